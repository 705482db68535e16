"""The augmented greedy of Sela Perelman et al. (2016)."""

from __future__ import annotations

import numpy as np

from sensorctl.models import LazyGreedy
from sensorctl.plugin import FloatArray, Incremental, IntArray, Outcome, Placement, Run, Task

_GRACE = 0.5  # seconds


def augmented_greedy(task: Task, run: Run) -> Outcome:
    """Take the site that separates most pairs for its cost, the first of equals; never drop one.

    With redundancy, a site gains the pairs that it brings nearer to being told apart.
    """
    objective, costs = task.objective, task.sites.costs
    assert isinstance(objective, Incremental)
    truth = objective.start()
    guide, groups = getattr(objective, "guide", None), task.group_rows
    leader, room = truth if guide is None else guide.start(), groups.upper * (1 + 1e-12)
    by_site = groups.matrix.T.tocsr()
    prices = np.maximum(costs, 1e-12 * costs.max() or 1)
    chosen: list[int] = []

    def take(site: int) -> None:
        chosen.append(site)
        if task.groups:
            room[:] -= by_site[[site]].sum(axis=0)
        truth.add(site)
        if leader is not truth:
            leader.add(site)

    def worth(sites: IntArray) -> FloatArray:
        spent = 0 if task.budget is None else costs[chosen].sum()
        fitting = np.array([task.affords(spent + cost) for cost in costs[sites].tolist()])
        if task.groups:
            needs = by_site[sites].tocoo()
            fitting[needs.row[needs.data > room[needs.col]]] = False
        return np.where(fitting, leader.gains(sites) / prices[sites], 0)

    for site in task.required.tolist():
        take(site)
    queue = LazyGreedy(worth, np.setdiff1d(np.flatnonzero(task.allowed), task.required))
    while len(chosen) != task.sensors and run.overtime <= _GRACE:
        if any(goal.met_by(truth.value) for goal in task.demands) or not (best := queue.take(1)):
            break
        take(best[0])
    run.offer(Placement(chosen))
    return run.outcome()
