"""Improving one block's cover: all of it at once, and a neighbourhood at a time."""

from __future__ import annotations

import itertools
import threading
import time
from collections import defaultdict, deque

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sensorctl.linear import solve_exactly
from sensorctl.models import Covering
from sensorctl.plugin import BoolArray, IntArray, Placement, Run, Sites, Task
from sensorctl_matheuristic._discrete._annealing import Annealing, walk_covers
from sensorctl_matheuristic._discrete._compilation import usable
from sensorctl_matheuristic._discrete._cover_prices import CoverPrices
from sensorctl_matheuristic._discrete._row_weighting import improve_cover
from sensorctl_matheuristic._discrete._threads import Move, engine_of

# Row weighting needs all parts of a cover to be right at once, so it does best on modest regions.
_REGION_SITES = (400, 1600)
_STEPS_PER_SITE = 25
# On a block that would need more, the time is better spent annealing.
_MOST_SETTLING_MOVES = 40
# A priced move frees some of at most this many sensors, and offers each of those a few sites.
_MOST_PRICED_SENSORS = 400
_OFFERS_PER_SENSOR = (3, 10)
_PRICED_STEPS_PER_SITE = 150
_PRICING_ROUNDS = 150
# In entries read. A restart's leg takes about a second.
_MOVE_WORK, _LEG_WORK = 1e8, 2.5e8
_LEG_STEPS_PER_SITE = 1000
# Sub-MIPs untangle long, thin stretches where row weighting is stuck, and are slow in dense ones.
# So each site remembers how large a region around it could be solved in the time.
_FIRST_REACH = 900
_EXACT_SECONDS = 4.0
_EXACT_NODES = 50
# A bound below this share of the cost says that the relaxation tells little about the cover.
_WEAK_BOUND = 0.85
_MOST_SITES_TO_RESTART = 20_000
# A reduced cost below this share of the cost.
_HOPEFUL = 0.25


class CoverSearch:
    """Holds the current cover, which may wander among covers of equal cost. Safe for threads."""

    def __init__(self, block: Run, prices: CoverPrices, large: bool = False) -> None:
        covering = block.task.objective
        assert isinstance(covering, Covering)
        self.block, self.entries = block, covering.matrix.nnz
        self._covering, self._large = covering, large
        self._matrix, self._by_site, self._need = covering.matrix, covering.by_site, covering.need
        self._costs = block.task.sites.costs
        self._prices, self._reduced_costs = prices.prices, prices.reduced_costs
        self._chosen = np.ones(len(self._costs), dtype=bool)
        self._lock = threading.Lock()
        self._spent: defaultdict[Move, float] = defaultdict(float)
        self._seconds_to_come = 0.0
        self._coolings: deque[Annealing] = deque()
        self._restarts: deque[BoolArray] = deque()
        self._reach = np.full(len(self._costs), float(min(_FIRST_REACH, len(self._costs) // 2)))
        self._visits = np.zeros(len(self._costs))
        self.catch_up()
        self._first = self._chosen

    @property
    def placement(self) -> Placement:
        return Placement(np.flatnonzero(self._chosen))

    @property
    def cost(self) -> float:
        return float(self._costs[self._chosen].sum())

    def catch_up(self) -> None:
        """Take in what others have found for the block."""
        if self.block.best is not None:
            self._merge(self.block.best.counts(len(self._costs)) > 0)

    def settle(self, random: np.random.Generator) -> None:
        """Offer the block a fixed amount of search, whose result depends on the seed alone."""
        moves = [move for move in self._shares() if move in (self._reprice, self._reweight)]
        count = min(4 * len(moves) + len(self._costs) // 150, _MOST_SETTLING_MOVES)
        for move in itertools.islice(itertools.cycle(moves), count):
            if not self.block.finished:
                move(random)
                self.block.offer(self.placement)

    def move(self, random: np.random.Generator, seconds: float) -> None:
        """Make the kind of move that is furthest behind. The block has `seconds` still to come."""
        shares, began = self._shares(), time.monotonic()
        self._seconds_to_come = seconds
        move = min(shares, key=lambda move: self._spent[move] / shares[move])
        move(random)
        self._spent[move] += time.monotonic() - began

    def _shares(self) -> dict[Move, float]:
        """Each kind of move's share of the time."""
        (rows, sites), bound = self._matrix.shape, self.block.bound or 0
        weak = bound < _WEAK_BOUND * self._costs[self._chosen].sum()
        shares: dict[Move, float]
        # Annealing lives on swaps that cost nothing, which are rare among unequal costs.
        if self._large and not np.ptp(self._costs):
            shares = {self._anneal: 0.8, self._solve_region: 0.2}
        elif np.ptp(self._costs):
            shares = {
                self._reprice: 0.5,
                self._reweight: 0.2,
                self._solve_region: 0.2,
                self._anneal: 0.1,
            }
        elif weak and sites <= _MOST_SITES_TO_RESTART:
            shares = {self._restart: 0.7, self._reweight: 0.1, self._anneal: 0.1}
        else:
            shares = {self._anneal: 0.6, self._reweight: 0.2, self._solve_region: 0.2}
        if sites > 2 * rows:
            shares.setdefault(self._reprice, 0.3)
        return shares

    def _anneal(self, random: np.random.Generator) -> None:
        """Take a cooling of the whole block a little further."""
        if not usable(walk_covers, self.block):
            return self._reweight(random)
        try:
            chain = self._coolings.popleft()
        except IndexError:
            seconds = 0.8 * self._seconds_to_come * self._shares().get(self._anneal, 0)
            chain = Annealing(self._worth_annealing(), self._costs, self._chosen, seconds)
        chain.advance(random)
        if chain.cold or self._costs[chain.chosen].sum() < self._costs[self._chosen].sum():
            self._merge(chain.chosen)
        if not chain.cold:
            self._coolings.append(chain)
        return None

    def _worth_annealing(self) -> Covering:
        """A large block gets few sweeps, so they skip the sites that the prices tell against."""
        if not self._large:
            return self._covering
        hopeful = self._chosen | (self._reduced_costs < _HOPEFUL * self._costs)
        matrix = sparse.csr_array(self._matrix * hopeful)
        matrix.eliminate_zeros()
        return Covering(matrix, need=self._need)

    def _reweight(self, random: np.random.Generator) -> None:
        """Row weighting on a region."""
        chosen = self._chosen.copy()
        centre, size = random.integers(len(chosen)), random.integers(*_REGION_SITES)
        sites = self._region(int(centre), int(size), random)
        _, matrix, need = self._left_to(sites, chosen)
        steps = _STEPS_PER_SITE * max(len(sites), 400)
        chosen[sites] = improve_cover(
            matrix, need, self._costs[sites], chosen[sites], steps, _MOVE_WORK, random
        )
        self._merge(chosen)

    def _reprice(self, random: np.random.Generator) -> None:
        """Free some sensors, price the rows that they leave, and search among the best sites."""
        chosen = self._chosen.copy()
        sites, size = np.arange(len(chosen)), _MOST_PRICED_SENSORS * len(chosen) // chosen.sum()
        if size < len(chosen):
            sites = self._region(int(random.integers(len(chosen))), int(size), random)
        freed = sites[chosen[sites] & (random.random(len(sites)) < random.uniform(0.3, 1.1))]
        offers = int(random.uniform(*_OFFERS_PER_SENSOR) * len(freed))
        others = sites[~chosen[sites]]
        # The whole block's prices make a long list, and those of what is left shorten it.
        sites = np.append(freed, others[np.argsort(self._reduced_costs[others])[: 8 * offers]])
        rows, matrix, need = self._left_to(sites, chosen)
        prices = CoverPrices(matrix, need, self._costs[sites], self._prices[rows])
        prices.improve(self._costs[freed].sum(), _PRICING_ROUNDS, lambda: self.block.finished)
        best = np.union1d(np.arange(len(freed)), np.argsort(prices.reduced_costs)[:offers])
        sites, matrix, steps = sites[best], matrix[:, best], _PRICED_STEPS_PER_SITE * len(best)
        chosen[sites] = improve_cover(
            matrix, need, self._costs[sites], chosen[sites], steps, 3 * _MOVE_WORK, random
        )
        self._merge(chosen)

    def _restart(self, random: np.random.Generator) -> None:
        """Row weighting on the whole block, from the first cover, in legs while it gains."""
        try:
            before = self._restarts.popleft()
        except IndexError:
            before = self._first
        steps, work = _LEG_STEPS_PER_SITE * len(before), _LEG_WORK * min(self.block.seconds_left, 1)
        after = improve_cover(self._matrix, self._need, self._costs, before, steps, work, random)
        if self._costs[after].sum() < self._costs[before].sum():
            self._restarts.append(after)
        self._merge(after)

    def _solve_region(self, random: np.random.Generator) -> None:
        """A sub-MIP on the region that has had fewest."""
        chosen = self._chosen.copy()
        centre = int(np.argmin(self._visits + random.random(len(chosen))))
        size = self._reach[centre]
        sites = self._region(centre, max(int(size), 20), random)
        _, matrix, need = self._left_to(sites, chosen)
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

    def _region(self, centre: int, size: int, random: np.random.Generator) -> IntArray:
        """The sites around one."""
        inside = np.zeros(len(self._costs), dtype=bool)
        ring = np.array([centre])
        while len(ring):
            inside[ring] = True
            size -= len(ring)
            near = np.unique(self._matrix[np.unique(self._by_site[ring].indices)].indices)
            ring = random.permutation(near[~inside[near]])[:size]
        return np.flatnonzero(inside)

    def _left_to(
        self, sites: IntArray, chosen: BoolArray
    ) -> tuple[BoolArray, sparse.csr_array, IntArray]:
        """The rows that these sites must cover if all others stay: which, their sites and needs."""
        staying = chosen.astype(np.int32)
        staying[sites] = 0
        need = self._need - self._matrix @ staying
        return need > 0, self._matrix[need > 0][:, sites], need[need > 0]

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
