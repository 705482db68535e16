"""A result's sensors as a GIS layer."""

from __future__ import annotations

import re
import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np

from sensorctl import Sensor, SensorctlError, Series
from sensorctl.plugin import FloatArray, Table
from sensorctl_gis._contents import ShapeArray
from sensorctl_gis._datasets import check_shapefile
from sensorctl_gis._projection import coordinate_system

_TYPES = {"str": object, "bool": bool, "int": np.int32}
_KINDS = {field.name: str(field.type).split()[0] for field in attrs.fields(Sensor)}
_KINDS |= {"rank": "int", "order": "int", "solver": "str", "status": "str"}
_SHAPEFILE_NAME, _SHAPEFILE_TEXT = 10, 254
_LONGEST_CAUSE = 200  # GDAL quotes whole SQL statements.
CUT_SHORT = "it was cut short. Free some space, in the temporary folder (TMPDIR) too"
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_layer(series: Series, path: Path, suffix: str) -> None:
    """A report's routes are a second layer: in a shapefile of their own, NAME.route.shp."""
    import shapely

    points, crs = _positions(series), _crs(series)
    shapes = shapely.points(points)
    shapes[np.isnan(points).any(axis=1)] = None
    name = "places" if series.report else "sensors"
    layers = [_Layer(name, "Point", shapes, series.sensor_columns(every_field=True))]
    try:
        # pyogrio reads some paths as addresses within archives, so it is given a plain one.
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            for layer in (*layers, *_routes(series)):
                apart = suffix == ".shp" and layer is not layers[0]
                _write(layer, Path(folder, f"{name}{'.route' * apart}{suffix}"), crs)
            for part in Path(folder).iterdir():
                ending = part.name.removeprefix(name)
                shutil.copyfile(part, path if ending == suffix else path.with_suffix(ending))
    except RuntimeError as error:
        raise OSError(str(error)[:_LONGEST_CAUSE]) from error


class _Layer(NamedTuple):
    name: str
    geometry: str
    shapes: ShapeArray
    columns: Mapping[str, Sequence[object]]


def _routes(series: Series) -> Iterator[_Layer]:
    import shapely

    report, drawn = series.report, series[0].scene.map
    tables = [each for each in report.tables if each.route] if report else []
    rows = [
        {"route": t.title, "order": n, **row} for t in tables for n, row in enumerate(t.rows, 1)
    ]
    if rows and drawn is not None:
        lines = dict(
            zip(
                drawn.link_ids,
                np.split(drawn.link_shapes.points, drawn.link_shapes.starts[1:]),
                strict=False,
            )
        )
        found = (lines[row["id"]] for row in rows)
        shapes = [shapely.linestrings(each) if len(each) > 1 else None for each in found]
        yield _Layer("route", "LineString", np.array(shapes, object), Table("", rows).values())


def _write(layer: _Layer, path: Path, crs: str | None) -> None:
    import pyogrio.raw
    import shapely

    columns, is_shapefile, system = (
        layer.columns,
        path.suffix == ".shp",
        coordinate_system("--crs", crs),
    )
    fields, nulls = [], []
    for name, values in columns.items():
        unlisted = next((type(v).__name__ for v in values if isinstance(v, str | bool)), "")
        kind = _TYPES.get(_KINDS.get(name, unlisted), float)
        blank = "" if kind is object else 0
        fields.append(np.array([blank if v is None else legible(v) for v in values], kind))
        nulls.append(np.array([value is None for value in values], bool))
    if is_shapefile:
        _require_short(columns)
    pyogrio.raw.write(
        path,
        shapely.to_wkb(layer.shapes),
        fields,
        [name[:_SHAPEFILE_NAME] if is_shapefile else name for name in columns],
        field_mask=nulls,
        layer=None if is_shapefile else layer.name,
        driver="ESRI Shapefile" if is_shapefile else "GPKG",
        geometry_type=layer.geometry,
        crs=None if system is None else system.to_wkt(),
        encoding="UTF-8",
        # Older desktop GIS warn of newer versions, which add nothing that is used here.
        dataset_options=None if is_shapefile else {"VERSION": "1.2"},
    )
    if not _reads_back(path, layer, system is not None):
        raise OSError(CUT_SHORT)


def _reads_back(path: Path, layer: _Layer, has_system: bool) -> bool:
    """GDAL does not always say that a write failed."""
    import pyogrio.raw
    import shapely

    placed, columns = layer.shapes[~shapely.is_missing(layer.shapes)], layer.columns
    try:
        if path.suffix == ".shp":
            if not path.with_suffix(".cpg").read_bytes():
                return False
            check_shapefile(path.with_suffix(""), path.name)
        else:
            with closing(sqlite3.connect(path)) as package:
                verdict = package.execute("PRAGMA integrity_check").fetchall()
                # A GIS does not draw the points that the spatial index lacks.
                indexed = package.execute(
                    f"SELECT count(*) FROM rtree_{layer.name}_geom_rowid"
                ).fetchone()
            if (verdict, indexed) != ([("ok",)], (len(placed),)):
                return False
        meta, _, shapes, fields = pyogrio.raw.read(
            path, None if path.suffix == ".shp" else layer.name
        )
        found = shapely.get_coordinates(shapely.from_wkb(shapes))
    except (OSError, RuntimeError, SensorctlError, sqlite3.Error, shapely.errors.ShapelyError):
        return False
    return (
        np.array_equal(found, shapely.get_coordinates(placed))
        and (meta["crs"] is not None or not has_system)
        and len(fields) == len(columns)
        and all(
            len(stored) == len(values) and all(map(_is_kept, values, stored.tolist()))
            for values, stored in zip(columns.values(), fields, strict=True)
        )
    )


def _is_kept(value: object, stored: object) -> bool:
    """A shapefile trims text and rounds numbers."""
    if isinstance(value, str):
        return str(legible(value)).strip() == str(stored or "").strip()
    return value is None or stored is not None


def layer_advice(series: Series) -> str | None:
    points = _positions(series)
    if len(points) and np.isnan(points).all():
        return "The input has no coordinates, so a GIS will show a table and no map."
    if _crs(series) is None:
        return (
            "Its coordinates are the network's own, and it names no coordinate system. Set the "
            "layer's in your GIS, or run again with --crs, such as EPSG:3089."
        )
    return None


def _positions(series: Series) -> FloatArray:
    """A crew goes to the access point, where there is one, and not to the model's node."""
    if report := series.report:
        rows = report.tables[0].rows if report.tables else ()
        return np.array([(row.get("x"), row.get("y")) for row in rows], dtype=float).reshape(-1, 2)
    sensors = [sensor for result in series for sensor in result.sensors]
    points = [(s.x, s.y) if s.access_x is None else (s.access_x, s.access_y) for s in sensors]
    return np.array(points, dtype=float).reshape(-1, 2)


def _crs(series: Series) -> str | None:
    if crs := series[0].options.get("crs"):
        return str(crs)
    drawn = next((result.scene.map for result in series if result.scene.map is not None), None)
    return "EPSG:4326" if drawn is not None and drawn.unit == "degree" else None


def legible(value: object) -> object:
    return _NOT_IN_XML.sub("\ufffd", value) if isinstance(value, str) else value


def _require_short(columns: Mapping[str, Sequence[object]]) -> None:
    for name, values in columns.items():
        for value in values:
            if isinstance(value, str) and len(str(legible(value)).encode()) > _SHAPEFILE_TEXT:
                raise SensorctlError(
                    f"a shapefile holds {_SHAPEFILE_TEXT} bytes of text, and the {name} "
                    f"{value[:20]!r}... is longer. Write a .gpkg instead"
                )
