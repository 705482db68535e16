"""Replay the recorded sums for many events at once, visiting only what their plumes reach."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_contamination._transport._compiling import inlined, kernel, wide
from sensorctl_contamination._transport._engine import (
    HAZARD,
    NO_NODE,
    PROBIT_SLOPE,
    Arrays,
    Exposure,
    Injections,
    Rules,
)
from sensorctl_contamination._transport._lanes import (
    LANES,
    at_least,
    empty_rows,
    load,
    lowest_bit,
    split,
    store,
    where,
)
from sensorctl_contamination._transport._recording import WORD, Recurrence
from sensorctl_network import SourceKind

# Below this share of the least concentration that matters, water counts as clean. That ends a
# plume's tail, and keeps slow denormal numbers out.
_TRACE = 1e-7
_VALUES_PER_CHUNK, _MOST_PASSES = 128_000_000, 16
_CONCEN, _MASS_SOURCE, _SETPOINT = map(
    int, (SourceKind.CONCEN, SourceKind.MASS, SourceKind.SETPOINT)
)
_PEOPLE, _VOLUME, _MASS, _EXTENT, _MEASURES = range(5)
_SEEN, _SPREAD, _SPREAD_PERIOD = range(3)
# Highest power first: log2 from 1 to 2, and the sum whose -16th power is twice the normal tail
# (Abramowitz and Stegun, 26.2.19).
_LOG2 = tuple(
    np.polynomial.Chebyshev.interpolate(np.log2, 5, (1, 2))
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .tolist()
)
_TAIL = (5.383e-6, 4.88906e-5, 3.80036e-5, 0.0032776263, 0.0211410061, 0.049867347, 1.0)
_SLOPE_PER_DOUBLING = PROBIT_SLOPE * math.log10(2)


class _Plume(NamedTuple):
    """The values that have been begun: a bit set of them, and each one's row of `partial` sums.

    `setpoints` has rows of (value, lane) for the sources of that type in the present leg.
    """

    pending: IntArray
    rows: IntArray
    partial: FloatArray
    spare_rows: IntArray
    setpoints: IntArray


class _Tally(NamedTuple):
    """By node: `doses`, the people `affected`, and masks of lanes in `marks`. By link: the mask
    `tainted`. `harm` has each step's additions. By lane: the nodes `found`, and in which `steps`.
    """

    doses: FloatArray
    affected: FloatArray
    marks: IntArray
    tainted: IntArray
    harm: FloatArray
    found: IntArray
    steps: IntArray
    counts: IntArray


@attrs.frozen(eq=False)
class Replay:
    recurrence: Recurrence
    exposure: Exposure
    rules: Rules

    @property
    def step(self) -> int:
        return self.recurrence.step

    @property
    def chunk(self) -> int:
        return LANES * min(max(_VALUES_PER_CHUNK // len(self.recurrence.starts), 1), _MOST_PASSES)

    def run(self, events: Injections) -> Arrays:
        """Neighbouring events share a pass, so it pays to put those with like plumes together."""
        recurrence, rules = self.recurrence, self.rules
        values, capacity = len(recurrence.starts) - 1, recurrence.most_pending
        nodes, steps = len(self.exposure.people), recurrence.times[-1] // recurrence.step
        plume = _Plume(
            np.zeros(values // WORD, np.int64),
            np.empty(values, np.int32),
            empty_rows(capacity),
            np.empty(capacity, np.int32),
            np.empty((LANES * events.nodes.shape[1], 2), np.int64),
        )
        tally = _Tally(
            empty_rows(nodes),
            empty_rows(nodes),
            np.empty((nodes, 3), np.int64),
            np.empty(len(self.exposure.lengths), np.int64),
            empty_rows(steps * _MEASURES),
            np.empty((LANES, nodes), np.int32),
            np.empty((LANES, nodes), np.int32),
            np.empty(LANES, np.int64),
        )
        parts = []
        for first in range(0, events.size, LANES):
            batch = events.take(slice(first, first + LANES))
            for array in tally._replace(found=tally.counts, steps=tally.counts):
                array.fill(0)
            _replay(recurrence, self.exposure, plume, tally, batch, rules.threshold)
            parts.append(_waves(tally, batch.starts, rules.delay))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _waves(tally: _Tally, starts: IntArray, delay: int) -> Arrays:
    counts = tally.counts[: len(starts)].copy()
    nodes, sizes, steps = np.empty((3, counts.sum()), np.int32)
    harm = np.empty((len(nodes), _MEASURES), np.float32)
    wave_counts = np.zeros(len(starts), np.int64)
    _gather(
        tally, starts, delay, np.zeros((_MEASURES, LANES)), nodes, wave_counts, sizes, steps, harm
    )
    waves = wave_counts.sum()
    return {
        "nodes": nodes.copy(),
        "node_counts": counts,
        "wave_counts": wave_counts,
        "wave_sizes": sizes[:waves].copy(),
        "wave_steps": steps[:waves].copy(),
        "wave_harm": harm[:waves].copy(),
        "final_harm": tally.harm[-_MEASURES:, : len(starts)].T.copy(),
    }


@kernel
def _gather(
    tally: _Tally,
    starts: IntArray,
    delay: int,
    totals: FloatArray,
    nodes: IntArray,
    wave_counts: IntArray,
    sizes: IntArray,
    steps: IntArray,
    harm: FloatArray,
) -> None:
    """Turn each step's harm into running totals, and read them off for each wave."""
    for row in range(len(tally.harm)):
        for lane in range(LANES):
            totals[row % _MEASURES, lane] += tally.harm[row, lane]
            tally.harm[row, lane] = totals[row % _MEASURES, lane]
    last, pair, wave = len(tally.harm) // _MEASURES - 1, 0, -1
    for lane in range(len(starts)):
        for place in range(tally.counts[lane]):
            step = tally.steps[lane, place]
            if place == 0 or step != tally.steps[lane, place - 1]:
                wave += 1
                wave_counts[lane] += 1
                sizes[wave], steps[wave] = 0, step + 1 - starts[lane]
                response = min(step + delay, last) * _MEASURES
                for measure in range(_MEASURES):
                    harm[wave, measure] = tally.harm[response + measure, lane]
            nodes[pair] = tally.found[lane, place]
            sizes[wave] += 1
            pair += 1


@kernel
def _replay(
    recurrence: Recurrence,
    exposure: Exposure,
    plume: _Plume,
    tally: _Tally,
    events: Injections,
    threshold: float,
) -> None:
    """Each value, once whole, adds itself to the later ones that need it. Leaves none pending."""
    pending, rows, partial, spare_rows, setpoints = plume
    trace = _TRACE * min(threshold, HAZARD)
    spares = used = 0
    for leg in range(len(recurrence.periods)):
        period, base = recurrence.periods[leg], leg * recurrence.width
        step = recurrence.times[leg] // recurrence.step
        ends_step = recurrence.times[leg + 1] % recurrence.step == 0
        count, setpoint = 0, len(rows)
        for lane in range(len(events.kinds)):
            if not events.starts[lane] <= step < events.stops[lane]:
                continue
            kind = events.kinds[lane]
            for column in range(events.nodes.shape[1]):
                source, added = events.nodes[lane, column], events.strengths[lane]
                if source == NO_NODE or recurrence.dilution[period, source] == 0:
                    continue
                value = base + recurrence.inlets[period, source]
                if not pending[value >> 6] >> (value & 63) & 1:
                    spares, used = _begin(plume, value, spares, used)
                    store(partial, rows[value], 0.0)
                if kind == _SETPOINT:
                    setpoints[count, 0], setpoints[count, 1] = value, lane
                    count, setpoint = count + 1, value if value < setpoint else setpoint
                    continue
                if kind == _MASS_SOURCE:
                    added *= recurrence.dilution[period, source]
                elif kind == _CONCEN:
                    added *= recurrence.supplied[period, source]
                if recurrence.is_reservoir[source]:  # There a source sets the concentration.
                    partial[rows[value], lane] = 0
                partial[rows[value], lane] += added
        for word in range(base // WORD, (base + recurrence.width) // WORD):
            while pending[word]:
                value = word * WORD + lowest_bit(pending[word])
                pending[word] &= pending[word] - 1
                spare_rows[spares] = rows[value]
                spares += 1
                if value == setpoint:
                    setpoint = _top_up(plume, events, count, value)
                level = load(partial, rows[value])
                present = at_least(level, trace)
                if not present:
                    continue
                level = where(present, level, 0.0)
                for term in range(recurrence.starts[value], recurrence.starts[value + 1]):
                    target, share = (
                        wide(recurrence.targets[term]),
                        level * recurrence.weights[term],
                    )
                    if pending[target >> 6] >> (target & 63) & 1:
                        share = share + load(partial, rows[target])
                    else:
                        spares, used = _begin(plume, target, spares, used)
                    store(partial, rows[target], share)
                node = wide(recurrence.sampled[period, value - base])
                if ends_step and node >= 0:
                    _detect(exposure, tally, node, period, step, at_least(level, threshold))
                    _consume(exposure, tally, node, period, step, level, present)


@inlined
def _top_up(plume: _Plume, events: Injections, count: int, value: int) -> int:
    """Raise a value that is whole to its setpoints, and return the next value that has one."""
    following, row = len(plume.rows), plume.rows[value]
    for entry in range(count):
        inlet, lane = plume.setpoints[entry, 0], plume.setpoints[entry, 1]
        if inlet == value and plume.partial[row, lane] < events.strengths[lane]:
            plume.partial[row, lane] = events.strengths[lane]
        if value < inlet < following:
            following = inlet
    return following


@inlined
def _begin(plume: _Plume, value: int, spares: int, used: int) -> tuple[int, int]:
    """Give a value the row that was freed last, which is still in the cache, or else a new one."""
    plume.pending[value >> 6] |= 1 << (value & 63)
    if spares:
        plume.rows[value] = plume.spare_rows[spares - 1]
        return spares - 1, used
    plume.rows[value] = used
    return spares, used + 1


@inlined
def _detect(
    exposure: Exposure, tally: _Tally, node: int, period: int, step: int, above: int
) -> None:
    """Note the lanes that first reach the threshold here, and the pipes that they first enter."""
    marks = tally.marks
    if marks[node, _SPREAD_PERIOD] != period:
        marks[node, _SPREAD_PERIOD], marks[node, _SPREAD] = period, 0
    if not above & ~marks[node, _SPREAD]:
        return
    marks[node, _SPREAD] |= above
    fresh = above & ~marks[node, _SEEN]
    marks[node, _SEEN] |= above
    while fresh:
        lane = lowest_bit(fresh)
        fresh &= fresh - 1
        tally.found[lane, tally.counts[lane]], tally.steps[lane, tally.counts[lane]] = node, step
        tally.counts[lane] += 1
    for entry in range(exposure.link_starts[node], exposure.link_starts[node + 1]):
        link = exposure.links[entry]
        if exposure.fed_by[period, link] == node:
            entered = where(above & ~tally.tainted[link], exposure.lengths[link], 0.0)
            _add(tally.harm, step * _MEASURES + _EXTENT, entered)
            tally.tainted[link] |= above


@inlined
def _consume(
    exposure: Exposure, tally: _Tally, node: int, period: int, step: int, level: Any, present: int
) -> None:
    served, row = exposure.served[period, node], step * _MEASURES
    if served > 0:
        _add(tally.harm, row + _VOLUME, where(at_least(level, HAZARD), served, 0.0))
        _add(tally.harm, row + _MASS, level * (served * 1e-3))
        dose = _add(tally.doses, node, level * (served * exposure.intake[node]))
        before = load(tally.affected, node)
        now = _response(dose) * exposure.people[node]
        now = where(present & at_least(now, before), now, before)
        store(tally.affected, node, now)
        _add(tally.harm, row + _PEOPLE, now - before)


@inlined
def _add(rows: FloatArray, row: int, amount: Any) -> Any:
    total = load(rows, row) + amount
    store(rows, row, total)
    return total


@inlined
def _response(dose: Any) -> Any:
    """The share of people whom a dose affects: the probit curve, to about 1e-6."""
    mantissa, exponent = split(dose)
    probit = (exponent + _polynomial(_LOG2, mantissa)) * _SLOPE_PER_DOUBLING
    high = at_least(probit, 0.0)
    power = _polynomial(_TAIL, where(high, probit, 0.0 - probit))
    for _ in range(4):
        power = power * power
    tail = 0.5 / power
    return where(high, 1.0 - tail, tail)


@inlined
def _polynomial(coefficients: tuple[float, ...], at: Any) -> Any:
    total = at * coefficients[0] + coefficients[1]
    for place in range(2, len(coefficients)):
        total = total * at + coefficients[place]
    return total
