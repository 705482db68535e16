"""`sensorctl check`: the solver suite, without pytest."""

from __future__ import annotations

import tempfile
from typing import Any

from hypothesis.configuration import set_hypothesis_home_dir

from sensorctl._protocols.context import Progress
from sensorctl.testing._suites import SolverSuite


def check_report(solver: str, examples: int, progress: Progress) -> dict[str, Any]:
    suite = type("Suite", (SolverSuite,), {"solver": solver, "examples": examples})()
    tests = [name for name in vars(SolverSuite) if name.startswith("test_")]
    checks = []
    with tempfile.TemporaryDirectory() as home:
        set_hypothesis_home_dir(home)
        for done, test in enumerate(tests):
            name, failure = test.removeprefix("test_").replace("_", " "), None
            progress(f"Checking: {name}", done, len(tests))
            try:
                getattr(suite, test)()
            except Exception as error:
                failure = str(error)
            checks.append(
                {"name": name, "verdict": "failed" if failure else "passed", "failure": failure}
            )
        set_hypothesis_home_dir(None)
    passed = all(check["failure"] is None for check in checks)
    return {"solver": solver, "passed": passed, "checks": checks}
