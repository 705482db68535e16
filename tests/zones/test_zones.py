"""Zones: the figures in each, and a least number of sensors."""

import itertools

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

import sensorctl
from sensorctl.plugin import Context
from sensorctl_network import read_network
from tests.data import network as public_network

WEST, EAST = shapely.box(0, 0, 45, 100), shapely.box(45, 0, 100, 100)
POLYGONS = pd.DataFrame({"DMA": ["west", "east"], "wkt": [WEST.wkt, EAST.wkt]})
NET1 = read_network("example:Net1", Context())
ZONE_OF = {
    node: "west" if x < 45 else "east"
    for node, (x, _) in zip(NET1.node_ids, NET1.map.node_points, strict=True)
}


def test_polygons_and_a_table_give_the_same_zones_and_true_figures(tmp_path):
    pd.DataFrame(ZONE_OF.items(), columns=["id", "zone"]).to_csv(tmp_path / "z.csv", index=False)
    asked = {"at": "11,23", "range": "1.7km"}
    one, other = (
        sensorctl.evaluate("coverage", "example:Net1", zones=zones, **asked)
        for zones in (POLYGONS, tmp_path / "z.csv")
    )
    assert one.zones == other.zones == one.to_dict()["zones"]
    assert [(z["id"], z["sensors"]) for z in one.zones] == [("east", ["23"]), ("west", ["11"])]
    for zone in one.zones:
        pipes = [
            NET1.link_ids[pipe]
            for pipe in NET1.pipes
            if ZONE_OF[NET1.node_ids[NET1.link_nodes[pipe, 0]]] == zone["id"]
        ]
        found = len(set(pipes) - set(one.unseen))
        assert zone["metrics"].items() >= {"events": len(pipes), "events_detected": found}.items()
    one.write(tmp_path / "plan.xlsx")
    one.write(tmp_path / "plan.html")
    assert openpyxl.load_workbook(tmp_path / "plan.xlsx").sheetnames == ["sensors", "zones"]
    assert sensorctl.evaluate("coverage", "example:Net1", **asked).to_dict()["zones"] is None


@pytest.mark.parametrize(
    ("problem", "options", "totals"),
    [
        ("testcover", {}, ("bursts", "bursts_located", "bursts_missed")),
        ("contamination", {"duration": "12h", "demand_factors": "1,2"}, ("events_detected",)),
        ("impact", {}, ("leaks", "leaks_detected")),
        ("length", {"radius": 12}, ("pipes", "length_heard_m")),
        ("localisation", {"leak_times": "9h"}, ("trials",)),
    ],
)
def test_every_problems_zones_add_up_to_the_whole(problem, options, totals):
    found = sensorctl.evaluate(problem, "example:Net1", at="11,23", zones=POLYGONS, **options)
    for name in totals:
        assert sum(zone["metrics"][name] for zone in found.zones) == pytest.approx(
            found.metrics[name]
        )
    assert [zone["sensors"] for zone in found.zones] == [["23"], ["11"]]


@pytest.mark.parametrize("more", [{"sensors": 4}, {"phases": "1,3", "existing": "10"}])
def test_the_least_in_each_zone_agrees_with_brute_force(more):
    zones = {node: "small" if node in ("10", "11", "31") else "large" for node in NET1.node_ids}
    asked = {"range": "1.7km", **{k: v for k, v in more.items() if k != "sensors"}}
    owned = [more["existing"]] if "existing" in more else []
    free = [node for node in NET1.node_ids[:9] if node not in owned]
    plans = [
        (first, *rest)
        for chosen in itertools.combinations(free, 4 - len(owned))
        if sum(zones[node] == "small" for node in (*chosen, *owned)) == 2
        for first, *rest in (np.roll(chosen, turn) for turn in range(3 if owned else 1))
    ]
    with sensorctl.Session():
        best = max(
            sensorctl.evaluate("coverage", "example:Net1", at=p, **asked).value for p in plans
        )
        found = sensorctl.solve("coverage", "example:Net1", zones=zones, per_zone=2, **asked | more)
    assert (found.status, found.value) == ("optimal", best)
    assert [len(zone["sensors"]) for zone in found.zones] == [2, 2]


def test_zones_are_found_at_pumps_and_control_valves():
    found = sensorctl.evaluate("coverage", public_network("L-TOWN"), at="n1,n226", zones="auto")
    placed = [zone["sensors"] for zone in found.zones if zone["sensors"]]
    assert sorted(placed) == [["n1"], ["n226"]]
    assert sum(zone["metrics"]["events"] for zone in found.zones) == found.metrics["events"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"per_zone": 1}, "--per-zone goes with --zones"),
        ({"zones": {"10": "a", "99": "b"}}, "'99'"),
        ({"zones": POLYGONS, "per_zone": 5}, "under 5 open sites in zone west"),
        ({"zones": {"wkt": ["POINT (20 70)"]}}, "no polygon"),
        ({"zones": {"wkt": [shapely.box(500, 500, 600, 600).wkt]}}, "misses the network"),
    ],
)
def test_bad_zones_are_refused(options, message):
    with pytest.raises(sensorctl.InputError, match=message):
        sensorctl.solve("coverage", "example:Net1", sensors=2, **options)


def test_junctions_in_no_zone_are_named():
    found = sensorctl.evaluate("coverage", "example:Net1", at="10", zones=POLYGONS[:1])
    assert any("5 junctions in no zone" in warning for warning in found.warnings)


def test_a_zone_that_is_spelt_in_several_ways_is_one():
    zones = {**ZONE_OF, "11": "WEST", "21": "west.", "12": "\uff45ast"}
    found, plain = (
        sensorctl.evaluate("coverage", "example:Net1", at="11,23", zones=each)
        for each in (zones, ZONE_OF)
    )
    assert found.zones == plain.zones
    assert any("'WEST' as 'west'" in each for each in found.warnings)


def test_too_few_sensors_for_the_zones_are_explained():
    found = sensorctl.solve(
        "coverage", "example:Net1", zones=ZONE_OF, per_zone=2, sensors=3, solver="greedy"
    )
    assert found.value is None and any("takes 4 sensors" in each for each in found.warnings)


def test_a_meter_bounds_a_zone_though_a_junction_has_its_id():
    asked = {"existing": "111,112,113", "zones": "auto", "leak_times": "9h"}
    two = sensorctl.evaluate("localisation", "example:Net1", **asked)
    asked["existing"] += ",12:meter"
    three = sensorctl.evaluate("localisation", "example:Net1", **asked)
    # Pipes 12 and 113 are all that join junction 13 to the rest.
    assert len(three.zones) == len(two.zones) + 1
