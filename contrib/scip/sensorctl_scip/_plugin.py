"""Registration."""

from sensorctl.plugin import LinearSolver, Solver, hookimpl

SENSORCTL_API = 1


@hookimpl
def sensorctl_solvers() -> list[Solver]:
    summary = "exact: reductions, then branch and cut in SCIP"
    return [LinearSolver("scip", summary, "sensorctl_scip._engine:Scip", "pyscipopt", priority=46)]
