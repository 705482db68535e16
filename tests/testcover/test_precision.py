"""Readings are compared as the decimals that they were written as, however large."""

import io
from decimal import Decimal, localcontext
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sensorctl
from sensorctl import InputError
from sensorctl.plugin import Context, Placement, Question
from sensorctl_testcover._plugin import Identifying

OVER_RANGE = "id,a,b,c,state\nr1,1.0,0,0,ok\nr2,5.0,5,0,leak\nr3,9.9E37,0,5,jam\n"


def column(cells):
    return io.StringIO("a,state\n" + "".join(f"{cell},s{at}\n" for at, cell in enumerate(cells)))


def told_apart(cells, tolerance):
    problem, options = Identifying(), Identifying.options(tolerance=tolerance)
    question = Question(problem.load(column(cells), options, Context()), "identified", options)
    return problem.objective(question, Context()).value(Placement([0]))


@pytest.mark.parametrize("huge", ["9.9E37", "-9.9E37", "1.7976931348623157e308", "4e15"])
def test_a_huge_reading_does_not_blur_the_rest_of_its_column(huge):
    table = io.StringIO(OVER_RANGE.replace("9.9E37", huge))
    result = sensorctl.solve("testcover", table, tolerance=0.25)
    assert (result.status, [sensor.id for sensor in result.sensors]) == ("optimal", ["a"])
    assert ("failed measurement" in " ".join(result.warnings)) == (huge != "4e15")


@settings(max_examples=60)
@given(
    st.lists(st.sampled_from(["0", "-1", "1e6", "-1e9", "1e12", "5e12"]), min_size=1, max_size=3),
    st.lists(st.integers(-12, 12), min_size=2, max_size=6),
    st.lists(st.sampled_from(["9.9E37", "-1e300", "1e16", "10000000000000002"]), max_size=3),
    st.sampled_from(["0", "0.05", "0.1", "0.25", "0.3", "2"]),
)
def test_numbers_differ_exactly_when_their_decimals_do(offsets, twentieths, extremes, tolerance):
    numbers = [Decimal(offset) + Decimal(step) / 20 for offset in offsets for step in twentieths]
    cells = [f"{number:f}" for number in numbers] + extremes
    with localcontext(prec=400):
        gaps = [abs(Decimal(one) - Decimal(other)) for one, other in combinations(cells, 2)]
    assert told_apart(cells, float(tolerance)) == sum(gap > Decimal(tolerance) for gap in gaps)


def test_the_rounding_of_a_calculation_is_forgiven():
    assert told_apart([0.2, 0.1 + 0.2, 0.30001], 0.1) == 1


def test_a_float_may_be_written_out_in_full():
    cells = ["0.1", f"{0.1:.17g}", f"{0.1:.40f}", f"{9.9e37:f}", "99" + "0" * 36]
    assert told_apart(cells, None) == 6


@pytest.mark.parametrize(
    "cells", [[2**53, 2**53 + 1], ["0.1", "0.1000000000000000000001"], ["1", "1e400"]]
)
def test_digits_that_a_float_would_lose_are_refused(cells):
    with pytest.raises(InputError, match="line 3, column 1"):
        told_apart(cells, None)


def test_single_precision_is_read_as_it_prints():
    frame = pd.DataFrame({"a": np.float32([1.0, 1.1, 1.3]), "state": list("xyz")})
    assert sensorctl.evaluate("testcover", frame, at="a", tolerance=0.1).value == 2


def test_whole_numbers_beyond_a_float_are_refused_in_a_frame():
    frame = pd.DataFrame({"a": [2**60, 2**60 + 1], "state": list("xy")})
    with pytest.raises(InputError, match="compare exactly"):
        sensorctl.evaluate("testcover", frame, at="a")
