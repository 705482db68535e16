"""Existing devices, access points, catalogues and phases, against shapely and brute force."""

import itertools

import pandas as pd
import pytest

import sensorctl
from tests.length.drawings import LADDER, STRAIGHT, drawn, points_of, reach, shapely_share

NODES = [(1000, 1000), (1100, 1000), (1000, 1030), (1100, 1030)]
CATALOGUE = pd.DataFrame({"type": ["near", "far"], "cost": [1, 3], "range": ["5m", "20m"]})


def share(points, radius=35):
    return shapely_share(LADDER, [1] * 4, [reach(point, radius) for point in points])


@pytest.mark.parametrize("solver", ["matheuristic", "cbc"])
@pytest.mark.parametrize(
    "types", [{"radius": 20}, {"radius": "5,20", "device_cost": "9,1"}, {"devices": CATALOGUE}]
)
def test_an_earlier_plans_devices_stay_where_they_stand(tmp_path, types, solver):
    kind = "far" if "devices" in types else "20" if "device_cost" in types else "device"
    old = {"id": "device#1", "x": 1025.0, "y": 1000.0, "type": kind}
    first = sensorctl.evaluate("length", drawn(STRAIGHT), placement={"sensors": [old]}, **types)
    first.write(path := tmp_path / "first.json")
    result = sensorctl.solve(
        "length", drawn(STRAIGHT), existing=path, sensors=1, solver=solver, **types
    )
    kept, new = result.sensors
    assert (kept.id, kept.x, kept.type, kept.existing) == (first.sensors[0].id, 1025, kind, True)
    assert (new.existing, new.id != kept.id) == (False, True)
    assert (result.before, result.value) == pytest.approx((0.4, 0.8))
    assert result.bound == pytest.approx(0.8, rel=1e-3)


def test_a_catalogue_gives_each_type_its_reach_and_price():
    result = sensorctl.solve("length", drawn(STRAIGHT), devices=CATALOGUE, budget=5)
    assert sorted(sensor.type for sensor in result.sensors) == ["far", "near", "near"]
    assert (result.cost, result.value) == (5, pytest.approx(0.6))


def test_access_points_keep_devices_to_the_nodes_that_they_serve():
    points = pd.DataFrame({"id": ["01", "02"], "x": [1001, 1001], "y": [1000, 1030]})
    result = sensorctl.solve(
        "length", drawn(LADDER), radius=35, sensors=2, access_points=points, snap=5
    )
    assert sorted(sensor.access_point for sensor in result.sensors) == ["01", "02"]
    assert sorted(points_of(result)) == NODES[::2]
    assert result.value == pytest.approx(share(NODES[::2]), abs=1e-5)


def test_phases_choose_among_nodes_and_say_so():
    pairs = itertools.permutations(NODES, 2)
    best = max((share(pair[:1]) + share(pair)) / 2 for pair in pairs)
    result = sensorctl.solve("length", drawn(LADDER), radius=35, phases="1,2")
    assert (result.status, result.value) == ("optimal", pytest.approx(best, abs=1e-5))
    assert any("not anywhere between" in warning for warning in result.warnings)
