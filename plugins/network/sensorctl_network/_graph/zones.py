"""The districts that meters, pumps and control valves cut a network into."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sensorctl.plugin import IntArray
from sensorctl_network._engine.project import Project
from sensorctl_network._network import Network, connected_parts
from sensorctl_network._toolkit import LinkKind, LinkValue, NodeKind

_CONTROLLING = (LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV, LinkKind.FCV)


def find_zones(
    network: Network, meters: Sequence[int] | IntArray = (), *, by_pressure: bool = True
) -> IntArray:
    """Cut the network at its flow meters, reservoirs and closed pipes.

    Args:
        network: What to cut.
        meters: The indices of the links that have a flow meter.
        by_pressure: Whether to cut at pumps, control valves and tanks too, which gives pressure
            zones. Otherwise a zone is what the meters can balance.

    Returns:
        Each junction's zone, counted from 0 with the largest first.
    """
    count = len(network.junctions)
    with Project(network) as project:
        closed = project.link_values(LinkValue.INITSTATUS) == 0
    inner = (NodeKind.JUNCTION,) if by_pressure else (NodeKind.JUNCTION, NodeKind.TANK)
    joins = np.isin(network.node_kinds[network.link_nodes], inner).all(axis=1)
    joins &= ~(closed & (network.link_kinds == LinkKind.PIPE))
    joins &= ~(np.isin(network.link_kinds, _CONTROLLING) & by_pressure)
    joins[np.asarray(meters, np.int64)] = False
    parts = connected_parts(network, joins)[:count]
    _, zones, sizes = np.unique(parts, return_inverse=True, return_counts=True)
    return np.argsort(np.argsort(-sizes, kind="stable"))[zones]
