"""Comparing numbers once, and with care, so that all later comparisons are of whole numbers."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_testcover._readings import Outputs

_ROUNDING = 4 * np.finfo(float).eps  # 1.1 - 1.0 is within a tolerance of 0.1.
_NEGLIGIBLE = 1e-9  # of the tolerance


def level_spans(outputs: Outputs, sites: IntArray, tolerance: float) -> tuple[IntArray, IntArray]:
    """The spans, as `Cells` has them, of the unusual outputs at these `sites`, and of the usual."""
    width = len(outputs.usual)
    values, owners = np.append(outputs.values, outputs.usual), np.append(sites, np.arange(width))
    by_site = np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners))[:-1])
    spans = np.empty((len(values), 2), np.int32)
    for entries, numeric in zip(by_site, outputs.numeric, strict=True):
        levels, own = np.unique(values[entries], return_inverse=True)
        highest = np.arange(len(levels))
        if numeric and tolerance:
            finite = np.flatnonzero(np.isfinite(levels))
            highest[finite] = finite[_highest_within(levels[finite], tolerance)]
        spans[entries, 0], spans[entries, 1] = own, highest[own]
    return spans[:-width], spans[-width:]


def _highest_within(levels: FloatArray, tolerance: float) -> IntArray:
    """For each of these rising numbers, the last that is at most the tolerance above it.

    Rounding is forgiven, unless the numbers are so large that it rivals the tolerance. Then they
    are compared exactly, as the decimals that they were written as.
    """
    with np.errstate(over="ignore"):
        rounding = _ROUNDING * np.abs(levels) + _ROUNDING * tolerance
        highest = np.searchsorted(levels, levels + tolerance + rounding, side="right") - 1
        surely = np.searchsorted(levels, levels + tolerance - rounding, side="right") - 1
    surely = np.maximum(surely, np.arange(len(levels)))
    for level in np.flatnonzero((highest > surely) & (rounding > _NEGLIGIBLE * tolerance)):
        ceiling = _as_written(levels[level]) + _as_written(tolerance)
        while _as_written(levels[highest[level]]) > ceiling:
            highest[level] -= 1
    return highest


def _as_written(number: float) -> Fraction:
    return Fraction(repr(float(number)))
