"""The bound of `_silence`, pair by pair, by a first-order method that needs no engine.

The unknowns are a fraction of a sensor at each site, how silent each reading is, and how far each
pair is heard and yet confused. That is at least 1, less the silence of either reading, less the
sensors between them. And it takes two sensors to part three readings, where pairs alone would make
do with three halves. An augmented Lagrangian prices these rows, on the pairs, triples and sites
that matter so far. Any prices give a valid bound, over all sites.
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
_FEWEST_ROUNDS, _MOST_ROUNDS, _STEPS, _SETTLED = 12, 200, 25, 0.002
# A price moves through its whole range as its row's slack does through this.
_SOFTNESS = 0.3
_NEAR, _PROMISING = 0.05, 0.9
_NEARLY_SETTLED, _NEIGHBOURS, _VIOLATION = 0.05, 8, 0.03
_SIDES = [0, 0, 1], [1, 2, 2]


def suits(cells: Cells) -> bool:
    """Whether sensors just fire or not, at one instant, and the size is right."""
    work = (np.diff(cells.site_starts).astype(float) ** 2).sum()
    plain = (cells.spans == 1).all() and not cells.usual.any() and not cells.instants.any()
    return bool(plain and _LEAST_WORK < work < _MOST_WORK)


def least_confused(signatures: Signatures, task: Task, start: Placement) -> Iterator[float]:
    """Bounds on the confused weight, until they have stopped rising.

    Each reading must be a state of its own.
    """
    relaxed, best, triples = _Relaxation(signatures, task, start), [0.0], False
    for _ in range(_MOST_ROUNDS):
        relaxed.improve(triples)
        best.append(max(best[-1], relaxed.bound()))
        begun = best[-1] > 0 or len(best) > _FEWEST_ROUNDS
        triples |= begun and best[-1] - best[-2] <= _NEARLY_SETTLED * best[-1]
        yield best[-1]
        if len(best) > _FEWEST_ROUNDS and best[-1] - best[-6] < _SETTLED * best[-1]:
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
        self._confused: FloatArray = np.zeros(0)
        self._triples: IntArray = np.zeros((3, 0), np.int64)
        self._triple_prices: FloatArray = np.zeros(0)
        self._sides = sparse.csr_array((0, 0))  # Triples by pairs.
        self._hearing: FloatArray = np.zeros(count)
        self._rents: FloatArray = np.zeros(len(self._knapsack.room))
        self._gains = self._heard.T @ (self._silence * self._sizes)

    def improve(self, triples: bool) -> None:
        """Some steps on the augmented Lagrangian, and then new prices."""
        self._choose_rows(triples)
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
        own, sides = sparse.eye_array(count, format="csr"), self._sides
        between = (heard[one] != heard[other]).astype(np.float32)
        # A pair in no triple needs no unknown: its row's price just stops at its weight.
        tied = np.unique(sides.indices)
        # A sensor that parts a triple parts two of its pairs.
        blocks = [
            [between, sparse.eye_array(len(one), format="csc")[:, tied], own[one]],
            [sides @ between / 2, sides[:, tied], own[self._triples[0]] + own[self._triples[1]]],
            [heard, None, own],
            [-knapsack.usage[:, sites], None, None],
        ]
        rows = sparse.block_array(blocks, format="csr", dtype=np.float32)
        counts = len(one), sides.shape[0], count
        needs = np.append(np.repeat([1, 2, 1], counts), -knapsack.room)
        weights = self._weights(one, other)
        slopes = 2 * sizes * max(sizes @ self._silence, 10 * sizes.mean())
        worth = max(self._gains @ self._amounts, weights.sum()) / np.maximum(knapsack.room**2, 1e-9)
        stiffness = (
            np.concatenate([weights, 1 / (sides @ (1 / weights)), slopes, worth]) / _SOFTNESS
        )
        most = np.append(weights, np.full(len(needs) - len(one), np.inf))
        most[tied] = np.inf
        before = np.concatenate([self._prices, self._triple_prices, self._hearing, self._rents])
        scale = 1 / np.sqrt(stiffness @ rows.power(2) + 1e-9)
        linear = np.concatenate([np.zeros(len(sites)), weights[tied], -(sizes**2)])

        def priced(point: FloatArray) -> tuple[FloatArray, FloatArray]:
            slack = needs - rows @ (point * scale).astype(np.float32)
            return slack, np.clip(before + stiffness * slack, 0, most)

        def cost(point: FloatArray) -> tuple[float, FloatArray]:
            (slack, prices), silence = priced(point), (point * scale)[-count:]
            total, gradient = sizes @ silence, linear - prices.astype(np.float32) @ rows
            gradient[-count:] += 2 * total * sizes
            value = total**2 + linear @ (point * scale) + prices @ slack
            return value - ((prices - before) ** 2 / stiffness).sum() / 2, gradient * scale

        limits = optimize.Bounds(
            np.append(self._required[sites], np.zeros(len(tied) + count)) / scale, 1 / scale
        )
        first = np.concatenate([self._amounts[sites], self._confused[tied], self._silence]) / scale
        how = {"maxiter": _STEPS, "maxfun": 2 * _STEPS, "maxcor": 6}
        point = optimize.minimize(
            cost, first, jac=True, method="L-BFGS-B", bounds=limits, options=how
        ).x
        self._amounts[sites], confused, self._silence = np.split(
            point * scale, [len(sites), -count]
        )
        slack, prices = priced(point)
        self._confused = np.maximum(slack[: len(one)], 0)
        self._confused[tied] = confused
        self._prices, self._triple_prices, self._hearing, self._rents = np.split(
            prices, np.cumsum(counts)
        )

    def bound(self) -> float:
        """The squared silence is above its tangent, and so all is linear in the sites."""
        heard, sizes, (one, other) = self._heard, self._sizes, self._pairs
        total, count, by_triple = sizes @ self._silence, len(sizes), self._triple_prices
        # A pair's rows share its weight.
        taken = by_triple @ self._sides
        left = self._weights(one, other) - taken
        prices = np.minimum(self._prices, np.maximum(left, 0))
        slopes = 2 * total * sizes - sizes**2 - np.bincount(one, prices, count)
        slopes -= np.bincount(self._triples[:2].ravel(), np.tile(by_triple, 2), count)
        hearing = np.minimum(self._hearing, np.maximum(slopes, 0))
        paired = sparse.csr_array((prices + taken / 2, (one, other)), (count, count))
        paired.eliminate_zeros()
        either = hearing + paired.sum(axis=0) + paired.sum(axis=1)
        self._gains = np.maximum(
            either @ heard - 2 * (paired @ heard).multiply(heard).sum(axis=0), 0
        )
        height = self._within - total**2 + prices.sum() + np.minimum(hearing, slopes).sum()
        height += 2 * by_triple.sum() + np.minimum(left, 0).sum()
        return float(height - self._gains @ self._required - self._knapsack.fill(self._gains).gain)

    def _weights(self, one: IntArray, other: IntArray) -> FloatArray:
        chances, lengths = self._cells.chances, self._cells.lengths
        return np.maximum(chances[one] * lengths[other] + chances[other] * lengths[one], 1e-300)

    def _choose_rows(self, triples: bool) -> None:
        """Those with a price, and those that need one. Readings go from less silent to more."""
        used, count, silence = np.flatnonzero(self._amounts), len(self._sizes), self._silence
        heard, loudness = self._heard[:, used], self._heard @ self._amounts
        shared = (heard * self._amounts[used]).tocsr() @ heard.T
        above = sparse.triu(shared, 1).tocoo()
        close = np.array(above.coords, np.int64)
        between = loudness[close].sum(axis=0) - 2 * above.data
        near = 1 - silence[close].min(axis=0) - between > -_NEAR + 0.1 * (not len(self._prices))
        if triples:
            shared.sort_indices()
            self._choose_triples(shared, loudness)

        def keyed(pairs: IntArray) -> IntArray:
            return np.asarray(pairs.min(axis=0) * count + pairs.max(axis=0))

        old, sides = keyed(self._pairs), keyed(self._triples[np.array(_SIDES)])
        keys = np.unique(np.hstack([old[self._prices > 0], keyed(close[:, near]), sides.ravel()]))
        self._pairs = self._by_silence(np.array(np.divmod(keys, count)))
        _, now, then = np.intersect1d(keys, old, assume_unique=True, return_indices=True)
        carried = np.zeros((2, len(keys)))
        carried[:, now] = self._prices[then], self._confused[then]
        self._prices, self._confused = carried
        columns = np.searchsorted(keys, sides.T).ravel()
        self._sides = sparse.csr_array(
            (np.ones(sides.size), columns, np.arange(0, sides.size + 1, 3)),
            (sides.shape[1], len(keys)),
        )

    def _choose_triples(self, shared: sparse.csr_array, loudness: FloatArray) -> None:
        """Each reading adds the worst triple that it makes with two of its nearest neighbours."""
        count, both = len(loudness), np.hstack([self._pairs, self._pairs[::-1]])
        confused = sparse.csr_array((np.tile(self._confused, 2), tuple(both)), (count, count))

        def parted(one: IntArray, other: IntArray) -> FloatArray:
            """What a pair gives towards the 2 that each of its triples needs."""
            halves = (loudness[one] + loudness[other]) / 2 - shared[one, other]
            return np.asarray(halves + confused[one, other])

        if not both.size:
            return
        both = both[:, np.lexsort((parted(*both), both[0]))]
        ranks = np.arange(both.shape[1]) - np.searchsorted(both[0], both[0])
        nearest, kept = np.full((count, _NEIGHBOURS), -1), ranks < _NEIGHBOURS
        nearest[both[0, kept], ranks[kept]] = both[1, kept]
        ones, others = (nearest[:, each] for each in np.triu_indices(_NEIGHBOURS, 1))
        owners, which = np.nonzero(others >= 0)
        found = self._by_silence(np.array([owners, ones[owners, which], others[owners, which]]))
        short = np.zeros(others.shape)
        if len(owners):
            given = parted(*found[np.array(_SIDES)].reshape(2, -1)).reshape(3, -1).sum(axis=0)
            short[owners, which] = 2 - given - self._silence[found[:2]].sum(axis=0)
        worst = (short.argmax(axis=1)[owners] == which) & (short[owners, which] > _VIOLATION)
        priced = self._triple_prices > 0
        every = np.sort(np.hstack([self._triples[:, priced], found[:, worst]]), axis=0)
        every, first = np.unique(every, axis=1, return_index=True)
        self._triples = self._by_silence(every)
        self._triple_prices = np.append(self._triple_prices[priced], np.zeros(worst.sum()))[first]

    def _by_silence(self, readings: IntArray) -> IntArray:
        return np.take_along_axis(readings, self._silence[readings].argsort(0, kind="stable"), 0)
