"""Vector layers as shapes on the ground."""

from __future__ import annotations

import attrs
import numpy as np
import shapely
from numpy.typing import NDArray

from sensorctl.plugin import BoolArray, Context, counted
from sensorctl_gis import Features, Projection, read_features
from sensorctl_impact._area import ServiceArea, hull


@attrs.frozen(eq=False)
class GroundFeatures:
    """`shapes` are the `layer`'s in ground coordinates. `near` marks those a flood might reach."""

    layer: Features
    shapes: NDArray[np.object_]
    near: BoolArray


def read_on_ground(
    source: object, flag: str, area: ServiceArea, context: Context, *, spanning: bool = False
) -> GroundFeatures:
    """A `spanning` layer speaks for the ground between its features, so it need only surround
    the network."""
    layer = read_features(source, flag, context)
    name, tried = layer.table.name, []
    if absent := int((~layer.placed).sum()):
        context.warn(f"{name}: left out {counted(absent, 'feature')} without a position.")
    shapely.prepare(area.surroundings)

    def meets(projection: Projection) -> bool:
        moved = shapely.transform(
            layer.shapes, lambda points: area.frame.to_ground(projection.to_map(points))
        )
        tried.append(GroundFeatures(layer, moved, shapely.intersects(area.surroundings, moved)))
        return bool(tried[-1].near.any()) or (
            spanning and hull(shapely.get_coordinates(moved)).intersects(area.outline)
        )

    area.projection(name, layer.points, layer.crs, meets, context)
    return tried[-1]
