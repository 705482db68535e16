"""A water network's facts, as arrays."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray, NetworkMap, Sites
from sensorctl_network._map import metres_per_degree
from sensorctl_network._toolkit import LinkKind, NodeKind

if TYPE_CHECKING:
    import networkx


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Network:
    """In SI units and the engine's order, counted from 0: junctions come before other nodes.

    `base_demands` sums a node's demand categories. Pumps and valves have length 0. `duration` is
    in seconds, and 0 for a steady state. `metres_per_map_unit` is None where the map is schematic
    or absent, and is measured northwards on a map in degrees. `flow_units` are the file's own.
    `inp` is the text that the engine accepts, without the map.
    """

    name: str
    node_ids: tuple[str, ...]
    node_kinds: IntArray
    elevations: FloatArray
    base_demands: FloatArray
    link_ids: tuple[str, ...]
    link_kinds: IntArray
    link_nodes: IntArray
    lengths: FloatArray
    diameters: FloatArray
    duration: int
    flow_units: str
    map: NetworkMap
    metres_per_map_unit: float | None
    inp: str

    def __repr__(self) -> str:
        return f"<Network {self.name}: {len(self.node_ids):,} nodes, {len(self.link_ids):,} links>"

    @property
    def junctions(self) -> IntArray:
        return np.flatnonzero(self.node_kinds == NodeKind.JUNCTION)

    @property
    def tanks(self) -> IntArray:
        return np.flatnonzero(self.node_kinds == NodeKind.TANK)

    @property
    def pipes(self) -> IntArray:
        """Check-valve pipes too."""
        return np.flatnonzero(self.link_kinds <= LinkKind.PIPE)

    def map_scale(self) -> tuple[float, float] | None:
        """Metres per map unit along x and y at the map's middle, or None if it has no scale."""
        if self.metres_per_map_unit is None:
            return None
        if self.map.unit == "degree":
            return metres_per_degree(self.map.node_points)
        return self.metres_per_map_unit, self.metres_per_map_unit

    def junction_sites(self) -> Sites:
        count = len(self.junctions)
        return Sites(self.node_ids[:count], positions=self.map.node_points[:count])

    def graph(self) -> networkx.Graph:
        """Undirected, on node ids. Parallel links are one edge, with the shortest's `length`."""
        import networkx

        graph = networkx.Graph()
        graph.add_nodes_from(self.node_ids)
        for (start, end), length in zip(
            self.link_nodes.tolist(), self.lengths.tolist(), strict=True
        ):
            ends = self.node_ids[start], self.node_ids[end]
            known = graph.get_edge_data(*ends, default={}).get("length", math.inf)
            graph.add_edge(*ends, length=min(length, known))
        return graph
