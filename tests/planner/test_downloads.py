"""Downloads, opened by the programs that their users have."""

import csv
import io
import zipfile

import pytest

from tests.planner.desk import Desk, ids
from tests.planner.outside import first_sheet, run


@pytest.fixture(scope="module")
def plan(_server):
    """Its JSON, and its other downloads by extension."""
    _server.reset()
    desk = Desk(_server).example("ky4").set(sensors="3").do("solve").set(crs="EPSG:3089")
    return desk.export(), {e: desk.export(e) for e in (".xlsx", ".gpkg", ".geojson", ".shp")}


def test_libreoffice_opens_the_spreadsheet(plan, tmp_path):
    rows = first_sheet(plan[1][".xlsx"], tmp_path)
    assert [(row["id"], float(row["adds"])) for row in rows] == [
        (sensor["id"], sensor["adds"]) for sensor in plan[0]["sensors"]
    ]


@pytest.mark.parametrize("extension", [".gpkg", ".geojson", ".shp"])
def test_gdal_puts_the_layer_in_kentucky(plan, extension, tmp_path):
    (path := tmp_path / f"plan{extension}").write_bytes(content := plan[1][extension])
    if extension == ".shp":
        zipfile.ZipFile(io.BytesIO(content)).extractall(tmp_path)
    words = ("-f", "CSV", "/vsistdout/", path, "-t_srs", "EPSG:4326", "-lco", "GEOMETRY=AS_WKT")
    rows = csv.DictReader(io.StringIO(run("ogr2ogr", *words)))
    points = {row["id"]: row["WKT"] for row in rows if row.get("rank")}
    assert points.keys() == ids(plan[0])
    for text in points.values():
        east, north = map(float, text.partition("(")[2].strip(")").split()[:2])
        assert -89.6 < east < -81.9 and 36.4 < north < 39.2
