"""The suites' own workings. The faults that they must catch are in tests/gallery."""

import attrs
import pytest

from sensorctl import InputError
from sensorctl.plugin import Outcome, Placement
from sensorctl.testing import Case, CoveringRows, Planted, SolverSuite, _solver_checks, cases
from sensorctl.testing._command import check_report
from tests.core.plugins import installed
from tests.gallery import problems, solvers

PAIR = Case(CoveringRows(2, (((0,), 1, 1), ((1,), 2, 1))), sensors=1)


def suite(solver, **settings):
    return type("Suite", (SolverSuite,), {"solver": solver, **settings})()


def report(name, examples=2):
    return check_report(name, examples, lambda *_: None)


def test_brute_force_keeps_to_the_constraints():
    assert PAIR.optimum() == 2
    assert attrs.evolve(PAIR, groups=(((1,), 0, 0),)).optimum() == 1
    assert attrs.evolve(PAIR, target=1.0).optimum() is None
    assert Case(Planted(100), sensors=12).optimum() == 300


def test_a_generated_failure_is_shrunk():
    everything = solvers.Scripted(lambda task, run: Outcome(Placement(range(len(task.sites)))))
    with pytest.raises(
        AssertionError, match=r"(?s)not valid.*site_count=2, rows=\(\(\(\), 1, 1\),\)"
    ):
        suite(everything, cases=cases()).test_constraints_hold()


def test_a_solver_that_overruns_is_caught(monkeypatch):
    monkeypatch.setattr(_solver_checks, "_WIND_UP", 0.01)
    with pytest.raises(AssertionError, match="it took"):
        suite(solvers.Scripted(solvers.overruns), seconds=0.01).test_time_limit_holds()


def test_a_solver_that_refuses_everything_does_not_pass():
    idle = solvers.Scripted(solvers.plain_greedy, takes=lambda task: False)
    with pytest.raises(AssertionError, match="refused every task: not its kind"):
        suite(idle, examples=1).test_bound_is_valid()


def test_a_problem_is_checked_by_name():
    with installed(problems=[problems.Sound()]):
        found = report("toy")
    assert (found["solver"], found["problem"], found["passed"]) == (None, "toy", True)
    assert "saving loses nothing" in [check["name"] for check in found["checks"]]


def test_a_problem_without_samples_does_not_pass():
    with installed(problems=[problems.changed(samples=())]):
        found = report("toy")
    assert not found["passed"]
    assert found["checks"][0]["failure"] == "toy has no samples, and the suite no inputs"


@pytest.mark.parametrize(
    ("name", "examples", "message"),
    [("gredy", 2, "Did you mean 'greedy'.*coverage"), ("greedy", 0, "--examples")],
)
def test_bad_input_is_named(name, examples, message):
    with pytest.raises(InputError, match=message):
        report(name, examples)
