"""CBC, through python-mip."""

from __future__ import annotations

from collections.abc import Callable

import mip
import numpy as np
from mip.cbc import cbclib

from sensorctl.linear import Columns, Rows, Solution, SolveOptions
from sensorctl.plugin import FloatArray

_HUGE = 1e30
# Larger costs or coefficients swamp the tolerances of CBC, and can crash it.
_LARGEST = 1e15
# cffi looks a function up under a lock at its first use. Were that use a model's finaliser, run by
# the garbage collector while the same thread holds the lock, the engine would hang.
_FINALISER = cbclib.Cbc_deleteModel


class Cbc:
    def __init__(self, columns: Columns, seed: int) -> None:
        # Unless told, python-mip takes Gurobi where it finds it.
        self._model = model = mip.Model(sense=mip.MINIMIZE, solver_name=mip.CBC)
        model.verbose, model.threads, model.seed = 0, 1, seed + 1
        model.max_mip_gap = 0
        self._relaxed = not columns.integer.any()
        ends = np.where(columns.cost > 0, columns.lower, columns.upper)
        self._bounded = np.isfinite(ends[columns.cost != 0]).all()
        self._accepted = bool((np.abs(columns.cost) < _LARGEST).all())
        kinds = np.where(columns.integer, mip.INTEGER, mip.CONTINUOUS).tolist()
        numbers = (columns.lower.tolist(), columns.upper.tolist(), columns.cost.tolist())
        self._columns = [
            model.add_var(lb=lower, ub=upper, obj=cost, var_type=kind)
            for lower, upper, cost, kind in zip(*numbers, kinds, strict=True)
        ]
        # Primal simplex is the quicker where it can start at once, from the lower bounds.
        self._corner = columns.lower
        if self._relaxed and np.isfinite(self._corner).all():
            model.lp_method = mip.LP_Method.PRIMAL
        self._row_of: list[int] = []
        self._row_count = 0
        # CBC cannot solve a model with no rows.
        model.add_constr(mip.LinExpr(self._columns[:1], [0.0], const=1, sense=">"))

    def add_rows(self, rows: Rows) -> None:
        self._accepted &= bool((np.abs(rows.matrix.data) < _LARGEST).all())
        if not self._accepted:
            return
        matrix = rows.matrix
        activity = matrix @ self._corner
        if (activity < rows.lower).any() or (activity > rows.upper).any():
            self._model.lp_method = mip.LP_Method.AUTO
        columns = [self._columns[index] for index in matrix.indices.tolist()]
        values, starts = matrix.data.tolist(), matrix.indptr.tolist()
        for row, (lower, upper) in enumerate(zip(rows.lower, rows.upper, strict=True)):
            span = slice(starts[row], starts[row + 1])
            # python-mip drops a row with no terms, even one that cannot hold.
            terms = dict(zip(columns[span], values[span], strict=True)) or {self._columns[0]: 0.0}
            sides = [("=", lower)] if lower == upper else [(">", lower), ("<", upper)]
            for sense, side in sides:
                if np.isfinite(side):
                    self._model.add_constr(mip.LinExpr(expr=terms, const=-float(side), sense=sense))
                    self._row_of.append(self._row_count + row)
        self._row_count += len(rows)

    def solve(self, options: SolveOptions, found: Callable[[FloatArray], None]) -> Solution:
        if not self._accepted:
            return Solution("stopped", options.start)
        model = self._model
        model.max_mip_gap_abs = max(options.gap, 1e-9)
        if options.start is not None:
            model.start = [
                (column, float(value))
                for column, value in zip(self._columns, options.start, strict=True)
                if column.var_type != mip.CONTINUOUS
            ]
        limits = {} if options.nodes is None else {"max_nodes": options.nodes}
        status = model.optimize(max_seconds=options.seconds, relax=self._relaxed, **limits)
        model.lp_method = mip.LP_Method.AUTO
        if status in (mip.OptimizationStatus.INFEASIBLE, mip.OptimizationStatus.INT_INFEASIBLE):
            # Its presolve does not tell infeasible from unbounded.
            return Solution("infeasible" if self._bounded else "stopped")
        x = np.array([column.x for column in self._columns]) if model.num_solutions else None
        if status == mip.OptimizationStatus.OPTIMAL:
            duals = self._duals() if self._relaxed else None
            return Solution("optimal", x, model.objective_value - options.gap, duals)
        searched = status == mip.OptimizationStatus.FEASIBLE
        sound = searched and -_HUGE < model.objective_bound < model.objective_value - 1e-6
        return Solution("stopped", x, model.objective_bound if sound else None)

    def _duals(self) -> FloatArray:
        """A row with two sides is two constraints here."""
        prices = [constraint.pi or 0.0 for constraint in self._model.constrs][1:]
        return np.bincount(np.array(self._row_of, int), prices, self._row_count).astype(float)
