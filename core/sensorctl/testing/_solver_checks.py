"""What must hold of any solver's answer. Each check raises AssertionError with the cause."""

from __future__ import annotations

import time
from collections.abc import Callable

import attrs
import numpy as np

from sensorctl._protocols.options import instantiate
from sensorctl._protocols.sites import Placement, Sites
from sensorctl._protocols.solver import Outcome, Run, Solver
from sensorctl._protocols.task import Task
from sensorctl._search import allies
from sensorctl.models import Covering
from sensorctl.testing._cases import Case, subsets

_LIMIT = 0.5
_WIND_UP = 3.0


def close(first: float, second: float) -> bool:
    return abs(first - second) <= 1e-6 * max(abs(first), abs(second)) + 1e-9


def expect(holds: object, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)


@attrs.frozen(eq=False)
class Trial:
    """One solve, as the solver itself left it: before the core has checked anything."""

    case: Case
    task: Task
    run: Run
    outcome: Outcome
    timed_out: bool
    again: Callable[[], Trial]

    @property
    def placement(self) -> Placement | None:
        return self.run.best if self.outcome.placement is None else self.outcome.placement

    @property
    def bounds(self) -> list[float]:
        return [bound for bound in (self.outcome.bound, self.run.bound) if bound is not None]


def _run(solver: Solver, task: Task, seconds: float, workers: int) -> Run:
    options = instantiate(solver.options, {})
    return Run(task, seconds, seed=1, workers=workers, options=options, **allies(task))


def attempt(solver: Solver, case: Case, seconds: float, workers: int = 1) -> Trial:
    task = case.task()
    run = _run(solver, task, seconds, workers)
    outcome = solver.solve(task, run)
    expect(isinstance(outcome, Outcome), f"it returned {type(outcome).__name__}, not an Outcome")
    timed_out = run.seconds_left < 0.1 * seconds
    return Trial(case, task, run, outcome, timed_out, lambda: attempt(solver, case, seconds, 2))


def constraints_hold(trial: Trial) -> None:
    task = trial.case.task()
    if trial.placement is not None:
        fault = task.violation(trial.placement)
        expect(fault is None, f"the placement {trial.placement.sites} is not valid: {fault}")
    elif not (task.groups or task.demands or trial.timed_out):
        expect(trial.case.optimum() is None, "it found nothing, though only a cap was set")


def value_is_true(trial: Trial) -> None:
    """The core works out the value, so all that a solver could do is to tamper with the task."""
    pristine = trial.case.task()
    for placement in subsets(pristine)[-8:]:
        for name, measure in (("value", lambda t: t.objective.value), ("cost", lambda t: t.cost)):
            same = measure(trial.task)(placement) == measure(pristine)(placement)
            expect(same, f"it changed the {name} of the sites {placement.sites}")


def bound_is_valid(trial: Trial) -> None:
    task, best = trial.task, trial.case.optimum()
    expect(best is None or not trial.outcome.infeasible, f"it says infeasible, but {best} is not")
    known = [] if best is None else [best]
    if trial.placement is not None and task.violation(trial.placement) is None:
        known.append(task.score(trial.placement))
    for bound in trial.bounds:
        for score in known:
            valid = task.sign * (bound - score) <= 0 or close(bound, score)
            expect(valid, f"its bound is {bound}, yet a placement scores {score}")


def optimal_is_optimal(trial: Trial) -> None:
    task, best = trial.task, trial.case.optimum()
    if trial.placement is None or best is None or task.violation(trial.placement):
        return
    score = task.score(trial.placement)
    if any(close(bound, score) for bound in trial.bounds):
        optimal = task.sign * (score - best) <= 0 or close(score, best)
        expect(optimal, f"it calls {score} optimal, but brute force finds {best}")


def seed_repeats(trial: Trial) -> None:
    def found(each: Trial) -> object:
        placement = each.placement
        if placement is None:
            return None
        points = np.nan_to_num(placement.coordinates(each.task.sites)).tolist()
        return sorted(zip(placement.sites.tolist(), map(tuple, points), strict=True))

    if not trial.timed_out and not (second := trial.again()).timed_out:
        same = found(trial) == found(second)
        expect(same, f"one seed gave {found(trial)} on one worker and {found(second)} on two")


def hard_task() -> Task:
    """Random covering rows, which no solver proves in a moment."""
    matrix = np.random.default_rng(0).random((1500, 500)) < 0.02
    return Task(Sites(range(500)), Covering(matrix), sensors=60)


def time_limit_holds(solver: Solver, task: Task) -> None:
    # The first run may have code to load or compile.
    for _ in range(3):
        began = time.monotonic()
        solver.solve(task, _run(solver, task, _LIMIT, 1))
        if (seconds := time.monotonic() - began) <= _LIMIT + _WIND_UP:
            return
    raise AssertionError(f"given {_LIMIT} s, it took {seconds:.1f} s")
