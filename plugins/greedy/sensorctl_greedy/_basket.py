"""The sites chosen so far, and the room that the constraints leave."""

from __future__ import annotations

import math

import numpy as np

from sensorctl.plugin import BoolArray, Group, IntArray, Placement, Task


class Basket:
    def __init__(self, task: Task) -> None:
        self.task = task
        self.sites: list[int] = []
        self.spent = 0.0
        self.open: BoolArray = task.allowed.copy()
        self._groups = [(group, set(group.sites.tolist())) for group in task.groups]
        self._counts = [0] * len(task.groups)
        self._close_full_groups()
        for site in task.required:
            self.add(int(site))

    @property
    def placement(self) -> Placement:
        return Placement(self.sites)

    @property
    def slots(self) -> float:
        return math.inf if self.task.sensors is None else self.task.sensors - len(self.sites)

    def fits(self, site: int) -> bool:
        cost = self.spent + self.task.sites.costs[site]
        return bool(self.open[site]) and self.slots > 0 and self.task.affords(cost)

    def fitting(self, sites: IntArray) -> BoolArray:
        return np.array([self.fits(site) for site in sites.tolist()], dtype=bool)

    def add(self, site: int) -> None:
        self.sites.append(site)
        self.spent += self.task.sites.costs[site]
        self.open[site] = False
        for index, (_, members) in enumerate(self._groups):
            self._counts[index] += site in members
        self._close_full_groups()

    def shortfalls(self) -> list[tuple[Group, int]]:
        """The groups that still need sensors, and how many."""
        pairs = zip(self.task.groups, self._counts, strict=True)
        return [(group, group.least - count) for group, count in pairs if count < group.least]

    def candidates(self) -> IntArray:
        return np.flatnonzero(self.open)

    def _close_full_groups(self) -> None:
        for group, count in zip(self.task.groups, self._counts, strict=True):
            if group.most is not None and count >= group.most:
                self.open[group.sites] = False
