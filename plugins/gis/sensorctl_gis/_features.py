"""A vector layer in any format, as shapes and a table of their attributes."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import BoolArray, Context, FloatArray
from sensorctl.tables import Records, read_records, read_text
from sensorctl_gis._contents import Contents, ShapeArray
from sensorctl_gis._files import first_bytes

_X = ("x", "easting", "east", "xcoord", "xcoordinate", "coordx", "pointx", "xpos")
_Y = ("y", "northing", "north", "ycoord", "ycoordinate", "coordy", "pointy", "ypos")
_LONGITUDE = ("longitude", "lon", "lng", "long")
_LATITUDE = ("latitude", "lat")
_SHAPE = ("wkt", "geometry", "geom", "thegeom")
_OTHER_FORMATS = (".gdb", ".kml", ".kmz", ".osm", ".pbf", ".las", ".laz", ".dxf", ".dwg")


@attrs.frozen(eq=False)
class Features:
    """A shapely geometry, or None, for each row of `table`. `crs` is the system declared."""

    table: Records
    shapes: ShapeArray
    crs: str | None

    @property
    def placed(self) -> BoolArray:
        """Which features have a position."""
        import shapely

        return ~(shapely.is_missing(self.shapes) | shapely.is_empty(self.shapes))

    @property
    def points(self) -> FloatArray:
        """Every vertex's x and y."""
        import shapely

        return shapely.get_coordinates(self.shapes)

    @property
    def is_bare_xyz(self) -> bool:
        """Whether it is three columns without a header: x, y and a value."""
        return _is_bare_xyz(self.table)


def read_features(source: object, name: str, context: Context) -> Features:
    """Read a vector layer, in its own coordinates.

    Args:
        source: The path of GeoJSON, a shapefile or a GeoPackage (zipped or not, with `#LAYER` to
            pick a layer), or of a table with `x,y`, `lon,lat` or `wkt`. Or such a table from
            Python, or anything with a `__geo_interface__`.
        name: What messages call a source that is not a path.
        context: Takes the warnings.

    Returns:
        The features, at least one of which has a position.

    Raises:
        InputError: If the source is none of those, or is damaged.
    """
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        contents = _from_file(name, context)
    else:
        contents = _from_object(source, name)
    if contents is None:
        table = read_records(source, context, expect=(*_X, *_LONGITUDE, *_SHAPE), name=name)
        features = Features(table, _table_shapes(table), None)
    else:
        columns = contents.columns or {"fid": range(1, len(contents.shapes) + 1)}
        table = read_records(columns, context, name=name, features=True)
        features = Features(table, contents.shapes, contents.crs)
    if not features.placed.any():
        raise InputError(f"{name}: none of its features has a position")
    if not np.isfinite(features.points).all():
        raise InputError(f"{name}: has coordinates that are not numbers")
    return features


def find_column(table: Records, *names: str) -> int | None:
    """The column with the first of these names, ignoring punctuation and a unit in brackets."""
    plain = [re.sub(r"[(\[].*|[\W_]", "", heading.casefold()) for heading in table.header]
    found = next((plain.index(name) for name in names if name in plain), None)
    return None if found is None else table.find(table.header[found])


def _from_file(name: str, context: Context) -> Contents | None:
    from sensorctl_gis._datasets import read_dataset
    from sensorctl_gis._geojson import parse, read_geojson

    if name.lower().endswith(_OTHER_FORMATS):
        raise InputError(
            f"{name}: this format is not read. Export the layer as a GeoPackage, a shapefile, "
            "GeoJSON or CSV"
        )
    if (contents := read_dataset(name, context)) is not None:
        return contents
    start = first_bytes(Path(name).expanduser()).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
    if name.lower().endswith("json") or re.match(rb'\{[\0\s]*"', start):
        return read_geojson(parse(read_text(name, context), name), name)
    return None


def _from_object(source: object, name: str) -> Contents | None:
    from sensorctl_gis._geojson import read_geojson

    document = getattr(source, "__geo_interface__", source)
    if not isinstance(document, Mapping) or not isinstance(document.get("type"), str):
        return None
    contents, crs = read_geojson(document, name), getattr(source, "crs", None)
    return attrs.evolve(contents, crs=str(crs)) if crs else contents


def _is_bare_xyz(table: Records) -> bool:
    return not table.has_header and len(table.header) == 3


def _table_shapes(table: Records) -> ShapeArray:
    import shapely

    if (column := find_column(table, *_SHAPE)) is not None:
        words = table.text(column)
        shapes = shapely.from_wkt([word or None for word in words], on_invalid="ignore")
        for row in np.flatnonzero(shapely.is_missing(shapes)).tolist():
            if words[row]:
                raise InputError(f"{table.place(row)}: {words[row][:40]!r} is not a shape in WKT")
        return shapes
    columns = [0, 1]
    if not _is_bare_xyz(table):
        for axis, (plane, globe) in enumerate(((_X, _LONGITUDE), (_Y, _LATITUDE))):
            found = find_column(table, *plane, *globe)
            columns[axis] = table.column(plane[0], globe[0]) if found is None else found
    x, y = (table.numbers(column, empty=math.nan, negative=True) for column in columns)
    shapes = shapely.points(x, y)
    shapes[np.isnan(x + y)] = None
    return shapes
