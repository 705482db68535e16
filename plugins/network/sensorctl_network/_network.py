"""A water network's facts, as arrays."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import BoolArray, FloatArray, IntArray, NetworkMap, Sites, metres_per_degree
from sensorctl_network._engine_text import rescale
from sensorctl_network._toolkit import LinkKind, NodeKind

if TYPE_CHECKING:
    import networkx


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Network:
    """In SI units and the engine's order, counted from 0: junctions come before other nodes.

    `base_demands` sums a node's demand categories. Pumps and valves have length 0. `duration` is
    in seconds, and 0 for a steady state. `metres_per_map_unit` is None where the map is schematic
    or absent, and is measured northwards on a map in degrees. `flow_units` are the file's own.
    `inp` is the text that the engine accepts, without the map. `start_time` is the clock at the
    start of the run, in seconds. `islands` are the junctions that no links join to a tank or
    reservoir; simulations leave them dry.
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
    start_time: int = 0
    islands: IntArray = attrs.field(factory=lambda: np.zeros(0, np.int64))

    def __repr__(self) -> str:
        return f"<Network {self.name}: {len(self.node_ids):,} nodes, {len(self.link_ids):,} links>"

    @property
    def junctions(self) -> IntArray:
        """The indices of the junctions."""
        return np.flatnonzero(self.node_kinds == NodeKind.JUNCTION)

    @property
    def tanks(self) -> IntArray:
        """The indices of the tanks, without the reservoirs."""
        return np.flatnonzero(self.node_kinds == NodeKind.TANK)

    @property
    def pipes(self) -> IntArray:
        """The indices of the pipes, check-valve pipes too."""
        return np.flatnonzero(self.link_kinds <= LinkKind.PIPE)

    def map_scale(self) -> tuple[float, float] | None:
        """Metres per map unit along x and y at the map's middle, or None if it has no scale."""
        if self.metres_per_map_unit is None:
            return None
        if self.map.unit == "degree":
            return metres_per_degree(self.map.node_points)
        return self.metres_per_map_unit, self.metres_per_map_unit

    def junction_sites(self) -> Sites:
        """The junctions, as places for sensors."""
        count = len(self.junctions)
        return Sites(self.node_ids[:count], positions=self.map.node_points[:count])

    def scaled(
        self, demands: float | FloatArray = 1.0, roughness: float | FloatArray = 1.0
    ) -> Network:
        """The same network with other demands or roughness, for any simulation.

        Args:
            demands: A factor for every junction's demands, or one for each junction.
            roughness: A factor for every pipe's roughness coefficient, or one for each of `pipes`.

        Raises:
            InputError: If a factor is negative or not finite, or one of roughness is 0.
        """
        by_node = np.ones(len(self.node_ids))
        by_node[self.junctions] = demands
        by_pipe = np.full(len(self.pipes), roughness, float)
        if not (np.isfinite(by_node.sum() + by_pipe.sum()) and by_node.min() >= 0):
            raise InputError("a factor on demand or roughness must be a number, 0 or more")
        if (by_pipe <= 0).any():
            raise InputError("a factor on roughness must be above 0")
        return attrs.evolve(
            self, base_demands=self.base_demands * by_node, inp=rescale(self.inp, by_node, by_pipe)
        )

    def perturbed(
        self, seed: int, demand_spread: float = 0.1, roughness_spread: float = 0.1
    ) -> Network:
        """A random variant of the network, such as the real one might be.

        Args:
            seed: The same seed gives the same variant.
            demand_spread: The standard deviation of each junction's factor on demand, which is
                normal about 1, and never under 0.
            roughness_spread: Each pipe's roughness is off by up to this share, uniformly.

        Raises:
            InputError: If a spread is negative, or that of roughness is 1 or more.
        """
        if not (demand_spread >= 0 and 0 <= roughness_spread < 1):
            raise InputError("a spread must be 0 or more, and that of roughness under 1")
        random = np.random.default_rng(seed)
        return self.scaled(
            random.normal(1, demand_spread, len(self.junctions)).clip(0),
            1 + roughness_spread * random.uniform(-1, 1, len(self.pipes)),
        )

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


def connected_parts(network: Network, links: BoolArray) -> IntArray:
    """A number for each node, shared by those that these links join."""
    return joined_parts(len(network.node_ids), network.link_nodes[links])


def joined_parts(nodes: int, ends: IntArray) -> IntArray:
    """A number for each of so many nodes, shared by those that these pairs join."""
    parts = np.arange(nodes)
    while len(ends := (joined := parts[ends])[joined[:, 0] != joined[:, 1]]):
        np.minimum.at(parts, ends.max(axis=1), ends.min(axis=1))
        while ((roots := parts[parts]) != parts).any():
            parts = roots
    return parts


def supplied_nodes(network: Network, links: BoolArray) -> BoolArray:
    """The nodes that these links join to a tank or reservoir."""
    parts = connected_parts(network, links)
    return np.isin(parts, parts[network.node_kinds != NodeKind.JUNCTION])
