"""The math-heuristic for devices that go anywhere."""

from sensorctl_matheuristic._continuous._search import solve_continuous
from sensorctl_matheuristic._continuous._sequential import solve_sequentially

__all__ = ["solve_continuous", "solve_sequentially"]
