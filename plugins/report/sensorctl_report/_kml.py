"""Sensors, places and routes as KML, for a phone's map."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from sensorctl import InputError, Series
from sensorctl.plugin import FloatArray
from sensorctl_report._earth import in_degrees
from sensorctl_report._geojson import system_of
from sensorctl_report._sheet import routes
from sensorctl_report._words import title

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write(series: Series, path: Path) -> None:
    if (crs := system_of(series)) is None:
        raise InputError("KML is in longitude and latitude: give the map's system with --crs")
    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document")
    _add(document, "name", title(series)[1])
    _add(document, "Snippet", series[0].headline)
    line_style = _add(ElementTree.SubElement(document, "Style", id="route"), "LineStyle")
    _add(line_style, "color", "ffa4620b")
    _add(line_style, "width", 5)

    def mark(
        folder: ElementTree.Element, name: str, row: Mapping[str, object], points: FloatArray
    ) -> None:
        placemark = _add(folder, "Placemark")
        _add(placemark, "name", name)
        if len(points) > 1:
            _add(placemark, "styleUrl", "#route")
        data = _add(placemark, "ExtendedData")
        for key, value in row.items():
            if value is not None:
                _add(ElementTree.SubElement(data, "Data", name=key), "value", value)
        if len(points) and np.isfinite(points).all():
            shape = _add(placemark, "LineString" if len(points) > 1 else "Point")
            pairs = in_degrees(points, crs).tolist()
            _add(shape, "coordinates", " ".join(f"{x:.7f},{y:.7f}" for x, y in pairs))

    for table, lines in routes(series):
        _add(folder := _add(document, "Folder"), "name", table.title)
        for order, (row, line) in enumerate(zip(_rows(table.values()), lines, strict=True), 1):
            mark(folder, f"{order}. {row['id']}", row, line)
    _add(
        folder := _add(document, "Folder"),
        "name",
        series.report.tables[0].title if series.report and series.report.tables else "Sensors",
    )
    for row in _rows(series.sensor_columns()):
        # A crew goes to the access point, where there is one, and not to the model's node.
        at = [row.get(f"access_{axis}") or row.get(axis) for axis in "xy"]
        mark(
            folder, str(row.get("access_point") or row.get("id")), row, np.array([at], dtype=float)
        )
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _rows(columns: Mapping[str, list[object]]) -> list[dict[str, object]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _add(parent: ElementTree.Element, tag: str, text: object = None) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag)
    element.text = None if text is None else _NOT_IN_XML.sub("\ufffd", str(text))
    return element
