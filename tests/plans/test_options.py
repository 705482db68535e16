"""What the options of a plan say, on every problem, and what they refuse."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

import sensorctl
from tests.data import network, outside
from tests.plans.reference import town
from tests.shell import words_of

SENSES = pd.DataFrame(
    {
        "A": [1, 1, 1, 1, 0, 0],
        "B": [1, 1, 0, 0, 1, 0],
        "C": [0, 0, 1, 1, 0, 1],
        "D": [1, 0, 0, 0, 0, 0],
    }
)
QUICK = {"start_every": "8h", "duration": "36h", "step": "20min"}
PROBLEMS = {
    "coverage": ({"range": "1.7km"}, "range", ["1km", "2.5km"]),
    "testcover": ({"range": "1.7km"}, "range", ["1km", "2.5km"]),
    "contamination": (QUICK | {"threshold": 5}, "threshold", ["100mg/L", "0.01mg/L"]),
    "impact": ({"threshold": "0.5m"}, "threshold", ["1m", "0.1m"]),
    "length": ({"radius": 12, "place": "nodes"}, "radius", [8, 20]),
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "town.inp").write_text(town(np.random.default_rng(0))[0])
    return tmp_path


def test_existing_sensors_are_free_come_first_and_show_what_is_lost_without_them():
    result = sensorctl.solve("coverage", SENSES, existing="D,A", sensors=1)
    assert (result.before, result.value, result.cost) == (4, 5, 1)
    found = [(each.id, each.existing, each.loses) for each in result.sensors]
    assert found[:2] == [("A", True, 2), ("D", True, 0)]
    assert "1 new sensor and 2 existing" in repr(result)
    assert "alone give 4; with this plan, 5" in repr(result)
    assert sensorctl.evaluate("coverage", SENSES, existing="D,A").value == 4
    curve = sensorctl.sweep("coverage", SENSES, existing="D", sensors="0..2")
    assert [each.value for each in curve] == [1, 4, 6]


def test_only_the_sensors_that_gain_by_it_move():
    curve = sensorctl.sweep("coverage", SENSES, existing="B,D", move="1..2")
    for result in curve:
        assert (result.value, result.cost, result.status) == (6, 0, "optimal")
        assert {(each.id, each.moved_from) for each in result.sensors} == {("B", None), ("C", "D")}


def test_phasing_is_set_against_buying_at_once():
    senses = pd.concat([SENSES, pd.DataFrame({"A": [1], "B": [1], "C": [0], "D": [0]})])
    senses = senses.reset_index(drop=True)
    result = sensorctl.solve("coverage", senses, phases="1,2", weights=[3, 3, 3, 3, 1, 1, 0])
    assert (result.sensors[0].id, result.sensors[0].phase) == ("A", 1)
    assert [each["value"] for each in result.phases] == [12, 13]
    assert (result.value, result.at_once) == (
        12.5,
        {"value": 14, "bound": 14, "gap": 0, "loses": 1},
    )
    assert "phasing loses 1 in the end" in repr(result)
    command = sensorctl.solve("coverage", "example:Net1", phases=[1, 2]).command
    assert words_of(command)[-2:] == ["--phases", "1,2"]
    assert sensorctl.evaluate("coverage", SENSES, at="B,C", phases="1,2").value == (3 + 6) / 2


def test_the_phases_of_the_toolkits_example_are_proved():
    result = sensorctl.solve("contamination", outside("wst-net3/Net3_ec.impact"), phases="2,5")
    assert (result.status, result.value) == ("optimal", pytest.approx(12122.0462))


def test_two_device_types_equal_a_plain_integer_program(tmp_path):
    heard = []
    for reach in (400, 900):
        sensorctl.build("coverage", network("ky3"), range=reach, out=tmp_path / "one.npz")
        with np.load(tmp_path / "one.npz") as saved:
            matrix = json.loads(saved["sensorctl"].tobytes())["instance"]["matrix"]
            arrays = tuple(saved[each["$array"]] for each in matrix["$csr"])
        heard.append(sparse.csr_array(arrays, shape=matrix["shape"], dtype=float))
    pipes, sites = heard[0].shape
    one = sparse.eye_array(sites)
    money = [np.full((1, sites), 1.0), np.full((1, sites), 2.5), None]
    rows = [[-heard[0], -heard[1], sparse.eye_array(pipes)], [one, one, None], money]
    most = np.concatenate([np.zeros(pipes), np.ones(sites), [12]])
    plain = optimize.milp(
        np.append(np.zeros(2 * sites), -np.ones(pipes)),
        constraints=optimize.LinearConstraint(sparse.block_array(rows), ub=most),
        integrality=1,
        bounds=(0, 1),
    )
    (tmp_path / "d.csv").write_text("type,cost,range\nnear,1,400m\nfar,2.5,0.9km\n")
    result = sensorctl.solve("coverage", network("ky3"), devices=tmp_path / "d.csv", budget=12)
    assert (result.status, result.value) == ("optimal", round(-plain.fun))


@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_problem_takes_them_all_together(problem, folder):
    own, column, values = PROBLEMS[problem]
    devices = pd.DataFrame({"type": ["poor", "good"], "cost": [1, 2], column: values})
    points = pd.DataFrame({"id": ["h1", "h2", "h3"], "x": [30, 70, 50], "y": [70, 40, 10]})
    options = own | {"existing": "21", "devices": devices, "access_points": points}
    options |= {"phase_budgets": "1,3"}
    result = sensorctl.solve(problem, "example:Net1", **options)
    plans = [[f"{a}:poor", f"{b}:good"] for a, b in itertools.permutations(["h1", "h2", "h3"], 2)]
    scored = [sensorctl.evaluate(problem, "example:Net1", at=at, **options) for at in plans[:3]]
    again = sensorctl.evaluate(problem, "example:Net1", placement=result, **options)
    better = 1 if result.sense == "max" else -1
    assert result.status == "optimal"
    assert again.value == pytest.approx(result.value)
    assert all(better * (result.value - each.value) >= -1e-9 for each in scored)
    assert [each.cost for each in scored] == [3] * 3
    assert {each.id for each in result.sensors} <= {"21", "11", "23", "32"}
    result.write(folder / "plan.html")


def test_a_warning_plan_that_still_hears_bursts_and_the_curve_between(folder):
    sensorctl.build("coverage", "example:Net1", range="1.7km", out="bursts.npz")
    sensorctl.build("contamination", "example:Net1", out="warning.npz", **QUICK)
    junctions = ["10", "11", "12", "13", "21", "22", "23", "31", "32"]
    points = set()
    for pair in itertools.combinations(junctions, 2):
        found = sensorctl.evaluate("contamination", "warning.npz", at=pair, limit="bursts.npz=0")
        points.add((found.value, found.limits[0]["value"]))
    best = {p for p in points if not any(q != p and q[0] <= p[0] and q[1] >= p[1] for q in points)}
    options = {"sensors": 2, "candidates": junctions}
    front = sensorctl.sweep("contamination", "warning.npz", against="bursts.npz", **options)
    assert list(zip((each.value for each in front), front.steps, strict=True)) == sorted(best)
    time, bursts = max(best)
    result = sensorctl.solve(
        "contamination", "warning.npz", limit={"bursts.npz": bursts}, **options
    )
    assert (result.value, result.limits[0]["met"], len(best) > 1) == (time, True, True)
    assert sensorctl.evaluate("coverage", "bursts.npz", placement=result).value == bursts


def test_a_site_uses_its_cheapest_point_and_far_points_are_named(folder):
    (folder / "h.csv").write_text(
        "id,x,y,cost\n001,1,1,5\n002,20,0,3\n003,300,90,1\n004,290,400,9\n"
    )
    options = {"access_points": "h.csv", "crs": "EPSG:32633"}
    result = sensorctl.solve("coverage", "town.inp", budget=4, **options)
    ((sensor),) = result.sensors
    assert (sensor.id, sensor.access_point, sensor.cost, sensor.access_x) == ("A", "002", 3, 20)
    assert any("1 access point of 4 cannot be used" in w and "003" in w for w in result.warnings)
    assert sensorctl.evaluate("coverage", "town.inp", at="001", **options).cost == 5
    wider = sensorctl.solve("coverage", "town.inp", budget=1, snap="300ft", **options)
    assert wider.sensors[0].access_point == "003"


def test_a_plan_is_set_beside_obvious_ones_of_the_same_cost():
    singles = pd.DataFrame(np.diag([1] * 4), columns=list("ABCD"))
    options = {"weights": [9, 1, 1, 1], "costs": [2, 1, 1, 1], "budget": 2}
    obvious = sensorctl.solve("coverage", singles, **options).obvious
    assert (obvious["random"], obvious["spread"]) == (2, None)
    assert 10 <= obvious["beaten"] < obvious["draws"]
    result = sensorctl.solve("coverage", "example:Net3", sensors=4)
    assert 0 < result.obvious["random"] < result.value
    assert 0 < result.obvious["spread"] < result.value


def test_a_budget_without_costs_says_what_it_counts():
    assert "each sensor costs 1" in str(sensorctl.solve("coverage", SENSES, budget=2).warnings)
    assert not sensorctl.solve("coverage", SENSES, budget=2, costs=[1] * 4).warnings


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("type,range\na,1km\n", {"devices": "x.csv"}, "x.csv: has no prices"),
        ("type,cost\na,1\n", {"devices": "x.csv"}, "x.csv: needs .* 'range' or 'threshold'"),
        ("type,cost,range\na,1,far\n", {"devices": "x.csv"}, "x.csv, line 2.*not a number"),
        ("type,cost,range\na,1,1\na,2,2\n", {"devices": "x.csv"}, "x.csv, line 3.*duplicate"),
        ("type,cost,range\na,1,1\n", {"devices": "x.csv", "range": 5}, "--range does not apply"),
        ("id,x,y\n1,150,200\n", {"access_points": "x.csv"}, "x.csv: no point is within 50 m"),
        ("id,x,y\nA,5,77\nB,1,2\n", {"candidates": "@x.csv"}, "--access-points"),
        ("", {"phases": "5,2"}, "--phases: '5,2' should rise"),
        ("", {"phases": "2,5", "sensors": 5}, "takes the place of --sensors"),
        ("", {"phases": "2,5", "phase_budgets": "3"}, "as many phases"),
        ("", {"move": 1}, "--move goes with --existing"),
        ("", {"snap": "9m"}, "--snap goes with"),
        ("", {"existing": "Z"}, "--existing: there is no site 'Z'"),
        ("", {"existing": "A:logger"}, "'logger' is no type .* Types come from --devices"),
        ("type,cost,range\na,1,1\n", {"devices": "x.csv", "require": "A:b"}, "The types are a"),
        ("", {"existing": "A", "forbid": "A"}, "--existing and --forbid both name A"),
    ],
)
def test_bad_input_names_the_place_and_the_cause(folder, text, options, message):
    (folder / "x.csv").write_text(text)
    with pytest.raises(sensorctl.InputError, match=message):
        sensorctl.solve("coverage", "town.inp", **options)


def test_another_instance_of_the_same_problem_keeps_its_own_sensing(folder):
    sensorctl.build("coverage", "town.inp", range="5km", out="far.npz")
    result = sensorctl.evaluate("coverage", "town.inp", at="A", range="1m", limit="far.npz=9")
    assert (result.value, result.limits[0]["value"], result.limits[0]["met"]) == (0, 8, False)


@pytest.mark.parametrize("source", ["town.inp", "example:Net3"])
def test_an_instance_of_another_network_is_refused(folder, source):
    sensorctl.build("coverage", source, out="other.npz")
    with pytest.raises(sensorctl.InputError, match=r"other\.npz: is of another network"):
        sensorctl.solve("testcover", "example:Net2", sensors=2, limit="other.npz=1")


def test_where_an_option_has_no_meaning_it_says_so(folder):
    points = pd.DataFrame({"id": ["h"], "x": [0], "y": [0]})
    with pytest.raises(sensorctl.InputError, match="does not say where its sites are"):
        sensorctl.solve("coverage", SENSES, access_points=points)
    sensorctl.build("coverage", "town.inp", out="town.npz")
    with pytest.raises(sensorctl.InputError, match="Give --devices with the network itself"):
        sensorctl.solve(
            "coverage", "town.npz", devices=[["type", "cost", "range"], ["a", 1, "1km"]]
        )


def test_a_required_or_forbidden_site_may_name_its_type():
    devices = pd.DataFrame({"type": ["short", "long"], "cost": [1, 1], "range": ["300m", "3km"]})

    def type_at_113(**rules):
        plan = sensorctl.solve("coverage", "example:Net3", sensors=2, devices=devices, **rules)
        return next(sensor.type for sensor in plan.sensors if sensor.id == "113")

    assert type_at_113(require="113") == "long"
    assert type_at_113(require="113:short") == "short"
    assert type_at_113(candidates="113,205", forbid="113:long") == "short"


@pytest.mark.parametrize("heading", ["range (km)", "Range [ km ]"])
def test_a_catalogues_unit_may_stand_in_its_heading(heading):
    def heard(**column):
        devices = {"type": ["a", "b"], "cost": [1, 2], **column}
        return sensorctl.evaluate(
            "coverage", "example:Net1", devices=devices, at="11:a,32:b"
        ).unseen

    assert heard(**{heading: ["1", "2500m"]}) == heard(range=["1000m", "2500m"])
    assert heard(range=["1m", "2500m"]) != heard(range=["1000m", "2500m"])


@pytest.mark.parametrize("move", [None, 1])
def test_a_plan_scores_the_same_beside_the_hydrants_that_named_its_existing_sensors(move):
    hydrants = {"id": ["H10", "H12", "H22", "H31"], "x": [20, 50, 50, 30], "y": [70, 70, 40, 10]}
    asked = {"access_points": hydrants, "snap": 1, "existing": "H10"}
    plan = sensorctl.solve("coverage", "example:Net1", sensors=1, move=move, **asked)
    assert [s.moved_from for s in plan.sensors if s.existing] == ["10" if move else None]
    again = sensorctl.evaluate("coverage", "example:Net1", placement=plan, **asked)
    assert (again.value, len(again.sensors)) == (plan.value, 2)
