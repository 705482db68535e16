"""What a placement detects and misses, in figures and on the map."""

from __future__ import annotations

from typing import Any

import numpy as np

from sensorctl.plugin import (
    BoolArray,
    Findings,
    FloatArray,
    IntArray,
    Layer,
    Placement,
    Question,
    Region,
    Scene,
    amount,
)
from sensorctl_contamination._detected_only import first_impacts
from sensorctl_contamination._instance import HARMS, Simulation, Table
from sensorctl_contamination._objectives import event_weights

_MEANS = {
    "people_affected": "population",
    "volume_m3": "volume",
    "mass_kg": "mass",
    "extent_m": "extent",
}
_HARM_LAYERS = {
    "population": ("People affected", ""),
    "volume": ("Volume consumed", "m3"),
    "mass": ("Mass consumed", "kg"),
    "extent": ("Pipe contaminated", "m"),
}


def describe(question: Question, placement: Placement) -> Findings:
    facts, weights = question.instance.facts, event_weights(question)
    if isinstance(facts, Table):
        first = facts.sightings.first(placement.sites)
        metrics = _table_metrics(first_impacts(facts, placement), first >= 0, weights)
    else:
        first = facts.first_waves(placement.sites)
        metrics = _simulation_metrics(question, first, weights)
    seen = first >= 0
    metrics |= _counts(seen, weights)

    def within(region: Region) -> dict[str, Any]:
        if isinstance(facts, Table):  # It does not say where an event starts.
            return {}
        inside = region("nodes", facts.sites.ids)[facts.event_sources]
        own = _simulation_metrics(question, first[inside], weights[inside])
        return own | _counts(seen[inside], weights[inside])

    missed = tuple(facts.events[event] for event in np.flatnonzero(~seen).tolist())
    headline = _headline(question, metrics, bool(np.ptp(weights)))
    return Findings(metrics, missed, lead=headline, within=within)


def _counts(seen: BoolArray, weights: FloatArray) -> dict[str, Any]:
    likelihood = weights[seen].sum() / weights.sum() if weights.any() else None
    return {"likelihood": likelihood, "events": len(seen), "events_detected": seen.sum()}


def _headline(question: Question, metrics: dict[str, Any], weighted: bool) -> str:
    """A mean that charges missed events is no time that anyone would wait, so it comes second."""
    share, table = metrics["likelihood"], question.instance.table
    count = f"{metrics['events_detected']:,} of {metrics['events']:,}"
    if not share:
        return f"The plan detects none of the events{' that have weight' * weighted}."
    missing = metrics["events_detected"] < metrics["events"] and share < 1
    percent = "under 1" if share < 0.01 else "over 99" if share > 0.99 and missing else ""
    percent = percent or f"{100 * share:.0f}"
    if table is None:
        minutes = metrics["detection_minutes"]
        hours = minutes >= 120
        wait = _rounded(minutes / 60 if hours else minutes, 2) + (" h" if hours else " min")
        those = f"in {wait} on average"
    else:
        those = f"with a mean impact of {_rounded(metrics['mean_detected_impact'], 3)}"
    return f"The plan detects {percent}% of the events{' by weight' * weighted} ({count}), {those}."


def _rounded(value: float, digits: int) -> str:
    return amount(float(f"{value:.{digits}g}"))


def _table_metrics(impacts: FloatArray, seen: BoolArray, weights: FloatArray) -> dict[str, Any]:
    return {
        "mean_impact": _mean(impacts, weights),
        "worst_impact": impacts[weights > 0].max(),
        "mean_detected_impact": _mean(impacts[seen], weights[seen]),
    }


def _simulation_metrics(question: Question, first: IntArray, weights: FloatArray) -> dict[str, Any]:
    """Means over the events that are detected, as in the Battle of the Water Sensor Networks."""
    simulation: Simulation = question.instance.simulation
    waves, weights = first[first >= 0], weights[first >= 0]
    metrics = {"detection_minutes": _mean(simulation.wave_times[waves] / 60, weights)}
    for label, harm in _MEANS.items():
        metrics[label] = _mean(simulation.measure(harm, waves), weights)
    if simulation.thresholds > 1:
        metrics["extent_m"] = None
    return metrics


def _mean(values: FloatArray, weights: FloatArray) -> float | None:
    return float((values * weights).sum() / weights.sum()) if weights.any() else None


def draw(question: Question, placement: Placement) -> Scene:
    """Each source node, coloured by what comes of the events that start there."""
    simulation: Simulation | None = question.instance.simulation
    if simulation is None:
        return Scene()
    first = simulation.first_waves(placement.sites)
    seen, weights = first >= 0, event_weights(question)
    nodes, origins = np.unique(simulation.event_sources, return_inverse=True)
    ids = tuple(simulation.sites.ids[node] for node in nodes)
    sensed = _sources_sensed(simulation, origins, placement)

    def by_source(values: FloatArray | BoolArray, counted: BoolArray) -> FloatArray:
        sources = origins[counted]
        sums, totals = (np.bincount(sources, weights[counted] * v, len(ids)) for v in (values, 1))
        return np.divide(sums, totals, np.full(len(ids), np.nan), where=totals > 0)

    def layer(title: str, values: FloatArray, unit: str, missing: str = "never detected") -> Layer:
        title += ", by source"
        return Layer(title, "nodes", ids, values, unit=unit, missing=missing, seen=sensed)

    shares = 100 * by_source(seen, np.ones_like(seen))
    minutes = layer(
        "Time to detection", by_source(simulation.wave_times[first[seen]] / 60, seen), "min"
    )
    detected = layer("Events detected", np.where(shares > 0, shares, np.nan), "%", "none")
    layers = [detected, minutes] if question.objective == "likelihood" else [minutes, detected]
    if question.objective in HARMS:
        harm = simulation.undetected(question.objective).astype(float)
        harm[seen] = simulation.measure(question.objective, first[seen])
        title, unit = _HARM_LAYERS[question.objective]
        layers.insert(0, layer(title, by_source(harm, np.ones_like(seen)), unit, "no weight"))
    return Scene(simulation.map, tuple(layers))


def _sources_sensed(
    simulation: Simulation, origins: IntArray, placement: Placement
) -> tuple[IntArray, ...]:
    """For each sensor, the sources of the events that it sees."""
    sightings = simulation.sightings
    pairs = sightings.at(placement.sites)
    events = np.searchsorted(sightings.starts, pairs, side="right") - 1
    sources, sites = origins[events], sightings.sites[pairs]
    return tuple(np.unique(sources[sites == site]) for site in placement.sites)
