"""A model as an engine gets it: no fixed columns, idle rows or vanishing coefficients."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.program import Rows
from sensorctl.linear._engine import Columns, Solution, SolveOptions

# Coefficients this small beside their row's largest wreck an engine's scaling, and CBC then calls
# a solution optimal that is not.
_VANISHING = 1e-9
_DUAL_NOISE = 1e-9


@attrs.frozen(eq=False)
class CheckedSolution(Solution):
    """A solution on all columns. With `reduced_costs`, they and the bound rest on duality alone."""

    reduced_costs: FloatArray | None = None


class Compact:
    def __init__(self, full: Columns) -> None:
        self._kept = full.lower != full.upper
        # Engines need a column to solve for, and an integer one to know that this is no relaxation.
        self._kept[np.argmax(full.integer)] = True
        self._fixed = np.where(self._kept, 0, full.lower)
        self._offset = float(full.cost @ self._fixed)
        self.columns = Columns(*(each[self._kept] for each in attrs.astuple(full, recurse=False)))
        self._rows: list[Rows] = []

    def add_rows(self, full: Rows) -> Rows:
        """The rows to pass on, which every solution of the given ones meets."""
        taken, matrix = full.matrix @ self._fixed, full.matrix[:, np.flatnonzero(self._kept)]
        rows = np.repeat(np.arange(len(full)), np.diff(matrix.indptr))
        largest = np.zeros(len(full))
        np.maximum.at(largest, rows, np.abs(matrix.data))
        bounded = np.isfinite(self.columns.upper - self.columns.lower)[matrix.indices]
        dust = matrix.copy()
        dust.data *= bounded & (np.abs(matrix.data) < _VANISHING * largest[rows])
        matrix = matrix - dust
        least, most = self._activity(dust)
        lower, upper = full.lower - taken - most, full.upper - taken - least
        least, most = self._activity(matrix)
        live = (least < lower) | (most > upper)
        self._rows.append(Rows(matrix[live], lower[live], upper[live]))
        return self._rows[-1]

    def options(self, full: SolveOptions) -> SolveOptions:
        return full if full.start is None else attrs.evolve(full, start=full.start[self._kept])

    def expand(self, x: FloatArray) -> FloatArray:
        return self._spread(x) + self._fixed

    def checked(self, found: Solution) -> CheckedSolution:
        bound, rates = (found.bound, None) if found.duals is None else self._by_duality(found.duals)
        return CheckedSolution(
            found.status,
            None if found.x is None else self.expand(found.x),
            None if bound is None else bound + self._offset,
            reduced_costs=None if rates is None else self._spread(rates),
        )

    def _by_duality(self, duals: FloatArray) -> tuple[float, FloatArray]:
        """Any prices on the rows give a valid bound, however the engine came by them."""
        rows, columns = Rows.stack(self._rows), self.columns
        sides = np.where(duals > 0, rows.lower, rows.upper)
        duals = np.where(np.isfinite(sides), duals, 0)
        rates = columns.cost - rows.matrix.T @ duals
        ends = np.where(rates > 0, columns.lower, columns.upper)
        rates[~np.isfinite(ends) & (np.abs(rates) < _DUAL_NOISE)] = 0
        priced, rated = duals != 0, rates != 0
        return float(duals[priced] @ sides[priced] + rates[rated] @ ends[rated]), rates

    def _activity(self, matrix: sparse.csr_array) -> tuple[FloatArray, FloatArray]:
        """The least and the most that each row can come to."""
        rising, falling = matrix.multiply(matrix > 0), matrix.multiply(matrix < 0)
        lower, upper = self.columns.lower, self.columns.upper
        return rising @ lower + falling @ upper, rising @ upper + falling @ lower

    def _spread(self, values: FloatArray) -> FloatArray:
        full = np.zeros(len(self._kept))
        full[self._kept] = values
        return full
