"""A full solver from a thin engine."""

from __future__ import annotations

import importlib.util

import attrs

from sensorctl._protocols.capabilities import Linear
from sensorctl._protocols.solver import Outcome, Run, Solver
from sensorctl._protocols.task import Task


@attrs.define
class LinearSolver(Solver):
    """Solves any linear objective with an Engine, named `module:Class` and loaded only when used.

    It adds the reductions, the warm start, row separation and a time limit that always holds.
    `library` is the import name of what the engine wraps. `priority` is its rank among solvers;
    `standing` is an earlier name for that.
    """

    name: str
    summary: str
    engine: str
    library: str
    standing: float = 50
    capabilities: tuple[str, ...] = ("linear",)
    priority: float | None = attrs.field(default=None, kw_only=True)

    @property
    def ready(self) -> bool:
        """Whether the library is installed."""
        return importlib.util.find_spec(self.library) is not None

    def refusal(self, task: Task) -> str | None:
        """Why the task has no practical program, or None."""
        if not self.ready:
            return f"it needs a library that is not installed: pip install {self.library}"
        objectives = [task.objective, *(limit.objective for limit in task.limits)]
        if not all(isinstance(objective, Linear) for objective in objectives):
            return "it needs objectives with the linear capability"
        for objective in objectives:
            why_not = getattr(objective, "program_refusal", None)
            if why_not is not None and (reason := why_not(task)) is not None:
                return reason
        return None

    def rank(self, task: Task) -> float:
        """The priority, whatever the task."""
        return self.standing if self.priority is None else self.priority

    def solve(self, task: Task, run: Run) -> Outcome:
        """Reduce the task, then branch and cut."""
        from sensorctl.linear._driver import solve_exactly

        return solve_exactly(self.engine, run)
