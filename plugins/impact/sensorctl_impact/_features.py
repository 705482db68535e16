"""Vector layers, from GeoJSON or a table, as shapes on the ground with their properties."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry import shape

from sensorctl import InputError
from sensorctl.plugin import BoolArray, Context, FloatArray, counted, some
from sensorctl.tables import Records, read_records, read_text
from sensorctl_impact._area import Projection, ServiceArea, hull
from sensorctl_impact._tables import source_name

_X = ("x", "easting", "east", "xcoord", "pointx")
_Y = ("y", "northing", "north", "ycoord", "pointy")
_LONGITUDE = ("longitude", "lon", "lng", "long", "@lon")
_LATITUDE = ("latitude", "lat", "@lat")
_SHAPE = ("wkt", "geometry", "geom")
_OTHER_FORMATS = (".shp", ".gpkg", ".gdb", ".kml", ".kmz", ".osm", ".pbf", ".las", ".laz")


@attrs.frozen(eq=False)
class Properties:
    """A GeoJSON layer's properties, which are read as a table's columns are."""

    name: str
    header: tuple[str, ...]
    rows: Sequence[Mapping[str, Any]]

    def find(self, *names: str) -> int | None:
        wanted = (name.lower() for name in names)
        return next((self.header.index(name) for name in wanted if name in self.header), None)

    def column(self, *names: str) -> int:
        if (found := self.find(*names)) is None:
            raise InputError(
                f"{self.name}: has no property {' or '.join(map(repr, names))}. "
                f"It has {some(self.header, 12) or 'none'}."
            )
        return found

    def text(self, column: int) -> tuple[str, ...]:
        values = (row.get(self.header[column]) for row in self.rows)
        return tuple("" if value is None else str(value).strip() for value in values)

    def numbers(
        self, column: int, *, empty: float | None = None, negative: bool = False
    ) -> FloatArray:
        values = np.empty(len(self.rows))
        for row, word in enumerate(self.text(column)):
            if not word and empty is not None:
                values[row] = empty
            elif math.isfinite(value := _number(word)) and (negative or value >= 0):
                values[row] = value
            else:
                found = repr(word[:40]) if word else "missing"
                raise InputError(
                    f"{self.name}, feature {row + 1}: {self.header[column]} is {found}, and must "
                    f"be a number{'' if negative else ' of 0 or more'}"
                )
        return values


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


@attrs.frozen(eq=False)
class Features:
    """`shapes` has one for each row of `table`, and `near` marks those that a flood might reach.

    `heights` is the third coordinate of every vertex, and NaN where there is none.
    """

    table: Records | Properties
    shapes: NDArray[np.object_]
    near: BoolArray
    heights: FloatArray


def read_features(
    source: Any, flag: str, area: ServiceArea, context: Context, *, spanning: bool = False
) -> Features:
    """A `spanning` layer speaks for the ground between its features, so it need only surround
    the network."""
    name = source_name(source, flag)
    if name.lower().endswith(_OTHER_FORMATS):
        raise InputError(f"{name}: this format is not read. Export the layer as GeoJSON or CSV")
    table: Records | Properties
    if (document := _geojson(source, name, context)) is not None:
        table, shapes = _collection(document, name)
        declared = getattr(source, "crs", None) or _declared_system(document)
    else:
        table = read_records(source, context, expect=(*_X, *_LONGITUDE, *_SHAPE))
        shapes, declared = _table_shapes(table), None
    if absent := int((shapely.is_missing(shapes) | shapely.is_empty(shapes)).sum()):
        if absent == len(shapes):
            raise InputError(f"{name}: none of its features has a position")
        context.warn(f"{name}: left out {counted(absent, 'feature')} without a position.")
    heights = shapely.get_coordinates(shapes, include_z=True)[:, 2]
    return Features(table, *_on_ground(shapes, declared, name, area, spanning), heights)


def _on_ground(
    shapes: NDArray[np.object_], declared: Any, name: str, area: ServiceArea, spanning: bool
) -> tuple[NDArray[np.object_], BoolArray]:
    points = shapely.get_coordinates(shapes)
    if not np.isfinite(points).all():
        raise InputError(f"{name}: has coordinates that are not numbers")
    shapely.prepare(area.surroundings)
    for projection in Projection.candidates(area, declared, points, name):
        moved = shapely.transform(shapes, projection.to_ground)
        near = shapely.intersects(area.surroundings, moved)
        if near.any() or (
            spanning and hull(shapely.get_coordinates(moved)).intersects(area.outline)
        ):
            return moved, near
    projection.refuse_miss(name, points)


def _geojson(source: Any, name: str, context: Context) -> Any:
    """The parsed document, or None if the source is a table."""
    if not isinstance(source, str | os.PathLike):
        document = getattr(source, "__geo_interface__", source)
        is_geojson = isinstance(document, Mapping) and isinstance(document.get("type"), str)
        return document if is_geojson else None
    if not name.lower().endswith("json"):
        return None
    try:
        return json.loads(read_text(name, context))
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{name}: is nested too deeply to be GeoJSON") from None


def _declared_system(document: Mapping[str, Any]) -> Any:
    try:
        return str(document["crs"]["properties"]["name"])
    except (KeyError, TypeError):
        return None


def _collection(document: Any, name: str) -> tuple[Properties, NDArray[np.object_]]:
    kind = document.get("type") if isinstance(document, Mapping) else None
    if kind not in ("Feature", "FeatureCollection"):
        raise InputError(f"{name}: is not a GeoJSON FeatureCollection")
    features = [document] if kind == "Feature" else document.get("features")
    if not features or not isinstance(features, list | tuple):
        raise InputError(f"{name}: has no features")
    shapes, rows = np.full(len(features), None, dtype=object), []
    for index, feature in enumerate(features):
        try:
            if feature["geometry"] is not None:
                shapes[index] = shape(feature["geometry"])
            own = dict(feature.get("properties") or {})
        except Exception as error:  # shapely has many ways to fail on malformed coordinates
            raise InputError(
                f"{name}, feature {index + 1}: is not a valid GeoJSON feature ({error})"
            ) from None
        tags = own.pop("tags") if isinstance(own.get("tags"), Mapping) else {}
        rows.append({str(key).strip().lower(): value for key, value in (tags | own).items()})
    header = tuple(dict.fromkeys(key for row in rows for key in row))
    return Properties(name, header, rows), shapes


def is_bare_xyz(table: Records | Properties) -> bool:
    """Whether it is three columns without a header: x, y and a value."""
    return isinstance(table, Records) and not table.has_header and len(table.header) == 3


def _table_shapes(table: Records) -> NDArray[np.object_]:
    if (column := table.find(*_SHAPE)) is not None:
        return _well_known_text(table.text(column), table.place)
    if is_bare_xyz(table):
        columns = [0, 1]
    else:
        columns = [table.column(*_X, *_LONGITUDE), table.column(*_Y, *_LATITUDE)]
    x, y = (table.numbers(column, empty=math.nan, negative=True) for column in columns)
    shapes = shapely.points(x, y)
    shapes[np.isnan(x + y)] = None
    return shapes


def _well_known_text(words: Sequence[str], place: Callable[[int], str]) -> NDArray[np.object_]:
    shapes = shapely.from_wkt([word or None for word in words], on_invalid="ignore")
    for row in np.flatnonzero(shapely.is_missing(shapes)).tolist():
        if words[row]:
            raise InputError(f"{place(row)}: {words[row][:40]!r} is not a shape in WKT")
    return shapes
