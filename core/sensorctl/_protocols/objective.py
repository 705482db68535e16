"""The Objective protocol: what a placement is worth."""

from __future__ import annotations

from typing import Literal, Protocol, TypeAlias

import numpy as np

from sensorctl._errors import SensorctlError
from sensorctl._protocols.arrays import BoolArray
from sensorctl._protocols.sites import Placement, Sites

Sense: TypeAlias = Literal["min", "max"]


class Objective(Protocol):
    """What a placement is worth. Adding a sensor never makes the value worse.

    Optional attributes refine it:

    - `perfect`: the value if every event were sensed at once. Percentage targets run from the
      value of no sensors to this. Without it, the value of all sites serves.
    - `tie_break`: another Objective, which decides among placements of equal value.
    - `guide`: a submodular Incremental objective that heuristics follow where this one has
      plateaus.
    - `monotone`: False for the rare measure that a sensor can make worse. It must state `perfect`.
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


def perfect_value(objective: Objective, sites: Sites) -> float:
    """The value if every event were sensed at once."""
    stated = getattr(objective, "perfect", None)
    return objective.value(Placement(np.flatnonzero(~sites.free))) if stated is None else stated


def best_reachable(objective: Objective, sites: Sites, allowed: BoolArray) -> float:
    """A value that no placement on the allowed sites beats."""
    if (sites.free & allowed).any() or not getattr(objective, "monotone", True):
        return perfect_value(objective, sites)
    return objective.value(Placement(np.flatnonzero(allowed)))
