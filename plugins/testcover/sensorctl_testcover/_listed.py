"""Counting pairs one by one: for dense tables, and for small ones, as it needs no compiling.

A batch of pairs is two arrays of readings that broadcast together. It starts as a block of rows
against columns, which is quick to compare, and becomes a list once few of its pairs matter.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_testcover._cells import Cells, pair_weights

_SMALL = 5_000_000  # readings by readings by sites
_MOST_READINGS = 40_000
_MOST_BYTES_KEPT = 1_000_000_000
_LEAST_DENSITY = 0.2
_PAIRS_AT_ONCE = 250_000
_SITES_AT_ONCE = 16
_LISTING_COST = 16  # of a pair in a list, over one in a block


def is_small(cells: Cells) -> bool:
    return len(cells.states) ** 2 * len(cells.usual) <= _SMALL


def is_dense(cells: Cells) -> bool:
    return len(cells.sites) >= _LEAST_DENSITY * len(cells.states) * len(cells.usual)


def suits_listing(cells: Cells) -> bool:
    return is_small(cells) or (is_dense(cells) and len(cells.states) <= _MOST_READINGS)


class ListedPairs:
    def __init__(self, cells: Cells) -> None:
        self.cells, count = cells, len(cells.states)
        kind = np.min_scalar_type(max(cells.spans.max(initial=0), cells.usual.max()))
        spans = np.repeat(cells.usual.T[:, :, None].astype(kind), count, axis=2)
        spans[:, cells.sites, np.repeat(np.arange(count), np.diff(cells.starts))] = cells.spans.T
        self._low, self._high = spans
        self._states = cells.states.astype(np.int32)
        self.keeps_bits = count * count * len(cells.usual) / 16 <= _MOST_BYTES_KEPT
        self.counting = bool((cells.chances == 0.5).all() and (cells.lengths == 1).all())

    @cached_property
    def blocks(self) -> list[_Block]:
        return [_Block(self, *batch) for batch in self.batches()]

    def batches(
        self, leaders: IntArray | None = None
    ) -> Iterator[tuple[IntArray, IntArray, BoolArray]]:
        """Blocks, and which of their pairs are rivals: each pair once, or all of each leader's."""
        everyone, instants = np.arange(len(self._states)), self.cells.instants
        rows = everyone if leaders is None else leaders
        height = 1 + _PAIRS_AT_ONCE // len(everyone)
        for start in range(0, len(rows), height):
            one = rows[start : start + height, None]
            other = everyone[None, start if leaders is None else 0 :]
            rivals = self._states[one] != self._states[other]
            if instants.any():
                rivals &= instants[one] == instants[other]
            if leaders is None:
                rivals[:, : len(one)] &= one < one.T
            yield one, other, rivals

    def differ(self, sites: IntArray | int, one: IntArray, other: IntArray) -> BoolArray:
        low, high = self._low[sites], self._high[sites]
        differ: BoolArray = low.take(one, axis=-1) > high.take(other, axis=-1)
        differ |= low.take(other, axis=-1) > high.take(one, axis=-1)
        return differ

    def close(
        self, amounts: FloatArray | BoolArray, within: float, leaders: IntArray | None = None
    ) -> Iterator[tuple[IntArray, IntArray, FloatArray]]:
        """As `close_pairs`, with how far apart each is. A pair drops out once it is far enough."""
        sites = np.flatnonzero(amounts)
        whole = (amounts[sites] == 1).all()
        for one, other, close in self.batches(leaders):
            apart = np.zeros(close.shape, np.min_scalar_type(len(sites)) if whole else float)
            for site in sites.tolist():
                differ = self.differ(site, one, other)
                apart += differ.view(np.uint8) if whole else amounts[site] * differ
                close &= apart < within
                if (_LISTING_COST if close.ndim > 1 else 2) * np.count_nonzero(close) < close.size:
                    one, other, apart = _listed(close, one, other, apart)
                    close = np.ones(len(one), dtype=bool)
                if not close.size:
                    break
            one, other, apart = _listed(close, one, other, apart)
            yield one, other, apart

    def count_close(self, sites: IntArray, within: int) -> int:
        """How many pairs differ at fewer than this many of the sites."""
        count = 0
        for block in self.blocks:
            # Row d holds the pairs that differ at d sites or fewer.
            close = np.repeat(block.rivals, within, axis=0)
            for start in range(0, len(sites), _SITES_AT_ONCE):
                for differ in block.bits(sites[start : start + _SITES_AT_ONCE]):
                    close[1:] = close[:-1] | (close[1:] & ~differ)
                    close[0] &= ~differ
                if not close[-1].any():
                    break
            count += int(np.bitwise_count(close[-1]).sum())
        return count

    def shortfalls(self, chosen: BoolArray, earnings: FloatArray) -> FloatArray:
        """As `DistanceTally.shortfalls`."""
        lengths, lacking = self.cells.lengths, earnings[-1] - earnings
        totals = np.zeros(len(lengths))
        for one, other, apart in self.close(chosen, len(earnings) - 1):
            lacks = lacking[apart]
            totals += np.bincount(one, lacks * lengths[other], len(lengths))
            totals += np.bincount(other, lacks * lengths[one], len(lengths))
        return totals


def _listed(
    keep: BoolArray, one: IntArray, other: IntArray, values: np.ndarray
) -> list[np.ndarray]:
    """The kept pairs of a batch as a list, with their values."""
    places = np.flatnonzero(keep)
    rows, columns = np.divmod(places, keep.shape[1]) if keep.ndim > 1 else (places, places)
    return [one.ravel()[rows], other.ravel()[columns], values.ravel()[places]]


def _packed(flags: BoolArray, rows: int) -> NDArray[np.uint64]:
    """As this many rows of bits."""
    octets = np.packbits(flags.reshape(rows, -1), axis=1)
    return np.pad(octets, ((0, 0), (0, -octets.shape[1] % 8))).view(np.uint64)


class _Block:
    """A batch that knows, as bits, which of its pairs are rivals and which differ at each site."""

    def __init__(
        self, listed: ListedPairs, one: IntArray, other: IntArray, rivals: BoolArray
    ) -> None:
        self._listed, self.one, self.other, self.rivals = listed, one, other, _packed(rivals, 1)
        width = len(listed.cells.usual)
        self._bits = np.empty((width, self.rivals.size), np.uint64) if listed.keeps_bits else None
        self._known = np.zeros(width, dtype=bool)

    def bits(self, sites: IntArray) -> NDArray[np.uint64]:
        if self._bits is None:
            return self._compared(sites)
        if len(new := sites[~self._known[sites]]):
            self._bits[new] = self._compared(new)
            self._known[new] = True
        return self._bits[sites]

    def _compared(self, sites: IntArray) -> NDArray[np.uint64]:
        parts = _in_parts(sites, self.one.size * self.other.size)
        return np.concatenate(
            [_packed(self._listed.differ(part, self.one, self.other), len(part)) for part in parts]
        )


def _in_parts(sites: IntArray, pairs: int) -> list[IntArray]:
    many = 1 + _PAIRS_AT_ONCE // pairs
    return [sites[start : start + many] for start in range(0, len(sites), many)]


class ListedTally:
    """A pair at distance d earns `earnings[d]`, which rise by steps of 1 once they start to."""

    def __init__(self, listed: ListedPairs, earnings: FloatArray) -> None:
        self._listed, cells = listed, listed.cells
        self._first, self._last = int(np.argmax(earnings > 0)) - 1, len(earnings) - 2
        # Pairs that are no rivals start too far apart to earn anything.
        far = np.min_scalar_type(len(cells.usual) + len(earnings)).type(len(earnings))
        self._distances = [~rivals * far for _, _, rivals in listed.batches()]
        self._stakes: dict[int, list[Callable[[IntArray], FloatArray]]] = {}

    def changes(self, sites: IntArray, step: int) -> FloatArray:
        if step not in self._stakes:
            self._stakes[step] = list(self._at_stake(step))
        stakes = self._stakes[step] if len(sites) else []
        return sum((stake(sites) for stake in stakes), np.zeros(len(sites)))

    def move(self, site: int, step: int) -> float:
        sites, apply = np.array([site]), np.add if step > 0 else np.subtract
        change = float(self.changes(sites, step)[0])
        for block, apart in zip(self._listed.blocks, self._distances, strict=True):
            differ = np.unpackbits(block.bits(sites).view(np.uint8), count=apart.size)
            apply(apart, differ.reshape(apart.shape), out=apart)
        self._stakes.clear()
        return change

    def _at_stake(self, step: int) -> Iterator[Callable[[IntArray], FloatArray]]:
        """For each block with pairs whose earnings a step would change: their weight, by site."""
        for block, apart in zip(self._listed.blocks, self._distances, strict=True):
            live = (apart >= self._first + (step < 0)) & (apart <= self._last + (step < 0))
            if not live.any():
                continue
            if self._listed.counting:
                yield partial(self._count, block, _packed(live, 1))
                continue
            one, other = block.one, block.other
            if _LISTING_COST * np.count_nonzero(live) < live.size:
                one, other, live = _listed(live, one, other, live)
            weights = live * pair_weights(self._listed.cells, one, other)
            yield partial(self._weigh, one, other, weights.ravel())

    @staticmethod
    def _count(block: _Block, live: NDArray[np.uint64], sites: IntArray) -> FloatArray:
        parts = _in_parts(sites, live.size)
        counts = [np.bitwise_count(block.bits(part) & live).sum(axis=1) for part in parts]
        return np.concatenate(counts, dtype=float)

    def _weigh(
        self, one: IntArray, other: IntArray, weights: FloatArray, sites: IntArray
    ) -> FloatArray:
        parts = _in_parts(sites, max(len(weights), len(self._listed.cells.states)))
        differ = (self._listed.differ(part, one, other).reshape(len(part), -1) for part in parts)
        # Not `@`, which would hand these short sums to a pool of threads.
        return np.concatenate([np.einsum("sp,p", each, weights) for each in differ])
