"""Checking all that a solver claims."""

from __future__ import annotations

import math
from typing import Any

import attrs

from sensorctl._errors import SensorctlError
from sensorctl._protocols.objective import best_reachable
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.solver import PROOF_TOLERANCE, Outcome, Run, relative_gap
from sensorctl._protocols.task import Task

# Engines work to about this accuracy, so a bound may pass the value by as much and be sound.
_BOUND_SLACK = 1e-6


def verified(outcome: Any, run: Run, name: str) -> Outcome:
    """The outcome, merged with the run's record. A claim that is plainly false does not pass."""
    task = run.task
    if not isinstance(outcome, Outcome):
        raise SensorctlError(f"the solver {name} returned {type(outcome).__name__}, not an Outcome")
    placement = outcome.placement if outcome.placement is not None else run.best
    if placement is None:
        bound = None if outcome.infeasible else _tightest(task, outcome.bound, run.bound)
        return attrs.evolve(outcome, bound=bound)
    if outcome.own_goal and task.open_ended and task.violation(placement) is not None:
        _check(attrs.evolve(task, target=None), placement, name)
        return attrs.evolve(outcome, bound=None, infeasible=False)
    _check(task, placement, name)
    score, warnings = task.score(placement), outcome.warnings
    if (best := run.best) is not None and best is not placement and task.violation(best) is None:
        score, placement = min(
            (score, placement), (task.score(best), best), key=lambda each: task.sign * each[0]
        )
    bound = _tightest(task, outcome.bound, run.bound)
    if bound is not None and task.sign * (bound - score) > 0:
        if relative_gap(score, bound) > _BOUND_SLACK and abs(bound - score) > 1e-9:
            warnings += (f"The solver {name} gave a false bound ({bound:g}), which is left out.",)
            bound = None
        else:
            bound = score
    evident = _evident_bound(task)
    if bound is not None or relative_gap(score, evident) == 0:
        bound = _tightest(task, bound, evident)
    if bound is not None and relative_gap(score, bound) <= PROOF_TOLERANCE:
        bound = score
    return Outcome(placement, bound, warnings=warnings)


def _check(task: Task, placement: Placement, name: str) -> None:
    if (fault := task.violation(placement)) is not None:
        raise SensorctlError(f"the solver {name} gave a placement that is not valid: {fault}")


def _tightest(task: Task, *bounds: float | None) -> float | None:
    finite = [float(bound) for bound in bounds if bound is not None and math.isfinite(bound)]
    return max(finite, key=lambda bound: task.sign * bound, default=None)


def _evident_bound(task: Task) -> float:
    if task.optimised == "cost":
        return task.cost(Placement(task.required))
    return best_reachable(task.objective, task.sites, task.allowed)
