"""Integer programs, the engines that solve them, and the methods that solvers build on."""

from sensorctl._protocols.program import Cover, Program, Rows
from sensorctl.linear._blocks import Blocks
from sensorctl.linear._driver import solve_by_parts, solve_exactly
from sensorctl.linear._engine import Columns, Engine, Solution, SolveOptions
from sensorctl.linear._process import start_engine

# Earlier names.
Answer, Effort = Solution, SolveOptions

__all__ = [
    "Answer",
    "Blocks",
    "Columns",
    "Cover",
    "Effort",
    "Engine",
    "Program",
    "Rows",
    "Solution",
    "SolveOptions",
    "solve_by_parts",
    "solve_exactly",
    "start_engine",
]
