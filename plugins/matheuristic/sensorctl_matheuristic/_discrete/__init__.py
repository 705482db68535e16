"""The math-heuristic on fixed sites."""

from sensorctl.linear import solve_by_parts
from sensorctl.plugin import Outcome, Run
from sensorctl_matheuristic._discrete._covers import solve_covers
from sensorctl_matheuristic._discrete._general import solve_general, suits_counts
from sensorctl_matheuristic._discrete._streaming import is_streamed, solve_streamed


def solve_discrete(run: Run) -> Outcome:
    if is_streamed(run):
        return solve_streamed(run, solve_discrete)
    return solve_by_parts(run, solve_general, solve_covers, by_counts=suits_counts)
