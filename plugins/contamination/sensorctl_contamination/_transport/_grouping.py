"""Which sources to replay side by side. A pass costs as much as all its plumes cover together."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sensorctl.plugin import IntArray
from sensorctl_contamination._transport._flows import STAGNANT, Flows, upstream_nodes
from sensorctl_network import Network

_SIZE_RATIO = 10


def alike_together(network: Network, flows: Flows) -> IntArray:
    """A rank for each node: by the size of its outflow, then along the tree of the main flows."""
    count = len(network.node_ids)
    outflows = np.zeros(count)
    for rates, directions in zip(flows.rates, flows.directions, strict=True):
        leaving = np.bincount(upstream_nodes(network, directions), rates, count)
        outflows = np.maximum(outflows, leaving)
    # A last node, joined weakly to all the others, makes one tree of a network in parts.
    hub = np.column_stack([np.arange(count), np.full(count, count)])
    ends = np.concatenate([network.link_nodes, hub])
    weak = outflows + STAGNANT
    strength = np.append(flows.rates.mean(axis=0) + 2 * weak.max(), weak)
    graph = sparse.coo_array((-strength, tuple(ends.T)), shape=(count + 1, count + 1))
    walk = csgraph.depth_first_order(csgraph.minimum_spanning_tree(graph), count, False, False)[1:]
    sizes = np.floor(np.log(weak) / np.log(_SIZE_RATIO))
    return np.argsort(walk[np.argsort(sizes[walk], kind="stable")])
