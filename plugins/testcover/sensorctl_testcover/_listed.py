"""Counting pairs one by one: for dense tables, and for small ones, as it needs no compiling.

A batch of pairs is two arrays of readings that broadcast together. It starts as a block of rows
against columns, which is quick to compare, and becomes a list once few of its pairs matter.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_testcover._cells import Cells, pair_weights

_SMALL = 5_000_000  # readings by readings by sites
_MOST_READINGS = 40_000
_LEAST_DENSITY = 0.2
_PAIRS_AT_ONCE = 250_000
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

    def blocks(
        self, leaders: IntArray | None = None
    ) -> Iterator[tuple[IntArray, IntArray, BoolArray]]:
        """Batches, and which of their pairs are rivals: each pair once, or all of each leader's."""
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
        for one, other, close in self.blocks(leaders):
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


class ListedTally:
    """A pair at distance d earns `earnings[d]`, which rise by steps of 1 once they start to."""

    def __init__(self, listed: ListedPairs, earnings: FloatArray) -> None:
        self._listed, cells = listed, listed.cells
        self._first, self._last = int(np.argmax(earnings > 0)) - 1, len(earnings) - 2
        # Pairs that are no rivals start too far apart to earn anything.
        far = np.min_scalar_type(len(cells.usual) + len(earnings)).type(len(earnings))
        self._blocks = [(one, other, ~rivals * far) for one, other, rivals in listed.blocks()]
        self._counting = (cells.chances == 0.5).all() and (cells.lengths == 1).all()
        self._stakes: dict[int, list[tuple[IntArray, IntArray, BoolArray | FloatArray]]] = {}

    def changes(self, sites: IntArray, step: int) -> FloatArray:
        if step not in self._stakes:
            self._stakes[step] = list(self._at_stake(step))
        changes = np.zeros(len(sites))
        for one, other, worth in self._stakes[step]:
            many = 1 + _PAIRS_AT_ONCE // max(worth.size, len(self._listed.cells.states))
            for start in range(0, len(sites), many):
                differ = self._listed.differ(sites[start : start + many], one, other)
                changes[start : start + many] += (
                    [np.count_nonzero(each) for each in differ & worth]
                    if self._counting
                    # Not `@`, which would hand these short sums to a pool of threads.
                    else np.einsum("sp,p", differ.reshape(len(differ), -1), worth.ravel())
                )
        return changes

    def move(self, site: int, step: int) -> float:
        change, apply = self.changes(np.array([site]), step), np.add if step > 0 else np.subtract
        for one, other, apart in self._blocks:
            apply(apart, self._listed.differ(site, one, other).view(np.uint8), out=apart)
        self._stakes.clear()
        return float(change[0])

    def _at_stake(self, step: int) -> Iterator[tuple[IntArray, IntArray, BoolArray | FloatArray]]:
        """The pairs whose earnings change with a step of distance, and their weights."""
        for one, other, apart in self._blocks:
            live = (apart >= self._first + (step < 0)) & (apart <= self._last + (step < 0))
            if not (count := np.count_nonzero(live)):
                continue
            if _LISTING_COST * count < live.size:
                one, other, live = _listed(live, one, other, live)
            weights = (
                live if self._counting else live * pair_weights(self._listed.cells, one, other)
            )
            yield one, other, weights
