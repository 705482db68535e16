"""SCIP, through PySCIPOpt."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pyscipopt

from sensorctl.linear import Columns, Rows, Solution, SolveOptions
from sensorctl.plugin import FloatArray

# SCIP takes larger costs or coefficients for too large to compute with.
_LARGEST = 1e15


def _finite(side: float) -> float | None:
    return float(side) if np.isfinite(side) else None


class Scip:
    def __init__(self, columns: Columns, seed: int) -> None:
        self._model: Any = pyscipopt.Model()
        self._model.hideOutput()
        self._model.setParam("randomization/randomseedshift", seed)
        self._model.setParam("numerics/feastol", 1e-7)
        ends = np.where(columns.cost > 0, columns.lower, columns.upper)
        self._bounded = np.isfinite(ends[columns.cost != 0]).all()
        self._accepted = bool((np.abs(columns.cost) < _LARGEST).all())
        costs = np.where(self._accepted, columns.cost, 0)
        self._columns = [
            self._model.addVar(
                lb=_finite(low), ub=_finite(up), obj=cost, vtype="I" if whole else "C"
            )
            for cost, low, up, whole in zip(
                costs, columns.lower, columns.upper, columns.integer, strict=True
            )
        ]

    def add_rows(self, rows: Rows) -> None:
        self._accepted &= bool((np.abs(rows.matrix.data) < _LARGEST).all())
        if not self._accepted:
            return
        self._model.freeTransform()
        matrix = rows.matrix
        for row, (lower, upper) in enumerate(zip(rows.lower, rows.upper, strict=True)):
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            terms = zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True)
            total = pyscipopt.quicksum(value * self._columns[column] for value, column in terms)
            if np.isfinite(lower) or np.isfinite(upper):
                self._model.addCons(pyscipopt.ExprCons(total, _finite(lower), _finite(upper)))

    def solve(self, options: SolveOptions, found: Callable[[FloatArray], None]) -> Solution:
        if not self._accepted:
            return Solution("stopped", options.start)
        model = self._model
        nodes = -1 if options.nodes is None else options.nodes
        model.setParams(
            {
                "limits/time": min(options.seconds, 1e20),
                "limits/absgap": options.gap,
                "limits/nodes": nodes,
            }
        )
        if options.start is not None:
            start = model.createSol()
            for column, value in zip(self._columns, options.start, strict=True):
                model.setSolVal(start, column, value)
            model.addSol(start)
        model.optimizeNogil()
        status = model.getStatus()
        if status == "infeasible" or (status == "inforunbd" and self._bounded):
            return Solution("infeasible")
        if status in ("inforunbd", "unbounded"):
            return Solution("stopped")
        x = np.array([model.getVal(each) for each in self._columns]) if model.getNSols() else None
        bound = None if model.isInfinity(abs(model.getDualbound())) else model.getDualbound()
        return Solution("optimal" if status in ("optimal", "gaplimit") else "stopped", x, bound)
