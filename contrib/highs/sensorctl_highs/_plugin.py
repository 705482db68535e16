"""Registration."""

from sensorctl.plugin import LinearSolver, Solver, hookimpl

SENSORCTL_API = 1


@hookimpl
def sensorctl_solvers() -> list[Solver]:
    summary = "exact: reductions, then branch and cut in HiGHS"
    return [LinearSolver("highs", summary, "sensorctl_highs._engine:Highs", "highspy", priority=48)]
