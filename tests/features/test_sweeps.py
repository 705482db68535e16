"""Curves, fronts, comparisons and further constraints, on a small matrix."""

import attrs
import pytest

import sensorctl
from tests.core.terminal import cli as cli
from tests.core.test_api import FRAME


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("--sensors 0..3", [0, 3, 4, 5]),
        ("--sensors 3,1", [5, 3]),
        ("--budget 1..3:2", [3, 5]),
        ("--target 50..100%:50", [3, None]),
        ("--sensors 3 --redundancy 1..2", [5, 2]),
    ],
)
def test_sweeps(cli, option, values):
    assert [each["value"] for each in cli(f"sweep coverage m.csv {option} --json").json] == values
    assert " proved " in cli(f"sweep coverage m.csv {option}").out


def test_a_front_holds_every_point_that_no_other_beats(cli, tmp_path):
    (tmp_path / "f.csv").write_text("e,A,B,C\n1,1,0,0\n2,0,1,0\n3,0,1,0\n4,1,0,1\n")
    (tmp_path / "w.csv").write_text("5\n4\n4\n1\n")
    line = "sweep coverage f.csv --weights w.csv --sensors 1 --against worst-missed --json"
    assert [(r["value"], r["metrics"]["worst-missed"]) for r in cli(line).json] == [(8, 5), (6, 4)]


def test_compare(cli):
    found = cli("compare coverage m.csv --sensors 2 --solver greedy --solver cbc --json").json
    assert [(each["solver"], each["value"]) for each in found] == [("greedy", 4), ("cbc", 4)]
    assert "matheuristic" in cli("compare coverage m.csv --sensors 2").out


def test_a_sweep_converts_with_its_axis():
    frame = sensorctl.sweep("coverage", FRAME, sensors=range(3)).to_frame()
    assert (frame.index.name, frame["value"].to_dict()) == ("sensors", {0: 0, 1: 3, 2: 4})


def test_a_limit_on_another_objective():
    options = {"weights": {"w": 3, "x": 3, "y": 0, "z": 4}, "sensors": 1}
    assert sensorctl.solve("coverage", FRAME, **options).value == 6
    assert sensorctl.solve("coverage", FRAME, limit={"worst-missed": 3}, **options).value == 4


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve coverage m.csv --at-least A", "K:ID"),
        ("solve coverage m.csv --limit 3", "NAME=VALUE"),
        ("sweep coverage m.csv --sensors 2", "exactly one range"),
        ("sweep coverage m.csv --sensors 3..1", "should rise"),
        ("sweep coverage example:Net1 --range 1..2km", "--range shapes the instance"),
    ],
)
def test_bad_input_gets_a_message_and_status_2(cli, line, message):
    done = cli(line)
    assert (done.status, done.out) == (2, "")
    assert message in done.err


@pytest.mark.parametrize(
    ("varied", "axis", "steps"),
    [
        ({"range": "500,800,1.5km"}, "range (km)", (0.5, 0.8, 1.5)),
        ({"range": "400m,1km"}, "range (m)", (400, 1000)),
        ({"range": "1,5km"}, "range (km)", (0.001, 5)),
        ({"reliability": "0.5,80%"}, "reliability (%)", (50, 80)),
        ({"demand_factors": "50%,2"}, "demand factors (%)", (50, 200)),
    ],
)
def test_values_in_several_units_share_an_axis(varied, axis, steps):
    series = sensorctl.sweep("coverage", "example:Net1", at="22", solver="greedy", **varied)
    assert (series.axis, series.steps) == (axis, steps)
    doubted = [any("as two values, 1 and 5km" in w for w in each.warnings) for each in series]
    assert set(doubted) == {varied == {"range": "1,5km"}}


@pytest.mark.parametrize("varied", [{"draws": 2}, {"demand_factors": "0.5,2"}])
def test_a_stress_test_says_when_it_varied_nothing_of_use(varied):
    held = {"at": "22", "solver": "greedy", **varied}
    series = sensorctl.sweep("coverage", "example:Net1", **held)
    (said,) = series.comparisons
    assert "changed nothing that this problem uses" in said and said in series[-1].warnings
    felt = sensorctl.sweep(
        "coverage", "example:Net1", sensing="pressure", threshold="0.05m", **held
    )
    assert "changed nothing" not in felt.comparisons[0]


def test_a_stress_test_has_the_plans_own_figures():
    model = ("coverage", "example:Net3")
    stress = {"range": "500m,1km", "solver": "greedy"}
    plan = sensorctl.solve(*model, existing="113,205,115", move=2, sensors=1)
    short, same = sensorctl.sweep(*model, placement=plan, **stress)
    assert (same.value, same.before) == (plan.value, plan.before) == (75, 29)
    assert {s.id: s.moved_from for s in same.sensors} == {s.id: s.moved_from for s in plan.sensors}
    assert short.before == sensorctl.evaluate(*model, at="113,205,115", range="500m").value

    phased = sensorctl.sweep(*model, at="189,239,120,273", phases="2,4", **stress)
    assert phased.comparisons[0].endswith(
        f"means over the phases; after the last phase it gives {phased[0].final_value} to 76."
    )


def test_a_sweep_speaks_of_a_bound_only_if_it_has_one(capsys):
    from sensorctl._cli._terminal import show_series

    series = sensorctl.sweep("coverage", "example:Net1", sensors="1..2")
    unbounded = tuple(attrs.evolve(each, bound=None) for each in series)
    for each in (series, attrs.evolve(series, results=unbounded)):
        show_series(each)
        assert ("beats the bound" in capsys.readouterr().out) == (each is series)
