"""A cover's linear relaxation, by a first-order method that takes seconds on the largest.

It is the primal-dual hybrid gradient with diagonal steps, reflected, anchored and restarted, as in
Lu and Yang's restarted Halpern method. Any prices give a valid bound, converged or not.
"""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np
from scipy import sparse

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_matheuristic._discrete._lagrange import ROUNDING

_RESTARTS = 16
# A row that is covered by this much more than it needs, and has no price, sits out a round.
_SLACK = 1.05
_CONVERGED = 1e-4


@attrs.frozen(eq=False)
class Relaxation:
    """The fraction of a sensor at each site, each row's price, and the bound that those prove."""

    fractions: FloatArray
    prices: FloatArray
    bound: float


def relax(
    matrix: sparse.csr_array, need: IntArray, costs: FloatArray, over: Callable[[], bool]
) -> Relaxation:
    """Most rows of a large cover are slack, so each round works on those that may not be."""
    rows, unit = matrix.astype(np.float32), float(np.median(costs))
    own, sizes = (costs / unit).astype(np.float32), np.diff(rows.indptr)
    fractions, prices = np.zeros(len(costs), np.float32), np.zeros(len(need), np.float32)
    best, tight = (
        Relaxation(fractions, prices.astype(float), 0.0),
        sizes <= np.quantile(sizes, 0.15),
    )
    for restart in range(_RESTARTS):
        steps = 40 + 10 * restart
        fractions, prices[tight] = _round(
            rows[tight], need[tight], own, fractions, prices[tight], steps
        )
        full, covered = unit * prices.astype(float), rows @ fractions
        excess = np.maximum(matrix.T @ full - costs, 0).sum()
        if (bound := float(full @ need * (1 - ROUNDING) - excess * (1 + ROUNDING))) > best.bound:
            best = Relaxation(fractions, full, bound)
        tight, short = (prices > 0) | (covered < _SLACK * need), np.maximum(need - covered, 0).sum()
        if over() or abs(costs @ fractions - bound) + unit * short < _CONVERGED * bound:
            break
    return best


def _round(
    rows: sparse.csr_array,
    need: IntArray,
    costs: FloatArray,
    first_fractions: FloatArray,
    first_prices: FloatArray,
    steps: int,
) -> tuple[FloatArray, FloatArray]:
    by_site, needed = rows.T.tocsr(), need.astype(np.float32)
    site_step, row_step = (
        1 / np.diff(m.indptr).clip(1).astype(np.float32) for m in (by_site, rows)
    )
    fractions, prices = first_fractions, first_prices
    for step in range(steps):
        new_fractions = np.clip(fractions - site_step * (costs - by_site @ prices), 0, 1)
        reflected = 2 * new_fractions - fractions
        new_prices = np.maximum(prices + row_step * (needed - rows @ reflected), 0)
        anchor = np.float32(1 / (step + 2))
        fractions = reflected + anchor * (first_fractions - reflected)
        prices = (1 - anchor) * (2 * new_prices - prices) + anchor * first_prices
    return new_fractions, new_prices
