"""Where the things of a scene are, and the window through which a map shows them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import attrs
import numpy as np

from sensorctl import Result, parse
from sensorctl.plugin import FloatArray, Layer, NetworkMap, Shapes, counted, map_scale

# A point is a stray if it lies this many widths from the bulk of the map.
_STRAY_WIDTHS = 5
_NOWHERE = np.empty((0, 2))


def split(shapes: Shapes | None) -> list[FloatArray]:
    """Each shape's points; none for a shape with an unknown one."""
    if shapes is None:
        return []
    points = np.asarray(shapes.points, dtype=float)
    unknown = np.concatenate([[0], np.cumsum(~np.isfinite(points).all(axis=1))]).tolist()
    return [
        points[low:high] if unknown[low] == unknown[high] else _NOWHERE
        for low, high in pairwise(shapes.starts.tolist())
    ]


def dots(points: FloatArray) -> Shapes:
    return Shapes(np.arange(len(points) + 1), points)


def joined(shapes: Sequence[FloatArray]) -> FloatArray:
    return np.concatenate([_NOWHERE, *shapes])


def halfway(line: FloatArray) -> FloatArray:
    along = np.hypot(*np.diff(line, axis=0, prepend=line[:1]).T).cumsum()
    return np.array([np.interp(along[-1] / 2, along, axis) for axis in line.T])


def sensor_points(result: Result) -> FloatArray:
    return np.array([(s.x, s.y) for s in result.sensors], dtype=float).reshape(-1, 2)


def moves(result: Result, nodes: dict[str, FloatArray]) -> list[FloatArray]:
    """A line from each moved sensor's old place to its new one."""
    ends = zip(result.sensors, sensor_points(result), strict=True)
    lines = (
        joined([nodes.get(s.moved_from, _NOWHERE), to[None]]) for s, to in ends if s.moved_from
    )
    return [line for line in lines if len(line) == 2 and np.isfinite(line).all()]


def network_of(results: Sequence[Result]) -> NetworkMap | None:
    """The results of a series share one network."""
    return next((r.scene.map for r in results if r.scene.map is not None), None)


def elements(network: NetworkMap | None) -> dict[str, dict[str, FloatArray]]:
    """The points of the `nodes` and of the `links`, by id."""
    if network is None:
        return {"nodes": {}, "links": {}}
    return {
        "nodes": dict(zip(network.node_ids, split(dots(network.node_points)), strict=True)),
        "links": dict(zip(network.link_ids, split(network.link_shapes), strict=True)),
    }


def layer_shapes(layer: Layer, known: dict[str, dict[str, FloatArray]]) -> list[FloatArray]:
    if layer.on in known:
        return [known[layer.on].get(name, _NOWHERE) for name in layer.ids]
    return split(layer.shapes) or [_NOWHERE] * len(layer.ids)


@attrs.frozen(eq=False)
class Window:
    """The part of the map to show. `squeeze` shortens eastings, which degrees need.

    `metres` is the ground length of a unit of northing, where it is known.
    """

    low: FloatArray
    high: FloatArray
    squeeze: float
    metres: float | None
    in_feet: bool
    strays: int

    @property
    def size(self) -> FloatArray:
        return (self.high - self.low) * (self.squeeze, 1)

    def flat(self, points: FloatArray) -> FloatArray:
        """From the window's corner, with one scale for both axes."""
        return (points - self.low) * (self.squeeze, 1)

    def omissions(self, result: Result) -> list[str]:
        unplaced = int(np.isnan(sensor_points(result)).any(axis=1).sum())
        counts = (
            ("Not shown, for lack of coordinates", unplaced, "sensor"),
            ("Far outside this view", self.strays, "map point"),
        )
        return [f"{what}: {counted(count, noun)}." for what, count, noun in counts if count]


def window_on(
    results: Sequence[Result], network: NetworkMap | None = None, crs: str | None = None
) -> Window | None:
    """One window for all these results, or None if nothing has coordinates."""
    network = network or network_of(results)
    drawn = _known([] if network is None else [network.node_points, network.link_shapes.points])
    if not len(drawn):
        layers = (layer for result in results for layer in result.scene.layers)
        drawn = _known([layer.shapes.points for layer in layers if layer.shapes is not None])
    drawn = np.unique(drawn, axis=0)
    near = _without_strays(drawn)
    reach = [r.scene.reach.points for r in results if r.scene.reach is not None]
    points = _known([near, *reach, *map(sensor_points, results)])
    if not len(points):
        return None
    low, high = points.min(axis=0), points.max(axis=0)
    margin = 0.04 * (high - low).max() or 1.0
    unit, middle = network.unit if network else None, (low + high) / 2
    metres = (map_scale(unit, [middle]) or (None, None))[1]
    if crs := results[0].options.get("crs") if results else crs:
        from sensorctl_report._earth import metres_per_unit

        metres = metres_per_unit(middle, crs)
    squeeze = math.cos(math.radians(middle[1])) if unit == "degree" else 1.0
    strays = int(((drawn < low) | (drawn > high)).any(axis=1).sum())
    return Window(low - margin, high + margin, squeeze, metres, unit == "ft", strays)


def _known(groups: Sequence[FloatArray]) -> FloatArray:
    points = joined(groups)
    return points[np.isfinite(points).all(axis=1)]


def _without_strays(points: FloatArray) -> FloatArray:
    """One node left at (0, 0) would shrink a surveyed network to a dot."""
    if not len(points):
        return points
    low = np.quantile(points, 0.02, axis=0, method="lower")
    high = np.quantile(points, 0.98, axis=0, method="higher")
    room = _STRAY_WIDTHS * (high - low).max()
    return points[((points >= low - room) & (points <= high + room)).all(axis=1)]


def scale_bars(window: Window) -> list[tuple[float, str]]:
    """Round lengths in map units, rising, each with its label. None if the scale is unknown."""
    if window.metres is None:
        return []
    small, large, ratio = ("ft", "mi", 5280) if window.in_feet else ("m", "km", 1000)
    unit = parse.length()(f"1{small}") / window.metres
    rounds = [digit * 10**power for power in range(4) for digit in (1, 2, 5)]
    bars = [(count * unit, f"{count:,} {small}") for count in rounds if count < 0.9 * ratio]
    return bars + [(count * ratio * unit, f"{count:,} {large}") for count in rounds]
