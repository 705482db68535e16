"""The suite must catch each fault that it is there to catch."""

import itertools
import time

import attrs
import numpy as np
import pytest

from sensorctl.models import Covering
from sensorctl.plugin import ObjectiveSpec, Outcome, Placement, Problem, Sites, Solver
from sensorctl.testing import ProblemSuite, SolverSuite, _solver_checks
from tests.core.plugins import installed


class Faulty(Solver):
    name = "faulty"

    def __init__(self, fault):
        self.fault = fault

    def refusal(self, task):
        return "only a count" if task.groups or task.demands or task.budget is not None else None

    def solve(self, task, run):
        feasible = task.violation(start := Placement(task.required)) is None
        return self.fault(task, start) if feasible else Outcome(None)


def tampering(task, start):
    task.sites.costs[:] += 1
    return Outcome(start)


def wandering(task, start, calls=itertools.count()):  # noqa: B008
    spare = np.setdiff1d(np.flatnonzero(task.allowed), start.sites)
    return Outcome(Placement([*start.sites, *spare[: next(calls) % 2]]))


@pytest.mark.parametrize(
    ("check", "fault", "message"),
    [
        (
            "constraints_hold",
            lambda task, _: Outcome(Placement(range(len(task.sites)))),
            "not valid",
        ),
        ("constraints_hold", lambda task, _: Outcome(None), "found nothing"),
        ("constraints_hold", lambda task, _: 1 / 0, "ZeroDivisionError"),
        ("value_is_true", tampering, "changed the cost"),
        ("bound_is_valid", lambda task, start: Outcome(start, task.score(start)), "its bound is"),
        ("bound_is_valid", lambda task, _: Outcome(None, infeasible=True), "says infeasible"),
        ("optimal_equals_brute_force", lambda t, start: Outcome(start, t.score(start)), "optimal"),
        ("seed_repeats", wandering, "one seed gave"),
    ],
)
def test_a_faulty_solver_is_caught_and_the_smallest_instance_shown(check, fault, message):
    suite = type("Suite", (SolverSuite,), {"solver": Faulty(fault)})()
    with pytest.raises(AssertionError, match=message) as caught:
        getattr(suite, f"test_{check}")()
    assert "The smallest instance: Case(" in str(caught.value)


def test_a_solver_that_overruns_is_caught(monkeypatch):
    monkeypatch.setattr(_solver_checks, "_LIMIT", 0.01)
    monkeypatch.setattr(_solver_checks, "_WIND_UP", 0.01)
    slow = Faulty(lambda task, start: time.sleep(0.05) or Outcome(start))
    with pytest.raises(AssertionError, match="it took"):
        type("Suite", (SolverSuite,), {"solver": slow})().test_time_limit_holds()


def test_a_solver_that_refuses_everything_does_not_pass():
    idle = Faulty(None)
    idle.refusal = lambda task: "never"
    with pytest.raises(AssertionError, match="refused every task"):
        type("Suite", (SolverSuite,), {"solver": idle})().test_bound_is_valid()


MATRIX = np.array([[1, 1, 0], [0, 1, 1], [0, 0, 1]])


class WrongGains(Covering):
    def start(self):
        return Covering(MATRIX, weights=[1, 1, 2]).start()


class WrongProgram(Covering):
    def program(self, task):
        return attrs.evolve(super().program(task), offset=1)


class WrongCover(Covering):
    def cover(self, target, allowed):
        return Covering(MATRIX[:1]).cover(1, allowed)


class Fickle(Covering):
    def value(self, placement):
        return float(len(placement) % 2)


@attrs.frozen
class Facts:
    sites: Sites
    events: tuple = ()


@pytest.mark.parametrize(
    ("check", "kind"),
    [
        ("incremental_view_agrees", WrongGains),
        ("linear_view_agrees", WrongProgram),
        ("covers_agree", WrongCover),
        ("more_sensors_are_no_worse", Fickle),
        ("capabilities_are_as_declared", Covering),
    ],
)
def test_a_faulty_problem_is_caught(check, kind):
    class Toy(Problem):
        name = "toy"
        objectives = (ObjectiveSpec("rows", "rows", capabilities=("linear",)),)
        samples = (("any", {}),)

        def load(self, source, options, context):
            return Facts(Sites("abc"))

        def objective(self, question, context):
            return kind(MATRIX)

    with installed(problems=[Toy()]), pytest.raises(AssertionError, match="smallest instance"):
        getattr(type("Suite", (ProblemSuite,), {"problem": "toy"})(), f"test_{check}")()
