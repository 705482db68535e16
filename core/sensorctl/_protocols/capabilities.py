"""The views of an objective through which solvers see it. A solver tests with `isinstance`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol, runtime_checkable

from sensorctl._protocols.arrays import BoolArray, FloatArray, IntArray
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.task import Task

if TYPE_CHECKING:
    from sensorctl._protocols.program import Cover, Program


class State(Protocol):
    """A placement that changes one site at a time. Gains and losses are never negative."""

    @property
    def value(self) -> float:
        """The objective's value for the sites chosen now."""

    def add(self, site: int) -> None:
        """Choose a site that is not chosen."""

    def drop(self, site: int) -> None:
        """Give up a chosen site."""

    def gains(self, sites: IntArray) -> FloatArray:
        """How much the value would improve on adding each of these unchosen sites alone."""

    def losses(self, sites: IntArray) -> FloatArray:
        """How much the value would worsen on dropping each of these chosen sites alone."""


@runtime_checkable
class Incremental(Objective, Protocol):
    """Gains of adding and dropping sites, in bulk: for greedy and local search."""

    @property
    def submodular(self) -> bool:
        """Whether a site's gain never grows as others are added."""

    def start(self) -> State:
        """A new state with no sensors."""


@runtime_checkable
class Linear(Objective, Protocol):
    """A solver-neutral integer program: for CBC, HiGHS and the like.

    An optional method, `program_refusal(task)`, says why a task has no practical program, or None.
    """

    def program(self, task: Task) -> Program:
        """The objective's own columns and rows. The task's constraints are added by the solver."""


@runtime_checkable
class Coverable(Objective, Protocol):
    """Targets that amount to covering rows, which reduce well and suit local search."""

    def cover(self, target: float, allowed: BoolArray) -> Cover | None:
        """Rows that a placement of allowed sites meets exactly when it reaches the target.

        None where no such rows exist, as for most targets short of the best reachable.
        """


@runtime_checkable
class Bottleneck(Coverable, Protocol):
    """A worst-case objective: every target is a cover, so solvers bisect over its levels."""

    def levels(self) -> FloatArray:
        """Every value that the objective can take, best first."""


@runtime_checkable
class Piecewise(Objective, Protocol):
    """An objective that is hard as a whole, but easy once a threshold is known, as CVaR is.

    Each placement has its own threshold, which is among `thresholds()` and no worse than its value.
    """

    def thresholds(self, allowed: BoolArray) -> FloatArray:
        """Best first."""

    def relaxed(self, best: float, worst: float) -> Objective:
        """No worse than this one for placements with a threshold in the range; equal at a point."""
