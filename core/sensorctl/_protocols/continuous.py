"""The capability of objectives whose sensors can go anywhere."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import attrs

from sensorctl._protocols.arrays import BoolArray, FloatArray, IntArray
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.sites import Placement

if TYPE_CHECKING:
    from scipy import sparse


@attrs.frozen(eq=False)
class Peaks:
    """Good positions for one device, best first, their gains, and a proved bound on any gain.

    A search above a floor may add a `discount` for each piece: with the prices multiplied by it,
    no position gains more than the floor.
    """

    positions: FloatArray
    gains: FloatArray
    bound: float
    discount: FloatArray | None = None


class Finder(Protocol):
    """Solves the single-device problem, to a relative `tolerance` or until `stop()` is true."""

    def best(self, site: int, tolerance: float, stop: Callable[[], bool]) -> Peaks:
        """The best position for a device of this site, fixed or free; none if it gains nothing."""

    def peaks(self, site: int, floor: float, tolerance: float, stop: Callable[[], bool]) -> Peaks:
        """The best position in each neighbourhood where a free device can gain over `floor`."""

    def add(self, site: int, position: FloatArray) -> None:
        """From now on, what this device reaches gains nothing."""


class Demand(Protocol):
    """What there is to gain, in pieces. A piece's worth is spread evenly over it."""

    @property
    def worth(self) -> FloatArray:
        """What each piece adds to the value once it is reached."""

    def shares(self, placement: Placement) -> sparse.csr_array:
        """Pieces by devices: the share of the piece that the device reaches."""

    def divided(self, at: Placement, size: float | None = None) -> tuple[Demand, IntArray]:
        """Smaller pieces, and the piece that each came from.

        Each device of `at` reaches a new piece wholly or not at all. With `size`, pieces are also
        about that fraction of a device's reach, or less.
        """

    def finder(self, prices: FloatArray | None = None) -> Finder:
        """A search in which each piece counts for its worth times its price."""


@runtime_checkable
class Continuous(Objective, Protocol):
    """The value is the worth of the demand that any device reaches, and is maximised.

    A free site's device can stand at any fixed site of its type, and does the same there.
    """

    def unmet(self, placement: Placement) -> Demand:
        """The demand that this placement leaves."""

    def evened(self) -> Continuous:
        """The same demand and total, spread evenly: a better guide to reaching all of it."""

    def settle(
        self,
        placement: Placement,
        movable: BoolArray,
        heat: float,
        effort: float,
        seed: int,
        stop: Callable[[], bool],
    ) -> Placement:
        """Move devices jointly towards a better value nearby.

        Early on, a move may lose about `heat` times what a typical device gains. An `effort` of 1
        is a quick pass.
        """
