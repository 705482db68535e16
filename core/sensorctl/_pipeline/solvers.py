"""Choosing among the installed solvers, so that a fault in one does not spoil another's solve."""

from __future__ import annotations

import math
from typing import Any

from sensorctl._errors import InputError
from sensorctl._options import instantiate
from sensorctl._pipeline.options import Options
from sensorctl._protocols.context import Context
from sensorctl._protocols.solver import Outcome, Run, Solver
from sensorctl._protocols.task import Task
from sensorctl._registry import registry


def refusal(solver: Solver, task: Task) -> str | None:
    try:
        return solver.refusal(task)
    except Exception as error:
        return f"it crashed when asked ({type(error).__name__}: {error})"


def able_solvers(task: Task) -> list[Solver]:
    """The installed solvers that can take the task."""
    return [solver for solver in registry().solvers.values() if refusal(solver, task) is None]


def choose_solver(task: Task, name: str | None) -> Solver:
    """The one of this name, or else the best for the task; raises InputError if it cannot be."""
    if name is not None:
        solver = registry().solver(name)
        if (why := refusal(solver, task)) is not None:
            raise InputError(f"the solver {name} cannot take this task: {why}")
        return solver
    if not (able := able_solvers(task)):
        solvers = registry().solvers.values()
        refusals = "; ".join(f"{solver.name}: {refusal(solver, task)}" for solver in solvers)
        raise InputError(f"no installed solver can take this task ({refusals or 'there is none'})")
    return max(able, key=lambda solver: _rank(solver, task))


def assistants(
    task: Task, options: Options | None = None, context: Context | None = None
) -> dict[str, Any]:
    """What a Run offers every solver: the best quick solver, and the best engine."""
    solvers = registry().solvers.values()
    quick = [each for each in solvers if getattr(each, "quick", False)]
    engines = [
        each for each in solvers if getattr(each, "engine", None) and getattr(each, "ready", 0)
    ]

    def best_first(found: list[Solver]) -> list[Any]:
        # One that refuses this task is not asked for its rank, but may still take a part of it.
        return sorted(found, key=lambda s: math.inf if refusal(s, task) else -_rank(s, task))

    return {
        "starter": _Starter(best_first(quick), options, context or Context()) if quick else None,
        "engine": best_first(engines)[0].engine if engines else None,
    }


def _rank(solver: Solver, task: Task) -> float:
    try:
        rank = float(solver.rank(task))
    except Exception:
        return -math.inf
    return -math.inf if math.isnan(rank) else rank


class _Starter(Solver):
    """The first of these quick solvers that takes a task and does not crash on it."""

    name = "starter"

    def __init__(self, solvers: list[Solver], options: Options | None, context: Context) -> None:
        self._solvers, self._options, self._context = solvers, options, context

    def solve(self, task: Task, run: Run) -> Outcome:
        for solver in (each for each in self._solvers if refusal(each, task) is None):
            try:
                own = run
                if solver.options is not None:
                    own = run.among(task.allowed)
                    parsed = self._options and self._options.of(solver.options)
                    own.options = parsed or instantiate(solver.options, {})
                run.adopt(solver.solve(task, own))
                break
            except (MemoryError, TimeoutError):
                raise
            except Exception as error:
                self._context.warn(
                    f"The solver {solver.name} crashed while finding a first placement "
                    f"({type(error).__name__}: {error}), so the search went on without it."
                )
        return run.outcome()
