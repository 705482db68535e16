"""Sweeps that hold the sensors, against one `evaluate` and one `solve` for each step."""

import json

import pandas as pd
import pytest

import sensorctl
from sensorctl import InputError
from sensorctl._cli import main
from tests.shell import words_of

NET1 = {"start_every": "8h", "duration": "36h", "step": "20min"}
PRESSURE = {"sensing": "pressure"}
AT = "12,31"


@pytest.mark.parametrize(
    ("problem", "fixed", "name", "given", "values"),
    [
        ("coverage", {}, "range", "900..2700:900", [900, 1800, 2700]),
        ("coverage", {}, "range", "900m,3km", ["900m", "3km"]),
        ("coverage", {}, "reliability", [0.5, 1], [0.5, 1]),
        ("coverage", {"range": "3km"}, "redundancy", range(1, 3), [1, 2]),
        ("coverage", PRESSURE, "leak_area", "5cm2..25cm2:20", ["5cm2", "25cm2"]),
        ("contamination", NET1, "threshold", "1mg/L..201mg/L:200", ["1mg/L", "201mg/L"]),
        ("contamination", NET1, "demand_factors", "0.5,1.5", [0.5, 1.5]),
        (
            "contamination",
            NET1 | {"demand_factors": [0.5, 1]},
            "reliability",
            "50..90%:40",
            [0.5, 0.9],
        ),
    ],
)
def test_each_step_is_what_evaluate_and_solve_give(problem, fixed, name, given, values):
    series = sensorctl.sweep(problem, "example:Net1", at=AT, **fixed | {name: given})
    for result, value in zip(series, values, strict=True):
        options = fixed | {name: value}
        alone = sensorctl.evaluate(problem, "example:Net1", at=AT, **options)
        assert result.value == pytest.approx(alone.value)
        assert {sensor.id for sensor in result.sensors} == {"12", "31"}
        best = sensorctl.solve(problem, "example:Net1", sensors=2, **options)
        assert result.stress["best"] == pytest.approx(best.value)
    assert series.comparisons[0].startswith("The plan degrades from")


def test_it_tells_the_firm_sensors_from_those_with_a_stand_in():
    # Only A sees the first four events. B and C see the same three, and D two of those.
    seen = {"A": [0, 1, 2, 3], "B": [4, 5, 6], "C": [4, 5, 6], "D": [4, 5], "E": [7]}
    matrix = pd.DataFrame({site: [int(e in rows) for e in range(8)] for site, rows in seen.items()})
    series = sensorctl.sweep("coverage", matrix, at="A,B", reliability="0.5..1:0.5")
    assert series.comparisons == (
        "The plan degrades from 7 with reliability 1 to 3.5 with reliability 0.5, "
        "which is 50% worse.",
        "No plan of the same cost does better in any case.",
        "Chosen whatever the assumptions: A, B.",
        "Interchangeable with a neighbour in every case, one at a time: B (with C).",
    )
    poor = sensorctl.sweep("coverage", matrix, at="A,E", reliability="0.5..1:0.5", forbid="C")
    assert "the best gives 7, against 5" in poor.comparisons[1]
    assert (
        poor.comparisons[2]
        == "Chosen whatever the assumptions: A. Always chosen, but not in the plan: B."
    )
    assert poor[0].stress["stand_ins"] == {"A": [], "E": ["B", "D"]}
    for twin in "BC":
        tied = sensorctl.sweep("coverage", matrix, at=[twin, "E"], reliability="0.5..1:0.5")
        assert tied.comparisons[2].startswith(f"Chosen whatever the assumptions: {twin}.")


def test_a_plan_is_tried_on_draws_that_it_was_not_made_for():
    plan = sensorctl.solve(
        "contamination", "example:Net1", sensors=2, draws=2, objective="volume", **NET1
    )
    options = NET1 | {"placement": plan, "objective": "volume"}
    series = sensorctl.sweep("contamination", "example:Net1", draws=2, **options)
    assert series.steps == (0, 1, 2)
    assert series[0].value == sensorctl.evaluate("contamination", "example:Net1", **options).value
    assert len({each.value for each in series} | {each["value"] for each in plan.scenarios}) == 5
    assert (
        "On 2 draws of demand and roughness that it was not optimised for" in series.comparisons[0]
    )


def test_a_plan_keeps_its_existing_sensors_and_phases():
    options = {"phases": "1,2", "range": "900m"}
    plan = sensorctl.solve("coverage", "example:Net1", existing="10", **options)
    series = sensorctl.sweep(
        "coverage", "example:Net1", placement=plan, reliability=[0.5, 1], **options
    )
    assert (series[1].value, series[1].before) == (plan.value, plan.before)
    assert series[1].stress["best"] == plan.value


def test_the_command_line_prints_it_and_repeats_it(capsys, tmp_path):
    words = ["sweep", "coverage", "example:Net1", "--at", AT, "--range", "900..2700:900"]
    assert main([*words, "--out", str(tmp_path / "stress.json")]) == 0
    assert "The plan degrades from" in capsys.readouterr().out
    series = sensorctl.sweep("coverage", "example:Net1", at=AT, range=[900, 1800, 2700])
    assert main([*words_of(series.command)[1:], "--json"]) == 0
    for text in (capsys.readouterr().out, (tmp_path / "stress.json").read_text()):
        assert [each["value"] for each in json.loads(text)] == [each.value for each in series]


def test_reliability_can_be_swept_with_a_search_too():
    series = sensorctl.sweep("coverage", "example:Net1", sensors=1, reliability="0.5..1:0.5")
    assert series[0].value == pytest.approx(series[1].value / 2)
    assert series.comparisons == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one range"),
        ({"range": "1..2", "reliability": "0..1"}, "exactly one range"),
        ({"sensors": "1..3"}, "--sensors does not apply"),
        ({"against": "worst-missed"}, "--against does not apply"),
        ({"reliability": "0.5..1.5:0.5"}, "at most 1"),
        ({"range": []}, "empty"),
    ],
)
def test_bad_stress_tests_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        sensorctl.sweep("coverage", "example:Net1", at=AT, **options)
