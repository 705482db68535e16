"""The order in which a network's equations are eliminated, worked out once for all leaks."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from sensorctl.plugin import IntArray


def unsigned(indices: IntArray) -> IntArray:
    """Compiled code tests a signed index for being negative, each time."""
    return cast("IntArray", indices.astype(np.uint32))


class Elimination(NamedTuple):
    """Junctions are numbered in the order of elimination, and all fixed heads are one last node.

    `places` gives each node's number. Eliminating a junction joins its remaining `neighbours`,
    which are `starts[k]:starts[k + 1]`, ending with the fixed node; each such entry is a slot that
    holds a conductance. `targets` has, junction after junction, the slot of each pair of them.
    """

    places: IntArray
    starts: IntArray
    neighbours: IntArray
    targets: IntArray

    @classmethod
    def of(cls, link_nodes: IntArray, junctions: int, nodes: int) -> Elimination:
        from scipy.sparse import coo_array, diags_array
        from scipy.sparse.linalg import splu

        # SuperLU is asked only for a minimum-degree order, and where its factor fills in.
        ends = link_nodes[(link_nodes < junctions).all(axis=1)].astype(np.int32)
        joins = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(junctions, junctions))
        joins = joins + joins.T
        matrix = (diags_array(joins.sum(axis=0) + 1e-6) - joins).tocsc()
        factor = splu(matrix, "MMD_AT_PLUS_A", 0.0, 1, 1, {"SymmetricMode": True})
        lower = factor.L.tocsc()
        lower.sort_indices()
        starts = lower.indptr.astype(np.int64)
        # Drop each column's diagonal, which comes first, and end it with the fixed node.
        neighbours = np.roll(lower.indices, -1).astype(np.int64)
        neighbours[starts[1:] - 1] = junctions
        later = np.repeat(starts[1:], np.diff(starts)) - np.arange(len(neighbours)) - 1
        first = np.repeat(np.arange(len(neighbours)), later)
        second = first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(later) - later, later)
        places = np.append(factor.perm_c, np.full(nodes - junctions, junctions))
        unfinished = cls(places, starts, neighbours, first)
        targets = unfinished.slots(neighbours[first], neighbours[second])
        return cls(*map(unsigned, (places, starts, neighbours, targets)))

    def slots(self, one: IntArray, other: IntArray) -> IntArray:
        """Where the conductance between these places is; past the end for two fixed nodes."""
        size = len(self.starts)
        keys = np.repeat(np.arange(size - 1) * size, np.diff(self.starts)) + self.neighbours
        one, other = one.astype(np.int64), other.astype(np.int64)
        return np.searchsorted(keys, np.minimum(one, other) * size + np.maximum(one, other))
