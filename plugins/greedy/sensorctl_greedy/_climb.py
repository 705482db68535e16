"""One lazy greedy ascent of one objective."""

from __future__ import annotations

import heapq
from collections.abc import Callable

import numpy as np

from sensorctl.plugin import FloatArray, Incremental, IntArray, Limit, Run, State
from sensorctl_greedy._basket import Basket

# A first placement is worth a little overtime: without one there is no answer at all.
GRACE = 0.5
_SHORTLIST = 32
# After this long in a hurry, all remaining sites are taken unasked.
_HURRY_SECONDS = 5


class Climb:
    """Adds sites to a basket by gain for cost.

    Gains of a submodular objective only fall, so a stale one is an upper bound, and only the sites
    at the top of the heap are asked again. Otherwise the objective's guide is followed lazily, and
    the objective itself picks among the guide's favourites; with no guide, every site is asked.
    """

    def __init__(self, objective: Incremental, basket: Basket, prices: FloatArray) -> None:
        self.basket, self._prices = basket, np.maximum(prices, 1e-12 * prices.max() or 1)
        self.state = self._started(objective)
        guide = getattr(objective, "guide", None)
        self.submodular = objective.submodular
        self._lazy = self.submodular or guide is not None
        self._leader = self.state if self.submodular or guide is None else self._started(guide)
        self.ceilings = np.zeros(len(prices))
        self._asked_at = np.full(len(prices), -1)
        self._heap: list[tuple[float, int]] = []
        self._ask(basket.candidates())

    def ascend(self, run: Run, goal: Limit | None, watch: Callable[[], None]) -> None:
        """Until the goal is met, the basket is full or nothing helps. `watch` sees every state."""
        while goal is None or not goal.met_by(self.state.value):
            watch()
            if run.overtime > GRACE:
                return self._hurry(run, goal)
            if (site := self._choose()) is None:
                return None
            self.add(site)
        return None

    def add(self, site: int) -> None:
        self.basket.add(site)
        self.ceilings[site] = 0
        self.state.add(site)
        if self._leader is not self.state:
            self._leader.add(site)

    def refresh(self) -> None:
        """Make every ceiling exact."""
        unchosen = np.setdiff1d(np.flatnonzero(self.ceilings > 0), self.basket.sites)
        self.ceilings[unchosen] = self._leader.gains(unchosen)

    def best_of(self, sites: IntArray, merit: FloatArray) -> int:
        """The site with the highest merit; among those, the best gain for its price."""
        worth = self._leader.gains(sites) / self._prices[sites]
        return int(sites[np.lexsort((-worth, -merit))[0]])

    def _started(self, objective: Incremental) -> State:
        state = objective.start()
        for site in self.basket.sites:
            state.add(site)
        return state

    def _ask(self, sites: IntArray) -> None:
        self.ceilings[sites] = gains = self._leader.gains(sites)
        self._asked_at[sites] = len(self.basket.sites)
        for worth, site in zip((gains / self._prices[sites]).tolist(), sites.tolist(), strict=True):
            if worth > 0 or not self._lazy:
                heapq.heappush(self._heap, (-worth, site))

    def _pop_fresh(self) -> int | None:
        """The best site that fits, by an up-to-date gain."""
        batch = 4
        while self._heap and self.basket.slots > 0:
            stale: list[int] = []
            while self._heap and len(stale) < batch:
                site = self._heap[0][1]
                fresh = self._asked_at[site] == len(self.basket.sites)
                if fresh and stale:
                    break
                heapq.heappop(self._heap)
                if self.basket.fits(site):
                    if fresh:
                        return site
                    stale.append(site)
            self._ask(np.array(stale, dtype=np.int64))
            batch *= 2
        return None

    def _choose(self) -> int | None:
        if self.submodular:
            return self._pop_fresh()
        if not self._lazy:
            self._heap.clear()
            self._ask(self.basket.candidates())
            return self._pop_fresh()
        shortlist: list[int] = []
        while len(shortlist) < _SHORTLIST and (site := self._pop_fresh()) is not None:
            shortlist.append(site)
        if not shortlist:
            return None
        sites = np.array(shortlist)
        worth = (self.state.gains(sites) + self.ceilings[sites]) / self._prices[sites]
        self._ask(np.delete(sites, worth.argmax()))
        return int(sites[worth.argmax()])

    def _hurry(self, run: Run, goal: Limit | None) -> None:
        """Out of time: one pass in the last known order, taking whatever still helps."""
        sites = np.array([site for _, site in sorted(self._heap)], dtype=np.int64)
        last_call = run.overtime + _HURRY_SECONDS
        for batch in np.array_split(sites, 1 + len(sites) // _SHORTLIST):
            if self.basket.slots == 0 or (goal is not None and goal.met_by(self.state.value)):
                return
            blind = run.overtime > last_call
            for site in (batch if blind else batch[self._leader.gains(batch) > 0]).tolist():
                if self.basket.fits(site):
                    (self.basket.add if blind else self.add)(site)
