"""Passes over a first-detection table, event by event, in place of a second copy by site."""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from sensorctl._protocols.arrays import BoolArray, FloatArray, IntArray
from sensorctl.models._compiling import compiled

# The columns that are kept hold at most this share of the pairs.
_KEPT_SHARE = 1 / 16
# A pass is cut by its size alone, so that its sums do not depend on the number of workers.
_PAIRS_PER_PART = 1 << 24
_ROUNDING = 1e-13


class Scanner:
    """The arrays are those of an Impacts. Safe to share among threads."""

    def __init__(self, starts: IntArray, sites: IntArray, values: FloatArray, count: int) -> None:
        # Unsigned indices spare the compiled loops a test for negative ones.
        self._table = (starts.view(f"u{starts.itemsize}"), sites.view(f"u{sites.itemsize}"), values)
        self._site_count, self._room = count, _KEPT_SHARE * len(sites)
        cuts = np.searchsorted(starts[:-1], np.arange(0, max(len(sites), 1), _PAIRS_PER_PART))
        self._parts = np.column_stack([cuts, np.append(cuts[1:], len(starts) - 1)]).tolist()
        self._columns: dict[int, tuple[IntArray, FloatArray]] = {}
        self._last: tuple[FloatArray, FloatArray, FloatArray, FloatArray] | None = None
        self._lock = threading.Lock()

    @cached_property
    def counts(self) -> IntArray:
        """How many events each site senses."""
        counts = np.zeros(self._site_count, np.int64)
        _count(self._table[1], counts)
        return counts

    def holds(self, sites: IntArray) -> bool:
        """Whether the columns of these sites are at hand."""
        return all(site in self._columns for site in sites.tolist())

    def has_room(self, sites: IntArray) -> bool:
        """Whether the columns of these sites can all be kept."""
        return bool(self.counts[sites].sum() <= self._room)

    def columns(self, sites: IntArray) -> list[tuple[IntArray, FloatArray]]:
        """Each site's events and values. One pass fetches all those that are not at hand."""
        with self._lock:
            kept = self._columns
            if missing := sorted(set(sites.tolist()) - kept.keys()):
                kept.update(self._fetched(missing))
            for site in sites.tolist():
                kept[site] = kept.pop(site)
            found = [kept[site] for site in sites.tolist()]
            excess = self.counts[list(kept)].sum() - self._room
            while excess > 0 and len(kept) > len(sites):
                excess -= len(kept.pop(next(iter(kept)))[0])
            return found

    def lower(self, least: FloatArray, chosen: BoolArray) -> None:
        """Bring each event down to its value at the first chosen site."""
        _lower(*self._table, chosen, least)

    def savings(self, levels: FloatArray, weights: FloatArray, workers: int) -> FloatArray:
        """As Impacts.savings. Only the events whose level differs from the last call's are read."""
        last = self._last
        if last is None or last[0] is not weights:
            nothing = np.zeros(self._site_count)
            last = (weights, np.full(len(levels), -np.inf), nothing, nothing)
        _, before, savings, highest = last

        def change(part: list[int]) -> FloatArray:
            total = np.zeros(self._site_count)
            _add_changes(*self._table, weights, before, levels, part[0], part[1], total)
            return total

        if workers > 1 and len(self._parts) > 1:
            with ThreadPoolExecutor(workers) as pool:
                savings = sum(pool.map(change, self._parts), savings)
        else:
            savings = sum(map(change, self._parts), savings)
        highest = np.maximum(highest, savings)
        self._last = (weights, levels.copy(), savings, highest)
        # What is left of a saving that has been taken away again is rounding.
        return np.where(savings > _ROUNDING * highest, savings, 0.0)

    def _fetched(self, sites: list[int]) -> dict[int, tuple[IntArray, FloatArray]]:
        ends = np.cumsum(self.counts[sites])
        cursors = np.full(self._site_count, -1)
        cursors[sites] = ends - self.counts[sites]
        events, values = np.empty(ends[-1], np.int32), np.empty(ends[-1], self._table[2].dtype)
        _fetch(*self._table, cursors >= 0, cursors, events, values)
        parts = zip(sites, np.split(events, ends[:-1]), np.split(values, ends[:-1]), strict=True)
        return {site: (its_events.copy(), its.copy()) for site, its_events, its in parts}


@compiled
def _count(sites: IntArray, counts: IntArray) -> None:
    for site in sites:
        counts[site] += 1


@compiled
def _fetch(
    starts: IntArray,
    sites: IntArray,
    values: FloatArray,
    wanted: BoolArray,
    cursors: IntArray,
    found_events: IntArray,
    found_values: FloatArray,
) -> None:
    for event in range(len(starts) - 1):
        for pair in range(starts[event], starts[event + 1]):
            if wanted[sites[pair]]:
                place = cursors[sites[pair]]
                found_events[place], found_values[place] = event, values[pair]
                cursors[sites[pair]] = place + 1


@compiled
def _lower(
    starts: IntArray, sites: IntArray, values: FloatArray, chosen: BoolArray, least: FloatArray
) -> None:
    for event in range(len(least)):
        for pair in range(starts[event], starts[event + 1]):
            if chosen[sites[pair]]:
                least[event] = min(least[event], values[pair])
                break


@compiled
def _add_changes(
    starts: IntArray,
    sites: IntArray,
    values: FloatArray,
    weights: FloatArray,
    before: FloatArray,
    after: FloatArray,
    first: int,
    stop: int,
    savings: FloatArray,
) -> None:
    for event in range(first, stop):
        if before[event] == after[event]:
            continue
        low, high = min(before[event], after[event]), max(before[event], after[event])
        weight = weights[event] if after[event] == high else -weights[event]
        for pair in range(starts[event], starts[event + 1]):
            if values[pair] >= high:
                break
            savings[sites[pair]] += weight * (high - max(low, values[pair]))
