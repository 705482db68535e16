"""The HiGHS inside SciPy. Its cuts bound large covers far more tightly than CBC's do."""

from __future__ import annotations

from collections.abc import Callable

from scipy import optimize

from sensorctl.linear import Columns, Rows, Solution, SolveOptions
from sensorctl.plugin import FloatArray

_OPTIMAL, _INFEASIBLE = 0, 2


class Milp:
    def __init__(self, columns: Columns, seed: int) -> None:
        self._columns = columns
        self._rows: list[optimize.LinearConstraint] = []

    def add_rows(self, rows: Rows) -> None:
        if len(rows):
            self._rows.append(optimize.LinearConstraint(rows.matrix, rows.lower, rows.upper))

    def solve(self, options: SolveOptions, found: Callable[[FloatArray], None]) -> Solution:
        columns = self._columns
        solved = optimize.milp(
            columns.cost,
            integrality=columns.integer,
            bounds=optimize.Bounds(columns.lower, columns.upper),
            constraints=self._rows,
            options={"time_limit": options.seconds, "node_limit": options.nodes, "mip_rel_gap": 0},
        )
        if solved.status == _OPTIMAL:
            return Solution("optimal", solved.x, solved.fun)
        if solved.status == _INFEASIBLE:
            return Solution("infeasible")
        return Solution(
            "stopped", solved.x, solved.mip_dual_bound if columns.integer.any() else None
        )
