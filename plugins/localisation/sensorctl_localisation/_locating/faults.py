"""Readings that a faulty logger made. `raw` is sensors by slots, with NaN where none was read."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from sensorctl.plugin import BoolArray, FloatArray

_SPIKE_METRES, _SPIKE_SLOTS = 1.0, 3
# Beside a spike, another sensor leaps too if it moves by this share of what a spike must.
_ECHO = 1 / 3
# A leap recurs if the other period has one this near in the day, and at least half as large.
_RECURS_SLOTS = 6
# Well outside a range is beyond it by this share of it, and these metres.
_OUTSIDE_SHARE, _OUTSIDE_METRES = 0.5, 0.1
_STUCK_SLOTS = 24
# A logger is steady if it should have moved by no more than this many of its last digit, or metres.
_STEADY_DIGITS, _STEADY_METRES = 4, 0.1
# One sensor follows another if that leaves at most this share of its movement unexplained.
_UNEXPLAINED = 0.2
_SAME = 1e-9


def leaps(row: FloatArray, step: int) -> FloatArray:
    """How far each reading is from its neighbours: above 1 for a spike, 0 for a lasting change."""
    found, read = np.zeros(len(row)), np.flatnonzero(np.isfinite(row))
    if step <= _SPIKE_SLOTS and len(read) > 5:
        values = row[read]
        around = np.median(sliding_window_view(np.pad(values, 2, mode="reflect"), 5), axis=1)
        usual = np.quantile(np.abs(np.diff(values)), 0.9)
        found[read] = np.abs(values - around) / max(_SPIKE_METRES, 10 * usual)
    return found


def shared(sizes: FloatArray, steps: list[int]) -> FloatArray:
    """By slot, the largest spike among these `leaps` that is not at one sensor alone."""
    # Loggers need not read at the same minute.
    near = [
        maximum_filter1d(row, 2 * max(step, 1) - 1) for row, step in zip(sizes, steps, strict=True)
    ]
    largest = sizes.max(axis=0)
    return np.where((largest > 1) & ((np.array(near) > _ECHO).sum(axis=0) > 1), largest, 0)


def novel(here: FloatArray, there: FloatArray) -> BoolArray:
    """The `shared` leaps, days by slots, that are no routine such as a pump's start."""
    return np.asarray(
        here > 2 * maximum_filter1d(there.max(axis=0), 2 * _RECURS_SLOTS + 1, mode="wrap")
    )


def outside(raw: FloatArray, usual: FloatArray) -> BoolArray:
    """Readings well outside the range of each sensor's `usual` ones."""
    low, high = (each.reduce(usual, axis=1, keepdims=True) for each in (np.fmin, np.fmax))
    margin = _OUTSIDE_SHARE * (high - low) + _OUTSIDE_METRES
    return np.asarray((raw < low - margin) | (raw > high + margin))


def stuck(raw: FloatArray, sensor: int, step: int) -> BoolArray:
    """Hours at one value, while a sensor that this one follows closely shows that it should move.

    A valve or a full tank holds a pressure at the top or the bottom of its range, so a run there
    counts only if it starts or ends with a leap that the other sensor does not make.
    """
    found, read = np.zeros(raw.shape[1], dtype=bool), np.flatnonzero(np.isfinite(raw[sensor]))
    values = raw[sensor, read]
    changes = np.diff(values)
    ends = np.flatnonzero(np.concatenate([[True], np.abs(changes) > _SAME, [True]]))
    runs = np.flatnonzero(np.diff(ends) >= max(3, _STUCK_SLOTS // step))
    if len(ends) <= 2 or not len(runs) or len(raw) < 2:
        return found
    free = np.ones(len(changes), dtype=bool)
    for run in runs:
        free[max(ends[run] - 1, 0) : ends[run + 1]] = False
    others = np.nan_to_num(np.diff(np.delete(raw, sensor, axis=0)[:, read]))
    slopes = others[:, free] @ changes[free] / np.maximum((others[:, free] ** 2).sum(axis=1), _SAME)
    errors = ((changes[free] - slopes[:, None] * others[:, free]) ** 2).sum(axis=1)
    if not errors.min() < _UNEXPLAINED * (changes[free] ** 2).sum():
        return found
    expected, error = (
        (slopes[:, None] * others)[errors.argmin()],
        (errors.min() / free.sum()) ** 0.5,
    )
    digit = np.abs(changes[np.abs(changes) > _SAME]).min()
    steady = max(_STEADY_METRES, _STEADY_DIGITS * min(digit, 0.1), _STEADY_DIGITS * error)
    for first, end in zip(ends[runs], ends[runs + 1], strict=True):
        at_limit = min(values.max() - values[first], values[first] - values.min()) <= 2 * digit
        edges = [edge - 1 for edge in (first, end) if 0 < edge < len(values)]
        leaps = (np.abs(changes[edges]) - np.abs(expected[edges])).max() > steady
        if np.ptp(np.cumsum([0, *expected[first : end - 1]])) > steady and (leaps or not at_limit):
            found[read[first] : read[end - 1] + 1] = True
    return found


def frozen(raw: FloatArray, other: FloatArray) -> BoolArray:
    """The sensors that keep one value throughout, though in the `other` period they move freely."""
    found = np.zeros(len(raw), dtype=bool)
    for sensor, rows in enumerate(zip(raw, other, strict=True)):
        here, there = (row[np.isfinite(row)] for row in rows)
        if len(here) > 2 and np.ptp(here) <= _SAME and len(there) > 2:
            moves = np.abs(np.diff(there))
            found[sensor] = np.mean(moves > _SAME) > 0.5 and np.ptp(there) > _STEADY_METRES
    return found
