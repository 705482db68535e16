"""The constraint reduction: the sets of sites that tell a pair apart and contain no other such set.

Nearly all pairs are never looked at. Once a kept row lies within a reading's loud sites, it also
tells that reading from every rival that is usual at all of the row's sites.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sensorctl.plugin import IntArray, compiled
from sensorctl_testcover._cells import Cells
from sensorctl_testcover._listed import is_dense, is_small
from sensorctl_testcover._pairs import close_pairs, differences

_PAIRS_AT_ONCE = 100_000
_STEPS_AT_ONCE = 50_000_000
# Dense, patternless tables hardly reduce, and finding that out takes time quadratic in the pairs.
_FREE_STEPS = 1_000_000_000
_STEPS_PER_CELL = 3000
_FREE_ENTRIES = 20_000_000
_SAMPLED_PAIRS = 2000
_SHORT_ROW, _LONG_ROW = 8, 24
_FEW_ROWS = 500
# Where a large input does reduce, about one row is left for each reading and redundancy.
_MANY_READINGS = 1000
_ROWS_PER_READING = 4


class _Kept(NamedTuple):
    """Rows, each listed under its last site: from `newest[site]` on through `older`.

    `digests` has a bit for each of a row's sites, modulo 63. `tally` counts rows, then steps.
    """

    pairs: IntArray
    starts: IntArray
    sites: IntArray
    digests: IntArray
    older: IntArray
    newest: IntArray
    tally: IntArray


class _GaveUpError(Exception):
    pass


def reduced_rows(
    cells: Cells, redundancy: int, out_of_time: Callable[[], bool]
) -> sparse.csr_array | None:
    """Of distinct readings, loudest first. None if time runs out, or too many rows remain."""
    if is_small(cells) and (rows := _from_all_pairs(cells, redundancy)) is not None:
        return rows
    if out_of_time() or _is_patternless(cells):
        return None
    try:
        return _Reduction(cells, redundancy, out_of_time).rows()
    except _GaveUpError:
        return None


def _from_all_pairs(cells: Cells, redundancy: int) -> sparse.csr_array | None:
    """The plain way, which needs no compiling. None if more than a few rows remain."""
    pairs = [np.empty((0, 2), dtype=np.int64), *close_pairs(cells, np.zeros(len(cells.usual)), 1)]
    rows = differences(cells, np.concatenate(pairs))
    sizes, bits = np.diff(rows.indptr), np.packbits(rows.toarray(), axis=1)
    waiting = np.argsort(sizes, kind="stable")[np.sum(sizes < redundancy) :]
    kept: list[int] = []
    while len(waiting) and len(kept) < _FEW_ROWS:
        kept.append(waiting[0])
        waiting = waiting[(bits[waiting[0]] & ~bits[waiting]).any(axis=1)]
    return None if len(waiting) else rows[np.array(kept, dtype=np.int64)]


def _is_patternless(cells: Cells) -> bool:
    """Whether a sample of many pairs has no close one, whose short row could replace long ones."""
    count, unusual = len(cells.states), np.diff(cells.starts)
    # In noise, all readings have much the same number of unusual outputs.
    if count <= _MANY_READINGS or 2 * unusual.std() > unusual.mean():
        return False
    pairs = np.random.default_rng(0).integers(count, size=(_SAMPLED_PAIRS, 2))
    pairs = pairs[cells.states[pairs[:, 0]] != cells.states[pairs[:, 1]]]
    sizes = np.diff(differences(cells, pairs).indptr)
    if not len(sizes) or sizes.min() <= _SHORT_ROW:
        return False
    return bool(4 * sizes.min() > sizes.mean() or (is_dense(cells) and sizes.min() > _LONG_ROW))


class _Reduction:
    def __init__(self, cells: Cells, redundancy: int, out_of_time: Callable[[], bool]) -> None:
        self._cells, self._redundancy, self._out_of_time = cells, redundancy, out_of_time
        self._width, self._count = len(cells.usual), len(cells.states)
        sparsity = 1 - len(cells.sites) / (self._width * self._count)
        self._steps_left = _FREE_STEPS + _STEPS_PER_CELL * len(cells.sites) * sparsity
        self._kept = self._empty()

    def rows(self) -> sparse.csr_array:
        states, instants = self._cells.states, self._cells.instants
        for instant in np.unique(instants):
            readings = np.flatnonzero(instants == instant)[::-1]
            rivals = readings[states[readings] != states[readings[0]]]
            self._sift(np.column_stack([rivals, np.full_like(rivals, readings[0])]), self._width)
        # Readings that share sites go one after another, which keeps their rows in the cache.
        order = np.argsort(np.append(self._cells.sites, 0)[self._cells.starts[:-1]], kind="stable")
        pairs = np.empty((_PAIRS_AT_ONCE + self._count, 2), dtype=np.int64)
        # Short rows first: each makes many longer ones needless.
        for longest in (self._redundancy + 1, 4 * self._redundancy + 4, self._width):
            waiting = order
            while len(waiting):
                found, done = _candidates(self._cells, self._kept, waiting, longest, pairs)
                self._sift(pairs[:found], longest)
                waiting = waiting[done:]
            self._resift()
        starts = self._kept.starts[: self._kept.tally[0] + 1].astype(np.int32)
        arrays = (np.ones(starts[-1], dtype=bool), self._kept.sites[: starts[-1]].copy(), starts)
        return sparse.csr_array(arrays, shape=(len(starts) - 1, self._width))

    def _resift(self) -> None:
        """In order of size, so that no row is kept before one that it contains."""
        kept, self._kept = self._kept, self._empty()
        sizes = np.diff(kept.starts[: kept.tally[0] + 1])
        self._sift(kept.pairs[np.argsort(sizes, kind="stable")], self._width)

    def _sift(self, pairs: IntArray, longest: int) -> None:
        while len(pairs):
            self._make_room()
            pairs = pairs[_sift(self._cells, self._kept, pairs, self._redundancy, longest) :]
            self._steps_left -= self._kept.tally[1]
            if self._too_large() or self._out_of_time():
                raise _GaveUpError

    def _too_large(self) -> bool:
        rows, most = self._kept.tally[0], _ROWS_PER_READING * self._redundancy * self._count
        return bool(
            self._steps_left < 0
            or self._kept.starts[rows] > _FREE_ENTRIES + len(self._cells.sites)
            or (self._count > _MANY_READINGS and rows > most)
        )

    def _empty(self) -> _Kept:
        rows = self._count
        pairs, starts, digests, older = (
            np.zeros(size, np.int64) for size in ((rows, 2), rows + 1, rows, rows)
        )
        newest, tally = np.full(self._width, -1), np.zeros(2, np.int64)
        return _Kept(pairs, starts, np.zeros(8 * rows, np.int32), digests, older, newest, tally)

    def _make_room(self) -> None:
        kept = self._kept
        rows, entries = kept.tally[0], kept.starts[kept.tally[0]]
        if entries + self._width > len(kept.sites):
            kept = kept._replace(sites=np.resize(kept.sites, 2 * (entries + self._width)))
        if rows == len(kept.older):
            kept = kept._replace(
                pairs=np.resize(kept.pairs, (4 * rows, 2)),
                starts=np.resize(kept.starts, 4 * rows + 1),
                digests=np.resize(kept.digests, 4 * rows),
                older=np.resize(kept.older, 4 * rows),
            )
        self._kept = kept


@compiled
def _candidates(
    cells: Cells, kept: _Kept, readings: IntArray, longest: int, pairs: IntArray
) -> tuple[int, int]:
    """Pair readings with the later rivals that may give a new row of at most `longest` sites.

    Returns how many pairs were written, and how many of the readings were done.
    """
    states, instants, count, found = cells.states, cells.instants, len(cells.states), 0
    loud_for = np.full(len(cells.usual), -1)
    paired_with = np.full(count, -1)
    for done, reading in enumerate(readings):
        if found + count > len(pairs):
            return found, done
        state, instant, anchor, size = states[reading], instants[reading], -1, len(loud_for) + 1
        for entry in range(cells.starts[reading], cells.starts[reading + 1]):
            if not cells.loud[entry]:
                continue
            loud_for[cells.sites[entry]] = reading
            row = kept.newest[cells.sites[entry]]
            while row >= 0:
                at, end = kept.starts[row], kept.starts[row + 1]
                if end - at < size:
                    while at < end and loud_for[kept.sites[at]] == reading:
                        at += 1
                    if at == end:
                        anchor, size = row, end - kept.starts[row]
                row = kept.older[row]
        if anchor < 0:
            for other in range(reading + 1, count):
                pairs[found, 0], pairs[found, 1] = reading, other
                found += states[other] != state and instants[other] == instant
            continue
        for at in range(kept.starts[anchor], kept.starts[anchor] + min(size, longest + 1)):
            site = kept.sites[at]
            for entry in range(cells.site_starts[site], cells.site_starts[site + 1]):
                other = cells.readings[entry]
                if other > reading and paired_with[other] != reading:
                    paired_with[other] = reading
                    pairs[found, 0], pairs[found, 1] = reading, other
                    found += states[other] != state and instants[other] == instant
    return found, len(readings)


@compiled
def _sift(cells: Cells, kept: _Kept, pairs: IntArray, shortest: int, longest: int) -> int:
    """Keep each pair's row unless it contains a kept one. Returns how many pairs were done."""
    spans, width, steps, done = cells.spans, len(cells.usual), 0, 0
    differs_for, all_loud = np.full(width, -1), cells.loud.all()
    while done < len(pairs) and steps < _STEPS_AT_ONCE:
        new = kept.tally[0]
        begin = end = kept.starts[new]
        if new == len(kept.older) or begin + width > len(kept.sites):
            break
        one, one_end = cells.starts[pairs[done, 0]], cells.starts[pairs[done, 0] + 1]
        two, two_end = cells.starts[pairs[done, 1]], cells.starts[pairs[done, 1] + 1]
        # Where every cell is loud, a row is at least as long as the readings differ in length.
        digest, needed = 0, abs((one_end - one) - (two_end - two)) <= longest or not all_loud
        while needed and (one < one_end or two < two_end):
            steps += 1
            left = cells.sites[one] if one < one_end else width
            right = cells.sites[two] if two < two_end else width
            site = min(left, right)
            if left == right:
                differs = spans[one, 0] > spans[two, 1] or spans[two, 0] > spans[one, 1]
            else:
                differs = cells.loud[one if left < right else two]
            one += left == site
            two += right == site
            if not differs:
                continue
            kept.sites[end], differs_for[site] = site, done
            end += 1
            digest |= 1 << (site % 63)
            needed, row = end - begin <= longest, kept.newest[site]
            while needed and row >= 0:
                steps += 1
                if not kept.digests[row] & ~digest:
                    at = kept.starts[row]
                    while at < kept.starts[row + 1] and differs_for[kept.sites[at]] == done:
                        at += 1
                    needed = at < kept.starts[row + 1]
                row = kept.older[row]
        if needed and end - begin >= shortest:
            last = kept.sites[end - 1]
            kept.pairs[new, 0], kept.pairs[new, 1] = pairs[done, 0], pairs[done, 1]
            kept.starts[new + 1], kept.digests[new] = end, digest
            kept.older[new], kept.newest[last] = kept.newest[last], new
            kept.tally[0] += 1
        done += 1
    kept.tally[1] = steps
    return done
