"""Readings laid out for the compiled kernels, and their exact grouping by signature."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse

from sensorctl.plugin import BoolArray, FloatArray, IntArray, compiled

BYTES_PER_CELL = 90  # Both layouts, twice over while reducing, and the scratch that makes them.


class Cells(NamedTuple):
    """The unusual outputs, by reading and by site; a site's are in order of output.

    Two outputs differ if they are further apart than the site's tolerance. A *loud* one differs
    from the site's usual output. Readings of different states are *rivals*.
    """

    starts: IntArray
    sites: IntArray
    outputs: FloatArray
    loud: BoolArray
    site_starts: IntArray
    readings: IntArray
    site_outputs: FloatArray
    site_loud: BoolArray
    usual: FloatArray
    tolerance: FloatArray
    states: IntArray


def lay_out(
    unusual: sparse.csr_array,
    states: IntArray,
    outputs: FloatArray | None = None,
    usual: FloatArray | None = None,
    tolerance: FloatArray | None = None,
) -> Cells:
    """By default a site fires or not, with no tolerance."""
    outputs = np.ones(unusual.nnz) if outputs is None else outputs
    usual = np.zeros(unusual.shape[1]) if usual is None else usual
    tolerance = np.zeros(unusual.shape[1]) if tolerance is None else tolerance
    loud = np.ones(unusual.nnz, dtype=bool)
    if tolerance.any():
        loud = np.abs(outputs - usual[unusual.indices]) > tolerance[unusual.indices]
    by_site = _numbered(unusual.indptr, unusual.indices, unusual.shape[1]).T.tocsr()
    entries, readings = by_site.data - 1, by_site.indices
    if len(outputs) and outputs.min() < outputs.max():
        order = np.lexsort((outputs[entries], unusual.indices[entries]))
        entries, readings = entries[order], readings[order]
    return Cells(
        unusual.indptr.astype(np.int64),
        unusual.indices.astype(np.int32, copy=False),
        outputs,
        loud,
        by_site.indptr.astype(np.int64),
        readings.astype(np.int32, copy=False),
        outputs[entries],
        loud[entries],
        usual,
        tolerance,
        states.astype(np.int64),
    )


def _numbered(starts: IntArray, sites: IntArray, width: int) -> sparse.csr_array:
    """Entries that hold their own number, from 1, to follow them through scipy's reshaping."""
    kind = np.int32 if len(sites) < 2**31 - 1 else np.int64
    numbers = np.arange(1, len(sites) + 1, dtype=kind)
    return sparse.csr_array((numbers, sites, starts.astype(kind)), shape=(len(starts) - 1, width))


def excerpt(cells: Cells, readings: IntArray, usable: BoolArray) -> Cells:
    """These readings, with every other site's output taken as usual."""
    kept = _numbered(cells.starts, cells.sites, len(usable))[readings]
    kept.data[~usable[kept.indices]] = 0
    kept.eliminate_zeros()
    outputs = cells.outputs[kept.data - 1]
    return lay_out(kept, cells.states[readings], outputs, cells.usual, cells.tolerance)


def strengths(cells: Cells, amounts: FloatArray | BoolArray) -> FloatArray:
    """For each reading, the total of `amounts` over its loud sites."""
    shape = (len(cells.states), len(cells.tolerance))
    matrix = sparse.csr_array((cells.loud, cells.sites, cells.starts), shape=shape)
    totals: FloatArray = matrix @ amounts.astype(float)
    return totals


@compiled
def refine(cells: Cells, sites: IntArray, groups: IntArray) -> IntArray:
    """Split the groups of readings by their outputs at these sites. Labels may leave gaps."""
    groups = groups.copy()
    labels = room = len(groups)
    for site in sites:
        room += cells.site_starts[site + 1] - cells.site_starts[site]
    offshoot = np.zeros(room, np.int64)
    for site in sites:
        fresh, output = labels, np.nan
        for entry in range(cells.site_starts[site], cells.site_starts[site + 1]):
            if cells.site_outputs[entry] != output:
                fresh, output = labels, cells.site_outputs[entry]
            reading = cells.readings[entry]
            if offshoot[groups[reading]] < fresh:
                offshoot[groups[reading]] = labels
                labels += 1
            groups[reading] = offshoot[groups[reading]]
    return groups


def signature_groups(cells: Cells, sites: IntArray) -> tuple[IntArray, IntArray]:
    """The first reading of each signature, in order; and each reading's signature."""
    labels = refine(cells, sites, np.zeros_like(cells.states))
    _, first, group = np.unique(labels, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[group]


def pairs_within(groups: IntArray) -> int:
    sizes = np.bincount(groups)
    return int((sizes * (sizes - 1)).sum()) // 2


@attrs.frozen(eq=False)
class Signatures:
    """The distinct readings of some sites, loudest first. `members` counts theirs by state.

    A signature that several states share has a state of its own, and so is everyone's rival.
    """

    cells: Cells
    members: sparse.csr_array
    of_reading: IntArray

    @classmethod
    def of(cls, cells: Cells, usable: BoolArray) -> Signatures:
        first, group = signature_groups(cells, np.flatnonzero(usable))
        order = np.argsort(-strengths(cells, usable)[first], kind="stable")
        members = sparse.csr_array((np.ones_like(group), (group, cells.states)))[order]
        first = first[order]
        pure = np.diff(members.indptr) == 1
        states = np.where(pure, cells.states[first], -1 - np.arange(len(first)))
        return cls(
            excerpt(cells, first, usable)._replace(states=states), members, np.argsort(order)[group]
        )

    def __len__(self) -> int:
        return len(self.cells.states)

    def rival_pairs(self, pairs: IntArray) -> FloatArray:
        """How many pairs of rival readings each pair of signatures stands for."""
        ones, others = self.members[pairs[:, 0]], self.members[pairs[:, 1]]
        counts = ones.sum(axis=1) * others.sum(axis=1) - ones.multiply(others).sum(axis=1)
        return np.asarray(counts, dtype=float)
