"""What submodularity proves: from any placement, no set of sites adds more than their gains."""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import FloatArray, Placement, Task


def _by_worth(gains: FloatArray, costs: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Running totals of gain and cost, taking the best gain for cost first."""
    gains, costs = gains[gains > 0], costs[gains > 0]
    order = np.argsort(costs / gains)
    return np.append(0, np.cumsum(gains[order])), np.append(0, np.cumsum(costs[order]))


def most_gain(task: Task, gains: FloatArray) -> float:
    """The most that the sites of any feasible placement could add, given ceilings on each one's."""
    most = float(gains.sum())
    if task.sensors is not None:
        slots = max(0, task.sensors - len(task.required))
        most = float(np.sort(gains)[::-1][:slots].sum())
    if task.budget is not None:
        total_gains, total_costs = _by_worth(gains, task.sites.costs)
        money = max(0.0, task.budget - task.cost(Placement(task.required)))
        most = min(most, float(np.interp(money, total_costs, total_gains)))
    return most


def least_cost(task: Task, gains: FloatArray, shortfall: float) -> float:
    """The least that any placement costs whose sites add at least `shortfall`."""
    total_gains, total_costs = _by_worth(gains, task.sites.costs)
    needed = float(np.interp(shortfall * (1 - 1e-9), total_gains, total_costs))
    return task.cost(Placement(task.required)) + needed
