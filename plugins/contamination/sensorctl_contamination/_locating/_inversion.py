"""Weigh every simulated event against the readings, and say what follows."""

from __future__ import annotations

import math
from typing import Literal

import attrs
import numpy as np
from scipy.ndimage import minimum_filter1d

from sensorctl import InputError
from sensorctl.plugin import Context, Evidence, FloatArray, IntArray, Likelihoods, counted, some
from sensorctl.tables import match_ids
from sensorctl_contamination._instance import Simulation, clock
from sensorctl_contamination._locating._likelihood import Timing, Witness
from sensorctl_contamination._locating._readings import Samples, read_samples, saved_simulation
from sensorctl_contamination._locating._sampling import sample_next
from sensorctl_contamination._options import FOR_TABLES, Options
from sensorctl_contamination._simulating import simulate

# No single event fits if the best is at odds with this share of the sensors that have a say.
_TOO_MANY_AT_ODDS = 0.2
# How many times as long as those simulated the true injection may be, and how likely each is.
_LENGTHS = {1: 0.6, 2: 0.25, 4: 0.15}
# One error in the flows misleads several sensors, so together they count for less than their sum.
_TRUST = 0.8
_NEVER = 2**40


def locate(evidence: Evidence, context: Context) -> Likelihoods:
    options: Options = evidence.options
    context.reject("placement", "at", because="the readings name their own nodes")
    readings = read_samples(evidence, context)
    when = math.ceil(readings.seconds.max()) + evidence.readings.sample_after
    simulation = _simulation(evidence, readings, when, context)
    ids = simulation.sites.ids
    nodes = match_ids(readings.nodes, ids, where=readings.readings.name, of="node")
    _check_span(simulation, readings, context)

    timing = Timing(options.step, options.start_every, options.inject_for)
    witnesses = {}
    for node in np.unique(nodes).tolist():
        rows = np.flatnonzero(nodes == node)
        rows = rows[np.argsort(readings.seconds[rows], kind="stable")]
        witnesses[node] = Witness(readings.seconds[rows], readings.positive[rows], timing)
    arrivals = _Arrivals(simulation, list(witnesses), timing)
    by_length = _posterior(witnesses, arrivals)
    sources, origins = np.unique(simulation.event_sources, return_inverse=True)
    posterior = _doubted(by_length.sum(axis=0), origins)

    length, best = divmod(int(by_length.argmax()), len(posterior))
    start = int(simulation.event_starts[best])
    journeys = {node: int(arrivals.journeys(node)[length, best]) for node in witnesses}
    at_odds = [
        ids[node]
        for node, journey in journeys.items()
        if witnesses[node].at_odds(start, None if journey == _NEVER else journey)
    ]
    due = {node for node, journey in journeys.items() if start + journey <= when}
    finding: Literal["one event", "no event", "fits no single event"] = "one event"
    if not readings.positive.any():
        finding = "fits no single event" if readings.rising else "no event"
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
    samples = sample_next(simulation, posterior, timing, when) if readings.positive.any() else []
    order = np.lexsort((-posterior, origins))
    starts = simulation.event_starts[order[np.searchsorted(origins[order], range(len(sources)))]]
    remark = f"The likeliest single injection is {simulation.events[best]}." * (
        finding == "one event"
    )
    if readings.rising and not readings.positive.any():
        remark = (
            f"The concentration rose at {some(readings.rising)}, though not to the --threshold. "
            "Lower that to locate it."
        )
    if readings.readings.silent and finding == "no event":
        remark = f"But {some(readings.readings.silent)} gave no usable reading."
    if samples:
        next_nodes = some([ids[node] for node, _ in samples])
        remark += f" To narrow it down, sample {next_nodes} at {clock(when)}."
    return Likelihoods(
        ids=tuple(ids[node] for node in sources),
        probabilities=np.bincount(origins, posterior).astype(float),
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
        began=readings.spell(start) if finding == "one event" else None,
        remark=remark.strip(),
    )


def _simulation(evidence: Evidence, readings: Samples, when: int, context: Context) -> Simulation:
    """From a network, the run and its starts span the readings unless the user says otherwise."""
    options: Options = evidence.options
    if simulation := saved_simulation(evidence):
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


def _check_span(simulation: Simulation, readings: Samples, context: Context) -> None:
    if readings.seconds.max() > simulation.duration:
        raise InputError(
            f"{readings.readings.last_place}: this reading comes after the run, which ends at "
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


class _Arrivals:
    """When events first reach some nodes, if they last as simulated or for longer.

    A longer injection is as good as that event together with the next few at its source.
    """

    def __init__(self, simulation: Simulation, nodes: list[int], timing: Timing) -> None:
        sightings, self.starts = simulation.sightings, simulation.event_starts
        pairs = sightings.at(np.array(nodes))
        self._events = np.searchsorted(sightings.starts, pairs, side="right") - 1
        self._seconds = simulation.wave_times[simulation.waves_of(pairs)]
        self._nodes = sightings.sites[pairs]
        self._in_a_row = 1 if simulation.names else len(simulation.start_times)
        self._later = [(length - 1) * timing.pulse // timing.spacing for length in _LENGTHS]

    def journeys(self, node: int) -> IntArray:
        """Lengths by events: the seconds from the start to the arrival here, or _NEVER."""
        here, times = self._nodes == node, np.full(len(self.starts), np.inf)
        times[self._events[here]] = self.starts[self._events[here]] + self._seconds[here]
        rows = times.reshape(-1, self._in_a_row)
        earliest = [
            minimum_filter1d(rows, later + 1, mode="nearest", origin=-((later + 1) // 2)).ravel()
            for later in np.minimum(self._later, self._in_a_row - 1).tolist()
        ]
        return np.minimum(earliest - self.starts, _NEVER).astype(np.int64)


def _posterior(witnesses: dict[int, Witness], arrivals: _Arrivals) -> FloatArray:
    """Lengths by events. Before the readings, all events are equally likely."""
    logs = np.zeros((len(_LENGTHS), len(arrivals.starts)))
    for node, witness in witnesses.items():
        journeys = arrivals.journeys(node)
        lengths, events = np.nonzero(journeys < _NEVER)
        reached = witness.reached(arrivals.starts[events], journeys[lengths, events])
        logs[lengths, events] += np.log(reached / witness.unreached)
    priors = np.array(list(_LENGTHS.values()))[:, None]
    weights: FloatArray = priors * np.exp(logs - logs.max())
    return weights / weights.sum()


def _doubted(posterior: FloatArray, origins: IntArray) -> FloatArray:
    """With the odds between sources drawn together, which keeps their order."""
    totals = np.maximum(np.bincount(origins, posterior), 1e-300)
    weights: FloatArray = posterior * (totals ** (_TRUST - 1))[origins]
    return weights / weights.sum()
