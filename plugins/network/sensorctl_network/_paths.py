"""Shortest ways through the network, each search ending as early as it can."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray, compiled
from sensorctl_network._network import Network

_BATCH_PAIRS = 1 << 20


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


@compiled
def _push(keys: FloatArray, nodes: IntArray, place: int, key: float, node: int) -> None:
    while place and keys[(place - 1) // 2] > key:
        parent = (place - 1) // 2
        keys[place], nodes[place] = keys[parent], nodes[parent]
        place = parent
    keys[place], nodes[place] = key, node


@compiled
def _pop(keys: FloatArray, nodes: IntArray, last: int) -> None:
    place = 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        if child + 1 < last and keys[child + 1] < keys[child]:
            child += 1
        if keys[last] <= keys[child]:
            break
        keys[place], nodes[place] = keys[child], nodes[child]
        place = child
    keys[place], nodes[place] = keys[last], nodes[last]


@compiled
def _search(
    starts: IntArray,
    targets: IntArray,
    costs: FloatArray,
    origins: IntArray,
    limits: FloatArray,
    site_count: int,
    best: FloatArray,
    reached: IntArray,
    keys: FloatArray,
    nodes: IntArray,
    counts: IntArray,
    found: IntArray,
    found_costs: FloatArray,
) -> int:
    """Dijkstra from each row of origins, while the output has room. Returns how many were done."""
    used = 0
    for search in range(len(origins)):
        if used + site_count > len(found):
            return search
        size = settled = 0
        for origin in origins[search]:
            if limits[search] >= 0 and best[origin] > 0:
                best[origin] = 0
                _push(keys, nodes, size, 0.0, origin)
                size += 1
        while size:
            cost, node = keys[0], nodes[0]
            size -= 1
            _pop(keys, nodes, size)
            if cost > best[node]:
                continue
            reached[settled] = node
            settled += 1
            for arc in range(starts[node], starts[node + 1]):
                further = cost + costs[arc]
                if further <= limits[search] and further < best[targets[arc]]:
                    best[targets[arc]] = further
                    _push(keys, nodes, size, further, targets[arc])
                    size += 1
        for node in reached[:settled]:
            if node < site_count:
                found[used], found_costs[used] = node, best[node]
                used += 1
                counts[search] += 1
            best[node] = np.inf
    return len(origins)


def search(
    arcs: Arcs, link_costs: FloatArray, origins: IntArray, limits: FloatArray, site_count: int
) -> Iterator[tuple[IntArray, IntArray, FloatArray]]:
    """The sites (the first nodes) within each limit of the nearest node in that row of `origins`.

    Yields batches of searches, in order: how many sites each found, the sites, and their costs.
    """
    node_count, room = len(arcs.starts) - 1, len(arcs.targets) + origins.shape[1]
    graph = arcs.starts, arcs.targets, link_costs[arcs.links]
    best, reached = np.full(node_count, np.inf), np.empty(node_count, np.int64)
    work: tuple[Any, Any, Any, Any] = best, reached, np.empty(room), np.empty(room, np.int64)
    found = np.empty(_BATCH_PAIRS + site_count, np.int32)
    costs = np.empty(len(found))
    counts = np.zeros(len(origins), np.int64)
    origins, done = np.ascontiguousarray(origins), 0
    while done < len(origins):
        rest = slice(done, None)
        done += _search(
            *graph, origins[rest], limits[rest], site_count, *work, counts[rest], found, costs
        )
        batch = counts[rest.start : done]
        yield batch, found[: batch.sum()].copy(), costs[: batch.sum()].copy()
