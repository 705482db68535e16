import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from sensorctl import InputError
from sensorctl_impact import _mesh
from sensorctl_impact._community import read_facilities, read_population
from sensorctl_impact._options import ImpactOptions
from tests.gis.layers import dataset
from tests.impact.samples import EAST, NORTH, UTM, area_of, geojson, on_ground, town, write

HERE = shapely.Point(EAST, NORTH)


def sampled(folder, points, crs=None, **options):
    """The population or the facilities at these points, and the warnings."""
    network, area, context = area_of(town(folder), crs)
    if "facilities" in options:
        layer = read_facilities(area, ImpactOptions(**options), context)
    else:
        layer = read_population(network, area, ImpactOptions(**options), context)
    return layer.in_cells(_mesh.locate(on_ground(area, *points), 1), 1), " ".join(context.warnings)


def block(west, east):
    return shapely.box(EAST + west, NORTH, EAST + east, NORTH + 100)


def test_people_fill_their_polygons(tmp_path):
    blocks = [(block(0, 100), 50), (block(100, 500), 1000)]
    rows = "".join(f'"{shape.wkt}",{people}\n' for shape, people in blocks)
    for options in (
        {"population": geojson(tmp_path / "a.json", [(s, {"POP": n}) for s, n in blocks])},
        {"population": dataset(tmp_path / "a.gpkg", [s for s, _ in blocks], POP=[50, 1000])},
        {"population": write(tmp_path / "a.csv", "WKT,folk\n" + rows), "population_field": "folk"},
    ):
        density, _ = sampled(tmp_path, [(50, 50), (300, 50), (700, 50)], **options)
        assert density == pytest.approx([0.005, 0.025, 0])


def test_people_at_points_are_spread_and_none_is_lost(tmp_path):
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 600, (2, 30))
    frame = pd.DataFrame({"x": EAST + x, "y": NORTH + y, "people": random.integers(1, 90, 30)})
    points = np.mgrid[-600:1200:15, -600:1200:15].reshape(2, -1).T
    density, _ = sampled(tmp_path, points, population=frame)
    assert density.sum() * 15**2 == pytest.approx(frame.people.sum(), rel=0.01)


def test_scores_add_up_within_the_radius_and_can_be_edited(tmp_path):
    path = geojson(
        tmp_path / "a.geojson",
        [
            (HERE, {"amenity": "hospital"}),
            (shapely.Point(EAST + 60, NORTH), {"tags": {"amenity": "bench;school"}}),
            (block(500, 700), {"aeroway": "aerodrome", "building": "yes"}),
            (shapely.Point(EAST, NORTH + 600), {"amenity": "school", "score": 2.5}),
            (shapely.Point(EAST + 1200, NORTH), {"category": "Data Centre"}),
            (None, {"amenity": "hospital"}),
        ],
    )
    points = [(-30, 0), (30, 0), (200, 0), (730, 50), (0, 600), (1200, 0)]
    scores, warnings = sampled(tmp_path, points, facilities=path)
    assert scores.tolist() == [10, 17, 0, 9, 2.5, 0]
    assert "unlisted categories: data_centre" in warnings
    assert "1 feature without a position" in warnings
    edits = write(tmp_path / "scores.csv", "category,score\namenity=hospital,1\ndata centre,4\n")
    scores, _ = sampled(tmp_path, points, facilities=path, scores=edits, facility_radius="20m")
    assert scores.tolist() == [0, 0, 0, 0, 2.5, 4]
    assert sampled(tmp_path, points, facilities=path, scores=edits)[0][1] == 8
    _, warnings = sampled(tmp_path, points, facilities=path, scores={"hospitle": 3, "clinic": 1})
    assert "no facility has: hospitle." in warnings


def test_layers_in_other_systems_are_converted_with_crs_and_refused_without(tmp_path):
    def at(system):
        return pyproj.Transformer.from_crs(UTM, system, always_xy=True).transform(EAST, NORTH)

    longitude, latitude = at("EPSG:4326")
    school = {"amenity": "school"}
    for source in (
        geojson(tmp_path / "a.json", [(shapely.Point(longitude, latitude), school)]),
        geojson(tmp_path / "b.json", [(shapely.Point(at(3857)), school)], "EPSG:3857"),
        write(tmp_path / "c.csv", f"lat,lon,amenity\n{latitude},{longitude},school\n"),
    ):
        assert sampled(tmp_path, [(40, 0), (60, 0)], UTM, facilities=source)[0].tolist() == [7, 0]
        with pytest.raises(InputError, match=r"misses the network.*coordinate system.*--crs"):
            sampled(tmp_path, [(0, 0)], facilities=source)


def test_bad_layers_are_refused(tmp_path):
    def layer(own, crs=None):
        return geojson(tmp_path / "a.json", [(HERE, own)], crs)

    ring = '{"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [[1]]}}'
    for flag, make, message in (
        ("population", lambda: layer({"name": "x"}), "columns are name.*--population-field"),
        ("population", lambda: layer({"pop": "many"}), "feature 1, pop: 'many'"),
        ("population", lambda: layer({"pop": -3}), "negative|0 or more"),
        ("population", lambda: layer({"pop": 0}), "no people near"),
        ("population", lambda: layer({"pop": 1}, "EPSG:0"), "'EPSG:0', is unknown"),
        ("population", lambda: write(tmp_path / "a.json", '{\n"type": '), "line 2: is not valid"),
        ("population", lambda: write(tmp_path / "a.json", "[1]"), "not a GeoJSON"),
        ("population", lambda: write(tmp_path / "a.json", ring), "feature 1: is not a valid"),
        ("population", lambda: write(tmp_path / "a.csv", "wkt,pop\nPOINT(1,2\n"), "line 2"),
        ("facilities", lambda: layer({"amenity": "bench"}), r"\(bench\) scores"),
        ("facilities", lambda: geojson(tmp_path / "a.json", []), "no features"),
        ("facilities", lambda: write(tmp_path / "a.csv", "name,amenity\nA,school\n"), "'x'"),
        ("facilities", lambda: "roads.kml", "Export the layer"),
    ):
        with pytest.raises(InputError, match=message):
            sampled(tmp_path, [(0, 0)], UTM, **{flag: make()})
