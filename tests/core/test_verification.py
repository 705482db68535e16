"""The core trusts no solver."""

import signal
import time

import numpy as np
import pytest

import sensorctl
from sensorctl.plugin import Outcome, Placement
from tests.core.plugins import Scripted, installed

MATRIX = np.array([[1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1]], dtype=bool)


def solve(script, **options):
    with installed(solvers=[Scripted(script)]):
        return sensorctl.solve("coverage", MATRIX, solver="scripted", **{"sensors": 1} | options)


@pytest.mark.parametrize(
    ("sites", "options", "fault"),
    [
        ([0, 1], {}, "over the limit of 1"),
        ([7], {}, "does not exist"),
        ([-1], {}, "does not exist"),
        ([0, 0], {"sensors": 2}, "site 0 is used twice"),
        ([0], {"forbid": "0"}, "site 0 is not allowed"),
        ([0], {"require": "2"}, "site 2 is required"),
        ([0], {"costs": [3, 1, 1], "budget": 2}, "over the budget"),
        ([0], {"target": 3}, "short of 3"),
    ],
)
def test_a_placement_that_breaks_a_constraint_is_refused(sites, options, fault):
    with pytest.raises(sensorctl.SensorctlError, match=f"scripted .* not valid: .*{fault}"):
        solve(lambda task, run: Outcome(Placement(sites)), **options)


@pytest.mark.parametrize(
    ("bound", "status", "reported", "gap"),
    [
        (None, "feasible", None, None),
        (float("nan"), "feasible", None, None),
        (4, "feasible", 4, 0.25),
        (3.000001, "feasible", 3.000001, pytest.approx(3.3e-7, rel=0.1)),
        (3, "optimal", 3, 0),
        (2, "feasible", None, None),
    ],
)
def test_optimal_means_that_a_bound_meets_the_value(bound, status, reported, gap):
    result = solve(lambda task, run: Outcome(Placement([1]), bound))
    assert (result.value, result.status, result.bound, result.gap) == (3, status, reported, gap)
    assert any("false bound" in warning for warning in result.warnings) == (bound == 2)


def test_a_claim_of_infeasibility_falls_to_the_solvers_own_placement():
    result = solve(lambda task, run: run.offer(Placement([1])) and Outcome(None, infeasible=True))
    assert (result.status, result.value) == ("feasible", 3)


def test_nothing_found_is_unknown_and_not_infeasible():
    assert solve(lambda task, run: Outcome(None)).status == "unknown"


@pytest.mark.parametrize("script", [lambda task, run: {}["key"], lambda task, run: [1]])
def test_a_crash_or_a_wrong_type_names_the_solver(script):
    with pytest.raises(sensorctl.SensorctlError, match="the solver scripted"):
        solve(script)


@pytest.mark.parametrize("watches_the_clock", [True, False])
def test_ctrl_c_returns_the_best_so_far(watches_the_clock, monkeypatch):
    monkeypatch.setattr("sensorctl._pipeline.interruption._PATIENCE", 0.1)

    def script(task, run):
        run.offer(Placement([0]))
        signal.raise_signal(signal.SIGINT)
        while not (watches_the_clock and run.finished):
            time.sleep(0.01)
        return run.outcome()

    result = solve(script, time_limit=3600)
    assert (result.interrupted, result.status, result.value) == (True, "feasible", 2)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
