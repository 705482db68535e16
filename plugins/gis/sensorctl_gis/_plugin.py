"""Registration. Each reader and writer loads its libraries when it is first used."""

from __future__ import annotations

from pathlib import Path

from sensorctl import Series
from sensorctl.plugin import Context, Points, Sites, Writer, hookimpl
from sensorctl_gis._exports import layer_advice, write_layer
from sensorctl_gis._projection import coordinate_system
from sensorctl_gis._workbook import write_workbook

SENSORCTL_API = 1


class GeoPackage(Writer):
    name = ".gpkg"
    summary = "the sensors as a GeoPackage layer, in the map's coordinates"

    def check(self, crs: str | None) -> None:
        coordinate_system("--crs", crs)

    def write(self, series: Series, path: Path) -> None:
        write_layer(series, path, self.name)

    def advice(self, series: Series) -> str | None:
        return layer_advice(series)


class Shapefile(GeoPackage):
    name = ".shp"
    summary = "the sensors as a shapefile, in the map's coordinates"
    # An index left from an older file of the same name would hide points.
    _parts = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx")
    companions = (*_parts, *(f".route{each}" for each in (".shp", *_parts)))


class Workbook(Writer):
    name = ".xlsx"
    summary = "one row per sensor, as a workbook"

    def write(self, series: Series, path: Path) -> None:
        write_workbook(series, path)


@hookimpl
def sensorctl_writers() -> list[Writer]:
    return [Shapefile(), GeoPackage(), Workbook()]


@hookimpl(trylast=True)
def sensorctl_points(
    source: object, context: Context, sites: Sites, id_column: str | None, points_crs: str | None
) -> Points:
    from sensorctl_gis._points import read_points

    return read_points(source, context, sites, id_column, points_crs)
