"""The service area: where the network lies on the ground, and whether a layer lies there too."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np
import shapely

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, counted, some
from sensorctl_gis import DEGREES, Projection, find_projection
from sensorctl_impact._instance import Frame
from sensorctl_network import Network

_SERVED_METRES = 200.0
_LEAST_MARGIN_METRES = 1000.0
_FLOOD_SPEED = 0.5  # m/s, and more than a shallow flood keeps up
_WIDEST_METRES = 2e6


@attrs.frozen(eq=False)
class ServiceArea:
    """In ground coordinates. `surroundings` adds as far as a flood might run to the `outline`."""

    frame: Frame
    junctions: FloatArray
    outline: shapely.Polygon
    surroundings: shapely.Polygon
    crs: str | None

    def projection(
        self,
        name: str,
        extent: FloatArray,
        declared: str | None,
        meets: Callable[[Projection], bool],
        context: Context,
    ) -> Projection:
        """The conversion from a layer's coordinates to the map's with which it `meets` the area."""
        network = self.frame.to_map(self.junctions), self.crs
        return find_projection(name, (extent, declared), network, meets, context)


def hull(points: FloatArray) -> shapely.Geometry:
    # One line through the points is far quicker to make than a shape for each.
    return shapely.linestrings(np.vstack([points, points[:1]])).convex_hull


def service_area(network: Network, flood_seconds: float, context: Context) -> ServiceArea:
    points = _drawn_nodes(network, context)
    scale = network.map_scale() or _guessed_scale(network, points, context)
    frame = Frame((points.min(axis=0) + points.max(axis=0)) / 2, np.array(scale))
    junctions = frame.to_ground(points[network.junctions])
    if (width := np.ptp(junctions, axis=0).max()) > _WIDEST_METRES:
        raise InputError(
            f"{network.name}: its map is {width / 1e3:,.0f} km wide. Mend any stray rows of "
            "[COORDINATES], or check --crs"
        )
    core = hull(junctions)
    margin = max(_LEAST_MARGIN_METRES, _FLOOD_SPEED * flood_seconds)
    crs = context.crs or (DEGREES if network.map.unit == "degree" else None)
    return ServiceArea(frame, junctions, core.buffer(_SERVED_METRES), core.buffer(margin), crs)


def _drawn_nodes(network: Network, context: Context) -> FloatArray:
    """Every node's point. One that the map lacks goes amid its neighbours."""
    points = network.map.node_points.copy()
    lacking = np.flatnonzero(np.isnan(points).any(axis=1))
    if 2 * len(lacking) > len(points):
        raise InputError(
            f"{network.name}: {len(lacking):,} of its {len(points):,} nodes have no coordinates, "
            "and floods need a map. Fill in [COORDINATES], or give tables (--flood, --criticality)"
        )
    if names := [network.node_ids[node] for node in lacking]:
        context.warn(
            f"Placed {counted(len(names), 'node')} without coordinates amid the nearest that have "
            f"them: {some(names)}."
        )
    starts, ends = np.concatenate([network.link_nodes, network.link_nodes[:, ::-1]]).T
    while (unknown := np.isnan(points[:, 0])).any():
        links = ~unknown[starts] & unknown[ends]
        if not links.any():
            name = network.node_ids[int(unknown.argmax())]
            raise InputError(f"{network.name}: no node joined to {name} has coordinates")
        sums = np.zeros_like(points)
        np.add.at(sums, ends[links], points[starts[links]])
        reached, counts = np.unique(ends[links], return_counts=True)
        points[reached] = sums[reached] / counts[:, None]
    return points


def _guessed_scale(network: Network, points: FloatArray, context: Context) -> tuple[float, float]:
    starts, ends = network.link_nodes[network.pipes].T
    drawn = np.hypot(*(points[starts] - points[ends]).T)
    if not drawn.any():
        raise InputError(
            f"{network.name}: no pipe is drawn with any length, and floods need a map. Mend "
            "[COORDINATES], or give tables (--flood, --criticality)"
        )
    scale = float(np.median(network.lengths[network.pipes][drawn > 0] / drawn[drawn > 0]))
    context.warn(
        f"The map is not to scale. A map unit was taken as {scale:.3g} m, the median over the "
        "pipes, so slopes and floods are only indicative. If it is to scale, give --crs."
    )
    return scale, scale
