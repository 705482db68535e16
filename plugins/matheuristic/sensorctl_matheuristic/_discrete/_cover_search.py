"""Improving one block's cover: by annealing all of it, and a neighbourhood at a time."""

from __future__ import annotations

import threading
import time
from collections import deque

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sensorctl.linear import solve_exactly
from sensorctl.models import Covering
from sensorctl.plugin import BoolArray, IntArray, Placement, Run, Sites, Task
from sensorctl_matheuristic._discrete._annealing import Annealing
from sensorctl_matheuristic._discrete._row_weighting import improve_cover
from sensorctl_matheuristic._discrete._threads import engine_of

# Row weighting needs all parts of a cover to be right at once, so it does best on modest regions.
_REGION_SITES = (400, 1600)
_STEPS_PER_SITE = 25
# On a block that would need more, the time is better spent annealing.
_MOST_SETTLING_REGIONS = 40
# Sub-MIPs untangle long, thin stretches where row weighting is stuck, and are slow in dense ones.
# So each site remembers how large a region around it could be solved in the time.
_FIRST_REACH = 900
_EXACT_SECONDS = 4.0
_EXACT_NODES = 50
# Shares of the time for annealing, row weighting and sub-MIPs. Annealing lives on swaps that cost
# nothing, which are rare among unequal costs.
_EQUAL_COST_SHARES = (0.6, 0.2, 0.2)
_UNEQUAL_COST_SHARES = (0.2, 0.4, 0.4)


class CoverSearch:
    """Holds the current cover, which may wander among covers of equal cost. Safe for threads."""

    def __init__(self, block: Run) -> None:
        covering = block.task.objective
        assert isinstance(covering, Covering)
        self.block = block
        self._covering = covering
        self._matrix, self._by_site, self._need = covering.matrix, covering.by_site, covering.need
        self._costs = block.task.sites.costs
        self._chosen = np.ones(len(self._costs), dtype=bool)
        self._lock = threading.Lock()
        self._shares = np.array(_UNEQUAL_COST_SHARES if np.ptp(self._costs) else _EQUAL_COST_SHARES)
        self._spent = np.zeros(len(self._shares))
        self._resting: deque[Annealing] = deque()
        self._reach = np.full(len(self._costs), float(min(_FIRST_REACH, len(self._costs) // 2)))
        self._visits = np.zeros(len(self._costs))
        self.catch_up()

    @property
    def placement(self) -> Placement:
        return Placement(np.flatnonzero(self._chosen))

    def catch_up(self) -> None:
        """Take in what others have found for the block."""
        if self.block.best is not None:
            self._merge(self.block.best.counts(len(self._costs)) > 0)

    def settle(self, random: np.random.Generator) -> None:
        """A fixed amount of search, so that its result depends on the seed alone."""
        for _ in range(min(4 + len(self._costs) // 150, _MOST_SETTLING_REGIONS)):
            if self.block.seconds_left:
                self._reweight(random)

    def move(self, random: np.random.Generator, seconds: float) -> None:
        """Make the kind of move that is furthest behind. The block has `seconds` still to come."""
        kind, began = int(np.argmin(self._spent / self._shares)), time.monotonic()
        if kind == 0:
            self._anneal(random, 0.8 * seconds * self._shares[kind])
        else:
            (self._reweight if kind == 1 else self._solve_region)(random)
        self._spent[kind] += time.monotonic() - began

    def _anneal(self, random: np.random.Generator, seconds: float) -> None:
        try:
            chain = self._resting.popleft()
        except IndexError:
            chain = Annealing(self._covering, self._costs, self._chosen, seconds)
        chain.advance(random)
        if chain.cold or self._costs[chain.chosen].sum() < self._costs[self._chosen].sum():
            self._merge(chain.chosen)
        if not chain.cold:
            self._resting.append(chain)

    def _reweight(self, random: np.random.Generator) -> None:
        chosen = self._chosen.copy()
        centre, size = random.integers(len(chosen)), random.integers(*_REGION_SITES)
        sites, matrix, need = self._region(chosen, int(centre), int(size), random)
        # A step costs as much as the rows and sites that it touches.
        density = matrix.nnz**2 / max(matrix.shape[0] * len(sites), 1)
        steps = int(_STEPS_PER_SITE * max(len(sites), 400) * min(1, 2000 / max(density, 1)))
        seed = int(random.integers(2**31))
        chosen[sites] = improve_cover(matrix, need, self._costs[sites], chosen[sites], steps, seed)
        self._merge(chosen)

    def _solve_region(self, random: np.random.Generator) -> None:
        chosen = self._chosen.copy()
        centre = int(np.argmin(self._visits + random.random(len(chosen))))
        size = self._reach[centre]
        sites, matrix, need = self._region(chosen, centre, max(int(size), 20), random)
        self._visits[sites] += 1
        covering = Covering(matrix, need=need)
        task = Task(Sites(sites, costs=self._costs[sites]), covering, target=covering.perfect)
        part = self.block.branch(task, _EXACT_SECONDS)
        part.workers = 1
        part.offer(Placement(np.flatnonzero(chosen[sites])))
        found = solve_exactly(engine_of(part), part, _EXACT_NODES).placement
        self._reach[sites] = min(size, len(sites)) * (1.4 if part.closed else 0.75)
        if found is not None:
            chosen[sites] = found.counts(len(sites)) > 0
            self._merge(chosen)

    def _region(
        self, chosen: BoolArray, centre: int, size: int, random: np.random.Generator
    ) -> tuple[IntArray, sparse.csr_array, IntArray]:
        """The sites around one, and what is left to cover with all others as they are."""
        inside = np.zeros(len(chosen), dtype=bool)
        ring = np.array([centre])
        while len(ring):
            inside[ring] = True
            size -= len(ring)
            near = np.unique(self._matrix[np.unique(self._by_site[ring].indices)].indices)
            ring = random.permutation(near[~inside[near]])[:size]
        need = self._need - self._matrix @ (chosen & ~inside).astype(np.int32)
        sites = np.flatnonzero(inside)
        return sites, self._matrix[need > 0][:, sites], need[need > 0]

    def _merge(self, other: BoolArray) -> None:
        """Where two covers differ in places that share no row, take the cheaper in each place."""
        with self._lock:
            chosen = self._chosen.copy()
            differing = np.flatnonzero(chosen ^ other)
            if not len(differing):
                return
            contested = self._matrix @ (chosen & other).astype(np.int32) < self._need
            links = self._by_site[differing][:, np.flatnonzero(contested)]
            count, place = connected_components(links @ links.T, directed=False)
            change = np.where(other[differing], 1, -1) * self._costs[differing]
            taken = differing[np.bincount(place, change, count)[place] <= 0]
            chosen[taken] = other[taken]
            self._chosen = chosen
