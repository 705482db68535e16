"""The paper's worked example and its tables."""

import io

import numpy as np
import pytest

import sensorctl
from sensorctl.plugin import Context, Question
from sensorctl_testcover._plugin import Identifying
from tests.data import network
from tests.testcover.reference import EXAMPLE, EXAMPLE_COSTS, PUBLISHED


def example(**options):
    return sensorctl.solve("testcover", io.StringIO(EXAMPLE), costs=EXAMPLE_COSTS, **options)


@pytest.mark.parametrize("solver", ["cbc", None])
def test_worked_example(solver):
    result = example(solver=solver)
    assert (result.status, result.cost, result.value) == ("optimal", 13, 12)
    assert sorted(sensor.id for sensor in result.sensors) == ["1", "2", "3"]
    assert (result.metrics["readings"], result.metrics["rows"]) == (7, 3)
    assert not result.warnings


def test_worked_example_is_infeasible_at_redundancy_two():
    result = example(redundancy=2)
    assert result.status == "infeasible"
    assert result.unseen == ("2 (Positive) vs 4 (Negative)", "3 (Positive) vs 4 (Negative)")
    assert "give --target 10" in result.warnings[0]
    partial = example(redundancy=2, target=10)
    assert (partial.status, partial.value, partial.cost) == ("optimal", 10, 18)


def test_the_papers_counterexample_confuses_two_pairs():
    result = sensorctl.evaluate("testcover", io.StringIO(EXAMPLE), at="2,4")
    assert result.value == 10
    assert result.unseen == ("0 (Positive) vs 4 (Negative)", "3 (Positive) vs 4 (Negative)")


@pytest.mark.parametrize(("name", "readings", "rows", "sensors"), [row[:4] for row in PUBLISHED])
def test_published_networks(name, readings, rows, sensors):
    result = sensorctl.solve("testcover", network(name), solver="cbc", time_limit=300)
    assert (result.metrics["readings"], result.metrics["rows"]) == (readings, rows)
    assert (result.status, len(result.sensors), result.bound) == ("optimal", sensors, sensors)
    assert result.value == readings * (readings - 1) // 2


def test_the_largest_network_reduces_as_published():
    problem = Identifying()
    options = problem.options()
    readings = problem.load(network("BWSN_Network_2"), options, Context())
    objective = problem.objective(Question(readings, "identified", options), Context())
    cover = objective.cover(objective.perfect, np.ones(len(readings.sites), dtype=bool))
    assert (len(readings.state_of), len(cover.need)) == (13_101, 10_833)
