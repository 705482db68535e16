"""The sites chosen so far, and the room that the constraints leave."""

from __future__ import annotations

import numpy as np

from sensorctl.models import Knapsack
from sensorctl.plugin import BoolArray, FloatArray, IntArray, Placement, Task


class Selection:
    """Starts with the required sites. `open` marks those that could be added next."""

    def __init__(self, task: Task, knapsack: Knapsack) -> None:
        self.task, self.knapsack = task, knapsack
        self.sites: list[int] = np.unique(task.required).tolist()
        self.open: BoolArray = knapsack.open.copy()
        self._usage, self._by_site = knapsack.usage, knapsack.usage.tocsc()
        self._room = knapsack.room.copy()
        self._largest = self._usage.max(axis=1).toarray().ravel() if len(self._room) else self._room

    @property
    def placement(self) -> Placement:
        return Placement(self.sites)

    def add(self, site: int) -> None:
        self.sites.append(site)
        self.open[site] = False
        rules, amounts = self._rules_of(site)
        self._room[rules] -= amounts
        usage = self._usage
        for rule in rules[(amounts > 0) & (self._room[rules] < self._largest[rules])].tolist():
            span = slice(usage.indptr[rule], usage.indptr[rule + 1])
            self.open[usage.indices[span][usage.data[span] > self._room[rule]]] = False

    def drop(self, site: int) -> None:
        """Sites that it closed stay closed."""
        self.sites.remove(site)
        rules, amounts = self._rules_of(site)
        self._room[rules] += amounts

    def can_spare(self, site: int) -> bool:
        """Whether every group would keep its least number without this site."""
        rules, amounts = self._rules_of(site)
        return bool((self._room[rules] + amounts >= 0)[amounts < 0].all())

    def short_groups(self) -> IntArray:
        """For each open site, how many of its groups still need sensors."""
        return np.maximum(-((self._room < 0) @ self._usage), 0).astype(np.int64) * self.open

    def _rules_of(self, site: int) -> tuple[IntArray, FloatArray]:
        span = slice(self._by_site.indptr[site], self._by_site.indptr[site + 1])
        return self._by_site.indices[span], self._by_site.data[span]
