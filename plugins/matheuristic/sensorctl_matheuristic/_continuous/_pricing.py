"""The bound: a price on each piece of demand, found by column generation.

A linear program over a pool of positions sets the prices. The single-device problem, solved over
all positions at those prices, then proves a bound and brings better positions to the pool.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sensorctl.plugin import BoolArray, FloatArray, Peaks, Placement, Run
from sensorctl_matheuristic._continuous._relaxation import approach
from sensorctl_matheuristic._continuous._rules import Rules, joined

_PIECE_SIZE = 0.25
_REFINE_EVERY = 4
_MOST_REFINEMENTS = 6
_PATIENCE = 6
_FINEST_TOLERANCE = 2e-4


class Pricing:
    """`usage` is how much of each device in the `pool` the linear program takes."""

    def __init__(self, run: Run, rules: Rules, start: Placement) -> None:
        self.run, self.rules = run, rules
        self._free = rules.task.sites.free
        self._fixed = rules.at(rules.open[~self._free[rules.open]])
        self.pool = joined(self._fixed, start[self._free[start.sites]])
        self.usage = 1.0 * np.isin(self.pool.sites, start.sites)
        self.pieces, _ = rules.demand.divided(self.pool, _PIECE_SIZE)
        self.shares = self.pieces.shares(self.pool)
        self._met = np.minimum(self.shares @ self.usage, 1)
        self._duals = 1 - self._met / 2
        self._rule_duals: FloatArray = np.zeros(len(rules.room) + (run.task.target is not None))
        self._unit = self.pieces.worth @ self._met / max(len(start), 1) or 1.0
        self._bounds: list[float] = []
        self._excess = 0.1

    @property
    def stalled(self) -> bool:
        bounds = self._bounds
        if len(bounds) <= _PATIENCE + 2 * _REFINE_EVERY:
            return False
        return min(bounds[:-_PATIENCE]) - min(bounds) <= 2e-4 * abs(min(bounds))

    def tighten(self, best: Placement) -> float:
        """One round. Returns the bound that it proved."""
        if not (rounds := len(self._bounds)):
            # With the start alone in the pool, nothing would hold the first prices in place.
            floors = self._unit * self.rules.use
            self._add_peaks(self._search(np.ones(len(self._met)), floors, 0.02))
        elif rounds % _REFINE_EVERY == 0:
            self._refine(best, cut=rounds <= _REFINE_EVERY * _MOST_REFINEMENTS)
        prices, charges = self._prices(2 if self._excess > 0.03 else 4)
        tolerance = max(_FINEST_TOLERANCE, min(self._excess / 8, 0.01))
        peaks = self._search(prices, charges, tolerance)
        self._excess = max(0, *(1 - charges[site] / (peaks[site].bound or 1) for site in peaks))
        proofs = [self._proof(prices, {site: peaks[site].bound for site in peaks})]
        discounts = [found.discount for found in peaks.values() if found.discount is not None]
        if len(discounts) == len(peaks):
            # Lowering prices around each peak costs less than crediting every device with the top.
            lowered = prices * np.min(discounts, axis=0)
            proofs.append(self._proof(lowered, {site: charges[site] for site in peaks}))
        in_pool = (self.pieces.worth * prices) @ self.shares
        self._drop_idle(in_pool < 0.9 * charges[self.pool.sites])
        self._add_peaks(peaks)
        self._bounds.append(min(progress for progress, _ in proofs))
        return max((bound for _, bound in proofs), key=lambda bound: self.rules.task.sign * bound)

    def _search(self, prices: FloatArray, floors: FloatArray, tolerance: float) -> dict[int, Peaks]:
        finder, free = self.pieces.finder(prices), self.rules.types
        return {
            site: finder.peaks(site, floors[site], tolerance, self._late) for site in free.tolist()
        }

    def _proof(self, prices: FloatArray, free_gains: dict[int, float]) -> tuple[float, float]:
        """A measure of the bound, in which less is better, and the bound."""
        rules, priced = self.rules, self.pieces.worth * prices
        gains = np.zeros(len(self._free))
        gains[self._fixed.sites] = priced @ self.shares[:, : len(self._fixed)]
        gains[list(free_gains)] = list(free_gains.values())
        unpriced = float((self.pieces.worth - priced).sum())
        bound = rules.bound(gains[rules.open], unpriced)
        if rules.task.target is None:
            return bound, bound
        # A bound on cost moves in whole devices, which would hide progress.
        rate = (gains / rules.use).max() or 1
        return (rules.base + unpriced - rules.task.target) / rate, bound

    def _add_peaks(self, peaks: dict[int, Peaks]) -> None:
        most = 100 + int(4 * self.usage.sum())
        for site, found in peaks.items():
            self._add(Placement(np.full(len(found.gains), site), found.positions)[:most])

    def _late(self) -> bool:
        return self.run.seconds_left == 0

    def _add(self, devices: Placement) -> None:
        self.pool = joined(self.pool, devices)
        self.usage = np.pad(self.usage, (0, len(devices)))
        self.shares = sparse.hstack([self.shares, self.pieces.shares(devices)], format="csr")

    def _drop_idle(self, unprofitable: BoolArray) -> None:
        keep = ~unprofitable | (self.usage > 0) | ~self._free[self.pool.sites]
        self.pool, self.usage, self.shares = self.pool[keep], self.usage[keep], self.shares[:, keep]

    def _refine(self, best: Placement, cut: bool) -> None:
        """Two devices on one half of a piece pass for covering all of it, until it is cut."""
        self._add(best[self._free[best.sites]])
        if cut:
            self.pieces, parents = self.pieces.divided(joined(best, self.pool[self.usage > 0.2]))
            self.shares = self.pieces.shares(self.pool)
            self._met, self._duals = self._met[parents], self._duals[parents]

    def _prices(self, restarts: int) -> tuple[FloatArray, FloatArray]:
        """A price from 0 to 1 for each piece, and the gain at which each site's device pays."""
        rules, sites, target = self.rules, self.pool.sites, self.rules.task.target
        worth, count = self.pieces.worth / self._unit, len(self.pieces.worth)
        blocks = [
            [sparse.diags_array(worth) @ self.shares, sparse.diags_array(-worth)],
            [sparse.csr_array(-rules.matrix[:, sites]), None],
        ]
        least = np.append(np.zeros(count), -rules.room)
        if target is None:
            site_costs, piece_costs = np.zeros(len(self._free)), -worth
        else:
            site_costs = rules.task.sites.costs / (rules.task.sites.costs.max() or 1)
            piece_costs = np.zeros(count)
            blocks.append([None, sparse.csr_array(worth[None])])
            least = np.append(least, min((target - rules.base) / self._unit, worth.sum()))
        x, duals = approach(
            np.append(site_costs[sites], piece_costs),
            sparse.block_array(blocks, format="csr"),
            least,
            np.append(np.where(self._free[sites], np.inf, 1), np.ones(count)),
            (np.append(self.usage, self._met), np.append(self._duals, self._rule_duals)),
            restarts,
            self._late,
        )
        self.usage, self._met = np.split(x, [len(sites)])
        self._duals, self._rule_duals = np.split(duals, [count])
        full_price = 1.0 if target is None else _marginal(self._duals, worth, least[-1])
        charges = site_costs + self._rule_duals[: len(rules.room)] @ rules.matrix
        prices = np.minimum(self._duals / full_price, 1)
        return prices, np.maximum(charges, 0) * self._unit / full_price


def _marginal(duals: FloatArray, worth: FloatArray, needed: float) -> float:
    """The price of the dearest piece that a target needs, if the cheapest are taken first."""
    order = np.argsort(duals)
    last = min(int(np.searchsorted(np.cumsum(worth[order]), needed)), len(order) - 1)
    return max(float(duals[order[last]]), 1e-9)
