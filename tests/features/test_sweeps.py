"""Curves, fronts, comparisons and further constraints, on a small matrix."""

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
