"""Which zone each node, link and site is in."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray, NetworkMap

OUTSIDE = -1


@attrs.frozen(eq=False, slots=False)
class Zones:
    """`of_node` indexes `ids`. A link is in the zone of its first end that has one."""

    ids: tuple[str, ...]
    of_node: Mapping[str, int]
    map: NetworkMap | None

    @cached_property
    def _of_link(self) -> Mapping[str, int]:
        if self.map is None or self.map.link_nodes is None:
            return {}
        first, second = self.of("nodes", self.map.node_ids)[self.map.link_nodes].T
        zones = np.where(first == OUTSIDE, second, first)
        return dict(zip(self.map.link_ids, zones.tolist(), strict=True))

    def of(self, on: str, ids: Sequence[str]) -> IntArray:
        known = self.of_node if on == "nodes" else self._of_link
        return np.array([known.get(name, OUTSIDE) for name in ids], dtype=np.int64)

    def of_sites(self, ids: Sequence[str], positions: FloatArray) -> IntArray:
        """A site is a node or a link; a device that stands anywhere goes by the nearest node."""
        zones = self.of("nodes", ids)
        if self.map is None:
            return zones
        points = self.map.node_points
        nodes = dict(zip(self.map.node_ids, points.tolist(), strict=True))
        for at, (name, point) in enumerate(zip(ids, positions[:, :2].tolist(), strict=True)):
            # A link may have a node's id, but lies elsewhere.
            if name in self._of_link and (name not in nodes or math.dist(nodes[name], point) > 0):
                zones[at] = self._of_link[name]
            elif name not in nodes:
                apart = np.linalg.norm(points - point, axis=1)
                nearest = None if np.isnan(apart).all() else self.map.node_ids[np.nanargmin(apart)]
                zones[at] = self.of_node.get(nearest or "", OUTSIDE)
        return zones
