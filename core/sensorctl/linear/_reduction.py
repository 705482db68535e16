"""Exact reductions of a covering problem, down to independent blocks."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np
from scipy import sparse

from sensorctl._protocols.arrays import BoolArray, FloatArray, IntArray
from sensorctl._protocols.program import Cover
from sensorctl._protocols.sites import Placement, Sites
from sensorctl._protocols.task import Task
from sensorctl.models import Covering
from sensorctl.models._subsets import (
    dominated_sites,
    equal_rows,
    implied_rows,
    keep_columns,
    pattern,
)

# Blocks of a few sites are solved together, to spare each the overhead of an engine's start.
_TINY_BLOCK = 24
_TINY_BATCH = 200
# Above this many entries, a pass that gains little is not worth repeating.
_COSTLY_ENTRIES = 2_000_000


@attrs.frozen(eq=False)
class Block:
    """A covering problem that shares no row or site with any other; `sites` are its columns."""

    sites: IntArray
    cover: Cover

    def task(self, costs: FloatArray) -> Task:
        covering = Covering(self.cover.matrix, need=self.cover.need)
        sites = Sites(self.sites.tolist(), costs=costs[self.sites])
        return Task(sites, covering, target=covering.perfect)


@attrs.frozen(eq=False)
class Reduction:
    """The forced sites, with a cheapest cover of each block, are a cheapest cover of the whole.

    `stand_in` gives each site's replacement, or -1, which carries a cover over to the blocks.
    """

    forced: IntArray
    blocks: tuple[Block, ...]
    stand_in: IntArray


def stack(covers: list[Cover]) -> Cover:
    matrix = sparse.vstack([pattern(cover.matrix) for cover in covers], format="csr")
    return Cover(matrix, np.concatenate([cover.need for cover in covers]))


def without_implied(cover: Cover, usable: BoolArray) -> Cover:
    """Only the usable columns, and no row that another makes needless."""
    matrix = keep_columns(pattern(cover.matrix), usable)
    first, _ = equal_rows(matrix, cover.need)
    matrix, need = matrix[first], cover.need[first]
    keep = ~implied_rows(matrix, need)
    return Cover(matrix[keep], need[keep])


def reduce_cover(
    cover: Cover, task: Task, hurry: Callable[[], bool] = lambda: False
) -> Reduction | None:
    """Force and drop until little changes or `hurry()`, then split. None if a row cannot be met."""
    usable = task.allowed.copy()
    forced = Placement(task.required).counts(len(usable)) > 0
    forced |= usable & (task.sites.costs == 0)
    matrix, need = pattern(cover.matrix), cover.need
    fresh, stand_in = forced.copy(), np.arange(len(usable))
    settled = False
    while True:
        need = need - (matrix @ fresh.astype(np.int32))
        usable &= ~fresh
        matrix, need = keep_columns(matrix[need > 0], usable), need[need > 0]
        spare = np.diff(matrix.indptr) - need
        if (spare < 0).any():
            return None
        fresh = np.zeros_like(forced)
        fresh[matrix[spare == 0].indices] = True
        forced |= fresh
        if fresh.any():
            continue
        before = matrix.nnz
        if settled or hurry():
            return Reduction(np.flatnonzero(forced), _split(matrix, need), stand_in)
        slim = without_implied(Cover(matrix, need), usable)
        matrix, need = slim.matrix, slim.need
        # A site in a row that needs several is no substitute for another: both may be wanted.
        single = usable.copy()
        single[matrix[need > 1].indices] = False
        replacement = dominated_sites(matrix, task.sites.costs, single)
        usable &= replacement == np.arange(len(usable))
        stand_in = np.where(stand_in < 0, -1, replacement[stand_in])
        dropped = before - keep_columns(matrix, usable).nnz
        settled = dropped <= (0.05 * before if before > _COSTLY_ENTRIES else 0)


def _split(matrix: sparse.csr_array, need: IntArray) -> tuple[Block, ...]:
    """The connected parts, smallest first."""
    from scipy.sparse.csgraph import connected_components

    if not len(need):
        return ()
    leaders = matrix.indices[matrix.indptr[:-1]]
    edges = (np.repeat(leaders, np.diff(matrix.indptr)), matrix.indices)
    graph = sparse.coo_array((matrix.data, edges), shape=(matrix.shape[1],) * 2)
    _, part_of = connected_components(graph, directed=False)
    parts, sizes = np.unique(part_of[leaders]), np.bincount(part_of)
    batch_of = np.zeros(len(sizes), dtype=np.int64)
    batch = filled = 0
    for component in parts[np.argsort(sizes[parts], kind="stable")]:
        if filled and (sizes[component] > _TINY_BLOCK or filled >= _TINY_BATCH):
            batch, filled = batch + 1, 0
        batch_of[component] = batch
        filled += int(sizes[component])
    row_batch = batch_of[part_of[leaders]]
    order = np.argsort(row_batch, kind="stable")
    blocks = []
    for rows in np.split(order, np.flatnonzero(np.diff(row_batch[order])) + 1):
        wide = matrix[rows]
        sites, columns = np.unique(wide.indices, return_inverse=True)
        arrays = (wide.data, columns.astype(np.int32), wide.indptr.astype(np.int32))
        local = sparse.csr_array(arrays, shape=(len(rows), len(sites)))
        blocks.append(Block(sites.astype(np.int64), Cover(local, need[rows])))
    return tuple(blocks)
