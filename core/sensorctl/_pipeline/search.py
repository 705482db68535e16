"""The solves that answer one question, under one time limit."""

from __future__ import annotations

import time
from collections.abc import Callable

import attrs

from sensorctl._errors import SensorctlError
from sensorctl._pipeline.formulation import Formulation
from sensorctl._pipeline.interruption import Interruption
from sensorctl._pipeline.solvers import assistants, choose_solver, refusal
from sensorctl._pipeline.verify import verified
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.solver import Outcome, Run
from sensorctl._protocols.task import Limit, Task
from sensorctl._wording import amount


class Search:
    """A `formulation`'s `solver`, and the clock that all its solves share.

    `task` is the task as `answer` last put it. `listeners` hear of each better plan or bound.
    A feature that finds no placement may give the `reason`.
    """

    def __init__(self, formulation: Formulation, interruption: Interruption) -> None:
        self.formulation, self.task = formulation, formulation.task
        self.solver = choose_solver(self.task, formulation.options.request.solver)
        self.listeners: list[Callable[[Run], None]] = []
        self.reason: str | None = None
        self._began, self._interruption = time.monotonic(), interruption

    @property
    def interrupted(self) -> bool:
        """Whether the user has pressed Ctrl-C."""
        return self._interruption.happened

    @property
    def seconds(self) -> float:
        """Since the search began."""
        return time.monotonic() - self._began

    def answer(self, task: Task, tie_break: Objective | None = None, share: float = 1.0) -> Outcome:
        """Solve, and choose among equals by the objective's `tie_break` or by this one."""
        if task.open_ended and any(group.most is not None for group in task.groups):
            task = self._within_groups(task)
        self.task = task
        if tie_break is None:
            tie_break = getattr(task.objective, "tie_break", None)
        if tie_break is None or task.optimised == "cost":
            return self.run(task, share)
        outcome = self.run(task, 0.8 * share)
        if outcome.placement is not None:
            better = self._break_tie(task, outcome.placement, tie_break, share)
            outcome = self.changed(outcome, better)
        return outcome

    def changed(self, outcome: Outcome, placement: Placement) -> Outcome:
        """The outcome with another placement for the same task, checked again."""
        outcome = attrs.evolve(outcome, placement=placement)
        return verified(outcome, Run(self.task), self.solver.name)

    def can_take(self, task: Task) -> bool:
        """Whether its solver can."""
        return refusal(self.solver, task) is None

    def run(self, task: Task, share: float = 1.0) -> Outcome:
        """Solve with this share of the time that is left."""
        asked, name, request = self.formulation, self.solver.name, self.formulation.options.request
        left = 0 if self.interrupted else max(0, request.time_limit - self.seconds)
        run = Run(
            task,
            share * left,
            seed=asked.context.seed,
            workers=asked.context.workers,
            gap=request.gap,
            options=self.solver.options and asked.options.of(self.solver.options),
            on_change=self._show,
            patient="time_limit" in asked.context.given,
            **assistants(task, asked.options, asked.context),
        )
        asked.loaded.current_run = run
        try:
            with self._interruption.stopping(run):
                self._show(run)
                outcome = self.solver.solve(task, run)
        except MemoryError:
            raise
        except (KeyboardInterrupt, Exception) as error:
            self._interruption.happened |= isinstance(error, KeyboardInterrupt)
            # A signal to the whole process group ends a solver's own processes too.
            if self.interrupted or (isinstance(error, TimeoutError) and not run.seconds_left):
                outcome = run.outcome()
            elif isinstance(error, SensorctlError):
                raise
            else:
                cause = f"{type(error).__name__}: {error}"
                raise SensorctlError(f"the solver {name} crashed: {cause}") from error
        finally:
            run.stop()
            asked.loaded.current_run = None
        if run.stalled and not run.closed:
            asked.context.warn(
                "The search ended early, since it had long stopped gaining. "
                "With a --time-limit, it goes on until then."
            )
        return verified(outcome, run, name)

    def best_value(self, task: Task, share: float = 1.0) -> Outcome | None:
        """The best value within the task's other limits, if this solver can look for it."""
        task = attrs.evolve(task, target=None, open_ended=False)
        return self.run(task, share) if self.can_take(task) else None

    def _within_groups(self, task: Task) -> Task:
        """Caps on groups lower what can be reached, and it takes a search to say how far."""
        outcome = self.best_value(task, share=0.5)
        if outcome is None or outcome.placement is None:
            return task
        value = task.objective.value(outcome.placement)
        if outcome.bound != value:
            self.formulation.context.warn(
                f"The target is {amount(value)}, the best found within the groups' caps; "
                "it is not proved to be the best reachable."
            )
        return attrs.evolve(task, target=value, start=outcome.placement)

    def _break_tie(
        self, task: Task, placement: Placement, objective: Objective, share: float
    ) -> Placement:
        keep = Limit(task.objective, task.objective.value(placement))
        second = attrs.evolve(
            task, objective=objective, limits=(*task.limits, keep), start=placement
        )
        if not self.can_take(second) or self.interrupted:
            return placement
        found = self.run(second, share).placement
        if found is None:
            return placement
        return min(found, placement, key=lambda each: second.sign * second.score(each))

    def _show(self, run: Run) -> None:
        found = "" if run.score is None else f": {run.task.optimised} {amount(run.score)}"
        bound = "" if run.bound is None or not found else f", bound {amount(run.bound)}"
        self.formulation.context.progress(f"Solving with {self.solver.name}{found}{bound}", 0, None)
        for listener in self.listeners:
            listener(run)
