import sqlite3

import attrs
import openpyxl
import pyogrio.raw
import pyproj
import pytest
import shapely

import sensorctl
from sensorctl import Result, Sensor, Series
from tests.impact.samples import UTM

SENSORS = (
    Sensor("=1+1", 500000.25, 5000000.5, cost=0, existing=True, loses=0.125),
    Sensor(
        "007",
        5e5,
        5e6,
        type="großer",
        access_point="001",
        access_x=500003.0,
        access_y=5000004.0,
        phase=2,
    ),
    Sensor("nowhere"),
)
FIELDS = list(attrs.fields_dict(Sensor))


def result(sensors=SENSORS, **options):
    return Result(
        problem="coverage",
        objective="covered",
        solver="greedy",
        status="feasible",
        sensors=sensors,
        options=options,
    )


@pytest.mark.parametrize(
    ("name", "width"), [("plan.gpkg", None), ("plan.shp", 10), ("PLAN.SHP", 10)]
)
def test_a_layer_has_every_field_and_stands_at_the_access_point(tmp_path, name, width):
    (folder := tmp_path / "a! #b").mkdir()
    result(crs=UTM).write(folder / name)
    folder = folder.rename(tmp_path / "plain")
    meta, _, shapes, values = pyogrio.raw.read(folder / name)
    columns = dict(zip(meta["fields"], values, strict=True))
    for field in FIELDS:
        found = [None if value != value else value for value in columns[field[:width]].tolist()]
        assert found == [getattr(sensor, field) for sensor in SENSORS], field
    points = [shapely.Point(500000.25, 5000000.5), shapely.Point(500003, 5000004), None]
    assert shapely.from_wkb(shapes).tolist() == points
    assert pyproj.CRS(meta["crs"]) == pyproj.CRS(UTM)
    assert {each.stem for each in folder.iterdir()} == {name[:4]}


def test_a_workbook_keeps_text_as_text(tmp_path):
    result((*SENSORS, Sensor("bell\a"))).write(tmp_path / "plan.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "plan.xlsx").active.iter_rows()
    found = [{key.value: cell.value for key, cell in zip(header, row, strict=True)} for row in rows]
    assert [Sensor(**{name: row[name] for name in FIELDS}) for row in found[:3]] == list(SENSORS)
    assert [row[0].data_type for row in rows] == ["s"] * 4
    assert found[3]["id"] == "bell\ufffd"


def test_a_sweep_tells_each_sensors_step(tmp_path):
    Series((result(()), result(SENSORS[:2])), "sweep", "sensors", (0, 2)).write(tmp_path / "a.gpkg")
    with sqlite3.connect(tmp_path / "a.gpkg") as package:
        rows = package.execute("select id, rank, step, solver from sensors").fetchall()
    assert rows == [("=1+1", 1, 2, "greedy"), ("007", 2, 2, "greedy")]


def test_a_shapefile_is_replaced_whole_or_not_at_all(tmp_path):
    def files():
        return {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    result(crs=UTM).write(tmp_path / "a.shp")
    before = files()
    with pytest.raises(sensorctl.SensorctlError, match="is longer"):
        result((Sensor("x" * 300),)).write(tmp_path / "a.shp")
    assert files() == before
    result(()).write(tmp_path / "a.shp")
    assert set(files()) == {"a.shp", "a.shx", "a.dbf", "a.cpg"}
    assert len(pyogrio.raw.read(tmp_path / "a.shp")[2]) == 0
