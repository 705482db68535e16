"""Solver-neutral integer programs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sensorctl._protocols.arrays import BoolArray, FloatArray, IntArray, as_floats
from sensorctl._protocols.sites import Placement


def _as_csr(matrix: Any) -> sparse.csr_array:
    return sparse.csr_array(matrix, dtype=np.float64)


def per_row(default: float, convert: Callable[[Any], Any]) -> Any:
    """An attrs field with a value for each row of `self.matrix`; one number or None fills it."""

    def spread(values: Any, owner: Any) -> Any:
        values = default if values is None else values
        return convert(np.broadcast_to(values, owner.matrix.shape[:1]).copy())

    return attrs.field(default=None, converter=attrs.Converter(spread, takes_self=True))


@attrs.frozen(eq=False, init=False)
class Rows:
    """`lower <= matrix @ x <= upper`. A single number serves for every row."""

    matrix: sparse.csr_array = attrs.field(converter=_as_csr)
    lower: FloatArray = per_row(-np.inf, as_floats)
    upper: FloatArray = per_row(np.inf, as_floats)

    def __init__(self, matrix: Any, lower: Any = None, upper: Any = None) -> None:
        self.__attrs_init__(matrix, lower, upper)

    def __len__(self) -> int:
        return len(self.lower)

    @classmethod
    def stack(cls, parts: Sequence[Rows]) -> Rows:
        """The rows of all these parts, in turn."""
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
