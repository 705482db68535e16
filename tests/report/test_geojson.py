import json
import math

import numpy as np
import pytest
import shapely

from sensorctl import InputError, Sensor, Series
from sensorctl._cli import main
from sensorctl.plugin import Layer, Scene
from sensorctl_report._plugin import GeoJson
from tests.report import samples

CLOCKWISE = [(0, 0), (0, 100), (100, 100), (100, 0)]


def written(found, tmp_path):
    found.write(tmp_path / "map.geojson")
    document = json.loads((tmp_path / "map.geojson").read_text("utf-8"), parse_constant=pytest.fail)
    assert document["type"] == "FeatureCollection"
    return document


def of_kind(document, kind):
    return [feature for feature in document["features"] if feature["properties"]["kind"] == kind]


def test_each_element_comes_once_with_its_layers_as_properties(tmp_path):
    document = written(samples.result(), tmp_path)
    sensor, _ = of_kind(document, "sensor")
    assert sensor["geometry"] == {"type": "Point", "coordinates": [500, 600]}
    assert (sensor["properties"]["id"], sensor["properties"]["adds"]) == ("S", 2)
    links = of_kind(document, "link")
    assert [link["properties"]["Bursts"] for link in links] == [*["heard"] * 3, "not detected"]
    assert shapely.geometry.shape(links[3]["geometry"]).length == 1000
    delays = {
        f["properties"]["id"]: f["properties"].get("Delay (min)")
        for f in of_kind(document, "junction")
    }
    assert delays == {"A": None, "B": 2.5, "C": None, "D": 90}
    assert len(of_kind(document, "reservoir")) == 1


def test_a_crs_gives_longitude_then_latitude(tmp_path):
    x, y, radius = -9_500_000, 4_600_000, 6_378_137
    found = samples.result(sensors=(Sensor("S", x, y),), options={"crs": "EPSG:3857"})
    document = written(found, tmp_path)
    mercator = [math.degrees(x / radius), math.degrees(math.atan(math.sinh(y / radius)))]
    assert document["features"][0]["geometry"]["coordinates"] == pytest.approx(mercator, abs=1e-7)
    assert document.keys() == {"type", "features"}


def test_degrees_need_no_crs_and_keep_their_order(tmp_path):
    scene = Scene(samples.network("degree", lambda point: point / 1e4 + (274, 38)))
    for options in ({}, {"crs": "EPSG:4326"}):
        found = samples.result(scene, sensors=(Sensor("S", 274.05, 38.06),), options=options)
        document = written(found, tmp_path)
        assert document["features"][0]["geometry"]["coordinates"] == [-85.95, 38.06]
        assert "description" not in document


# The last has axes that point west and north, which turns every ring over.
@pytest.mark.parametrize("crs", [None, "EPSG:3857", "+proj=merc +ellps=WGS84 +axis=wnu"])
def test_rings_are_closed_and_right_handed(crs, tmp_path):
    rings = samples.shapes(CLOCKWISE, [*CLOCKWISE[::-1], CLOCKWISE[-1]])
    flood = Layer("Flood", "areas", ("x", "x"), np.array([1, np.nan]), shapes=rings)
    found = samples.result(Scene(samples.network(), (flood,), rings), options={"crs": crs})
    document = written(found, tmp_path)
    assert [area["properties"]["Flood"] for area in of_kind(document, "area")] == [1, None]
    assert [ring["properties"]["id"] for ring in of_kind(document, "reach")] == ["S", "T"]
    for feature in of_kind(document, "area") + of_kind(document, "reach"):
        (ring,) = feature["geometry"]["coordinates"]
        assert len(ring) == 5
        assert ring[0] == ring[-1]
        assert shapely.LinearRing(ring).is_ccw


def test_a_series_has_the_network_once(tmp_path):
    document = written(samples.sweep(), tmp_path)
    assert [sensor["properties"]["step"] for sensor in of_kind(document, "sensor")] == [1, 2, 2]
    _, _, third, _ = of_kind(document, "link")
    assert third["properties"]["Bursts [Sensors: 1]"] == "not detected"
    assert third["properties"]["Bursts [Sensors: 2]"] == "heard"
    assert of_kind(document, "junction")[-1]["properties"]["Delay (min)"] == 90
    assert len(of_kind(written(samples.comparison(), tmp_path), "link")) == 4


@pytest.mark.parametrize("crs", [None, "EPSG:3089"])
def test_without_coordinates_features_have_no_geometry(crs, tmp_path):
    found = samples.result(
        Scene(None, samples.layers()), sensors=(Sensor("S"),), options={"crs": crs}
    )
    document = written(found, tmp_path)
    assert [feature["geometry"] for feature in document["features"]] == [None] * 7
    assert "no coordinates" in GeoJson().advice(Series((found,)))


@pytest.mark.parametrize("text", samples.HOSTILE)
def test_ids_are_kept_exactly(text, tmp_path):
    document = written(samples.hostile(text), tmp_path)
    assert of_kind(document, "sensor")[0]["properties"]["id"] == text
    assert of_kind(document, "link")[0]["properties"]["id"] == text


def test_points_outside_the_system_leave_no_file(tmp_path):
    with pytest.raises(InputError, match=r"\(500, 600\) is not on the Earth"):
        samples.result(options={"crs": "EPSG:4326"}).write(tmp_path / "map.geojson")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("crs", ["EPSG:0", "EPSG:5703", 'LOCAL_CS["site",UNIT["metre",1]]'])
def test_a_useless_crs_is_refused_before_the_input_is_read(crs, tmp_path, capsys):
    out = str(tmp_path / "map.geojson")
    assert main(["solve", "coverage", "absent.inp", "--crs", crs, "--out", out]) == 2
    assert f"--crs: {crs!r}" in capsys.readouterr().err


def test_the_command_says_what_qgis_needs_only_without_a_crs(tmp_path, capsys):
    words = ["evaluate", "coverage", "example:ky4", "--at", "J-1", "--out", f"{tmp_path}/m.geojson"]
    assert main(words) == 0
    assert "Set Layer CRS" in capsys.readouterr().err
    assert main([*words, "--crs", "EPSG:3089"]) == 0
    assert "QGIS" not in capsys.readouterr().err
    drawn = shapely.from_geojson((tmp_path / "m.geojson").read_text("utf-8"))
    kentucky = shapely.box(-89.6, 36.5, -81.9, 39.2)
    assert kentucky.contains(drawn.envelope)
