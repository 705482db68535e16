"""What a result offers to be drawn, in terms that name no problem."""

from __future__ import annotations

from typing import Literal

import attrs

from sensorctl._protocols.arrays import FloatArray, IntArray


@attrs.frozen(eq=False)
class Shapes:
    """Polylines or rings, packed: shape i is `points[starts[i]:starts[i + 1]]`, in map units."""

    starts: IntArray
    points: FloatArray

    def __len__(self) -> int:
        return len(self.starts) - 1


@attrs.frozen(eq=False)
class NetworkMap:
    """A network as drawn. A node without coordinates has NaN, and its links have no points.

    `node_kinds` is 0 for a junction, 1 for a reservoir and 2 for a tank. `unit` is `m`, `ft` or
    `degree`, or else None; `metres` may then still say how many one map unit is. `link_nodes`
    are each link's two ends, and `lengths` and `diameters` are in metres; a pump or valve has no
    length. A map that an earlier release saved lacks those three.
    """

    node_ids: tuple[str, ...]
    node_kinds: IntArray
    node_points: FloatArray
    link_ids: tuple[str, ...]
    link_shapes: Shapes
    unit: str | None = None
    metres: float | None = None
    link_nodes: IntArray | None = None
    lengths: FloatArray | None = None
    diameters: FloatArray | None = None


@attrs.frozen(eq=False)
class Layer:
    """Things coloured by one quantity.

    On `nodes` or `links`, `ids` name elements of the map; on `lines`, `areas` or `points`,
    `shapes` gives the geometry and `ids` are labels. With `categories`, values index them.
    NaN is drawn as a warning and labelled `missing`. `notes` adds a remark to each element, and
    `seen` lists for each sensor, in the placement's order, the elements that it senses.
    """

    title: str
    on: Literal["nodes", "links", "lines", "areas", "points"]
    ids: tuple[str, ...]
    values: FloatArray
    unit: str = attrs.field(default="", kw_only=True)
    categories: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    missing: str = attrs.field(default="not detected", kw_only=True)
    shapes: Shapes | None = attrs.field(default=None, kw_only=True)
    notes: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    seen: tuple[IntArray, ...] = attrs.field(default=(), kw_only=True)


@attrs.frozen(eq=False)
class Scene:
    """A map, its layers (the main one first), and any ring that shows a sensor's `reach`."""

    map: NetworkMap | None = None
    layers: tuple[Layer, ...] = ()
    reach: Shapes | None = None
