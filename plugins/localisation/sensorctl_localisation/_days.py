"""From two exports to two days that can be compared: the same sensors at the same times of day.

All sensors swing together by far more than a leak moves them. A mean over other hours at one
sensor than at the rest would pass for a leak, so a time is used for every sensor or for none, and
one sensor's gap is filled from the others.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sensorctl import InputError
from sensorctl.plugin import BoolArray, Context, FloatArray, IntArray, counted, some
from sensorctl_localisation._exports import Export, Log
from sensorctl_localisation._stamps import DAY

SLOT = 300
SLOTS = DAY // SLOT
# A reading stands in for missing ones this many slots away, or half its logger's step if more.
_REACH = 3
_STUCK_SLOTS = 24
_SPIKE_METRES = 1.0
_FILLING_ROUNDS = 4
_FILLING_NOISE = 0.005  # metres


@attrs.frozen(eq=False)
class Days:
    """`before` and `during` are in metres, slots by sensors. `nodes` are the sensors'."""

    nodes: IntArray
    slots: IntArray
    before: FloatArray
    during: FloatArray


def comparable_days(before: Export, during: Export, ids: Sequence[str], context: Context) -> Days:
    """`ids` are the nodes', for messages."""

    def listed(nodes: Sequence[int] | IntArray) -> str:
        return some([ids[node] for node in nodes])

    def leave_out(nodes: Sequence[int] | IntArray, why: str) -> None:
        if len(nodes):
            context.warn(f"Left out {counted(len(nodes), 'sensor')} {why}: {listed(nodes)}.")

    nodes = np.array(sorted(before.logs.keys() & during.logs.keys()), dtype=np.int64)
    if not len(nodes):
        raise InputError(
            f"{before.name} and {during.name} have no sensor in common: the first has "
            f"{listed(list(before.logs))}, and the second {listed(list(during.logs))}"
        )
    leave_out(sorted(before.logs.keys() ^ during.logs.keys()), "found in only one of the files")
    days = np.array([_typical_day(export, nodes, ids, context) for export in (before, during)])
    working = np.isfinite(days).any(axis=1).all(axis=0)
    if not working.any():
        raise InputError(f"no sensor has usable readings in both {before.name} and {during.name}")
    leave_out(nodes[~working], "dead or stuck throughout one of the files")
    nodes, days = nodes[working], days[:, :, working]
    slots = np.flatnonzero((np.isfinite(days).mean(axis=2) >= 0.5).all(axis=0))
    days = days[:, slots]
    kept = (2 * np.isfinite(days).sum(axis=1) > len(slots)).all(axis=0)
    if not kept.any():
        raise InputError(
            f"{before.name} and {during.name} have no time of day in common. Demand moves "
            "pressures more than a leak does, so give the same hours of two days"
        )
    leave_out(nodes[~kept], "with no reading for half the time or more")
    nodes, days = nodes[kept], days[:, :, kept]
    if len(gappy := nodes[np.isnan(days).any(axis=(0, 1))]):
        context.warn(f"Gaps at {listed(gappy)} were filled from the other sensors' readings.")
    if len(slots) < 0.75 * SLOTS:
        context.warn(
            f"The files share only {len(slots) * SLOT / 3600:.3g} hours of the day, and only "
            "those were compared. Unless --leak-times lie in those hours, the place and the flow "
            "are less sure than is stated."
        )
    return Days(nodes, slots, *map(_completed, days))


def _completed(day: FloatArray) -> FloatArray:
    """Each sensor's gaps, by ridge regression on the others at the times when it did read."""
    gaps, means = np.isnan(day), np.nanmean(day, axis=0)
    swings = np.nan_to_num(day - means)
    shared = swings.sum(axis=1) / np.maximum((~gaps).sum(axis=1), 1)
    swings = np.where(gaps, shared[:, None], swings)
    for sensor in np.tile(np.flatnonzero(gaps.any(axis=0)), _FILLING_ROUNDS):
        read = ~gaps[:, sensor]
        others = np.delete(swings, sensor, axis=1)
        others -= others[read].mean(axis=0)
        ridge = read.sum() * _FILLING_NOISE**2 * np.eye(others.shape[1])
        known = others[read]
        slopes = np.linalg.solve(known.T @ known + ridge, known.T @ swings[read, sensor])
        swings[~read, sensor] = others[~read] @ slopes
    return np.asarray(means + swings)


def _typical_day(
    export: Export, nodes: IntArray, ids: Sequence[str], context: Context
) -> FloatArray:
    """Slots by sensors: the mean over the file's days, and NaN where none has a reading."""
    logs = [export.logs[node] for node in nodes]
    count = 1 + max(int(log.days.max()) for log in logs)
    context.require_memory(50.0 * count * SLOTS * len(logs), export.name, "Give fewer days.")
    raw = np.array([_in_slots(log, count) for log in logs])
    steps = [_usual_step(row) for row in raw]
    for find, fault in ((_spikes, "that leap and return"), (_stuck, "that stay at one value")):
        faulty = np.array([find(raw, sensor, steps[sensor]) for sensor in range(len(raw))])
        raw[faulty] = np.nan
        if names := [ids[node] for node in nodes[faulty.any(axis=1)]]:
            context.warn(f"{export.name}: left out readings {fault}, at {some(names)}.")
    filled = np.array([_filled(row, step) for row, step in zip(raw, steps, strict=True)])
    filled = filled.reshape(len(logs), count, SLOTS)
    # Days differ, so where a time has days that all sensors read, only those days count.
    read = np.isfinite(filled)
    whole = (read | ~read.any(axis=1, keepdims=True)).all(axis=0)
    read &= whole | ~whole.any(axis=0)
    with np.errstate(invalid="ignore"):
        day: FloatArray = np.where(read, filled, 0).sum(axis=1) / read.sum(axis=1)
    return day.T


def _in_slots(log: Log, days: int) -> FloatArray:
    read = np.isfinite(log.metres)
    slots = (log.days * SLOTS + (log.seconds / SLOT).round().astype(int) % SLOTS)[read]
    counts = np.bincount(slots, minlength=days * SLOTS)
    sums = np.bincount(slots, log.metres[read], days * SLOTS)
    return np.where(counts, sums / np.maximum(counts, 1), np.nan)


def _usual_step(row: FloatArray) -> int:
    steps = np.diff(np.flatnonzero(np.isfinite(row)))
    return int(np.median(steps)) if len(steps) else 1


def _filled(row: FloatArray, step: int) -> FloatArray:
    """Each slot takes the nearest reading of its day, if one is near."""
    filled, slots = np.full((len(row) // SLOTS, SLOTS), np.nan), np.arange(SLOTS)
    for day, values in enumerate(row.reshape(-1, SLOTS)):
        if len(read := np.flatnonzero(np.isfinite(values))):
            nearest = read[np.searchsorted((read[1:] + read[:-1]) / 2, slots, side="right")]
            near = np.abs(nearest - slots) <= max(_REACH, min(step, SLOTS // 2) / 2)
            filled[day, near] = values[nearest[near]]
    return filled.ravel()


def _spikes(raw: FloatArray, sensor: int, step: int) -> BoolArray:
    """Lone readings far from their neighbours. A lasting change, as by a pump, is not one."""
    found, read = np.zeros(raw.shape[1], dtype=bool), np.flatnonzero(np.isfinite(raw[sensor]))
    if step <= _REACH and len(read) > 5:
        values = raw[sensor, read]
        around = np.median(sliding_window_view(np.pad(values, 2, mode="reflect"), 5), axis=1)
        usual = np.quantile(np.abs(np.diff(values)), 0.9)
        found[read] = np.abs(values - around) > max(_SPIKE_METRES, 10 * usual)
    return found


def _stuck(raw: FloatArray, sensor: int, step: int) -> BoolArray:
    """Hours at one value, while the other sensors show that this one should have moved."""
    found, read = np.zeros(raw.shape[1], dtype=bool), np.flatnonzero(np.isfinite(raw[sensor]))
    changes = np.abs(np.diff(raw[sensor, read]))
    ends = np.flatnonzero(np.concatenate([[True], changes > 1e-9, [True]]))
    for run in np.flatnonzero(np.diff(ends) >= max(3, _STUCK_SLOTS // step)):
        flat = slice(read[ends[run]], read[ends[run + 1] - 1] + 1)
        others = np.delete(raw, sensor, axis=0)
        if not (moved := _usual_range(others[:, flat])):
            continue
        if len(ends) > 2:
            rest = np.delete(raw[sensor], flat)[None]
            share = _usual_range(rest) / (_usual_range(np.delete(others, flat, axis=1)) or np.inf)
            if share * moved <= 4 * changes[changes > 1e-9].min():
                continue
        found[flat] = True
    return found


def _usual_range(rows: FloatArray) -> float:
    """The median sensor's range."""
    rows = rows[np.isfinite(rows).any(axis=1)]
    return float(np.median(np.nanmax(rows, axis=1) - np.nanmin(rows, axis=1))) if len(rows) else 0
