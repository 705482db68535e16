"""Which devices the exact model needs."""

from __future__ import annotations

import math

import numpy as np

from sensorctl.plugin import Continuous, IntArray, Limit, Placement, Task


def slots(objective: Continuous, task: Task, most: int) -> IntArray:
    """A site for each device that a best placement might hold, besides the required fixed ones.

    A type that needs more than `most` devices gets one more than that.
    """
    sites = task.sites
    copies = task.worth_trying.astype(np.int64)
    copies[task.required] = 0
    existing = Placement(task.required[~sites.free[task.required]])
    for site in np.flatnonzero(sites.free & task.allowed).tolist():
        room = float(most + 1)
        if task.sensors is not None:
            room = min(room, task.sensors - len(existing))
        if task.budget is not None and sites.costs[site]:
            room = min(room, (task.budget * (1 + 1e-9) - task.cost(existing)) / sites.costs[site])
        least = int(site in task.required)
        for group in task.groups:
            if site in group.sites:
                least = max(least, group.least)
                room = min(room, math.inf if group.most is None else group.most)
        enough = _enough(objective, task, existing, site, int(room))
        copies[site] = max(0, min(int(room), max(least, enough)))
    return np.repeat(np.arange(len(sites)), copies)


def _enough(objective: Continuous, task: Task, existing: Placement, site: int, most: int) -> int:
    """A number of these devices that reaches the goal unaided, so that more are never needed."""
    goal = Limit(objective, 1.0 if task.target is None else task.target)
    finder, value = objective.unmet(existing).finder(), objective.value(existing)
    for count in range(most):
        if goal.met_by(value) or not len((found := finder.best(site, 1e-3, bool)).gains):
            return count
        finder.add(site, found.positions[0])
        value += found.gains[0]
    return most
