"""What must hold of any solver's answer. Each check raises AssertionError with the cause."""

from __future__ import annotations

import math
import time
from functools import lru_cache
from typing import Any

import attrs
import numpy as np

from sensorctl._options import instantiate
from sensorctl._pipeline.solvers import able_solvers, assistants
from sensorctl.plugin import Outcome, Placement, Run, Solver, Task
from sensorctl.testing._cases import Case, Planted, ranking

_WIND_UP = 3.0
_RIVAL_SECONDS = 1.0
_AMPLE_SECONDS = 30.0


def close(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=1e-6, abs_tol=1e-9)


def beats(sign: float, first: float, second: float) -> bool:
    """Whether the first is better by more than rounding, where `sign` times it is minimised."""
    return sign * (first - second) < 0 and not close(first, second)


def expect(holds: object, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)


def failure(error: Exception, script: str = "") -> AssertionError:
    """The error in words, and then any script that repeats it."""
    cause = str(error) if isinstance(error, AssertionError) else f"it raised {error!r}"
    heading = "\nThe smallest instance found, as Python to run:\n\n" if script else ""
    return AssertionError(cause + heading + script)


class _Watched(Run):
    """A run that keeps every bound as it was given, and the solver's own offers."""

    def __init__(self, task: Task, seconds: float, **settings: Any) -> None:
        super().__init__(task, seconds, **settings)
        self.claims: list[float] = []
        self.offers: list[Placement] = []

    def prove(self, bound: float) -> None:
        self.claims.append(bound)
        super().prove(bound)

    def offer(self, placement: Placement) -> bool:
        # A solver that offers without end has shown its direction long before this.
        if len(self.offers) < 10_000:
            self.offers.append(placement[np.arange(len(placement))])
        return super().offer(placement)

    def warm_start(self) -> None:
        own = len(self.offers)
        super().warm_start()
        del self.offers[own:]


@attrs.frozen(eq=False)
class Trial:
    """One solve, as the solver itself left it: before the core has checked anything."""

    solver: Solver
    case: Case
    task: Task
    run: _Watched
    outcome: Outcome
    given: float
    took: float
    tampered: list[str]

    @property
    def hurried(self) -> bool:
        """Whether the clock may have decided the answer."""
        return self.took >= self.given / 2

    @property
    def placement(self) -> Placement | None:
        return self.run.best if self.outcome.placement is None else self.outcome.placement

    @property
    def bounds(self) -> list[float]:
        claims = (*self.run.claims, self.outcome.bound, self.run.bound)
        return [bound for bound in claims if bound is not None]


def _facts(task: Task) -> dict[str, object]:
    fixed = np.flatnonzero(task.allowed & ~task.sites.free)
    where = task.sites.positions if task.sites.free.any() else None
    probes = [Placement(np.arange(len(task.sites)), where)[each] for each in (fixed[::2], fixed)]
    objectives = (task.objective, *(limit.objective for limit in task.limits))
    return {
        "values": [objective.value(each) for objective in objectives for each in probes],
        "costs": task.sites.costs.tolist(),
        "allowed sites": task.allowed.tolist(),
        "required sites": sorted(task.required),
        "groups": [sorted(group.sites) for group in task.groups],
        "limits": (task.sensors, task.budget, task.target),
    }


def attempt(
    solver: Solver, case: Case, seconds: float, workers: int = 1, alone: bool = False
) -> Trial:
    task, seconds = case.task(), seconds if case.seconds is None else case.seconds
    before, options = _facts(task), instantiate(solver.options, {})
    helpers = {} if alone else assistants(task)
    run = _Watched(task, seconds, workers=workers, gap=case.gap, options=options, **helpers)
    began = time.monotonic()
    try:
        outcome = solver.solve(task, run)
    finally:
        run.stop()
    took = time.monotonic() - began
    expect(isinstance(outcome, Outcome), f"it returned {type(outcome).__name__}, not an Outcome")
    tampered = [name for name, fact in _facts(task).items() if fact != before[name]]
    return Trial(solver, case, task, run, outcome, seconds, took, tampered)


def constraints_hold(trial: Trial) -> None:
    task = trial.case.task()
    if trial.outcome.own_goal and task.open_ended:
        task = attrs.evolve(task, target=None)
    if trial.placement is not None:
        fault = task.violation(trial.placement)
        expect(fault is None, f"the placement {trial.placement.sites} is not valid: {fault}")
    elif not (task.groups or task.demands or trial.hurried):
        expect(trial.case.optimum() is None, "it found nothing, though only a cap was set")


def value_is_true(trial: Trial) -> None:
    """The core works out the value, so a solver can falsify it only by tampering."""
    expect(not trial.tampered, f"it changed the {' and the '.join(trial.tampered)} of the task")
    if (best := trial.run.best) is not None:
        said, true = trial.run.score, trial.task.score(best)
        expect(said is not None and close(said, true), f"its run says {said}, not {true}")


@lru_cache(1024)
def _rival(case: Case, name: str) -> Placement | None:
    """What the best other solver finds, since brute force cannot try every position."""
    task = case.task()
    able = [each for each in able_solvers(task) if each.name != name]
    if not able:
        return None
    best = max(able, key=lambda each: each.rank(task))
    return attempt(best, attrs.evolve(case, seconds=None, gap=0.01), _RIVAL_SECONDS).placement


def _best_known(trial: Trial) -> tuple[float, Placement] | None:
    task, known = trial.case.task(), ranking(trial.case)[:1]
    found = [trial.outcome.placement, trial.run.best]
    if trial.bounds and (task.sites.free & task.allowed).any():
        found.append(_rival(trial.case, trial.solver.name))
    for placement in found:
        if placement is not None and task.violation(placement) is None:
            known.append((task.score(placement), placement))
    return min(known, key=lambda pair: task.sign * pair[0], default=None)


def bound_is_valid(trial: Trial) -> None:
    if (known := _best_known(trial)) is not None:
        best, refutation = known[0], f"yet the sites {known[1].sites} score {known[0]}"
        expect(not trial.outcome.infeasible, f"it says infeasible, {refutation}")
        for bound in trial.bounds:
            expect(not beats(trial.task.sign, best, bound), f"its bound is {bound}, {refutation}")


def optimal_is_optimal(trial: Trial) -> None:
    task, placement, known = trial.task, trial.placement, _best_known(trial)
    if placement is None or known is None or task.violation(placement):
        return
    score = task.score(placement)
    if any(close(bound, score) for bound in trial.bounds):
        fault = f"it calls {score} optimal, yet the sites {known[1].sites} score {known[0]}"
        expect(not beats(task.sign, known[0], score), fault)


def standing(trial: Trial) -> float | None:
    """The share of the feasible placements of up to two sites that the solver's own work beats.

    Ties count half. A warm start is left aside, since it would hide a search that goes downhill.
    """
    task, own = trial.task, [each for each in trial.run.offers if len(each)]
    if trial.placement is not None and (not own or trial.placement is not trial.run.best):
        own = [trial.placement]
    scores = [task.sign * task.score(each) for each in own if task.violation(each) is None]
    others = [task.sign * score for score, each in ranking(trial.case) if len(each) <= 2]
    if not scores or not others:
        return None
    return float(np.mean(1 + np.sign(np.subtract(others, min(scores)))) / 2)


def seed_repeats(trial: Trial) -> None:
    def found(each: Trial) -> object:
        placement = each.placement
        if placement is None:
            return None
        points = np.nan_to_num(placement.coordinates(each.task.sites)).tolist()
        pairs = sorted(zip(placement.sites.tolist(), points, strict=True))
        return pairs if each.task.sites.free.any() else [site for site, _ in pairs]

    if trial.took >= trial.given / 5 or trial.case.gap:
        return
    second = attempt(trial.solver, trial.case, trial.given, workers=2)
    if second.bounds != trial.bounds or second.outcome.infeasible != trial.outcome.infeasible:
        bound_is_valid(second)
    if not second.hurried and found(trial) != found(second):
        # A stage with a small share of the time may have run out, so try again with plenty.
        case = attrs.evolve(trial.case, seconds=_AMPLE_SECONDS)
        one, two = (attempt(trial.solver, case, _AMPLE_SECONDS, workers) for workers in (1, 2))
        same = one.hurried or two.hurried or found(one) == found(two)
        expect(same, f"one seed gave {found(one)} on one worker and {found(two)} on two")


def time_limit_holds(trial: Trial) -> None:
    # The first runs may have code to load or compile.
    for _ in range(2):
        if trial.took > trial.given + _WIND_UP:
            trial = attempt(trial.solver, trial.case, trial.given)
    expect(
        trial.took <= trial.given + _WIND_UP, f"given {trial.given} s, it took {trial.took:.1f} s"
    )


def hard_task() -> Task:
    """Covering rows that no solver proves in a moment."""
    return Case(Planted(500), sensors=60).task()
