"""From a search area to the street: the route, the crew's sheet, portable loggers and priors."""

import itertools
import json
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pyogrio.raw
import pypdfium2
import pytest
import shapely

import sensorctl
from sensorctl.plugin import Context
from sensorctl_network import read_network
from tests.chromium import browser as browser

KY4 = {"source": "example:ky4", "crs": "EPSG:3089"}
ALARM = {"at": "J-100,J-300,J-500,J-700", "fired": "J-300", "missed_alarm": 0.001, "range": "700m"}


@pytest.fixture(scope="module")
def network():
    return read_network("example:ky4", Context())


@pytest.fixture(scope="module")
def found(network):
    points = network.map.node_points[: len(network.junctions) : 2] + 20
    hydrants = {"id": [f"<H{n}>" for n in range(len(points))], "x": points[:, 0], "y": points[:, 1]}
    return sensorctl.locate("testcover", **KY4, **ALARM, access_points=hydrants, false_alarm=1e-4)


def test_the_route_holds_the_areas_pipes_and_walks_less_than_their_ranking(found, network):
    area = [each for each in found.candidates if each.in_area]
    assert sorted(row["id"] for row in found.route) == sorted(each.id for each in area)
    assert found.route[-1]["chance_so_far"] == pytest.approx(found.area.probability)
    assert sum(row["length_m"] for row in found.route) == pytest.approx(found.area.pipe_m, abs=5)
    link = network.link_ids.index(found.route[0]["id"])
    assert found.route[0]["diameter_mm"] == pytest.approx(1000 * network.diameters[link], abs=0.1)
    graph = network.graph()

    def detours(ids):
        ends = [
            [network.node_ids[n] for n in network.link_nodes[network.link_ids.index(i)]]
            for i in ids
        ]
        return sum(
            min(nx.shortest_path_length(graph, a, b, "length") for a in one for b in other)
            for one, other in itertools.pairwise(ends)
        )

    assert detours(row["id"] for row in found.route) < detours(each.id for each in area) / 2


def test_a_hydrant_goes_with_the_nearest_pipe_of_the_route(found, network):
    shapes = network.map.link_shapes
    lines = dict(zip(network.link_ids, np.split(shapes.points, shapes.starts[1:]), strict=False))
    pipes = [shapely.LineString(lines[row["id"]]) for row in found.route]
    listed = {name: at for at, row in enumerate(found.route) for name in row["hydrants"]}
    points = shapely.points(network.map.node_points[: len(network.junctions) : 2] + 20)
    for number, point in enumerate(points):
        metres = shapely.distance(point, pipes) * network.metres_per_map_unit
        assert (f"<H{number}>" in listed) == (metres.min() <= 50)
        if metres.min() <= 50:
            assert metres[listed[f"<H{number}>"]] == pytest.approx(metres.min(), abs=1e-3)
    assert listed


def test_the_route_goes_out_as_lines_and_as_kml(found, tmp_path):
    for extension in ("gpkg", "shp", "kml", "geojson"):
        found.write(tmp_path / f"area.{extension}")
    ids = [row["id"] for row in found.route]
    for path, layer in (("area.gpkg", "route"), ("area.route.shp", None)):
        meta, _, shapes, fields = pyogrio.raw.read(tmp_path / path, layer)
        assert fields[list(meta["fields"]).index("id")].tolist() == ids
        assert set(shapely.get_type_id(shapely.from_wkb(shapes))) == {1}
    features = json.loads((tmp_path / "area.geojson").read_text())["features"]
    lines = [each for each in features if each["properties"]["kind"] == "route"]
    folder = ElementTree.parse(tmp_path / "area.kml").find(".//{*}Folder")
    marks = folder.findall("{*}Placemark")
    assert [mark.find("{*}name").text.split()[1] for mark in marks] == ids
    first = marks[0].find(".//{*}coordinates").text.split()[0].split(",")
    assert list(map(float, first)) == pytest.approx(lines[0]["geometry"]["coordinates"][0])
    assert -90 < float(first[0]) < -82 and 36 < float(first[1]) < 40
    with pytest.raises(sensorctl.InputError, match="--crs"):
        sensorctl.locate("testcover", "example:ky4", **ALARM).write(tmp_path / "lost.kml")


def test_the_crews_sheet_prints_on_two_pages_and_fits_a_phone(browser, tmp_path):
    found = sensorctl.locate("testcover", **KY4, **ALARM | {"range": "2km"})
    found.write(tmp_path / "area.html")
    page = browser.new_page(viewport={"width": 375, "height": 700})
    page.goto((tmp_path / "area.html").as_uri())
    assert page.locator(".sheet tbody tr").count() == min(len(found.route), 140) > 100
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    printed = pypdfium2.PdfDocument(page.pdf(format="A4"))
    assert len(printed) <= 2
    assert f"Start on pipe {found.route[0]['id']}" in printed[0].get_textpage().get_text_range()


def test_portable_loggers_narrow_the_area_whatever_they_hear(network, tmp_path):
    first = sensorctl.locate("testcover", **KY4, **ALARM, next=4, next_range="200m")
    first.write(prior := tmp_path / "first.json")
    sites, graph, pipe_m = [each["id"] for each in first.next], network.graph(), []
    assert len(sites) == 4 and all(each["x"] for each in first.next)
    for row in first.route[:: len(first.route) // 4]:
        ends = network.link_nodes[network.link_ids.index(row["id"])]
        apart = nx.multi_source_dijkstra_path_length(
            graph, {network.node_ids[n] for n in ends}, weight="length"
        )
        fired = [site for site in sites if apart[site] + row["length_m"] / 2 <= 200] or "none"
        second = sensorctl.locate("testcover", **KY4, prior=prior, fired=fired, false_alarm=0.01)
        assert second.finding == "one event" and row["id"] in [each["id"] for each in second.route]
        pipe_m.append(second.area.pipe_m)
    assert np.mean(pipe_m) < first.area.pipe_m


def test_an_alarm_far_outside_the_prior_is_not_explained_away(found):
    asked = {"at": "J-700,J-100", "fired": "J-700", "false_alarm": 1e-9, "range": "200m"}
    assert sensorctl.locate("testcover", **KY4, prior=found, **asked).finding != "one event"


def test_a_location_is_a_set_of_weights(found, tmp_path):
    found.write(path := tmp_path / "found.json")
    plan = sensorctl.evaluate("coverage", "example:ky4", at="J-300", range="700m", weights=path)
    assert plan.value == pytest.approx(sum(each.probability for each in found.candidates), abs=0.02)
    with pytest.raises(sensorctl.InputError, match=r"found\.json: is of another network"):
        sensorctl.evaluate("coverage", "example:Net3", at="10", weights=path)
