"""MNI and MRI as solvers: each follows its order of sites until the task is done."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from sensorctl.plugin import Incremental, Limit, Outcome, Placement, Run, Solver, Task, counted
from sensorctl_impact._heuristics import HasLeakTables, PartialPlan

_FULL_COVERAGE = "every detectable leak is detected"


class PaperSolver(Solver):
    capabilities = ("leak-impact",)

    def __init__(
        self, name: str, summary: str, order: Callable[[PartialPlan], Iterator[int]]
    ) -> None:
        self.name, self.summary, self._order = name, summary, order

    def refusal(self, task: Task) -> str | None:
        if not isinstance(task.objective, HasLeakTables):
            return "it needs leaks' flood levels and detection times, with no phases or moves"
        # An open-ended task limits the leaks detected, which is these solvers' own rule.
        own = ("detected",) if task.open_ended else ()
        if task.groups or any(limit.name not in own for limit in task.limits):
            return (
                "it cannot keep to a rule on several sites together, such as a spacing, a quota or "
                "a choice of devices, or to a limit on another objective"
            )
        return None

    def solve(self, task: Task, run: Run) -> Outcome:
        assert isinstance(task.objective, HasLeakTables)
        plan = PartialPlan(task, task.objective.tables)
        for site in task.required:
            plan.add(int(site))
        order, done = self._order(plan), _stopping_rule(plan)
        late = False
        while not done() and (task.sensors is None or len(plan.sites) < task.sensors):
            if (late := run.seconds_left == 0) or (chosen := next(order, None)) is None:
                break
            plan.add(chosen)
        return self._outcome(plan, late)

    def _outcome(self, plan: PartialPlan, late: bool) -> Outcome:
        task, placement = plan.task, Placement(plan.sites)
        warnings: tuple[str, ...] = ()
        if late:
            warnings = (f"{self.name} was stopped before it had finished.",)
        elif task.target is None and plan.covers_all and len(placement) != task.sensors:
            count = counted(len(placement), "sensor")
            warnings = (f"{self.name} stops once {_FULL_COVERAGE}, which took {count}.",)
        if task.violation(placement) is None:
            return Outcome(placement, warnings=warnings)
        if task.open_ended:
            rule = "the time was up" if late else _FULL_COVERAGE
            return Outcome(placement, warnings=warnings, own_goal=rule)
        return Outcome(None, warnings=warnings)


def _stopping_rule(plan: PartialPlan) -> Callable[[], bool]:
    """Full coverage, as in the paper, unless the user set a target."""
    task = plan.task
    if task.target is None or task.open_ended:
        return lambda: plan.covers_all
    goal = Limit(task.objective, task.target)
    assert isinstance(task.objective, Incremental)
    state, added = task.objective.start(), 0

    def reached() -> bool:
        nonlocal added
        for site in plan.sites[added:]:
            state.add(site)
        added = len(plan.sites)
        return goal.met_by(state.value)

    return reached
