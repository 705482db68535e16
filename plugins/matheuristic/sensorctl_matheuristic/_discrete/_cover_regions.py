"""A bound on a cover that is too large to branch on: the sum of its regions' own optima.

Each row belongs to one region. Each site's cost is shared among the regions where it covers rows,
by the relaxation's prices. The regions' cheapest covers then cost no more than the whole's, and at
least what its relaxation does: a Lagrangian decomposition. Regions are joined in pairs, and solved
again, for as long as there is time.
"""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np
from scipy import sparse

from sensorctl.linear import Columns, Rows, SolveOptions
from sensorctl.models import Covering
from sensorctl.plugin import IntArray, Run
from sensorctl_matheuristic._discrete._cover_relaxation import Relaxation
from sensorctl_matheuristic._discrete._engine import Milp

# A region's size is the sum of its sites' fractions: about its number of sensors.
_FIRST_SIZE, _GROWTH = 24.0, 2.0
# Shares of a site's cost that are below this would only blur an engine's figures.
_NEGLIGIBLE, _MOST_DIGITS = 1e-4, 3
_LEAST_SECONDS = 0.3
_ROUNDING, _TOLERANCE = 1e-9, 1e-6
# A row that the relaxation covers more often than this will hardly bind.
_MOST_COVERED = 2.5
# Even a row with no price ties its sites together, by this share of the mean price.
_LEAST_PULL = 0.05
# The ties of a row grow with the square of its sites.
_LONGEST_TIE = 50


class Regions:
    def __init__(self, block: Run, relaxation: Relaxation) -> None:
        covering = block.task.objective
        assert isinstance(covering, Covering)
        self._block, self._costs = block, block.task.sites.costs
        self._fractions = fractions = relaxation.fractions.astype(float) + 1e-3
        kept = covering.matrix @ relaxation.fractions < _MOST_COVERED * covering.need
        self._matrix = matrix = covering.matrix[kept].astype(float)
        self._need, self._prices = covering.need[kept], relaxation.prices[kept]
        self._load = matrix.T @ self._prices
        self._size, self._of_site = _FIRST_SIZE, np.arange(len(fractions))
        pull = np.sqrt(self._prices + _LEAST_PULL * self._prices.mean())
        ties = sparse.csr_array(matrix * fractions * pull[:, None])
        ties = ties[np.diff(ties.indptr) <= _LONGEST_TIE]
        self._ties = sparse.csr_array(ties.T @ ties)
        self._join()
        weights = sparse.csr_array(matrix * fractions) @ _members(self._of_site).T
        self._leader = np.unique(self._of_site, return_index=True)[1][weights.argmax(axis=1)]
        # Until it is solved, a region has what the prices prove of it.
        excess = matrix @ np.maximum(1 - self._costs / np.maximum(self._load, 1e-300), 0)
        proved = self._prices * (self._need - excess) * (1 - _ROUNDING)
        self._bounds = np.bincount(self._of_site[self._leader], proved, self._of_site.max() + 1)

    def prove(self, seconds: float, publish: Callable[..., None]) -> None:
        """Raise the block's bound. A region that is cut short keeps the bounds of its parts."""
        block, end = self._block, time.monotonic() + seconds
        while self._size < self._fractions.sum():
            of_row = self._of_site[self._leader]
            members = _members(of_row, len(self._bounds))
            for region in range(count := len(self._bounds)):
                if block.finished or (left := end - time.monotonic()) <= 0:
                    return
                rows = members.indices[members.indptr[region] : members.indptr[region + 1]]
                turn = min(left, max(_LEAST_SECONDS, 3 * left / (count - region)))
                bound = self._bound(region, rows, turn)
                self._bounds[region] = max(self._bounds[region], bound)
                block.prove(self._bounds.sum())
                publish(unless_recent=True)
            before, self._size = self._of_site, _GROWTH * self._size
            self._join()
            parent = self._of_site[np.unique(before, return_index=True)[1]]
            self._bounds = np.bincount(parent, self._bounds).astype(float)

    def _bound(self, region: int, rows: IntArray, seconds: float) -> float:
        sites = np.unique(self._matrix[rows].indices)
        if not len(rows) or np.ptp(np.log10(self._costs[sites])) > _MOST_DIGITS:
            return 0.0
        matrix, load, whole = self._matrix[rows][:, sites], self._load[sites], self._costs[sites]
        costs = matrix.T @ self._prices[rows] * whole / np.maximum(load, whole)
        costs += np.maximum(whole - load, 0) * (self._of_site[sites] == region)
        costs[costs < _NEGLIGIBLE * whole] = 0
        unit, ones = whole.mean(), np.ones(len(sites))
        # In this process: a region is small, and passing it to another would take as long.
        engine = Milp(Columns(costs / unit, 0 * ones, ones, ones > 0), self._block.seed)
        engine.add_rows(Rows(matrix, self._need[rows]))
        best = self._block.best
        start = None if best is None else np.isin(sites, best.sites).astype(float)
        found = engine.solve(SolveOptions(seconds, start), lambda x: None).bound
        return 0.0 if found is None else unit * (found - _TOLERANCE * len(sites))

    def _join(self) -> None:
        """Join the pairs of regions that are most tied to each other, until no more fit."""
        while True:
            members = _members(self._of_site)
            sizes, ties = members @ self._fractions, (members @ self._ties @ members.T).tocoo()
            fit = (ties.row < ties.col) & (sizes[ties.row] + sizes[ties.col] <= self._size)
            if not fit.any():
                return
            one, other = ties.row[fit], ties.col[fit]
            strength = ties.data[fit] / (sizes[one] * sizes[other])
            joined, taken = np.arange(len(sizes)), [False] * len(sizes)
            order = np.argsort(-strength, kind="stable")[: 4 * len(sizes)]
            for a, b in zip(one[order].tolist(), other[order].tolist(), strict=True):
                if not taken[a] and not taken[b]:
                    joined[b], taken[a], taken[b] = a, True, True
            self._of_site = np.unique(joined, return_inverse=True)[1][self._of_site]


def _members(group_of: IntArray, count: int | None = None) -> sparse.csr_array:
    """Groups by their members."""
    shape = (count or group_of.max() + 1, len(group_of))
    return sparse.csr_array((np.ones(len(group_of)), (group_of, np.arange(len(group_of)))), shape)
