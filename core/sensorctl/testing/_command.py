"""`sensorctl check`: the suites, without pytest."""

from __future__ import annotations

import tempfile
from typing import Any

from hypothesis.configuration import set_hypothesis_home_dir

from sensorctl._errors import InputError
from sensorctl._protocols.context import Progress
from sensorctl._registry import registry
from sensorctl.testing import _solver_checks as solver_checks
from sensorctl.testing._suites import ProblemSuite, SolverSuite


def check_report(name: str, examples: int, progress: Progress) -> dict[str, Any]:
    """Check the solver or the problem of this name; both, if they share it."""
    plugins = registry()
    named = {
        "solver": name if name in plugins.solvers else None,
        "problem": name if name in plugins.problems else None,
    }
    if examples < 1:
        raise InputError("--examples: must be 1 or more")
    if not any(named.values()):
        try:
            plugins.solver(name)
        except InputError as error:
            problems = ", ".join(plugins.problems) or "none"
            raise InputError(f"{error} Nor is it a problem (there are: {problems}).") from None
    tests = [
        getattr(suite, test)
        for kind, base in (("solver", SolverSuite), ("problem", ProblemSuite))
        if named[kind]
        for suite in [type("Suite", (base,), {kind: name, "examples": examples})()]
        for test in vars(base)
        if test.startswith("test_")
    ]
    checks = []
    with tempfile.TemporaryDirectory() as home:
        set_hypothesis_home_dir(home)
        for done, test in enumerate(tests):
            title, failure = test.__name__.removeprefix("test_").replace("_", " "), None
            progress(f"Checking: {title}", done, len(tests))
            try:
                test()
            except Exception as error:
                failure = str(solver_checks.failure(error))
            verdict = "passed" if failure is None else "failed"
            checks.append({"name": title, "verdict": verdict, "failure": failure})
        set_hypothesis_home_dir(None)
    passed = all(check["failure"] is None for check in checks)
    return {**named, "passed": passed, "checks": checks}
