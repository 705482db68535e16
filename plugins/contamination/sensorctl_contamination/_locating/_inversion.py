"""Weigh every simulated event against the readings, and say what follows."""

from __future__ import annotations

import math
from typing import Literal

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, Evidence, FloatArray, IntArray, Suspects, counted, some
from sensorctl.tables import match_ids
from sensorctl_contamination._instance import Simulation, clock
from sensorctl_contamination._locating._likelihood import Timing, Witness
from sensorctl_contamination._locating._readings import Readings, read_readings
from sensorctl_contamination._locating._sampling import sample_next
from sensorctl_contamination._options import FOR_TABLES, Options
from sensorctl_contamination._simulating import simulate
from sensorctl_network import is_network

# No single event fits if the best is at odds with this share of the sensors that have a say.
_TOO_MANY_AT_ODDS = 0.2


def locate(evidence: Evidence, context: Context) -> Suspects:
    options: Options = evidence.options
    context.reject("placement", "at", because="the readings name their own nodes")
    if evidence.readings.readings is None:
        raise InputError("--readings is needed: a table of node, time and reading")
    readings = read_readings(evidence.readings.readings, options.threshold, context)
    when = math.ceil(readings.seconds.max()) + evidence.readings.sample_after
    simulation = _simulation(evidence, readings, when, context)
    ids = simulation.sites.ids
    nodes = match_ids(readings.nodes, ids, where=readings.places.__getitem__, of="node")
    _check_span(simulation, readings, context)

    timing = Timing(options.step, options.start_every, options.inject_for)
    witnesses = {}
    for node in np.unique(nodes).tolist():
        rows = np.flatnonzero(nodes == node)
        rows = rows[np.argsort(readings.seconds[rows], kind="stable")]
        witnesses[node] = Witness(readings.seconds[rows], readings.positive[rows], timing)
    arrivals = _arrivals(simulation, list(witnesses))
    posterior = _posterior(simulation, witnesses, arrivals)

    best = int(posterior.argmax())
    journeys = {node: times[events == best] for node, (events, times) in arrivals.items()}
    start = int(simulation.event_starts[best])
    at_odds = [
        ids[node]
        for node, witness in witnesses.items()
        if witness.at_odds(start, next(iter(journeys[node].tolist()), None))
    ]
    due = {node for node, times in journeys.items() if (start + times <= when).any()}
    finding: Literal["one event", "no event", "fits no single event"] = "one event"
    if not readings.positive.any():
        finding = "no event"
    elif len(at_odds) >= _TOO_MANY_AT_ODDS * len(due.union(nodes[readings.positive].tolist())):
        finding = "fits no single event"
    if at_odds:
        context.warn(
            f"The likeliest event, {simulation.events[best]}, does not explain the readings at "
            f"{some(at_odds)}. There may be a second source, a faulty sensor, or flows unlike the "
            "model's."
        )
    if readings.positive.sum() == 1:
        context.warn("Only one reading is positive, and it may be a false alarm.")

    when = min(when, simulation.duration)
    samples = [] if finding == "no event" else sample_next(simulation, posterior, timing, when)
    sources, origins = np.unique(simulation.event_sources, return_inverse=True)
    order = np.lexsort((-posterior, origins))
    starts = simulation.event_starts[order[np.searchsorted(origins[order], range(len(sources)))]]
    remark = f"The likeliest event is {simulation.events[best]}." * (finding == "one event")
    if samples:
        next_nodes = some([ids[node] for node, _ in samples])
        remark += f" To narrow it down, sample {next_nodes} at {clock(when)}."
    return Suspects(
        ids=tuple(ids[node] for node in sources),
        probabilities=np.bincount(origins, posterior),
        finding=finding,
        map=simulation.map,
        metres=None if simulation.node_metres is None else simulation.node_metres[sources],
        sensors=tuple(ids[node] for node in witnesses),
        details={"start": [clock(seconds) for seconds in starts.tolist()]},
        metrics={
            "sample_next": [ids[node] for node, _ in samples],
            "sample_bits": [round(bits, 3) for _, bits in samples],
            "sample_time": clock(when) if samples else None,
            "unexplained": at_odds,
        },
        remark=remark.strip(),
    )


def _simulation(evidence: Evidence, readings: Readings, when: int, context: Context) -> Simulation:
    """From a network, the run and its starts span the readings unless the user says otherwise."""
    options: Options = evidence.options
    if evidence.source is None or not is_network(evidence.source):
        simulation: Simulation | None = evidence.instance().simulation
        if simulation is None or simulation.thresholds > 1:
            raise InputError(
                "locating a source needs a network, or an instance built from one at one threshold"
            )
        return simulation
    context.reject(*FOR_TABLES, because="it is for a table, and this is a network")
    latest = readings.seconds.max(where=readings.positive | ~readings.positive.any(), initial=1)
    spans = {"duration": max(when, 1)}
    if options.injections is None:
        spans["start_window"] = math.ceil(latest)
    changes = {
        name: math.ceil(seconds / options.step) * options.step
        for name, seconds in spans.items()
        if name not in context.given
    }
    settled = attrs.evolve(context, given=context.given.union(changes))
    return simulate(evidence.source, options.changed(**changes), settled)


def _check_span(simulation: Simulation, readings: Readings, context: Context) -> None:
    if readings.seconds[row := int(readings.seconds.argmax())] > simulation.duration:
        raise InputError(
            f"{readings.places[row]}: this reading comes after the run, which ends at "
            f"{clock(simulation.duration)}. Simulate with a longer --duration"
        )
    starts = np.unique(simulation.start_times)
    first = readings.seconds.min(where=readings.positive, initial=np.inf)
    if simulation.names is not None:
        context.warn(
            f"Only the {counted(len(simulation.names), 'event')} of --injections were weighed; one "
            "with several sources counts for the first."
        )
    elif starts[-1] + np.diff(starts).max(initial=0) < first < np.inf:
        context.warn(
            f"Only events that start by {clock(int(starts[-1]))} were weighed, and the first "
            f"positive reading is at {clock(int(first))}. For later ones, raise --start-window."
        )


def _arrivals(simulation: Simulation, nodes: list[int]) -> dict[int, tuple[IntArray, IntArray]]:
    """For each node, the events that reach it, and after how many seconds."""
    sightings = simulation.sightings
    pairs = sightings.at(np.array(nodes))
    events = np.searchsorted(sightings.starts, pairs, side="right") - 1
    journeys, sites = simulation.wave_times[simulation.waves_of(pairs)], sightings.sites[pairs]
    return {node: (events[sites == node], journeys[sites == node]) for node in nodes}


def _posterior(
    simulation: Simulation,
    witnesses: dict[int, Witness],
    arrivals: dict[int, tuple[IntArray, IntArray]],
) -> FloatArray:
    """Before the readings, all events are equally likely."""
    logs = np.zeros(len(simulation.event_starts))
    for node, (events, journeys) in arrivals.items():
        witness = witnesses[node]
        reached = witness.reached(simulation.event_starts[events], journeys)
        logs[events] += np.log(reached / witness.unreached)
    weights: FloatArray = np.exp(logs - logs.max())
    return weights / weights.sum()
