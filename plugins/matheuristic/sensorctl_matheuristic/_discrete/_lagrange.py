"""Lagrangian bounds, for tasks too large for a linear relaxation to finish.

Any prices give a valid bound. The volume algorithm (subgradients, averaged) seeks good ones.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from sensorctl.plugin import FloatArray

Dual: TypeAlias = Callable[[FloatArray], tuple[float, FloatArray]]

# A bound is a difference of sums, which may be this share of them off.
ROUNDING = 1e-13
_SMALLEST_STEP = 1e-4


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
