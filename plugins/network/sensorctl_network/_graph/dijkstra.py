"""Dijkstra's method, compiled, with each search ending as early as it can."""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import FloatArray, IntArray, compiled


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
def dijkstra(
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
