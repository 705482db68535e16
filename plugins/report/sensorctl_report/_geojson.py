"""Sensors, network and layers as GeoJSON (RFC 7946)."""

from __future__ import annotations

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from sensorctl import Series
from sensorctl.plugin import FloatArray, Layer
from sensorctl_report import _geometry as geometry
from sensorctl_report._legend import value_texts
from sensorctl_report._sheet import routes
from sensorctl_report._words import point_names, titled

_NODE_KINDS = ("junction", "reservoir", "tank")
_TYPES = {"points": "Point", "lines": "LineString", "areas": "Polygon"}
_FEWEST_POINTS = {"Point": 1, "LineString": 2, "Polygon": 3}
_DEGREE_DECIMALS = 8


@attrs.frozen(eq=False)
class _Feature:
    type: str
    points: FloatArray
    properties: dict[str, Any]


def advice(series: Series) -> str | None:
    if geometry.window_on(series) is None:
        return "The input has no coordinates, so a GIS will show a table and no map."
    if system_of(series) is None:
        return (
            "Its coordinates are the network's own, but a GIS takes GeoJSON to be in longitude "
            "and latitude. In QGIS, right-click the layer, choose Layer CRS > Set Layer CRS, and "
            "pick the network's coordinate system. Or run again with --crs, such as EPSG:3089."
        )
    return None


def write(series: Series, path: Path) -> None:
    features = [*_sensors(series), *_findings(series)]
    points = geometry.joined([feature.points for feature in features])
    if (crs := system_of(series)) is not None:
        from sensorctl_report._earth import in_degrees

        points = in_degrees(points, crs).round(_DEGREE_DECIMALS)
    head = {"type": "FeatureCollection"} | ({"description": n} if (n := advice(series)) else {})
    start = 0
    with path.open("w", encoding="utf-8", errors="replace") as file:
        file.write(_dumped(head).removesuffix("}") + ',"features":[')
        for index, feature in enumerate(features):
            shape = _geometry(feature.type, points[start : start + len(feature.points)])
            start += len(feature.points)
            record = {"type": "Feature", "properties": feature.properties, "geometry": shape}
            file.write(f"{',' if index else ''}\n{_dumped(record)}")
        file.write("\n]}\n")


def _dumped(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))


def system_of(series: Series) -> str | None:
    network = geometry.network_of(series)
    in_degrees = network is not None and network.unit == "degree"
    return series[0].options.get("crs") or ("OGC:CRS84" if in_degrees else None)


def _sensors(series: Series) -> Iterator[_Feature]:
    columns = series.sensor_columns()
    every = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    if series.report is not None:
        kind = "candidate" if series.kind == "location" else series.kind
        for row in every:
            point = geometry.dots(np.array([[row.get("x"), row.get("y")]], dtype=float)).points
            yield _Feature("Point", point, {"kind": kind} | row)
        for table, lines in routes(series):
            for order, (pipe, line) in enumerate(zip(table.rows, lines, strict=True), 1):
                about = {"kind": "route", "route": table.title, "order": order}
                yield _Feature("LineString", line, {**about, **pipe})
        every = ({"id": sensor.id} for sensor in series[0].sensors)
    for result in series:
        rows = [next(every) for _ in result.sensors]
        # A crew goes to the access point, where there is one, and not to the model's node.
        at = [
            (s.x, s.y) if s.access_x is None else (s.access_x, s.access_y) for s in result.sensors
        ]
        points = geometry.split(geometry.dots(np.array(at, dtype=float).reshape(-1, 2)))
        for row, point in zip(rows, points, strict=True):
            yield _Feature("Point", point, {"kind": "sensor"} | row)
        for row, ring in zip(rows, geometry.split(result.scene.reach), strict=False):
            yield _Feature("Polygon", ring, {"kind": "reach"} | row)


def _findings(series: Series) -> list[_Feature]:
    """Each element once, with a property for each layer that it is in."""
    network = geometry.network_of(series)
    known = geometry.elements(network)
    found: dict[tuple[Any, ...], _Feature] = {}
    for name, points in known["links"].items():
        found["links", name] = _Feature("LineString", points, {"kind": "link", "id": name})
    kinds = () if network is None else network.node_kinds
    for kind, (name, points) in zip(kinds, known["nodes"].items(), strict=True):
        found["nodes", name] = _Feature("Point", points, {"kind": _NODE_KINDS[kind], "id": name})
    for column, layer in _columns(series):
        shapes, values = geometry.layer_shapes(layer, known), _values(layer)
        repeats: Counter[tuple[Any, ...]] = Counter()
        for index, (name, points) in enumerate(zip(layer.ids, shapes, strict=True)):
            key: tuple[Any, ...] = (layer.on, name)
            if layer.on not in known:
                place = (layer.title, name, points.tobytes())
                repeats[place] += 1
                key = (*place, repeats[place])
            if key not in found:
                about = {"kind": layer.on.removesuffix("s"), "id": name}
                found[key] = _Feature(_TYPES.get(layer.on, "Point"), points, about)
            found[key].properties[column] = values[index]
            if layer.notes and len(series) == 1:
                found[key].properties[f"{column} note"] = layer.notes[index]
    return list(found.values())


def _columns(series: Series) -> Iterator[tuple[str, Layer]]:
    """A layer that differs between results has a property for each."""
    versions = defaultdict(list)
    for name, result in zip(point_names(series), series, strict=True):
        for layer in result.scene.layers:
            versions[titled(layer.title, layer.unit), layer.on].append((name, layer))
    for (title, _), named in versions.items():
        first = named[0][1]
        if all(_same(first, layer) for _, layer in named):
            yield title, first
        else:
            yield from ((f"{title} [{name}]", layer) for name, layer in named)


def _same(one: Layer, other: Layer) -> bool:
    if one.shapes and other.shapes and not np.array_equal(one.shapes.points, other.shapes.points):
        return False
    return one.ids == other.ids and np.array_equal(one.values, other.values, equal_nan=True)


def _values(layer: Layer) -> list[Any]:
    if layer.categories:
        texts, text_of = value_texts(layer)
        return [texts[index] for index in text_of.tolist()]
    return np.where(np.isfinite(layer.values), layer.values, None).tolist()  # type: ignore[call-overload]


def _geometry(kind: str, points: FloatArray) -> dict[str, Any] | None:
    if len(points) < _FEWEST_POINTS[kind]:
        return None
    if kind == "Polygon":
        return {"type": kind, "coordinates": [_right_handed(points).tolist()]}
    return {"type": kind, "coordinates": (points[0] if kind == "Point" else points).tolist()}


def _right_handed(ring: FloatArray) -> FloatArray:
    """Closed and anticlockwise."""
    if (ring[0] != ring[-1]).any():
        ring = np.concatenate([ring, ring[:1]])
    x, y = (ring - ring[0]).T
    return ring if x[:-1] @ y[1:] >= x[1:] @ y[:-1] else ring[::-1]
