"""Groups that a cheapest cover can ignore, such as the types of device at one place."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sensorctl._protocols.arrays import BoolArray, IntArray
from sensorctl._protocols.program import Cover
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.task import Task
from sensorctl.models import Knapsack
from sensorctl.models._subsets import pattern


class Alternatives(NamedTuple):
    """Disjoint groups, in each of which every site covers all the rows of the one before it.

    A cover needs only the last that it holds of each, so it meets their caps at no cost. `sites`
    lists them group after group, and `allowed` leaves out those whose group is already full.
    """

    sites: IntArray
    groups: IntArray
    allowed: BoolArray

    @classmethod
    def of(cls, cover: Cover, task: Task) -> Alternatives | None:
        """None unless all the task's groups are of this kind."""
        rows, knapsack = task.group_rows, Knapsack(task)
        if len(rows) > len(task.groups) or (rows.lower > 0).any() or (knapsack.room < 0).any():
            return None
        members = rows.matrix.tocoo()
        kept = knapsack.open[members.col]
        sites, groups = members.col[kept], members.row[kept]
        by_site = pattern(cover.matrix).T.tocsr()
        order = np.lexsort((np.diff(by_site.indptr)[sites], groups))
        sites, groups = sites[order], groups[order]
        follows = groups[1:] == groups[:-1]
        smaller, larger = by_site[sites[:-1][follows]], by_site[sites[1:][follows]]
        nested = not (smaller > larger).nnz and (cover.need[smaller.indices] == 1).all()
        if not nested or len(np.unique(sites)) < len(sites):
            return None
        return cls(
            sites, groups, knapsack.open | (Placement(task.required).counts(len(task.sites)) > 0)
        )

    def thinned(self, placement: Placement) -> Placement:
        """With only the last of its sites in each group."""
        held = np.isin(self.sites, placement.sites)
        sites, groups = self.sites[held], self.groups[held]
        return Placement(np.setdiff1d(placement.sites, sites[:-1][groups[1:] == groups[:-1]]))
