"""Running a solver on a task, and checking all that it claims."""

from __future__ import annotations

import math
import time
from typing import Any

import attrs

from sensorctl._interrupt import stopping_on_interrupt
from sensorctl._posing import Posed, best_reachable
from sensorctl._protocols.errors import InputError, SensorctlError
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.options import instantiate
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.solver import PROOF_TOLERANCE, Outcome, Run, Solver, relative_gap
from sensorctl._protocols.task import Limit, Task
from sensorctl._registry import registry
from sensorctl._wording import amount
from sensorctl.linear._solver import LinearSolver

# Engines work to about this accuracy, so a bound may pass the value by as much and be sound.
_BOUND_SLACK = 1e-6


def choose_solver(task: Task, name: str | None) -> Solver:
    if name is not None:
        solver = registry().solver(name)
        if (refusal := solver.refusal(task)) is not None:
            raise InputError(f"the solver {name} cannot take this task: {refusal}")
        return solver
    solvers = registry().solvers.values()
    if not (able := [solver for solver in solvers if solver.refusal(task) is None]):
        refusals = "; ".join(f"{solver.name}: {solver.refusal(task)}" for solver in solvers)
        raise InputError(f"no installed solver can take this task ({refusals or 'there is none'})")
    return max(able, key=lambda solver: solver.rank(task))


def allies(task: Task) -> dict[str, Any]:
    """What a Run offers every solver of the others: the best quick solver and the best engine."""
    best_first = sorted(registry().solvers.values(), key=lambda solver: -solver.rank(task))
    quick = (solver for solver in best_first if getattr(solver, "quick", False))
    engines = (each.engine for each in best_first if isinstance(each, LinearSolver) and each.ready)
    return {"starter": next(quick, None), "engine": next(engines, None)}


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
    if run.score is not None and task.sign * (run.score - score) < 0:
        placement, score = run.best, run.score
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


class Search:
    """The solves that answer one question, under one time limit."""

    def __init__(self, posed: Posed, solver: Solver) -> None:
        self.posed, self.solver = posed, solver
        self.interrupted = False
        self._began = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def answer(self, task: Task, tie_break: Objective | None = None) -> tuple[Task, Outcome]:
        """The outcome, and the task as it was finally put."""
        if task.open_ended and any(group.most is not None for group in task.groups):
            task = self._within_groups(task)
        if tie_break is None:
            tie_break = getattr(task.objective, "tie_break", None)
        if tie_break is None or task.optimised == "cost":
            return task, self.run(task)
        outcome = self.run(task, share=0.8)
        if outcome.placement is not None:
            better = self._break_tie(task, outcome.placement, tie_break)
            outcome = verified(attrs.evolve(outcome, placement=better), Run(task), self.solver.name)
        return task, outcome

    def run(self, task: Task, share: float = 1.0) -> Outcome:
        """Solve with this share of the time that is left."""
        posed, name = self.posed, self.solver.name
        left = 0 if self.interrupted else max(0, posed.request.time_limit - self.seconds)
        run = Run(
            task,
            share * left,
            seed=posed.context.seed,
            workers=posed.context.workers,
            gap=posed.request.gap,
            options=instantiate(self.solver.options, posed.study.keywords),
            on_change=self._show,
            **allies(task),
        )
        self._show(run)
        try:
            with stopping_on_interrupt(run) as pressed:
                outcome = self.solver.solve(task, run)
            self.interrupted |= pressed.is_set()
        except KeyboardInterrupt:
            self.interrupted, outcome = True, run.outcome()
        except (SensorctlError, MemoryError):
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise SensorctlError(f"the solver {name} crashed: {cause}") from error
        finally:
            run.stop()
        return verified(outcome, run, name)

    def best_value(self, task: Task, share: float = 1.0) -> Outcome | None:
        """The best value within the task's other limits, if this solver can look for it."""
        task = attrs.evolve(task, target=None, open_ended=False)
        return self.run(task, share) if self.solver.refusal(task) is None else None

    def _within_groups(self, task: Task) -> Task:
        """Caps on groups lower what can be reached, and it takes a search to say how far."""
        outcome = self.best_value(task, share=0.5)
        if outcome is None or outcome.placement is None:
            return task
        value = task.objective.value(outcome.placement)
        if outcome.bound != value:
            self.posed.context.warn(
                f"The target is {amount(value)}, the best found within the groups' caps; "
                "it is not proved to be the best reachable."
            )
        return attrs.evolve(task, target=value, start=outcome.placement)

    def _break_tie(self, task: Task, placement: Placement, objective: Objective) -> Placement:
        keep = Limit(task.objective, task.objective.value(placement))
        second = attrs.evolve(
            task, objective=objective, limits=(*task.limits, keep), start=placement
        )
        if self.solver.refusal(second) is not None or self.interrupted:
            return placement
        found = self.run(second).placement
        if found is None:
            return placement
        return min(found, placement, key=lambda each: second.sign * second.score(each))

    def _show(self, run: Run) -> None:
        found = "" if run.score is None else f": {run.task.optimised} {amount(run.score)}"
        bound = "" if run.bound is None or not found else f", bound {amount(run.bound)}"
        self.posed.context.progress(f"Solving with {self.solver.name}{found}{bound}", 0, None)
