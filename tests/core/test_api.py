"""The Python interface, and the parsers behind its options."""

from functools import partial

import pandas as pd
import pytest

import sensorctl
from sensorctl import parse

FRAME = pd.DataFrame([[1, 0, 0], [1, 1, 0], [1, 0, 1], [0, 0, 1]], list("wxyz"), list("ABC"))


def test_a_result_prints_and_converts_with_its_sensors_ranked():
    result = sensorctl.solve("coverage", FRAME, sensors=3)
    assert repr(result).startswith(
        "The sensors detect all of the 4 bursts.\n2 sensors; bursts detected: 4 of 4\nProved"
    )
    assert result.to_frame()[["id", "adds"]].values.tolist() == [["A", 3], ["C", 1]]
    assert result.command is None
    assert sensorctl.evaluate("coverage", FRAME, placement=result).value == 4


@pytest.mark.parametrize(
    ("facts", "words"),
    [
        ({"optimised": "cost", "bound": 6, "gap": 0.4}, "At most 40% is left to save"),
        ({"optimised": "cost", "bound": 0, "gap": 1}, "not known"),
        (
            {"optimised": "value", "bound": 10, "gap": 0.2},
            "falls short of the best possible by 20%",
        ),
        ({"optimised": "value", "status": "optimal", "baseline": 8}, "improves on having no"),
        ({"optimised": "cost", "status": "optimal", "baseline": 8, "cost": 0}, "would help"),
    ],
)
def test_the_verdict_claims_no_more_than_is_proved(facts, words):
    usual = {"problem": "p", "objective": "o", "solver": "s", "status": "feasible"}
    assert words in sensorctl.Result(**usual | {"value": 8, "cost": 10} | facts).verdict


def test_placements_carry_over_between_problems_or_say_why_not():
    solve = partial(sensorctl.solve, "length", "example:Net1", radius="10,20", sensors=2)
    on_nodes = solve(place="nodes", solver="greedy")
    scored = sensorctl.evaluate("coverage", "example:Net1", placement=on_nodes)
    assert {s.id for s in scored.sensors} == {s.id.split("/")[0] for s in on_nodes.sensors}
    more = sensorctl.solve("coverage", "example:Net1", require=scored, sensors=3)
    assert {s.id for s in scored.sensors} < {s.id for s in more.sensors}
    far = {"sensors": [{"id": "device#1", "x": 1e6, "y": 0}]}
    with pytest.raises(sensorctl.InputError, match="not at one of this problem's sites"):
        sensorctl.evaluate("coverage", "example:Net1", placement=far)
    astray = sensorctl.evaluate("length", "example:Net1", placement=far, radius=10)
    assert "far off the map" in astray.warnings[-1]


def test_the_label_names_the_statistic():
    result = sensorctl.evaluate("contamination", "example:Net1", at="12", statistic="worst")
    assert result.label == "worst time to detection"


def test_a_misspelt_option_is_refused_with_the_nearest():
    with pytest.raises(sensorctl.InputError, match="Did you mean 'sensors'"):
        sensorctl.solve("coverage", FRAME, sensor=3)


@pytest.mark.parametrize(
    ("parser", "text", "value"),
    [
        (parse.length(), "1km", 1000),
        (parse.length(), "500 FT", 152.4),
        (parse.length(), 25, 25),
        (parse.duration(), "2h", 7200),
        (parse.duration(), "5min", 300),
        (parse.duration(zero=True), "0", 0),
        (parse.fraction(), "5%", 0.05),
        (parse.integer(), 3.0, 3),
    ],
)
def test_quantities(parser, text, value):
    assert parser(text) == pytest.approx(value)


@pytest.mark.parametrize(
    ("parser", "text"),
    [
        (parse.length(), "1,5km"),
        (parse.length(), "-1m"),
        (parse.length(), "1e999"),
        (parse.duration(), "2"),
        (parse.duration(), "5m"),
        (parse.fraction(), "5"),
        (parse.integer(), True),
    ],
)
def test_doubtful_quantities_are_refused(parser, text):
    with pytest.raises(ValueError):
        parser(text)
