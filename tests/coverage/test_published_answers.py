"""The ky2 study of the paper, and BWSN_Network_2. Optima tie, so values are asserted, not sites."""

import numpy as np
import pytest

import sensorctl
from tests.data import network, outside

MOST_DETECTED = [391, 582, 740, 839, 907, 965, 1000, 1034, 1056, 1071, 1083, 1092, 1100, 1107]
MOST_DETECTED += [1113, 1118, 1120, 1121, 1123]
LEAST_WORST_MISSED = [1, 1, 1, 0.99, 0.99, 0.97, 0.96, 0.95, 0.93, 0.93, 0.82, 0.81, 0.78, 0.78]
LEAST_WORST_MISSED += [0.64, 0.56, 0.49, 0.12, 0]
PAPERS_SITES = [16, 78, 104, 206, 233, 277, 392, 395, 424, 426, 430, 438, 454, 482, 651, 705, 712]
PAPERS_SITES += [748, 786]


@pytest.mark.parametrize("solver", ["cbc", "matheuristic"])
def test_19_sensors_detect_all_that_can_be_detected_in_ky2(solver):
    result = sensorctl.solve("coverage", network("ky2"), solver=solver)
    assert (result.status, result.cost, result.bound, result.value) == ("optimal", 19, 19, 1123)
    assert len(result.unseen) == 1
    assert any(result.unseen[0] in warning for warning in result.warnings)


def test_greedy_needs_more_and_does_not_claim_a_proof():
    result = sensorctl.solve("coverage", network("ky2"), solver="greedy")
    assert (result.status, result.value) == ("feasible", 1123)
    assert result.bound <= 19 < result.cost <= 25


def test_the_curve_of_most_detected():
    curve = sensorctl.sweep("coverage", network("ky2"), sensors="1..19", solver="cbc")
    assert [(each.status, each.value) for each in curve] == [("optimal", v) for v in MOST_DETECTED]


def test_expected_bursts_at_a_tenth_each():
    result = sensorctl.solve("coverage", network("ky2"), sensors=5, weights=np.full(1124, 0.1))
    assert (result.status, result.value) == ("optimal", pytest.approx(90.7))


def test_the_papers_own_sites_detect_everything():
    matrix = outside("ky2-bursts/Detection_Matrix.csv")
    assert sensorctl.evaluate("coverage", matrix, at=PAPERS_SITES).value == 1123


def test_the_curve_of_least_worst_missed():
    curve = sensorctl.sweep(
        "coverage",
        outside("ky2-bursts/Detection_Matrix.csv"),
        weights=outside("ky2-bursts/Criticality.csv"),
        objective="worst-missed",
        sensors=range(1, 20),
        solver="cbc",
    )
    assert [(each.status, each.value) for each in curve] == [
        ("optimal", value) for value in LEAST_WORST_MISSED
    ]
    # Up to three sensors the worst is 1 whatever is done, so the tie goes to detecting most.
    assert [each.metrics["events_detected"] for each in curve[:3]] == MOST_DETECTED[:3]


def test_bwsn_network_2_needs_361():
    result = sensorctl.solve("coverage", network("BWSN_Network_2"), solver="cbc")
    assert (result.status, result.cost) == ("optimal", 361)
