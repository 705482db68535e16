"""What a placement detects and misses, in figures and on the map."""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import (
    BoolArray,
    Findings,
    IntArray,
    Layer,
    Placement,
    Question,
    Region,
    Scene,
    amount,
    counted,
)
from sensorctl_coverage._objectives import covering
from sensorctl_network import Detections


def describe(question: Question, placement: Placement) -> Findings:
    """The missed events come heaviest first."""
    detected = covering(question)
    covered, events = detected.covered(placement), question.instance.events

    def metrics(inside: BoolArray) -> dict[str, object]:
        count, found = inside.sum(), (inside & covered).sum()
        figures = {"events": count, "events_detected": found}
        figures["share_detected"] = 1 - (count - found) / max(count, 1)
        if question.weights is not None:
            figures["weight_detected"] = detected.weights[inside & covered].sum()
            figures["worst_missed"] = detected.weights[inside & ~covered].max(initial=0)
        return dict(figures)

    def within(region: Region) -> dict[str, object]:
        return metrics(region(question.instance.events_on, events))

    missed = np.flatnonzero(~covered)
    missed = missed[np.argsort(-detected.weights[missed], kind="stable")]
    names, whole = tuple(events[event] for event in missed), metrics(np.ones_like(covered))
    return Findings(whole, names, "bursts not detected", _headline(question, missed), within)


def _headline(question: Question, missed: IntArray) -> str:
    instance: Detections = question.instance
    count, weights, need = len(instance.events), question.weights, question.options.redundancy
    events = counted(count, "leak" if instance.events_on == "nodes" else "burst")
    by = f", each by {need} or more of them" if need > 1 else ""
    if not len(missed):
        return f"The sensors detect all of the {events}{by}."
    found = count - len(missed)
    headline = f"The sensors detect {found:,} of {events} ({_share(found / count)}){by}"
    if weights is None or not weights.any():
        return f"{headline}, and miss {len(missed):,}."
    carried = _share(1 - weights[missed].sum() / weights.sum())
    return (
        f"{headline}, which carry {carried} of the weight. "
        f"The heaviest that they miss is {instance.events[missed[0]]}, which weighs "
        f"{amount(weights[missed[0]], digits=3)}."
    )


def _share(share: float) -> str:
    """Never rounded to all or to nothing."""
    if 0.99 < share < 1:
        return "over 99%"
    return "under 1%" if 1e-12 < share < 0.01 else f"{abs(share):.0%}"


def draw(question: Question, placement: Placement) -> Scene:
    instance: Detections = question.instance
    detected = covering(question)
    counts, covered = detected.counts(placement), detected.covered(placement)
    starts, rows = detected.by_site.indptr, detected.by_site.indices
    seen = tuple(rows[starts[site] : starts[site + 1]] for site in placement.sites)

    def layer(title: str, values: np.ndarray, **style: object) -> Layer:
        return Layer(title, instance.events_on, instance.events, values, seen=seen, **style)  # type: ignore[arg-type]

    layers = [
        layer("Bursts", np.where(covered, 0, np.nan), categories=("detected",), missing="missed"),
        layer("Sensors that sense a burst", np.where(counts, counts, np.nan), missing="none"),
    ]
    if question.weights is not None:
        layers.append(layer("Weight", detected.weights))
    return Scene(instance.map, tuple(layers))
