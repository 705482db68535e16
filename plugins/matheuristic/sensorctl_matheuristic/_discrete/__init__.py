"""The math-heuristic on fixed sites."""

from sensorctl.linear import solve_by_parts
from sensorctl.plugin import Coverable, Outcome, Run, Task
from sensorctl_matheuristic._discrete._covers import solve_covers
from sensorctl_matheuristic._discrete._enumeration import TINY, all_choices, try_all
from sensorctl_matheuristic._discrete._general import solve_general, solve_tail, suits_counts
from sensorctl_matheuristic._discrete._streaming import is_streamed, solve_streamed


def solve_discrete(run: Run) -> Outcome:
    """Solve a task whose sites are all fixed."""
    if is_streamed(run):
        return solve_streamed(run, solve_discrete)
    choices = all_choices(run, TINY)
    if choices is not None and not _is_cover(run.task) and (outcome := try_all(run, choices, 0.2)):
        return outcome
    return solve_by_parts(
        run, solve_general, solve_covers, by_counts=suits_counts, piecewise=solve_tail
    )


def _is_cover(task: Task) -> bool:
    """A cover is reduced first, and then its tiny blocks are enumerated."""
    if task.target is None or not isinstance(task.objective, Coverable):
        return False
    return task.objective.cover(task.target, task.allowed) is not None
