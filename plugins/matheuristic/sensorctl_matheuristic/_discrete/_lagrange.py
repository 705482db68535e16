"""Lagrangian bounds, for tasks too large for a linear relaxation to finish.

Any prices give a valid bound. The volume algorithm (subgradients, averaged) seeks good ones.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from sensorctl.models import Covering
from sensorctl.plugin import FloatArray, Run

Dual: TypeAlias = Callable[[FloatArray], tuple[float, FloatArray]]

# A bound is a difference of sums, which may be this share of them off.
ROUNDING = 1e-13
_SMALLEST_STEP = 1e-4
_COVER_ROUNDS = 600


def ascend(
    dual: Dual,
    prices: FloatArray,
    limits: tuple[FloatArray | float, FloatArray | float],
    ceiling: Callable[[], float],
    scales: FloatArray | float = 1.0,
) -> Iterator[float]:
    """Yield the best bound after each round, until the steps have died away.

    `dual` gives a bound and a subgradient. `scales` says how far each price likes to move.
    """
    best, direction = dual(prices)
    step, failures = 0.2, 0
    while step > _SMALLEST_STEP:
        yield best
        blocked = np.where(direction > 0, prices >= limits[1], prices <= limits[0])
        movement = np.where(blocked, 0, direction) * scales
        slope = float((movement * direction).sum())
        if slope <= 0 or ceiling() <= best:
            return
        trial = np.clip(prices + step * (ceiling() - best) / slope * movement, *limits)
        bound, gradient = dual(trial)
        agrees = float((gradient * movement).sum()) >= 0
        direction = 0.9 * direction + 0.1 * gradient
        if bound > best:
            prices, best, failures = trial, bound, 0
            step = min(2.0, step * 1.2) if agrees else step
        elif (failures := failures + 1) % 8 == 0:
            step *= 0.6


def bound_cover(block: Run) -> None:
    covering, costs = block.task.objective, block.task.sites.costs
    assert isinstance(covering, Covering)
    matrix, by_site = covering.matrix.astype(float), covering.by_site.astype(float)

    def dual(prices: FloatArray) -> tuple[float, FloatArray]:
        profit = by_site @ prices - costs
        bound = (prices * covering.need).sum() - profit[profit > 0].sum()
        return float(bound), covering.need - matrix @ (profit > 0)

    per_row = costs / np.maximum(np.diff(by_site.indptr), 1)
    prices = np.minimum.reduceat(per_row[matrix.indices], matrix.indptr[:-1])
    reserve = 0.85 * block.seconds_left
    bounds = ascend(dual, prices, (0, np.inf), lambda: block.score or costs.sum())
    for _, bound in zip(range(_COVER_ROUNDS), bounds, strict=False):
        block.prove(bound)
        if block.finished or block.seconds_left < reserve:
            break
