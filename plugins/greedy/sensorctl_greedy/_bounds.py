"""What submodularity proves: from any placement, no set of sites adds more than their gains."""

from __future__ import annotations

import numpy as np

from sensorctl.models import Knapsack
from sensorctl.plugin import FloatArray, Placement, Task

# Sums of gains are this uncertain, which matters where a huge one cancels a huge value.
_ROUNDING = 1e-13


def best_value(task: Task, knapsack: Knapsack, value: float, gains: FloatArray) -> float:
    """What no feasible placement beats, given one's value and ceilings on what sites add to it."""
    gain = knapsack.fill(gains).gain
    return value - task.sign * (gain + (gain and _ROUNDING * (gain + abs(value))))


def least_cost(task: Task, gains: FloatArray, shortfall: float) -> float:
    """The least that any placement costs whose sites add at least `shortfall`."""
    gains, costs = gains[gains > 0], task.sites.costs[gains > 0]
    order = np.argsort(costs / gains)
    total_gains, total_costs = (np.append(0, np.cumsum(each[order])) for each in (gains, costs))
    needed = float(np.interp(shortfall * (1 - 1e-9), total_gains, total_costs))
    return task.cost(Placement(task.required)) + needed
