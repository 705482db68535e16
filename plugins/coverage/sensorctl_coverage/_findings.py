"""What a placement detects and misses, in figures and on the map."""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import Findings, Layer, Placement, Question, Scene
from sensorctl_coverage._objectives import covering
from sensorctl_network import Detections


def describe(question: Question, placement: Placement) -> Findings:
    """The missed events come heaviest first."""
    detected = covering(question)
    missed = np.flatnonzero(~detected.covered(placement))
    missed = missed[np.argsort(-detected.weights[missed], kind="stable")]
    events = question.instance.events
    metrics = {
        "events": len(events),
        "events_detected": len(events) - len(missed),
        "share_detected": 1 - len(missed) / max(len(events), 1),
    }
    if question.weights is not None:
        metrics["weight_detected"] = detected.value(placement)
        metrics["worst_missed"] = detected.weights[missed].max(initial=0)
    return Findings(metrics, tuple(events[event] for event in missed), "bursts not detected")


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
