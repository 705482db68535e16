"""Listing the pairs that are still confused, a bounded batch at a time, and where they differ."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sensorctl.plugin import FloatArray, IntArray, compiled
from sensorctl_testcover._cells import Cells, strengths

_CELLS_AT_ONCE = 2_000_000
_STEPS_AT_ONCE = 100_000_000


def close_pairs(
    cells: Cells, amounts: FloatArray, within: float, leaders: IntArray | None = None
) -> Iterator[IntArray]:
    """The rivals for which `amounts`, summed over the sites where they differ, is under `within`.

    Each pair comes once, the earlier reading first. With `leaders`, each of those in turn is
    paired with all its close rivals, in one batch.
    """
    strength, count = strengths(cells, amounts), len(cells.states)
    weakest_first = np.argsort(strength, kind="stable")
    room = count + int(_CELLS_AT_ONCE / (1 + 2 * len(cells.sites) / count))
    waiting = np.arange(count) if leaders is None else leaders
    while len(waiting):
        pairs = np.empty((room, 2), dtype=np.int64)
        found, done = _close(cells, amounts, strength, weakest_first, within, waiting, pairs)
        pairs, waiting = pairs[:found], waiting[done:]
        if leaders is None:
            pairs = pairs[pairs[:, 0] < pairs[:, 1]]
        if len(pairs):
            yield pairs


def differences(cells: Cells, pairs: IntArray) -> sparse.csr_array:
    """Boolean, pairs by sites."""
    shape = (len(cells.states), len(cells.tolerance))

    def rows(data: np.ndarray) -> tuple[sparse.csr_array, sparse.csr_array]:
        matrix = sparse.csr_array((data, cells.sites, cells.starts), shape=shape)
        return matrix[pairs[:, 0]], matrix[pairs[:, 1]]

    ones, others = rows(np.arange(1, len(cells.sites) + 1))
    # One number holds both cells' places, counted from 1, with 0 for a usual output.
    both = ones * (len(cells.sites) + 1) + others
    one, other = np.divmod(both.data, len(cells.sites) + 1)
    with np.errstate(invalid="ignore"):  # Two infinite outputs do not differ.
        apart = np.abs(cells.outputs[one - 1] - cells.outputs[other - 1])
    alone = cells.loud[np.maximum(one, other) - 1]
    both.data = np.where((one > 0) & (other > 0), apart > cells.tolerance[both.indices], alone)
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
            site, output = cells.sites[cell], cells.outputs[cell]
            if amounts[site] == 0:
                continue
            steps += cells.site_starts[site + 1] - cells.site_starts[site]
            for entry in range(cells.site_starts[site], cells.site_starts[site + 1]):
                other = cells.readings[entry]
                if met_by[other] != reading:
                    apart[other], met_by[other], visited[met] = strength[other], reading, other
                    met += 1
                differs = abs(output - cells.site_outputs[entry]) > cells.tolerance[site]
                apart[other] += amounts[site] * (
                    differs - (cells.loud[cell] + cells.site_loud[entry])
                )
        steps += met
        for other in visited[:met]:
            if cells.states[other] != cells.states[reading]:
                pairs[found, 0], pairs[found, 1] = reading, other
                found += strength[reading] + apart[other] < within
    return found, len(leaders)
