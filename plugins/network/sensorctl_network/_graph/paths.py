"""Shortest ways through the network."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_network._network import Network

_BATCH_PAIRS = 1 << 20
# Up to this many searches times nodes, a full table takes less time than loading compiled code.
_MOST_TABULATED = 1 << 21


@attrs.frozen(eq=False)
class Arcs:
    """Each link both ways, grouped by the node that it leaves."""

    starts: IntArray
    targets: IntArray
    links: IntArray

    @classmethod
    def of(cls, network: Network) -> Arcs:
        origins = network.link_nodes.ravel()
        order = np.argsort(origins, kind="stable")
        starts = np.searchsorted(origins[order], np.arange(len(network.node_ids) + 1))
        return cls(starts, origins[order ^ 1], order // 2)


def search(
    arcs: Arcs, link_costs: FloatArray, origins: IntArray, limits: FloatArray, site_count: int
) -> Iterator[tuple[IntArray, IntArray, FloatArray]]:
    """The sites (the first nodes) within each limit of the nearest node in that row of `origins`.

    Yields batches of searches, in order: how many sites each found, the sites, and their costs.
    """
    if not len(origins):
        return
    node_count, room = len(arcs.starts) - 1, len(arcs.targets) + origins.shape[1]
    if len(origins) * node_count <= _MOST_TABULATED:
        yield _all_at_once(arcs, link_costs[arcs.links], origins, limits, site_count)
        return
    from sensorctl_network._graph.dijkstra import dijkstra

    graph = arcs.starts, arcs.targets, link_costs[arcs.links]
    best, reached = np.full(node_count, np.inf), np.empty(node_count, np.int64)
    work: tuple[Any, Any, Any, Any] = best, reached, np.empty(room), np.empty(room, np.int64)
    found = np.empty(_BATCH_PAIRS + site_count, np.int32)
    costs = np.empty(len(found))
    counts = np.zeros(len(origins), np.int64)
    origins, done = np.ascontiguousarray(origins), 0
    while done < len(origins):
        rest = slice(done, None)
        done += dijkstra(
            *graph, origins[rest], limits[rest], site_count, *work, counts[rest], found, costs
        )
        batch = counts[rest.start : done]
        yield batch, found[: batch.sum()].copy(), costs[: batch.sum()].copy()


def _all_at_once(
    arcs: Arcs, costs: FloatArray, origins: IntArray, limits: FloatArray, site_count: int
) -> tuple[IntArray, IntArray, FloatArray]:
    from scipy import sparse
    from scipy.sparse import csgraph

    node_count = len(arcs.starts) - 1
    arrays = costs, arcs.targets.astype(np.int32), arcs.starts.astype(np.int32)
    nodes, rows = np.unique(origins, return_inverse=True)
    apart = csgraph.dijkstra(
        sparse.csr_array(arrays, (node_count, node_count)),
        indices=nodes,
        limit=max(limits.max(), 0),
    )
    nearest = apart[rows.reshape(origins.shape), :site_count].min(axis=1)
    within = nearest <= limits[:, None]
    return within.sum(axis=1), within.nonzero()[1].astype(np.int32), nearest[within]
