"""Listing the pairs that are still confused, a bounded batch at a time, and where they differ."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sensorctl.plugin import FloatArray, IntArray, compiled
from sensorctl_testcover._cells import Cells, as_matrix, differ, strengths
from sensorctl_testcover._listed import ListedPairs, suits_listing

_CELLS_AT_ONCE = 2_000_000
_STEPS_AT_ONCE = 100_000_000


def close_pairs(
    cells: Cells, amounts: FloatArray, within: float, leaders: IntArray | None = None
) -> Iterator[IntArray]:
    """The rivals for which `amounts`, summed over the sites where they differ, is under `within`.

    Each pair comes once, the earlier reading first. With `leaders`, each of those in turn is
    paired with all its close rivals, in one batch.
    """
    count = len(cells.states)
    room = count + int(_CELLS_AT_ONCE / (1 + 2 * len(cells.sites) / count))
    search = _among_all if suits_listing(cells) else _among_neighbours
    return filter(len, search(cells, amounts, within, leaders, room))


def _among_all(
    cells: Cells, amounts: FloatArray, within: float, leaders: IntArray | None, room: int
) -> Iterator[IntArray]:
    pairs = np.empty((0, 2), dtype=np.int64)
    for one, other, _ in ListedPairs(cells).close(amounts, within, leaders):
        pairs = np.concatenate([pairs, np.column_stack([one, other])])
        while len(pairs) > room:
            end = int(np.argmax(pairs[:, 0] == pairs[room, 0]))
            yield pairs[:end]
            pairs = pairs[end:]
    yield pairs


def _among_neighbours(
    cells: Cells, amounts: FloatArray, within: float, leaders: IntArray | None, room: int
) -> Iterator[IntArray]:
    strength = strengths(cells, amounts)
    weakest_first = np.argsort(strength, kind="stable")
    waiting = np.arange(len(strength)) if leaders is None else leaders
    while len(waiting):
        pairs = np.empty((room, 2), dtype=np.int64)
        found, done = _close(cells, amounts, strength, weakest_first, float(within), waiting, pairs)
        pairs, waiting = pairs[:found], waiting[done:]
        yield pairs[pairs[:, 0] < pairs[:, 1]] if leaders is None else pairs


def differences(cells: Cells, pairs: IntArray) -> sparse.csr_array:
    """Boolean, pairs by sites."""
    places = as_matrix(cells, np.arange(1, len(cells.sites) + 1))
    # One number holds both cells' places, counted from 1, with 0 for a usual output.
    both = places[pairs[:, 0]] * (len(cells.sites) + 1) + places[pairs[:, 1]]
    one, other = np.divmod(both.data, len(cells.sites) + 1)
    apart = differ(cells.spans.take(one - 1, axis=0), cells.spans.take(other - 1, axis=0))
    both.data = np.where((one > 0) & (other > 0), apart, cells.loud[np.maximum(one, other) - 1])
    both.eliminate_zeros()
    return both


@compiled
def _close(
    cells: Cells,
    amounts: FloatArray,
    strength: FloatArray,
    weakest_first: IntArray,
    within: float,
    leaders: IntArray,
    pairs: IntArray,
) -> tuple[int, int]:
    """Returns how many pairs were written, and how many of the leaders were done."""
    count, found, steps = len(strength), 0, 0
    apart, met_by, visited = np.zeros(count), np.full(count, -1), np.full(count, -1)
    for done, reading in enumerate(leaders):
        if found + count > len(pairs) or steps > _STEPS_AT_ONCE:
            return found, done
        met = 0
        for other in weakest_first:
            if strength[reading] + strength[other] >= within:
                break
            apart[other], met_by[other], visited[met] = strength[other], reading, other
            met += 1
        for cell in range(cells.starts[reading], cells.starts[reading + 1]):
            site, low, high = cells.sites[cell], cells.spans[cell, 0], cells.spans[cell, 1]
            if amounts[site] == 0:
                continue
            steps += cells.site_starts[site + 1] - cells.site_starts[site]
            for entry in range(cells.site_starts[site], cells.site_starts[site + 1]):
                other = cells.readings[entry]
                if met_by[other] != reading:
                    apart[other], met_by[other], visited[met] = strength[other], reading, other
                    met += 1
                differs = (low > cells.site_spans[entry, 1]) | (cells.site_spans[entry, 0] > high)
                apart[other] += amounts[site] * (
                    differs - (cells.loud[cell] + cells.site_loud[entry])
                )
        steps += met
        for other in visited[:met]:
            same_instant = cells.instants[other] == cells.instants[reading]
            if same_instant and cells.states[other] != cells.states[reading]:
                pairs[found, 0], pairs[found, 1] = reading, other
                found += strength[reading] + apart[other] < within
    return found, len(leaders)
