"""A model without its fixed columns and idle rows, which engines would load only to discard."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl._arrays import FloatArray
from sensorctl.linear._engine import Answer, Columns, Effort
from sensorctl.linear._program import Rows


class Compact:
    def __init__(self, full: Columns) -> None:
        self._kept = full.lower != full.upper
        # Engines need a column to solve for, and an integer one to know that this is no relaxation.
        self._kept[np.argmax(full.integer)] = True
        self._fixed = np.where(self._kept, 0, full.lower)
        self._offset = float(full.cost @ self._fixed)
        self.columns = Columns(*(each[self._kept] for each in attrs.astuple(full, recurse=False)))

    def rows(self, full: Rows) -> Rows:
        taken, matrix = full.matrix @ self._fixed, full.matrix[:, np.flatnonzero(self._kept)]
        matrix.eliminate_zeros()
        rising, falling = matrix.multiply(matrix > 0), matrix.multiply(matrix < 0)
        least = taken + rising @ self.columns.lower + falling @ self.columns.upper
        most = taken + rising @ self.columns.upper + falling @ self.columns.lower
        live = (least < full.lower) | (most > full.upper)
        return Rows(matrix[live], (full.lower - taken)[live], (full.upper - taken)[live])

    def effort(self, full: Effort) -> Effort:
        return full if full.start is None else attrs.evolve(full, start=full.start[self._kept])

    def solution(self, x: FloatArray) -> FloatArray:
        return self._spread(x) + self._fixed

    def answer(self, found: Answer) -> Answer:
        return Answer(
            found.status,
            None if found.x is None else self.solution(found.x),
            None if found.bound is None else found.bound + self._offset,
            None if found.reduced_costs is None else self._spread(found.reduced_costs),
        )

    def _spread(self, values: FloatArray) -> FloatArray:
        full = np.zeros(len(self._kept))
        full[self._kept] = values
        return full
