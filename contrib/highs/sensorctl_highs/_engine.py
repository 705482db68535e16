"""HiGHS, through highspy."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from sensorctl.linear import Columns, Rows, Solution, SolveOptions
from sensorctl.plugin import FloatArray

_Status = highspy.HighsModelStatus
_INFINITE_COST = 1e20


class Highs:
    def __init__(self, columns: Columns, seed: int) -> None:
        highs: Any = highspy.Highs()
        self._highs = highs
        self._relaxed = not columns.integer.any()
        self._set(output_flag=False, threads=1, random_seed=seed, mip_rel_gap=0.0)
        ends = np.where(columns.cost > 0, columns.lower, columns.upper)
        self._bounded = np.isfinite(ends[columns.cost != 0]).all()
        count = len(columns.cost)
        self._everything = np.arange(count, dtype=np.int32)
        # HiGHS leaves out what it rejects, and would then prove things of another model.
        self._accepted = bool((np.abs(columns.cost) < _INFINITE_COST).all())
        self._note(self._highs.addVars(count, columns.lower, columns.upper))
        self._note(self._highs.changeColsCost(count, self._everything, columns.cost))
        self._highs.changeColsIntegrality(count, self._everything, columns.integer.astype(np.uint8))

    def add_rows(self, rows: Rows) -> None:
        matrix = rows.matrix
        entries = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        self._accepted &= bool(np.isfinite(matrix.data).all())
        self._note(self._highs.addRows(len(rows), rows.lower, rows.upper, *entries))

    def solve(self, options: SolveOptions, found: Callable[[FloatArray], None]) -> Solution:
        if not self._accepted:
            return Solution("stopped", options.start)
        highs = self._highs
        # The clock of HiGHS runs on from one solve to the next.
        self._set(
            time_limit=highs.getRunTime() + options.seconds, mip_abs_gap=max(options.gap, 1e-9)
        )
        if options.nodes is not None:
            self._set(mip_max_nodes=options.nodes)
        if options.start is not None:
            highs.setSolution(len(options.start), self._everything, options.start)
        highs.cbMipImprovingSolution.clear()
        highs.cbMipImprovingSolution += lambda event: found(np.array(event.data_out.mip_solution))
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == _Status.kInfeasible or (
            status == _Status.kUnboundedOrInfeasible and self._bounded
        ):
            return Solution("infeasible")
        feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
        x = np.array(highs.getSolution().col_value) if feasible else None
        if status == _Status.kOptimal:
            duals = np.array(highs.getSolution().row_dual) if self._relaxed else None
            return Solution("optimal", x, info.objective_function_value - options.gap, duals)
        searched = status in (_Status.kTimeLimit, _Status.kSolutionLimit) and not self._relaxed
        return Solution("stopped", x, info.mip_dual_bound if searched else None)

    def _note(self, status: highspy.HighsStatus) -> None:
        self._accepted &= status != highspy.HighsStatus.kError

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
