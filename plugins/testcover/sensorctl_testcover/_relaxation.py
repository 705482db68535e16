"""The bound of `_silence`, pair by pair, by a first-order method that needs no engine.

The unknowns are a fraction of a sensor at each site, and how silent each reading is. Two readings
are heard and yet confused by at least 1, less the silence of either, less the sensors between them.
An augmented Lagrangian prices these rows, on the pairs and sites that matter so far. Any prices
give a valid bound, over all sites.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import optimize, sparse

from sensorctl.models import Knapsack
from sensorctl.plugin import FloatArray, IntArray, Placement, Task
from sensorctl_testcover._cells import Cells, Signatures, as_matrix

# In readings that a site hears, squared and summed. An engine solves less at once.
_LEAST_WORK, _MOST_WORK = 200_000, 1_000_000_000
_MOST_ROUNDS, _STEPS, _SETTLED = 200, 25, 0.002
# A price moves through its whole range as its row's slack does through this.
_SOFTNESS = 0.3
_NEAR, _PROMISING = 0.05, 0.9


def suits(cells: Cells) -> bool:
    """Whether sensors just fire or not, at one instant, and the size is right."""
    work = (np.diff(cells.site_starts).astype(float) ** 2).sum()
    plain = (cells.spans == 1).all() and not cells.usual.any() and not cells.instants.any()
    return bool(plain and _LEAST_WORK < work < _MOST_WORK)


def least_confused(signatures: Signatures, task: Task, start: Placement) -> Iterator[float]:
    """Bounds on the confused weight, until they have stopped rising.

    Each reading must be a state of its own.
    """
    relaxed, best = _Relaxation(signatures, task, start), [0.0]
    for _ in range(_MOST_ROUNDS):
        relaxed.improve()
        best.append(max(best[-1], relaxed.bound()))
        yield best[-1]
        if len(best) > 12 and best[-1] - best[-6] < _SETTLED * best[-1]:
            return


class _Relaxation:
    def __init__(self, signatures: Signatures, task: Task, start: Placement) -> None:
        cells, count = signatures.cells, len(signatures)
        self._cells, self._knapsack = cells, Knapsack(task)
        self._heard = as_matrix(cells, np.ones(len(cells.sites), bool)).astype(float).tocsc()
        self._sizes = np.sqrt(cells.chances * cells.lengths)
        self._within = signatures.weights(np.arange(count), np.arange(count)).sum()
        self._required = Placement(task.required).counts(len(task.sites)).astype(float)
        self._amounts = start.counts(len(task.sites)).astype(float)
        self._silence = (self._heard @ self._amounts == 0).astype(float)
        self._pairs: IntArray = np.zeros((2, 0), np.int64)
        self._prices: FloatArray = np.zeros(0)
        self._hearing: FloatArray = np.zeros(count)
        self._rents: FloatArray = np.zeros(len(self._knapsack.room))
        self._gains = self._heard.T @ (self._silence * self._sizes)

    def improve(self) -> None:
        """Some steps on the augmented Lagrangian, and then new prices."""
        self._choose_pairs()
        knapsack, sizes, count = self._knapsack, self._sizes, len(self._sizes)
        rents = (
            knapsack.fill(self._gains).rents
            if not self._rents.any()
            else self._rents @ knapsack.usage
        )
        appeal = np.where(knapsack.open, self._gains / np.maximum(rents, 1e-9), 0)
        promising = np.argsort(-appeal)[: 50 + np.count_nonzero(self._amounts)]
        sites = np.union1d(np.flatnonzero(self._amounts), promising[appeal[promising] > _PROMISING])
        heard, (one, other) = self._heard[:, sites].tocsr(), self._pairs
        own = sparse.eye_array(count, format="csr")
        blocks = [
            [heard[one] != heard[other], own[one]],
            [heard, own],
            [-knapsack.usage[:, sites], None],
        ]
        rows = sparse.block_array(blocks, format="csr", dtype=np.float32)
        needs = np.concatenate([np.ones(len(one) + count), -knapsack.room])
        weights = self._weights(one, other)
        slopes = 2 * sizes * max(sizes @ self._silence, 10 * sizes.mean())
        worth = max(self._gains @ self._amounts, weights.sum()) / np.maximum(knapsack.room**2, 1e-9)
        stiffness = np.concatenate([weights, slopes, worth]) / _SOFTNESS
        most = np.append(weights, np.full(len(needs) - len(one), np.inf))
        before = np.concatenate([self._prices, self._hearing, self._rents])
        scale = 1 / np.sqrt(stiffness @ rows.power(2) + 1e-9)

        def priced(point: FloatArray) -> tuple[FloatArray, FloatArray]:
            slack = needs - rows @ (point * scale).astype(np.float32)
            return slack, np.clip(before + stiffness * slack, 0, most)

        def cost(point: FloatArray) -> tuple[float, FloatArray]:
            (slack, prices), silence = priced(point), (point * scale)[-count:]
            total, gradient = sizes @ silence, -(prices.astype(np.float32) @ rows).astype(float)
            gradient[-count:] += 2 * total * sizes - sizes**2
            value = total**2 - sizes**2 @ silence + prices @ slack
            return value - ((prices - before) ** 2 / stiffness).sum() / 2, gradient * scale

        limits = optimize.Bounds(
            np.append(self._required[sites], np.zeros(count)) / scale, 1 / scale
        )
        first = np.append(self._amounts[sites], self._silence) / scale
        how = {"maxiter": _STEPS, "maxfun": 2 * _STEPS, "maxcor": 6}
        point = optimize.minimize(
            cost, first, jac=True, method="L-BFGS-B", bounds=limits, options=how
        ).x
        self._amounts[sites], self._silence = np.split(point * scale, [len(sites)])
        self._prices, self._hearing, self._rents = np.split(
            priced(point)[1], [len(one), len(one) + count]
        )

    def bound(self) -> float:
        """The squared silence is above its tangent, and so all is linear in the sites."""
        heard, sizes, (one, other), prices = self._heard, self._sizes, self._pairs, self._prices
        total, count = sizes @ self._silence, len(sizes)
        slopes = 2 * total * sizes - sizes**2 - np.bincount(one, prices, count)
        hearing = np.minimum(self._hearing, np.maximum(slopes, 0))
        paired = sparse.csr_array((prices, (one, other)), (count, count))
        paired.eliminate_zeros()
        either = hearing + paired.sum(axis=0) + paired.sum(axis=1)
        self._gains = np.maximum(
            either @ heard - 2 * (paired @ heard).multiply(heard).sum(axis=0), 0
        )
        height = self._within - total**2 + prices.sum() + np.minimum(hearing, slopes).sum()
        return float(height - self._gains @ self._required - self._knapsack.fill(self._gains).gain)

    def _weights(self, one: IntArray, other: IntArray) -> FloatArray:
        chances, lengths = self._cells.chances, self._cells.lengths
        return np.maximum(chances[one] * lengths[other] + chances[other] * lengths[one], 1e-300)

    def _choose_pairs(self) -> None:
        """Those with a price, and those nearly confused. The less silent of two comes first."""
        used, count = np.flatnonzero(self._amounts), len(self._sizes)
        heard, loudness = self._heard[:, used], self._heard @ self._amounts
        shared = sparse.triu((heard * self._amounts[used]).tocsr() @ heard.T, 1).tocoo()
        one, other = shared.coords
        between = loudness[one] + loudness[other] - 2 * shared.data
        near = 1 - np.minimum(self._silence[one], self._silence[other]) - between > -_NEAR + 0.1 * (
            not len(self._prices)
        )
        priced = np.sort(self._pairs[:, self._prices > 0], axis=0)
        keys = np.append(
            priced[0] * count + priced[1], one[near].astype(np.int64) * count + other[near]
        )
        keys, first = np.unique(keys, return_index=True)
        self._prices = np.append(self._prices[self._prices > 0], np.zeros(near.sum()))[first]
        pairs = np.array(np.divmod(keys, count))
        self._pairs = np.where(
            self._silence[pairs[0]] <= self._silence[pairs[1]], pairs, pairs[::-1]
        )
