"""The paper's two orders of sites: Max Nodal Impact and Max Regional Impact."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray, Task

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@attrs.frozen(eq=False)
class Harm:
    """Minutes (leaks by sites), depths (leaks by regions), and each region's and leak's worth."""

    minutes: csr_array
    depths: csr_array
    criticality: FloatArray
    impacts: FloatArray


@runtime_checkable
class Harmful(Protocol):
    """The capability `leak-impact`."""

    @property
    def harm(self) -> Harm: ...


class Draft:
    """A growing placement. `first` is how soon it detects each leak."""

    def __init__(self, task: Task, harm: Harm) -> None:
        self.task, self.harm = task, harm
        self.sites: list[int] = []
        self.first = np.full(len(harm.impacts), np.inf)
        self.detectable = harm.minutes @ task.allowed.astype(float) > 0
        self._by_site = harm.minutes.tocsc()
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


def nodal_order(draft: Draft) -> Iterator[int]:
    """Next comes the site with most utility from the leaks that it would be first to detect.

    Ties go to the site that covers most new leaks. Neither score ever grows, so only the head of
    the heap need be scored again. The caller adds each site to the draft.
    """
    task = draft.task
    priced = task.budget is not None or task.target is not None
    prices = np.maximum(task.sites.costs, 1e-12) if priced else np.ones(len(task.sites))

    def entry(site: int) -> tuple[float, float, int]:
        leaks, minutes = draft.seen_by(site)
        sooner = minutes < draft.first[leaks]
        utility = (draft.harm.impacts[leaks[sooner]] / minutes[sooner]).sum()
        return -utility / prices[site], -draft.newly_covered(site) / prices[site], site

    heap = sorted(entry(site) for site in range(len(task.sites)) if draft.can_add(site))
    while heap:
        if not draft.can_add(site := heapq.heappop(heap)[2]):
            continue
        fresh = entry(site)
        if heap and fresh > heap[0]:
            heapq.heappush(heap, fresh)
        elif fresh[0] or fresh[1]:
            yield site


def regional_order(draft: Draft) -> Iterator[int]:
    """Each region in turn names its deepest leak, and that leak's quickest site comes next."""
    minutes = draft.harm.minutes
    for leak in _leaks_by_region(draft):
        span = slice(*minutes.indptr[leak : leak + 2])
        sites, times = minutes.indices[span], minutes.data[span]
        sooner = times < draft.first[leak]
        sites, times = sites[sooner], times[sooner]
        for time in np.unique(times):
            if quickest := [int(site) for site in sites[times == time] if draft.can_add(site)]:
                yield max(quickest, key=draft.newly_covered)
                break
    # Leaks that flood nothing are named by no region.
    yield from nodal_order(draft)


def _leaks_by_region(draft: Draft) -> Iterator[int]:
    """Round and round the regions, most critical first. A region with no leak left drops out."""
    pairs = draft.harm.depths.tocoo()
    usable = draft.detectable[pairs.row]
    leaks, regions, depths = pairs.row[usable], pairs.col[usable], pairs.data[usable]
    order = np.lexsort((leaks, -depths, regions, -draft.harm.criticality[regions]))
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
