"""The paper's two orders of sites: Max Nodal Impact and Max Regional Impact."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray, Task

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@attrs.frozen(eq=False)
class LeakTables:
    """Minutes (leaks by sites), depths (leaks by regions), and each region's and leak's worth."""

    minutes: csr_array
    depths: csr_array
    criticality: FloatArray
    impacts: FloatArray


@runtime_checkable
class HasLeakTables(Protocol):
    """The capability `leak-impact`."""

    @property
    def tables(self) -> LeakTables: ...


class PartialPlan:
    """A growing placement. `first` is how soon it detects each leak."""

    def __init__(self, task: Task, tables: LeakTables) -> None:
        self.task, self.tables = task, tables
        self.sites: list[int] = []
        self.first = np.full(len(tables.impacts), np.inf)
        self.detectable = tables.minutes @ task.allowed.astype(float) > 0
        self._by_site = tables.minutes.tocsc()
        self._unused = task.allowed.copy()
        self._cost = 0.0

    @property
    def covers_all(self) -> bool:
        return not np.isinf(self.first[self.detectable]).any()

    def seen_by(self, site: int) -> tuple[IntArray, FloatArray]:
        span = slice(*self._by_site.indptr[site : site + 2])
        return self._by_site.indices[span], self._by_site.data[span]

    def newly_covered(self, site: int) -> int:
        return int(np.isinf(self.first[self.seen_by(site)[0]]).sum())

    def can_add(self, site: int) -> bool:
        return self._unused[site] and self.task.affords(self._cost + self.task.sites.costs[site])

    def add(self, site: int) -> None:
        leaks, minutes = self.seen_by(site)
        self.first[leaks] = np.minimum(self.first[leaks], minutes)
        self.sites.append(site)
        self._unused[site] = False
        self._cost += self.task.sites.costs[site]


def nodal_order(plan: PartialPlan) -> Iterator[int]:
    """Next comes the site with most utility from the leaks that it would be first to detect.

    Ties go to the site that covers most new leaks. The caller adds each site to the plan.
    """
    from sensorctl.models import LazyGreedy

    task = plan.task
    priced = task.budget is not None or task.target is not None
    prices = np.maximum(task.sites.costs, 1e-12) if priced else np.ones(len(task.sites))

    def score(site: int) -> tuple[float, int]:
        if not plan.can_add(site):
            return 0, 0
        leaks, minutes = plan.seen_by(site)
        sooner = minutes < plan.first[leaks]
        utility = (plan.tables.impacts[leaks[sooner]] / minutes[sooner]).sum()
        return utility, plan.newly_covered(site)

    def worth(sites: IntArray) -> FloatArray:
        return np.array([score(site) for site in sites.tolist()]) / prices[sites, None]

    return LazyGreedy(worth, np.arange(len(task.sites)), batch=1)


def regional_order(plan: PartialPlan) -> Iterator[int]:
    """Each region in turn names its deepest leak, and that leak's quickest site comes next."""
    minutes = plan.tables.minutes
    for leak in _leaks_by_region(plan):
        span = slice(*minutes.indptr[leak : leak + 2])
        sites, times = minutes.indices[span], minutes.data[span]
        sooner = times < plan.first[leak]
        sites, times = sites[sooner], times[sooner]
        for time in np.unique(times):
            if quickest := [int(site) for site in sites[times == time] if plan.can_add(site)]:
                yield max(quickest, key=plan.newly_covered)
                break
    # Leaks that flood nothing are named by no region.
    yield from nodal_order(plan)


def _leaks_by_region(plan: PartialPlan) -> Iterator[int]:
    """Round and round the regions, most critical first. A region with no leak left drops out."""
    pairs = plan.tables.depths.tocoo()
    usable = plan.detectable[pairs.row]
    leaks, regions, depths = pairs.row[usable], pairs.col[usable], pairs.data[usable]
    order = np.lexsort((leaks, -depths, regions, -plan.tables.criticality[regions]))
    queued, left = leaks[order].tolist(), set(np.unique(leaks).tolist())
    edges = [*np.flatnonzero(np.diff(regions[order], prepend=-1)).tolist(), len(queued)]
    queue = list(pairwise(edges))
    while left:
        waiting, queue = queue, []
        for start, end in waiting:
            for place in range(start, end):
                if queued[place] in left:
                    left.remove(queued[place])
                    queue.append((place + 1, end))
                    yield queued[place]
                    break
