"""From probabilities at junctions to where a crew should go."""

from __future__ import annotations

from typing import Any

import numpy as np

from sensorctl import Sensor
from sensorctl.plugin import FloatArray, IntArray
from sensorctl_localisation._estimate.sensors import FLOW, INFLOW, Sensors
from sensorctl_network import Network

_AREA, _LISTED, _MOST_LISTED = 0.9, 0.99, 200
_MOST_TO_START_AT = 60
_SURVEY_METRES = 500.0


def metres_from(network: Network, nodes: IntArray, limit: float = np.inf) -> FloatArray:
    """Along the pipes, from each of these nodes to each junction, and at most the `limit`."""
    from scipy.sparse import csgraph, csr_array

    order = np.argsort(network.lengths, kind="stable")
    ends, first = np.unique(np.sort(network.link_nodes[order]), axis=0, return_index=True)
    lengths, shape = network.lengths[order][first] + 1e-6, (len(network.node_ids),) * 2
    graph = csr_array((lengths, tuple(ends.T.astype(np.int32))), shape)
    metres = csgraph.dijkstra(graph, False, nodes, limit=limit)[:, : len(network.junctions)]
    return np.asarray(np.minimum(metres, limit))


def start_at(network: Network, probabilities: FloatArray) -> int:
    """The junction from which a survey expects to walk least, if it gives up after a while."""
    likely = np.argsort(-probabilities, kind="stable")[:_MOST_TO_START_AT]
    return int(likely[(metres_from(network, likely, _SURVEY_METRES) @ probabilities).argmin()])


def position(network: Network, node: int) -> dict[str, float | None]:
    point = network.map.node_points[node]
    return {
        key: float(each) if np.isfinite(each) else None
        for key, each in zip("xy", point, strict=False)
    }


def candidates(network: Network, probabilities: FloatArray) -> list[dict[str, Any]]:
    """The likeliest junctions. Those that together reach 90% are in the search area."""
    order = np.argsort(-probabilities, kind="stable")
    before = np.cumsum(probabilities[order]) - probabilities[order]
    count = max(min((before < _LISTED).sum(), _MOST_LISTED), (before < _AREA).sum())
    return [
        {"id": network.node_ids[node], "probability": float(f"{probabilities[node]:.3g}")}
        | position(network, node)
        | {"in_area": bool(sum_before < _AREA)}
        for node, sum_before in zip(order[:count], before, strict=False)
    ]


def on_map(network: Network, sensors: Sensors) -> tuple[Sensor, ...]:
    """A flow meter is drawn at the start of its link."""
    return tuple(
        Sensor(id=name, x=at["x"], y=at["y"], existing=True)
        for name, kind, place in zip(
            sensors.names(network), sensors.kinds, sensors.places, strict=True
        )
        if kind != INFLOW
        for at in [position(network, network.link_nodes[place, 0] if kind == FLOW else place)]
    )
