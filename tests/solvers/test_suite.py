"""Every solver and problem type that we ship passes the public suite."""

from sensorctl._registry import registry
from sensorctl.testing import ProblemSuite, SolverSuite

for name in registry().solvers:
    globals()[f"TestSolver[{name}]"] = type(
        "Suite", (SolverSuite,), {"solver": name, "examples": 25}
    )
for name in registry().problems:
    globals()[f"TestProblem[{name}]"] = type(
        "Suite", (ProblemSuite,), {"problem": name, "examples": 8}
    )


def test_no_plugin_is_broken():
    assert registry().broken == []
    assert {"coverage", "testcover", "contamination", "impact", "length"} <= {*registry().problems}
