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
from sensorctl.plugin import BoolArray, Context, FloatArray, some
from sensorctl.tables import Records, read_records, read_text
from sensorctl_gis._contents import Contents, ShapeArray
from sensorctl_gis._files import first_bytes

_X = ("x", "easting", "east", "xcoord", "xcoordinate", "coordx", "pointx", "xpos")
_Y = ("y", "northing", "north", "ycoord", "ycoordinate", "coordy", "pointy", "ypos")
_LONGITUDE = ("longitude", "lon", "lng", "long")
_LATITUDE = ("latitude", "lat")
_SHAPE = ("wkt", "geometry", "geom", "thegeom")
_DEGREES = re.compile(r"(dd|(dec(imal)?)?deg(rees?)?|grad|º)(e|n|east|north)?")
_LENGTHS = {
    "m|met(er|re)s?": 1.0,
    "km|kilomet(er|re)s?": 1000.0,
    "(intl?)?(ft|f(ee|oo)t)": 0.3048,
    "(us)?(survey)?(ft|f(ee|oo)t)(us)?": 1200 / 3937,
}
_NULL = re.compile(r"\W*(null|none|nil|nan|n/?a|no ?data|unknown|missing|tb[acd])\W*|[-?]+", re.I)
_OTHER_FORMATS = (".gdb", ".kml", ".kmz", ".osm", ".pbf", ".las", ".laz", ".dxf", ".dwg")


@attrs.frozen(eq=False)
class Features:
    """A shapely geometry, or None, for each row of `table`. `crs` is the system declared.

    `metres_per_unit` is that of the coordinates, if a table gives a length as their unit.
    """

    table: Records
    shapes: ShapeArray
    crs: str | None
    metres_per_unit: float | None = None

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
        table, metres = _without_units(table, context)
        table = _without_nulls(table, context)
        features = Features(table, _table_shapes(table), None, metres)
    else:
        columns = contents.columns or {"fid": range(1, len(contents.shapes) + 1)}
        table = read_records(columns, context, name=name, features=True)
        features = Features(table, contents.shapes, contents.crs)
    if not features.placed.any():
        raise InputError(f"{name}: none of its features has a position")
    if not np.isfinite(features.points).all():
        raise InputError(f"{name}: has coordinates that are not numbers")
    return features


def plain_name(heading: str) -> str:
    """In lower case, without punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", heading.casefold())


def find_column(table: Records, *names: str) -> int | None:
    """The column with the first of these names, ignoring punctuation and a unit in brackets."""
    plain = [plain_name(heading) for heading in table.header]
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


def _without_units(table: Records, context: Context) -> tuple[Records, float | None]:
    """A row of units under the header is known by those of the coordinates.

    Also gives the metres in their unit, from that row or else from their headings.
    """
    x, y = find_column(table, *_X, *_LONGITUDE), find_column(table, *_Y, *_LATITUDE)
    if x is None or y is None:
        return table, None
    headed = {_metres(re.sub(r"^[^(\[]*", "", table.header[at])) for at in (x, y)} - {None}
    if len(headed) > 1:
        raise InputError(f"{table.name}: {table.header[x]} and {table.header[y]} differ in unit")
    metres = next(iter(headed), None)
    row = [table.text(column)[0] for column in range(len(table.header))]
    if len(table) < 2 or any(_NULL.fullmatch(row[at].strip("-")) for at in (x, y)):
        return table, metres
    if all(_DEGREES.fullmatch(_unit(row[at])) for at in (x, y)):
        return table.below(0), None
    if (below := _metres(row[x])) and below == _metres(row[y]):
        return table.below(0), below
    if row[x] and row[y] and not re.search(r"(?<![mt])\d", " ".join(row)):  # m3 is a unit.
        context.warn(f"{table.place(0)} ({some(row, 5)}) was skipped, as a row of units.")
        return table.below(0), metres
    return table, metres


def _unit(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold().replace("°", "deg"))


def _metres(unit: str) -> float | None:
    return next((size for name, size in _LENGTHS.items() if re.fullmatch(name, _unit(unit))), None)


def _without_nulls(table: Records, context: Context) -> Records:
    """Where a position is written as `<Null>` or the like, such cells of its row become empty."""
    found = (find_column(table, *names) for names in (_X + _LONGITUDE, _Y + _LATITUDE, _SHAPE))
    cells = (enumerate(table.text(column)) for column in found if column is not None)
    if not (rows := {row for own in cells for row, cell in own if _NULL.fullmatch(cell)}):
        return table
    columns = {
        heading: [
            "" if row in rows and _NULL.fullmatch(cell) else cell
            for row, cell in enumerate(table.text(column))
        ]
        for column, heading in enumerate(table.header)
    }
    return read_records(columns, context, name=table.name, features=True)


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
