"""Registration. Each writer loads its libraries when it is first used."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from sensorctl import Series
from sensorctl.plugin import Writer, hookimpl

SENSORCTL_API = 1


class Html(Writer):
    name = ".html"
    summary = "a report with an interactive map, in one file that works offline"

    def write(self, series: Series, path: Path) -> None:
        from sensorctl_report._html import page

        # A file's name may hold bytes that are not text.
        path.write_text(page(series), encoding="utf-8", errors="replace")


class Png(Writer):
    name = ".png"
    summary = "the map, the curve or the comparison, at 300 dpi"

    def figure(self, series: Series) -> Any:
        from sensorctl_report._figure import figure

        return figure(series)

    def write(self, series: Series, path: Path) -> None:
        path.write_bytes(self.figure(series).png(dpi=300))


class GeoJson(Writer):
    name = ".geojson"
    summary = "sensors, network and findings for a GIS; with --crs, in longitude and latitude"

    def check(self, crs: str | None) -> None:
        from sensorctl_report._earth import to_degrees

        if crs is not None:
            to_degrees(crs)

    def write(self, series: Series, path: Path) -> None:
        from sensorctl_report._geojson import write

        write(series, path)

    def advice(self, series: Series) -> str | None:
        from sensorctl_report._geojson import advice

        return advice(series)


class Kml(GeoJson):
    name = ".kml"
    summary = "sensors, or a search area and its route, for a phone's map; needs --crs"

    def write(self, series: Series, path: Path) -> None:
        from sensorctl_report._kml import write

        write(series, path)

    def advice(self, series: Series) -> None:
        return None


class Csv(Writer):
    name = ".csv"
    summary = "one row per sensor, for a spreadsheet"

    def write(self, series: Series, path: Path) -> None:
        from sensorctl_report._csv import write

        write(series, path)


@hookimpl
def sensorctl_writers() -> list[Writer]:
    return [Html(), Png(), GeoJson(), Kml(), Csv()]
