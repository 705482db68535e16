"""The augmented greedy of Sela Perelman et al. (2016)."""

from __future__ import annotations

import heapq

import numpy as np

from sensorctl.plugin import Outcome, Placement, Run, Task
from sensorctl_testcover._objective import Identified

_GRACE = 0.5  # seconds


def augmented_greedy(task: Task, run: Run) -> Outcome:
    """Take the site that separates most pairs for its cost, the first of equals; never drop one.

    Gains only fall, so asking again only about the top of a heap picks the same sites as asking
    about all. With redundancy, a site gains the pairs that it brings nearer to being told apart.
    """
    objective = task.objective
    assert isinstance(objective, Identified)
    truth = objective.start()
    leader = truth if objective.guide is None else objective.guide.start()
    prices = np.maximum(task.sites.costs, 1e-12 * task.sites.costs.max() or 1)
    chosen: list[int] = []
    spent = 0.0

    def take(site: int) -> None:
        nonlocal spent
        chosen.append(site)
        spent += task.sites.costs[site]
        for state in {truth, leader}:
            state.add(site)

    for site in task.required.tolist():
        take(site)
    sites = np.setdiff1d(np.flatnonzero(task.allowed), task.required)
    heap = sorted(zip((-leader.gains(sites) / prices[sites]).tolist(), sites.tolist(), strict=True))
    goal = task.demands[0] if task.demands else None
    while heap and len(chosen) != task.sensors and run.overtime <= _GRACE:
        if goal is not None and goal.met_by(truth.value):
            break
        _, site = heapq.heappop(heap)
        gain = float(leader.gains(np.array([site]))[0])
        if not gain or not task.affords(spent + task.sites.costs[site]):
            continue
        if heap and (entry := (-gain / prices[site], site)) > heap[0]:
            heapq.heappush(heap, entry)
        else:
            take(site)
    run.offer(Placement(chosen))
    return run.outcome()
