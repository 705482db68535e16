"""Lagrangian prices for the rows of a cover: a bound, and the few sites worth searching among.

A site's reduced cost is its cost less the prices of its rows. Good covers consist of sites whose
reduced costs are low, as Caprara, Fischetti and Toth (1999) found.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
from scipy import sparse

from sensorctl.models import Covering
from sensorctl.plugin import FloatArray, IntArray, Run
from sensorctl_matheuristic._discrete._lagrange import ROUNDING, ascend

_ROUNDS = 600


class CoverPrices:
    """The best `prices` found so far, and the `bound` that they prove."""

    def __init__(
        self,
        matrix: sparse.csr_array,
        need: IntArray,
        costs: FloatArray,
        prices: FloatArray | None = None,
    ) -> None:
        self._by_site = matrix.T.tocsr().astype(float)
        self._matrix, self._need, self._costs = self._by_site.T, need, costs
        if prices is None:
            per_row = costs / np.maximum(np.diff(self._by_site.indptr), 1)
            prices = np.minimum.reduceat(per_row[matrix.indices], matrix.indptr[:-1])
        self.prices, self.bound = prices, -np.inf

    @property
    def reduced_costs(self) -> FloatArray:
        return self._costs - self._by_site @ self.prices

    def improve(self, ceiling: float, rounds: int, over: Callable[[], bool]) -> None:
        """`ceiling` is the cost of a known cover."""
        bounds = ascend(self._dual, self.prices, (0, np.inf), lambda: ceiling)
        for _ in itertools.islice(bounds, rounds):
            if over():
                break

    def _dual(self, prices: FloatArray) -> tuple[float, FloatArray]:
        profit = self._by_site @ prices - self._costs
        bound = float((prices * self._need).sum() * (1 - ROUNDING) - profit[profit > 0].sum())
        if bound > self.bound:
            self.prices, self.bound = prices, bound
        return bound, self._need - self._matrix @ (profit > 0)


def bound_cover(block: Run) -> CoverPrices:
    """Prove the Lagrangian bound of a block, in a small share of its time."""
    covering, costs = block.task.objective, block.task.sites.costs
    assert isinstance(covering, Covering)
    prices, reserve = CoverPrices(covering.matrix, covering.need, costs), 0.85 * block.seconds_left

    def over() -> bool:
        block.prove(prices.bound)
        return block.finished or block.seconds_left < reserve

    prices.improve(block.score or costs.sum(), _ROUNDS, over)
    block.prove(prices.bound)
    return prices
