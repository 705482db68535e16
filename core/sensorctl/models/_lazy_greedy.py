"""Greedy choice that asks again only about the sites which could still be the best."""

from __future__ import annotations

import heapq
from collections.abc import Callable

import numpy as np

from sensorctl._protocols.arrays import FloatArray, IntArray, as_indices


class LazyGreedy:
    """An iterator over sites: each is the one worth most at the time, the lowest of equals.

    `worth(sites)` gives what each would add now, such as its gain for its cost. The caller updates
    whatever that depends on between one site and the next. A site's worth must never grow, so that
    an old figure caps the new one. A site worth nothing, as one that no longer fits, is dropped.

    `worth` may give a row for each site, whose later columns break ties. `batch` is the fewest
    sites to ask about at once: 1 suits a dear question.
    """

    def __init__(
        self, worth: Callable[[IntArray], FloatArray], sites: IntArray, *, batch: int = 4
    ) -> None:
        self._worth, self._batch = worth, batch
        # An entry is the negated worth, the site, and the turn in which it was asked about.
        self._heap: list[tuple[float, ...]] = []
        self._turn = 0
        self._ask(as_indices(sites))

    def __iter__(self) -> LazyGreedy:
        return self

    def __next__(self) -> int:
        for site in self.take(1):
            return site
        raise StopIteration

    def take(self, count: int) -> list[int]:
        """Remove up to `count` sites, those worth most as things stand, and give them in order."""
        heap, batch = self._heap, self._batch
        self._turn += 1
        taken: list[int] = []
        while heap and len(taken) < count:
            stale: list[float] = []
            while heap and len(stale) < batch and heap[0][-1] != self._turn:
                stale.append(heapq.heappop(heap)[-2])
            if stale:
                self._ask(as_indices(stale))
                batch *= 2
            else:
                taken.append(int(heapq.heappop(heap)[-2]))
        return taken

    def put_back(self, sites: IntArray | list[int]) -> None:
        """Let sites that were taken compete again."""
        self._ask(as_indices(sites))

    def waiting(self) -> IntArray:
        """The sites that are left, by what they were last known to be worth."""
        return as_indices([entry[-2] for entry in sorted(self._heap)])

    def _ask(self, sites: IntArray) -> None:
        if not len(sites):
            return
        worth = np.reshape(self._worth(sites), (len(sites), -1))
        for row, site in zip((-worth).tolist(), sites.tolist(), strict=True):
            if min(row) < 0:
                heapq.heappush(self._heap, (*row, site, self._turn))
