import re

import numpy as np
import pyproj
import pytest

from sensorctl import InputError
from tests.network.samples import TOWN, read, town

POINTS = np.array([(0, 0), (300, 0), (300, 400), (800, 400), (800, 600)], dtype=float)


def drawn(points):
    rows = (f"{name} {x:.9f} {y:.9f}\n" for name, (x, y) in zip("RABCT", points, strict=True))
    return TOWN[: TOWN.index("R 1000.00")] + "".join(rows)


def on_earth(crs):
    local = "+proj=aeqd +lat_0=60 +lon_0=10"
    return np.transpose(
        pyproj.Transformer.from_crs(local, crs, always_xy=True).transform(*POINTS.T)
    )


@pytest.mark.parametrize(
    ("points", "unit", "metres"),
    [
        (POINTS, "m", 1),
        (POINTS / 0.3048, "ft", 0.3048),
        (POINTS / 20, None, 20),
        ([(0, 0), (1, 0), (9, 0), (9, 2), (9, 50)], None, None),
        (POINTS * 0, None, None),
    ],
)
def test_the_scale_comes_from_the_pipes(tmp_path, points, unit, metres):
    found, _ = read(tmp_path, drawn(points))
    assert (found.map.unit, found.metres_per_map_unit) == (unit, pytest.approx(metres))


@pytest.mark.parametrize(
    ("crs", "stated", "unit"),
    [(4326, None, "degree"), (4326, "EPSG:4326", "degree"), (3857, "EPSG:3857", "m")],
)
def test_the_local_scale_gives_ground_distances(tmp_path, crs, stated, unit):
    found, warnings = read(tmp_path, drawn(points := on_earth(crs)), crs=stated)
    assert (found.map.unit, warnings) == (unit, "")
    assert (points - points[0]) * found.map_scale() == pytest.approx(POINTS, abs=2)


def test_a_coordinate_system_that_does_not_fit(tmp_path):
    found, warnings = read(tmp_path, TOWN, crs="EPSG:2246")
    assert found.map.unit == "ft"
    assert "check the coordinate system" in warnings
    for crs, message in (("EPSG:4326", "is in degrees"), ("nowhere", "not a known")):
        with pytest.raises(InputError, match=message):
            read(tmp_path, TOWN, crs=crs)


def test_vertices_lie_between_the_ends_in_order(tmp_path):
    shapes = read(tmp_path, town("[VERTICES]", "P2 1 2", "P1 5 6", "P2 3 4"))[0].map.link_shapes
    assert shapes.starts.tolist() == [0, 3, 7, 9, 11]
    assert shapes.points[3:7].tolist() == [[1300, 1000], [1, 2], [3, 4], [1300, 1400]]


def test_no_coordinates(tmp_path):
    found, _ = read(tmp_path, TOWN[: TOWN.index("[COORD")])
    assert np.isnan(found.junction_sites().positions).all()
    assert (len(found.map.link_shapes.points), found.map_scale()) == (0, None)


def test_coordinates_of_unknown_nodes(tmp_path):
    found, warnings = read(tmp_path, TOWN.replace("\n\n[END]", "\nZ 1 1\n[END]"))
    assert found.map.node_points.min() == 1000
    assert warnings == "Ignored map rows for unknown nodes: line 31."


def test_a_file_cut_anywhere_in_its_map_misplaces_nothing(tmp_path):
    whole = read(tmp_path, TOWN)[0].map.node_points
    for end in range(TOWN.index("[COORD"), len(TOWN)):
        found, warnings = read(tmp_path, TOWN[:end])
        placed = np.isfinite(found.map.node_points[:, 0])
        if placed.sum() > 1:
            assert np.array_equal(found.map.node_points[placed], whole[placed])
            assert placed.all() or "The map lacks" in warnings


@pytest.mark.parametrize(
    ("written", "x", "said"),
    [
        (lambda n: f"{n},25", 1300.25, "decimal commas"),
        (lambda n: f"{n},250", 1300.25, "decimal commas"),
        (lambda n: f"{n[0]}.{n[1:]},25", 1300.25, "decimal commas"),
        (lambda n: f"{n[0]},{n[1:]}.25", 1300.25, "separate thousands"),
    ],
)
def test_commas_in_coordinates(tmp_path, written, x, said):
    found, warnings = read(tmp_path, re.sub(r"(\d{4})\.00", lambda m: written(m[1]), TOWN))
    assert (found.map.node_points[0, 0], found.map.unit) == (x, "m")
    assert said in warnings
