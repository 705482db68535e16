"""The paper's measures of a node's place in the network."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sensorctl.plugin import FloatArray
from sensorctl_contamination._instance import NetworkSites

if TYPE_CHECKING:
    import networkx

    from sensorctl_network import Network


def graph_of(sites: NetworkSites) -> networkx.Graph:
    """Undirected, on the sites' indices. Parallel links are one edge."""
    import networkx

    graph = networkx.empty_graph(len(sites))
    graph.add_edges_from(sites.link_nodes.tolist())
    return graph


def entropic_degrees(network: Network) -> FloatArray:
    """The volume of a junction's pipes, raised by how evenly they share it and by its demand.

    Scaled so that the largest is 1. Tanks and reservoirs get 0.
    """
    count, ends = len(network.node_ids), network.link_nodes.ravel()
    volumes = np.repeat(np.pi / 4 * network.lengths * network.diameters**2, 2)
    ends, volumes = ends[volumes > 0], volumes[volumes > 0]
    totals = np.bincount(ends, volumes, count)
    shares = volumes / totals[ends]
    degrees = totals * (1 - np.bincount(ends, shares * np.log10(shares), count))
    demands = np.maximum(network.base_demands, 0)
    degrees = degrees * (1 + demands / (demands.max() or 1))
    degrees[len(network.junctions) :] = 0
    return degrees / (degrees.max() or 1)


def node_coverage(sites: NetworkSites) -> FloatArray:
    """The other nodes in each node's component, divided by that component's diameter in links."""
    import networkx

    graph, coverage = graph_of(sites), np.zeros(len(sites))
    for part in networkx.connected_components(graph):
        if len(part) > 1:
            diameter = networkx.diameter(graph.subgraph(part).copy(), usebounds=True)
            coverage[list(part)] = (len(part) - 1) / diameter
    return coverage
