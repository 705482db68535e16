"""Checks for plugins, against brute force. It needs Hypothesis.

In a pytest file, subclass a suite:

    class TestMySolver(SolverSuite):
        solver = "my-solver"
"""

from sensorctl.testing._cases import Case, CoveringRows, DetectionTable, Planted, ProblemSample
from sensorctl.testing._strategies import cases
from sensorctl.testing._suites import ProblemSuite, SolverSuite

__all__ = [
    "Case",
    "CoveringRows",
    "DetectionTable",
    "Planted",
    "ProblemSample",
    "ProblemSuite",
    "SolverSuite",
    "cases",
]
