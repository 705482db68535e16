"""Solver-neutral integer programs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sensorctl._arrays import BoolArray, FloatArray, IntArray, as_floats
from sensorctl._sites import Placement


def _as_csr(matrix: Any) -> sparse.csr_array:
    return sparse.csr_array(matrix, dtype=np.float64)


def _per_row(values: Any, rows: Any) -> FloatArray:
    return np.broadcast_to(as_floats(values), rows.matrix.shape[:1]).copy()


@attrs.frozen(eq=False)
class Rows:
    """`lower <= matrix @ x <= upper`. A single number serves for every row."""

    matrix: sparse.csr_array = attrs.field(converter=_as_csr)
    lower: FloatArray = attrs.field(
        default=-np.inf, converter=attrs.Converter(_per_row, takes_self=True)
    )
    upper: FloatArray = attrs.field(
        default=np.inf, converter=attrs.Converter(_per_row, takes_self=True)
    )

    def __len__(self) -> int:
        return len(self.lower)

    @classmethod
    def stack(cls, parts: Sequence[Rows]) -> Rows:
        return cls(
            sparse.vstack([part.matrix for part in parts], format="csr"),
            np.concatenate([part.lower for part in parts]),
            np.concatenate([part.upper for part in parts]),
        )


@attrs.frozen(eq=False, kw_only=True)
class Program:
    """An objective as an integer program, whose value is `offset + value @ x`.

    The first columns, one per site, count the sensors there; the objective's own follow. With the
    sites' columns fixed, the best value that the rest allow must be the objective's value.

    `separate(x)` gives valid rows that `x`, whole or fractional, violates, or None: at a whole `x`
    that it passes, the program must not overrate the placement. `encode` turns a placement into a
    full `x`, for warm starts. `decode` reads one back, and is needed only for free sites.
    """

    lower: FloatArray
    upper: FloatArray
    integer: BoolArray
    rows: Rows
    value: FloatArray
    offset: float = 0.0
    separate: Callable[[FloatArray], Rows | None] | None = None
    encode: Callable[[Placement], FloatArray] | None = None
    decode: Callable[[FloatArray], Placement] | None = None


@attrs.frozen(eq=False)
class Cover:
    """Row i of the 0/1 matrix needs `need[i]` of its sites."""

    matrix: sparse.csr_array
    need: IntArray
