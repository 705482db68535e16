"""Registration."""

from sensorctl.plugin import LinearSolver, Solver, hookimpl

SENSORCTL_API = 1


@hookimpl
def sensorctl_solvers() -> list[Solver]:
    summary = "exact: reductions, then branch and cut in CBC"
    return [LinearSolver("cbc", summary, "sensorctl_cbc._engine:Cbc", library="mip")]
