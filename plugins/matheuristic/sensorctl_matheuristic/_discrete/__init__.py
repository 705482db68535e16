"""The math-heuristic on fixed sites."""

from sensorctl.linear import solve_by_parts
from sensorctl.plugin import Outcome, Run
from sensorctl_matheuristic._discrete._covers import solve_covers
from sensorctl_matheuristic._discrete._enumeration import all_choices, try_all
from sensorctl_matheuristic._discrete._general import solve_general, suits_counts
from sensorctl_matheuristic._discrete._streaming import is_streamed, solve_streamed

# Trying so few placements is quicker than starting an engine.
_TINY, _TINY_SECONDS = 2_500, 2.0


def solve_discrete(run: Run) -> Outcome:
    """Solve a task whose sites are all fixed."""
    if is_streamed(run):
        return solve_streamed(run, solve_discrete)
    if (choices := all_choices(run, _TINY)) is not None:
        outcome = try_all(run, choices, min(_TINY_SECONDS, run.seconds_left / 2))
        if outcome is not None:
            return outcome
    return solve_by_parts(run, solve_general, solve_covers, by_counts=suits_counts)
