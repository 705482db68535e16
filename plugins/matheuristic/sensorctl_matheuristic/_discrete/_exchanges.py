"""Local search on any incremental objective: give up a sensor, and spend its room again."""

from __future__ import annotations

import numpy as np

from sensorctl.models import Knapsack
from sensorctl.plugin import BoolArray, FloatArray, Incremental, IntArray, Placement, Run

_MOST_KICKED = 4


def exchange(
    run: Run, favourites: IntArray, appeal: FloatArray, random: np.random.Generator, kick: bool
) -> None:
    """Descend from the best placement, after a `kick` that trades a few sensors for favourites,
    drawn by their appeal."""
    assert run.best is not None
    plan = _Plan(run, np.union1d(favourites, np.setdiff1d(run.best.sites, run.task.required)))
    for index in np.flatnonzero(np.isin(plan.sites, run.best.sites)).tolist():
        plan.turn(index)
    if kick:
        gone = random.permutation(np.flatnonzero(plan.chosen))[
            : random.integers(2, _MOST_KICKED + 1)
        ]
        for index in gone:
            plan.turn(index)
        drawn = favourites[np.argsort(random.exponential(size=len(appeal)) / appeal)]
        for index in np.searchsorted(plan.sites, drawn):
            if index not in gone and plan.fitting()[index]:
                plan.turn(index)
    improved = True
    while improved:
        order = random.permutation(np.flatnonzero(plan.chosen))
        improved = sum(plan.replace(index, random) for index in order if not run.finished) > 0
    run.offer(Placement(np.union1d(run.task.required, plan.sites[plan.chosen])))


class _Plan:
    """Which of some sites are chosen, beside the required ones."""

    def __init__(self, run: Run, sites: IntArray) -> None:
        task, knapsack = run.task, Knapsack(run.task)
        assert isinstance(task.objective, Incremental)
        self.sites, self.chosen = sites, np.zeros(len(sites), dtype=bool)
        usage = knapsack.usage[:, sites]
        rules = np.flatnonzero(np.diff(usage.indptr))
        self._usage, self._room = usage[rules].toarray(), knapsack.room[rules]
        self._sign, self._prices = task.sign, task.sites.costs[sites] + 1e-12
        self._state = task.objective.start()
        for site in np.unique(task.required):
            self._state.add(site)

    def turn(self, index: int) -> None:
        adding = self.chosen[index] = not self.chosen[index]
        (self._state.add if adding else self._state.drop)(self.sites[index])
        self._room = self._room - (1 if adding else -1) * self._usage[:, index]

    def fitting(self) -> BoolArray:
        return ~self.chosen & (self._usage <= self._room[:, None] + 1e-12).all(axis=0)

    def replace(self, index: int, random: np.random.Generator) -> bool:
        """Fill a sensor's room with others, by gain or by gain for cost; undo it unless better."""
        before, turned = self._state.value, [index]
        prices = self._prices ** random.integers(2)
        self.turn(index)
        while len(fitting := np.setdiff1d(np.flatnonzero(self.fitting()), index)):
            worth = self._state.gains(self.sites[fitting]) / prices[fitting]
            if not worth.any():
                break
            turned.append(fitting[worth.argmax()])
            self.turn(turned[-1])
        better = self._sign * (before - self._state.value) > 1e-10 * abs(before)
        if better and (self._room >= -1e-12).all():
            return True
        for each in turned:
            self.turn(each)
        return False
