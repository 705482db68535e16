"""What `sensorctl inspect` says of a network."""

from __future__ import annotations

from typing import Any

import networkx
import numpy as np

from sensorctl.plugin import Context, FloatArray
from sensorctl_network._network import Network
from sensorctl_network._toolkit import US_UNITS, LinkKind, NodeKind

# Path metrics are exact up to about 1,000 nodes; beyond, they start from a sample of nodes.
_NODE_VISITS = 1_000_000
_FEWEST_ORIGINS = 16
_MOST_CENTRAL = 5


def describe(network: Network, context: Context) -> dict[str, Any]:
    nodes, links = network.node_kinds, network.link_kinds
    placed = int(np.isfinite(network.map.node_points[:, 0]).sum())
    return {
        "name": network.name,
        "size": {
            "nodes": len(nodes),
            "junctions": len(network.junctions),
            "reservoirs": int((nodes == NodeKind.RESERVOIR).sum()),
            "tanks": len(network.tanks),
            "links": len(links),
            "pipes": len(network.pipes),
            "pumps": int((links == LinkKind.PUMP).sum()),
            "valves": int((links > LinkKind.PUMP).sum()),
            "pipe_length_km": round(float(network.lengths.sum()) / 1000, 6),
        },
        "units": {
            "system": "US" if network.flow_units in US_UNITS else "SI",
            "flow": network.flow_units,
        },
        "duration_hours": network.duration / 3600,
        "map": {
            "nodes_with_coordinates": placed,
            "unit": network.map.unit,
            "metres_per_unit": network.metres_per_map_unit,
        },
        **_graph_metrics(network, context),
    }


def _graph_metrics(network: Network, context: Context) -> dict[str, Any]:
    graph = network.graph()
    degrees = np.array([degree for _, degree in graph.degree], dtype=float)
    parts = list(networkx.connected_components(graph))
    if len(parts) > 1:
        context.warn(
            f"The network is in {len(parts):,} separate parts. Path metrics are of the largest."
        )
    # Molloy and Reed: random failures break up the graph once this share of its nodes is gone.
    branching = (degrees**2).sum() / degrees.sum() - 1
    metrics = {
        "components": len(parts),
        "max_degree": int(degrees.max()),
        "mean_degree": float(degrees.mean()),
        "clustering": networkx.average_clustering(graph),
        "critical_fraction": float(1 - 1 / branching) if branching > 1 else 0.0,
    }
    central = {"degree": _highest(list(graph), degrees)}
    graph.remove_nodes_from(set(graph) - max(parts, key=len))
    paths, betweenness, closeness = _path_metrics(graph, context)
    central["betweenness"] = _highest(list(graph), betweenness)
    central["closeness"] = _highest(list(graph), closeness)
    return {"graph": metrics | paths, "most_central": central}


def _path_metrics(
    graph: networkx.Graph, context: Context
) -> tuple[dict[str, Any], FloatArray, FloatArray]:
    """Paths count links. Returns the metrics, and each node's betweenness and closeness."""
    from scipy.sparse import csgraph

    count = len(graph)
    drawn = min(count, max(_NODE_VISITS // count, _FEWEST_ORIGINS))
    origins = np.random.default_rng(context.seed).permutation(count)[:drawn]
    matrix = networkx.to_scipy_sparse_array(graph, weight=None)
    steps = csgraph.shortest_path(matrix, "D", unweighted=True, indices=origins)
    others = drawn - np.isin(np.arange(count), origins)
    mean_steps = steps.sum(axis=0) / others
    # The nodes farthest from the origins are the likeliest ends of the longest path.
    ends = np.unique(steps.argmax(axis=1))[:_FEWEST_ORIGINS]
    diameter = max(steps.max(), csgraph.shortest_path(matrix, "D", indices=ends).max())
    context.progress("Graph metrics", 0, None)
    sample = None if drawn == count else drawn
    between = networkx.betweenness_centrality(graph, k=sample, seed=context.seed)
    betweenness = np.array([between[node] for node in graph])
    if sample:
        context.warn(
            f"Path metrics are estimated from {drawn:,} of {count:,} nodes, and the diameter is "
            "a lower bound."
        )
    metrics = {
        "mean_shortest_path": float(mean_steps.mean()),
        "diameter": int(diameter),
        "mean_betweenness": float(betweenness.mean()),
        "mean_closeness": float((1 / mean_steps).mean()),
        "sampled_nodes": sample,
    }
    return metrics, betweenness, 1 / mean_steps


def _highest(ids: list[str], scores: FloatArray) -> list[str]:
    return [ids[node] for node in np.argsort(-scores, kind="stable")[:_MOST_CENTRAL]]
