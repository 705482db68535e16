"""The Objective protocol: what a placement is worth."""

from __future__ import annotations

from typing import Literal, Protocol, TypeAlias

from sensorctl._protocols.errors import SensorctlError
from sensorctl._protocols.sites import Placement

Sense: TypeAlias = Literal["min", "max"]


class Objective(Protocol):
    """What a placement is worth. Adding a sensor never makes the value worse.

    Three optional attributes refine it:

    - `perfect`: the value if every event were sensed at once. Percentage targets run from the
      value of no sensors to this. Without it, the value of all sites serves.
    - `tie_break`: another Objective, which decides among placements of equal value.
    - `guide`: a submodular Incremental objective that heuristics follow where this one has
      plateaus.
    """

    @property
    def sense(self) -> Sense:
        """`min` if a lower value is better, and `max` if a higher one is."""

    def value(self, placement: Placement) -> float:
        """The truth, written plainly. Every capability must agree with it."""


def sign(objective: Objective) -> float:
    """The factor that turns the objective's values into something to minimise."""
    if objective.sense not in ("min", "max"):
        name = type(objective).__name__
        raise SensorctlError(f"the sense of {name} is {objective.sense!r}, not 'min' or 'max'")
    return 1.0 if objective.sense == "min" else -1.0
