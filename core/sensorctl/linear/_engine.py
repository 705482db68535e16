"""The little that an integer-programming library has to provide."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, Protocol

import attrs

from sensorctl._protocols.arrays import BoolArray, FloatArray
from sensorctl._protocols.program import Rows


@attrs.frozen(eq=False)
class Columns:
    """Minimise `cost @ x` between `lower` and `upper`."""

    cost: FloatArray
    lower: FloatArray
    upper: FloatArray
    integer: BoolArray


@attrs.frozen(eq=False)
class SolveOptions:
    """Stop after `seconds` or `nodes`, or once within the absolute `gap`. `start` is feasible."""

    seconds: float
    start: FloatArray | None = None
    gap: float = 0.0
    nodes: int | None = None


@attrs.frozen(eq=False)
class Solution:
    """The best `x` found, and a proved lower `bound` on the cost.

    With no integer column, give each row's dual value too, if the library has them. The bound is
    then checked from those, and they help to shrink the search that follows.
    """

    status: Literal["optimal", "infeasible", "stopped"]
    x: FloatArray | None = None
    bound: float | None = None
    duals: FloatArray | None = None


class Engine(Protocol):
    """One model in one library. It runs in a process of its own, which is killed if it overruns.

    `solve` may be called again after `add_rows`; with no integer column it should then resume
    from its last basis. It may pass improving solutions to `found` as it goes.
    """

    def __init__(self, columns: Columns, seed: int) -> None:
        """Begin a model with these columns and no rows. The seed is below 2**30."""

    def add_rows(self, rows: Rows) -> None:
        """Add constraints."""

    def solve(self, effort: SolveOptions, found: Callable[[FloatArray], None]) -> Solution:
        """Minimise the cost, for as long as `effort` allows."""


# Earlier names.
Answer, Effort = Solution, SolveOptions
