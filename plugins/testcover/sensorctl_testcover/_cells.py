"""Readings laid out for counting pairs, and their grouping by signature."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse

from sensorctl.models import spans
from sensorctl.plugin import BoolArray, FloatArray, IntArray

BYTES_PER_CELL = 100  # Both layouts, twice over while reducing, and the scratch that makes them.
_SITES_AT_ONCE = 4096


class Cells(NamedTuple):
    """The unusual outputs, by reading and by site.

    An output is a *span* of its site's levels: its own, and the highest within the tolerance. Two
    outputs differ if their spans do not meet. A *loud* one differs from the site's usual output.
    `site_keys` are random, one for each site and level, so that their sum names a signature.

    Readings of one instant and different states are *rivals*; a state belongs to one instant.
    Taking reading i for its rival j weighs `chances[i] * lengths[j]`.
    """

    starts: IntArray
    sites: IntArray
    spans: IntArray
    loud: BoolArray
    site_starts: IntArray
    readings: IntArray
    site_spans: IntArray
    site_loud: BoolArray
    site_keys: IntArray
    usual: IntArray
    states: IntArray
    instants: IntArray
    chances: FloatArray
    lengths: FloatArray


def lay_out(
    unusual: sparse.csr_array,
    states: IntArray,
    instants: IntArray,
    spans: IntArray | None = None,
    usual: IntArray | None = None,
) -> Cells:
    """Each pair of rivals weighs 1 in all. By default a site fires or not."""
    count, width = unusual.shape
    spans = np.ones((unusual.nnz, 2), np.int32) if spans is None else spans
    usual = np.zeros((width, 2), np.int32) if usual is None else usual
    loud = differ(spans, usual.take(unusual.indices, axis=0))
    by_site = _numbered(unusual.indptr, unusual.indices, width).T.tocsr()
    entries, sizes = by_site.data - 1, np.diff(by_site.indptr)
    site_spans = spans.take(entries, axis=0)
    levels = np.maximum.reduceat(np.append(site_spans[:, 0], 0), by_site.indptr[:-1]) + 1
    places = np.repeat(np.cumsum(levels) - levels, sizes) + site_spans[:, 0]
    return Cells(
        unusual.indptr.astype(np.int64),
        unusual.indices.astype(np.int32, copy=False),
        spans,
        loud,
        by_site.indptr.astype(np.int64),
        by_site.indices.astype(np.int32, copy=False),
        site_spans,
        loud.take(entries),
        random_keys(int(levels.sum()), 0)[places],
        usual,
        states.astype(np.int64),
        instants.astype(np.int64),
        np.full(count, 0.5),
        np.ones(count),
    )


def differ(ones: IntArray, others: IntArray) -> BoolArray:
    """Which of these spans do not meet."""
    return (ones[..., 0] > others[..., 1]) | (others[..., 0] > ones[..., 1])


def random_keys(count: int, seed: int) -> IntArray:
    return np.random.default_rng(seed).integers(-(2**63), 2**63, count, dtype=np.int64)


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
    states, instants = cells.states[readings], cells.instants[readings]
    laid = lay_out(kept, states, instants, cells.spans.take(kept.data - 1, axis=0), cells.usual)
    return laid._replace(chances=cells.chances[readings], lengths=cells.lengths[readings])


def as_matrix(cells: Cells, values: BoolArray | IntArray) -> sparse.csr_array:
    """Readings by sites, with these values in the unusual cells."""
    shape = (len(cells.states), len(cells.usual))
    return sparse.csr_array((values, cells.sites, cells.starts), shape=shape)


def strengths(cells: Cells, amounts: FloatArray | BoolArray) -> FloatArray:
    """For each reading, the total of `amounts` over its loud sites."""
    totals: FloatArray = as_matrix(cells, cells.loud) @ amounts.astype(float)
    return totals


def pair_weights(cells: Cells, one: IntArray, other: IntArray) -> FloatArray:
    """The weight of taking either reading for the other."""
    return cells.chances[one] * cells.lengths[other] + cells.chances[other] * cells.lengths[one]


def refine(cells: Cells, sites: IntArray, groups: IntArray) -> IntArray:
    """Split the groups of readings by their outputs at these sites. Labels may leave gaps.

    Two different signatures share a sum of keys with a chance of one in 2**64.
    """
    names = groups.astype(np.int64)
    for low in range(0, len(sites), _SITES_AT_ONCE):
        entries, _ = spans(cells.site_starts, sites[low : low + _SITES_AT_ONCE])
        np.add.at(names, cells.readings[entries], cells.site_keys[entries])
    moved = np.flatnonzero(names != groups)
    names[moved] = groups.max() + 1 + np.unique(names[moved], return_inverse=True)[1]
    return names


def in_order(groups: IntArray) -> tuple[IntArray, IntArray]:
    """The first member of each group, and the groups numbered anew in that order."""
    _, first, groups = np.unique(groups, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[groups]


@attrs.frozen(eq=False)
class Signatures:
    """The distinct readings of some sites, loudest first, with their chances and lengths by state.

    A signature that several states share has a state of its own, and so is a rival to all others
    of its instant.
    """

    cells: Cells
    of_reading: IntArray
    _chances: sparse.csr_array
    _lengths: sparse.csr_array

    @classmethod
    def of(cls, cells: Cells, usable: BoolArray) -> Signatures:
        first, group = in_order(refine(cells, np.flatnonzero(usable), cells.instants))
        order = np.argsort(-strengths(cells, usable)[first], kind="stable")
        first, group = first[order], np.argsort(order)[group]
        chances, lengths = (
            sparse.csr_array((each, (group, cells.states)))
            for each in (cells.chances, cells.lengths)
        )
        pure = np.diff(chances.indptr) == 1
        merged = excerpt(cells, first, usable)._replace(
            states=np.where(pure, cells.states[first], -1 - np.arange(len(first))),
            chances=chances.sum(axis=1),
            lengths=lengths.sum(axis=1),
        )
        return cls(merged, group, chances, lengths)

    def __len__(self) -> int:
        return len(self.cells.states)

    def weights(self, ones: IntArray, others: IntArray) -> FloatArray:
        """The weight of taking the readings of each signature for their rivals in the other."""
        fellows: FloatArray = self._chances[ones].multiply(self._lengths[others]).sum(axis=1)
        return np.maximum(self.cells.chances[ones] * self.cells.lengths[others] - fellows, 0)
