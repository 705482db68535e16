"""Integer programs, the engines that solve them, and the methods that solvers build on."""

from typing import TYPE_CHECKING

from sensorctl._lazy import lazy_names

if TYPE_CHECKING:
    from sensorctl._protocols.program import Cover, Program, Rows
    from sensorctl.linear._blocks import Blocks
    from sensorctl.linear._driver import solve_by_parts, solve_exactly
    from sensorctl.linear._engine import Answer, Columns, Effort, Engine, Solution, SolveOptions
    from sensorctl.linear._process import start_engine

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

# `sensorctl.plugin` uses parts of this package, and must not load SciPy.
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "sensorctl._protocols.program": "Cover Program Rows",
        "._blocks": "Blocks",
        "._driver": "solve_by_parts solve_exactly",
        "._engine": "Answer Columns Effort Engine Solution SolveOptions",
        "._process": "start_engine",
    },
)
