"""The math-heuristic on fixed sites."""

from sensorctl.linear._driver import solve_exactly
from sensorctl.plugin import Outcome, Run


def solve_discrete(run: Run) -> Outcome:
    return solve_exactly("sensorctl_cbc._engine:Cbc", run)
