"""Equal and contained rows of sparse 0/1 matrices."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sensorctl._protocols.arrays import BoolArray, FloatArray, IntArray
from sensorctl.models._arrays import set_keys

# Up to this many steps, a sparse product finishes before the compiled search has loaded.
_MOST_PRODUCT_STEPS = 8e7
# The search is quadratic in dense rows, so it gives up after a second or two.
_MOST_SEARCH_STEPS = 500_000_000


def pattern(matrix: Any) -> sparse.csr_array:
    """Where a matrix is not zero, as a boolean CSR array with sorted indices."""
    found = sparse.csr_array(matrix)
    if found.dtype != bool or not found.has_canonical_format or not found.data.all():
        found = found.astype(bool, copy=True)
        found.sum_duplicates()
        found.eliminate_zeros()
    return found


def keep_columns(matrix: sparse.csr_array, keep: BoolArray) -> sparse.csr_array:
    """The same shape, with the other columns emptied."""
    if keep.all():
        return matrix
    kept = keep[matrix.indices]
    starts = np.append(0, np.cumsum(kept))[matrix.indptr].astype(matrix.indptr.dtype)
    return sparse.csr_array((matrix.data[kept], matrix.indices[kept], starts), shape=matrix.shape)


def equal_rows(matrix: sparse.csr_array, labels: IntArray) -> tuple[IntArray, IntArray]:
    """The first of each set of equal, equally labelled rows; and each row's set."""
    keys = set_keys(matrix.shape[1] + 1)
    totals = np.cumsum(np.append(np.uint64(0), keys[matrix.indices]))
    hashes = np.diff(totals[matrix.indptr]) + keys[-1] * labels.astype(np.uint64)
    _, first, group = np.unique(hashes, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[group]


def _containments(matrix: sparse.csr_array, rank: FloatArray, *, for_inner: bool) -> IntArray:
    """Each row's witness, or -1, among pairs with inner <= outer and rank[inner] >= rank[outer].

    With `for_inner` the witness is a row that contains it, else a row that it contains. Of rows
    that are equal, in rank too, the first is left without a witness. Empty rows take no part. In a
    large, dense matrix some witnesses may be missed.
    """
    by_column = matrix.T.tocsr()
    if (np.diff(by_column.indptr).astype(float) ** 2).sum() > _MOST_PRODUCT_STEPS:
        from sensorctl.models._subsets_compiled import containments

        arrays = (matrix.indptr, matrix.indices, by_column.indptr, by_column.indices)
        starts, columns, column_starts, rows = (a.astype(np.int32, copy=False) for a in arrays)
        steps = _MOST_SEARCH_STEPS + 20 * matrix.nnz
        return containments(starts, columns, column_starts, rows, rank, for_inner, steps)
    sizes = np.diff(matrix.indptr)
    witness = np.full(len(sizes), -1)
    right = by_column.astype(np.int32)
    for low in range(0, len(sizes), 2048):
        shared = matrix[low : low + 2048].astype(np.int32) @ right
        inner = low + np.repeat(np.arange(shared.shape[0]), np.diff(shared.indptr))
        inside = shared.data == sizes[inner]
        inner, outer = inner[inside], shared.indices[inside]
        loser, winner = (inner, outer) if for_inner else (outer, inner)
        strict = (sizes[inner] < sizes[outer]) | (rank[inner] > rank[outer]) | (winner < loser)
        valid = (rank[inner] >= rank[outer]) & strict
        witness[loser[valid]] = winner[valid]
    return witness


def implied_rows(matrix: sparse.csr_array, need: IntArray) -> BoolArray:
    """The rows that contain another which needs at least as much."""
    return _containments(matrix, need.astype(float), for_inner=False) >= 0


def dominated_sites(matrix: sparse.csr_array, costs: FloatArray, open_: BoolArray) -> IntArray:
    """For each site, one that can take its place: itself, or -1 if it is in no row.

    An open site gives way to an open one that is in all its rows and costs no more.
    """
    by_site = keep_columns(matrix, open_).T.tocsr()
    witness = _containments(by_site, costs.astype(float), for_inner=True)
    replacement = np.where(witness >= 0, witness, np.arange(len(costs)))
    while not np.array_equal(further := replacement[replacement], replacement):
        replacement = further
    return np.where(open_ & (np.diff(by_site.indptr) == 0), -1, replacement)
