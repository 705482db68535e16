"""Every solver and problem type that we ship passes the public suite."""

import attrs
import pytest

from sensorctl._registry import registry
from sensorctl.testing import ProblemSuite, SolverSuite
from sensorctl.testing._traps import hard_cases

for name in registry().solvers:
    globals()[f"TestSolver[{name}]"] = type(
        "Suite", (SolverSuite,), {"solver": name, "examples": 10}
    )
for name in registry().problems:
    globals()[f"TestProblem[{name}]"] = type(
        "Suite", (ProblemSuite,), {"problem": name, "examples": 8}
    )


@pytest.mark.parametrize("name", ["greedy", "cbc", "matheuristic"])
def test_a_groups_budget_is_kept(name):
    priced = [case for case in hard_cases() if case.costs and not case.groups]
    cases = [attrs.evolve(case, groups=(((0, 1, 2, 3), 0, None, 6),)) for case in priced]
    suite = type("Suite", (SolverSuite,), {"solver": name, "cases": cases})()
    suite.test_constraints_hold()
    suite.test_bound_is_valid()


def test_no_plugin_is_broken():
    assert registry().broken == []
    assert {"coverage", "testcover", "contamination", "impact", "length"} <= {*registry().problems}
