"""One lazy greedy ascent of one objective."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from sensorctl.models import LazyGreedy
from sensorctl.plugin import FloatArray, Incremental, IntArray, Limit, Run, State
from sensorctl_greedy._selection import Selection

# A first placement is worth a little overtime: without one there is no answer at all.
GRACE = 0.5
_SHORTLIST = 32
# After this long in a hurry, all remaining sites are taken unasked.
_HURRY_SECONDS = 5
_LEAST_SAMPLE, _USUAL_STEPS = 600, 50


class Climb:
    """Adds sites to a selection by gain for cost.

    Gains of a submodular objective only fall, so they are followed lazily.
    Otherwise the objective's guide is followed lazily, and
    the objective itself picks among the guide's favourites; with no guide, every site is asked,
    or as many as there is time for.
    """

    def __init__(self, objective: Incremental, selection: Selection, prices: FloatArray) -> None:
        least_price = 1e-12 * prices[prices > 0].min(initial=1)
        self.selection, self._prices = selection, np.where(prices > 0, prices, least_price)
        self.state = self._started(objective)
        guide = getattr(objective, "guide", None)
        self.submodular = objective.submodular
        self._leader = self.state if self.submodular or guide is None else self._started(guide)
        self.ceilings = np.zeros(len(prices))
        began = time.perf_counter()
        self._queue = LazyGreedy(self._worth, np.flatnonzero(selection.open))
        self._seconds_a_site = (time.perf_counter() - began) / (1 + selection.open.sum()) + 1e-12
        # In the first order, sensors of such an objective would all stand side by side.
        sampled = self._leader is self.state and not self.submodular
        quick = _LEAST_SAMPLE * self._seconds_a_site < GRACE
        self._grace = _HURRY_SECONDS if sampled and quick else GRACE

    def ascend(self, run: Run, goal: Limit | None, watch: Callable[[], None]) -> None:
        """Until the goal is met, nothing fits or nothing helps. `watch` sees every state."""
        while goal is None or not goal.met_by(self.state.value):
            watch()
            if run.overtime > self._grace:
                return self._hurry(run, goal)
            if (site := self._choose(run)) is None:
                return None
            self.add(site)
        return None

    def add(self, site: int) -> None:
        self.selection.add(site)
        self.ceilings[site] = 0
        self.state.add(site)
        if self._leader is not self.state:
            self._leader.add(site)

    def refresh(self) -> None:
        """Make every ceiling exact."""
        unchosen = np.setdiff1d(np.flatnonzero(self.ceilings > 0), self.selection.sites)
        self.ceilings[unchosen] = self._leader.gains(unchosen)

    def best_of(self, sites: IntArray, merit: FloatArray) -> int:
        """The site with the highest merit; among those, the best gain for its price."""
        worth = self._leader.gains(sites) / self._prices[sites]
        return int(sites[np.lexsort((-worth, -merit))[0]])

    def _started(self, objective: Incremental) -> State:
        state = objective.start()
        for site in self.selection.sites:
            state.add(site)
        return state

    def _worth(self, sites: IntArray) -> FloatArray:
        worth, fitting = np.zeros(len(sites)), self.selection.open[sites]
        sites = sites[fitting]
        self.ceilings[sites] = gains = self._leader.gains(sites)
        worth[fitting] = gains / self._prices[sites]
        return worth

    def _choose(self, run: Run) -> int | None:
        if not self.selection.open.any():
            return None
        if self.submodular:
            return next(self._queue, None)
        if self._leader is self.state:
            sites = self._in_time(run, np.flatnonzero(self.selection.open))
            return int(sites[self._worth(sites).argmax()])
        if not len(sites := np.array(self._queue.take(_SHORTLIST))):
            return None
        worth = (self.state.gains(sites) + self.ceilings[sites]) / self._prices[sites]
        self._queue.put_back(np.delete(sites, worth.argmax()))
        return int(sites[worth.argmax()])

    def _in_time(self, run: Run, sites: IntArray) -> IntArray:
        """All, if every step can ask so many in half the time; else the likeliest and a sample."""
        task, chosen = run.task, self.selection.placement
        steps: list[float] = [] if task.sensors is None else [task.sensors - len(chosen)]
        if task.budget is not None:
            steps.append(
                (task.budget - task.cost(chosen)) / max(task.sites.costs[sites].mean(), 1e-12)
            )
        count = (
            run.seconds_left / 2 / max(min(steps, default=_USUAL_STEPS), 1) / self._seconds_a_site
        )
        if (count := max(count, _LEAST_SAMPLE)) >= len(sites):
            return sites
        likeliest = sites[np.argsort(-self.ceilings[sites] / self._prices[sites])[: int(count / 3)]]
        random = np.random.default_rng([run.seed, len(chosen)])
        return np.union1d(likeliest, random.choice(sites, int(count) - len(likeliest), False))

    def _hurry(self, run: Run, goal: Limit | None) -> None:
        """Out of time: one pass in the last known order, taking whatever still helps."""
        sites = self._queue.waiting()
        last_call = run.overtime + _HURRY_SECONDS
        for batch in np.array_split(sites, 1 + len(sites) // _SHORTLIST):
            if goal is not None and goal.met_by(self.state.value):
                return
            if not len(batch := batch[self.selection.open[batch]]):
                continue
            blind = run.overtime > last_call
            for site in (batch if blind else batch[self._leader.gains(batch) > 0]).tolist():
                if self.selection.open[site]:
                    (self.selection.add if blind else self.add)(site)
