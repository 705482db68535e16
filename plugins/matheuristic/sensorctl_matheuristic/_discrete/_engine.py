"""The HiGHS inside SciPy. Its cuts bound large covers far more tightly than CBC's do."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

from scipy import optimize

from sensorctl.linear import Columns, Rows, Solution, SolveOptions
from sensorctl.plugin import FloatArray
from sensorctl_matheuristic._statuses import is_infeasible

_OPTIMAL = 0
_INFINITE_COST = 1e20
# Our own search has found the placement, so the time is better spent on nodes than on heuristics
# and trial branches. The first, quick ones stay: with no solution of its own, SciPy gives no bound.
_PROVING = {
    "mip_heuristic_effort": 0,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
# SciPy says that it passes them on. To catch that at each call would not be safe among threads.
warnings.filterwarnings("ignore", "Unrecognized options", RuntimeWarning, __name__)


class Milp:
    def __init__(self, columns: Columns, seed: int) -> None:
        self._columns = columns
        self._rows: list[optimize.LinearConstraint] = []

    def add_rows(self, rows: Rows) -> None:
        if len(rows):
            self._rows.append(optimize.LinearConstraint(rows.matrix, rows.lower, rows.upper))

    def solve(self, options: SolveOptions, found: Callable[[FloatArray], None]) -> Solution:
        columns, start = self._columns, options.start
        if not (abs(columns.cost) < _INFINITE_COST).all():
            return Solution("stopped", start)
        settings = {"time_limit": options.seconds, "node_limit": options.nodes, "mip_rel_gap": 0}
        known = cutoff = math.inf
        if start is not None:
            # SciPy takes no starting point, but its cost prunes the tree just as well.
            known = float(columns.cost @ start)
            whole = columns.integer[columns.cost != 0].all() and not (columns.cost % 1).any()
            cutoff = known - (0.999 if whole and abs(known) < 1e5 else 0)
            settings |= {"objective_bound": cutoff} | (_PROVING if options.nodes is None else {})
        solved = optimize.milp(
            columns.cost,
            integrality=columns.integer,
            bounds=optimize.Bounds(columns.lower, columns.upper),
            constraints=self._rows,
            options=settings,
        )
        x, cost = (
            (solved.x, solved.fun)
            if solved.x is not None and solved.fun <= cutoff
            else (start, known)
        )
        if solved.status == _OPTIMAL or is_infeasible(solved):
            return Solution("infeasible") if x is None else Solution("optimal", x, cost)
        bound = solved.mip_dual_bound if columns.integer.any() else None
        return Solution("stopped", x, None if bound is None else min(bound, cost))
