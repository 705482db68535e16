"""The Python interface, and the parsers behind its options."""

import pandas as pd
import pytest

import sensorctl
from sensorctl import parse

FRAME = pd.DataFrame([[1, 0, 0], [1, 1, 0], [1, 0, 1], [0, 0, 1]], list("wxyz"), list("ABC"))


def test_a_result_prints_and_converts_with_its_sensors_ranked():
    result = sensorctl.solve("coverage", FRAME, sensors=3)
    assert repr(result).startswith("2 sensors; bursts detected: 4 of 4\nProved the best possible")
    assert result.to_frame()[["id", "adds"]].values.tolist() == [["A", 3], ["C", 1]]
    assert result.command is None
    assert sensorctl.evaluate("coverage", FRAME, placement=result).value == 4


def test_a_sweep_converts_with_its_axis():
    frame = sensorctl.sweep("coverage", FRAME, sensors=range(3)).to_frame()
    assert (frame.index.name, frame["value"].to_dict()) == ("sensors", {0: 0, 1: 3, 2: 4})


def test_a_misspelt_option_is_refused_with_the_nearest():
    with pytest.raises(sensorctl.InputError, match="Did you mean 'sensors'"):
        sensorctl.solve("coverage", FRAME, sensor=3)


def test_a_limit_on_another_objective():
    options = {"weights": {"w": 3, "x": 3, "y": 0, "z": 4}, "sensors": 1}
    assert sensorctl.solve("coverage", FRAME, **options).value == 6
    assert sensorctl.solve("coverage", FRAME, limit={"worst-missed": 3}, **options).value == 4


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
