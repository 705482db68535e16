"""The things that the watch follows once it has met them: leaks, faulty sensors and shut pipes."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_localisation._estimate.belief import Belief
from sensorctl_localisation._estimate.sparse import softened
from sensorctl_localisation._estimate.unknowns import Unknowns

LEAK, SENSOR, PIPE, INPUT = "leak", "sensor", "pipe", "input"
_COORDINATES = 16
_FIRST_JUNCTIONS = 120
_WEAKEST = 0.2
# The model is never quite right, so the evidence counts for less than it claims.
_SHARPNESS, _FED_BACK, _BLUR = 0.5, 0.2, 1e-3


@attrs.define(eq=False, kw_only=True)
class Whereabouts:
    """Where a leak is, as the filter can hold it.

    Each junction has `coordinates`, which are alike where leaks look alike. The filter estimates
    the leak's coordinates, a unit of which moves its flow by a column of `directions`. What the
    readings say of them is weighed at every point along the pipes, with its `prior`; and the filter
    is given the normal distribution that is most like the answer, as a `precision` and a `pull`.
    This is expectation propagation: the place is never fixed, and other leaks allow for its doubt.

    Size and place would be traded against each other if a leak showed more strongly at one junction
    than at the next. So each junction's effect is divided by its `gains`, and the filter's size is
    how strongly the leak shows. `shares` are each junction's flow for a unit of that size.
    """

    gains: FloatArray
    coordinates: FloatArray
    directions: FloatArray
    prior: FloatArray
    precision: FloatArray
    pull: FloatArray
    shares: FloatArray

    @classmethod
    def of(cls, unknowns: Unknowns, odds: FloatArray, features: FloatArray) -> Whereabouts:
        """From each junction's `log_odds`, and a row of what a leak there does."""
        gains = np.linalg.norm(features, axis=1) + 1e-30
        gains = (gains / gains[odds.argmax()]).clip(_WEAKEST)
        points, lengths, odds = unknowns.points, unknowns.lengths, unknowns.points @ odds
        wanted, sharpness = min(_FIRST_JUNCTIONS, len(features) / 4), _FED_BACK
        for _ in range(60):
            weights = (prior := softened(odds, lengths, sharpness)) @ points
            if np.exp(-weights @ np.log(weights + 1e-300)) >= wanted:
                break
            sharpness *= 0.7
        patterns = features / gains[:, None]
        centred = patterns - weights @ patterns
        values, vectors = np.linalg.eigh(centred.T @ (centred * weights[:, None]))
        kept = np.flatnonzero(values > 1e-9 * values[-1] + 1e-30)[::-1][:_COORDINATES]
        coordinates = centred @ (vectors[:, kept] / np.sqrt(values[kept]))
        directions = points.T @ (prior[:, None] * (points @ coordinates))
        return cls(
            gains=gains,
            coordinates=coordinates,
            directions=directions / gains[:, None],
            prior=prior,
            precision=np.eye(len(kept)),
            pull=np.zeros(len(kept)),
            shares=softened(odds, lengths, _SHARPNESS / 2) @ points / gains,
        )

    def weigh(
        self, unknowns: Unknowns, belief: Belief, which: IntArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each junction's probability, and what the filter's precision and pull should gain."""
        precision, pull = belief.evidence(which, self.precision)
        blur = np.linalg.inv(np.eye(len(which)) + _BLUR * precision)
        precision, pull = blur @ precision, blur @ (pull - self.pull)
        places = unknowns.points @ self.coordinates
        odds = 2 * places @ pull - (places @ precision * places).sum(axis=1)
        probabilities = softened(odds, self.prior, _SHARPNESS)
        self.shares = probabilities @ unknowns.points / self.gains
        cautious = softened(odds, self.prior, _FED_BACK)
        centred = places - (mean := cautious @ places)
        spread = centred.T @ (centred * cautious[:, None]) + _BLUR * np.eye(len(mean))
        before = self.precision, self.pull
        self.precision = np.linalg.inv(spread)
        self.pull = self.precision @ mean
        return (
            unknowns.by_junction(probabilities),
            self.precision - before[0],
            self.pull - before[1],
        )


@attrs.define(eq=False, kw_only=True)
class Track:
    """A change of some `kind`. `index` is its sensor, link or input. Its size, times `unit`, is a
    leak's flow at the usual pressure, a sensor's error, or how far a pipe is shut; `sign` is -1 for
    a fall in outflow. While it is `followed`, the filter holds its size and growth under its
    `name`. A leak that is not `growing` is held steady, so that it cannot hide a new one nearby.

    Times are in seconds: it was `met` when the readings first showed it, and `noticed` when they
    left no doubt. `history` has rows of a time, the size and its deviation.
    """

    name: str
    kind: str
    index: int = -1
    sign: int = 1
    sudden: bool
    began: int
    met: int
    changed: int
    noticed: int | None = None
    ended: int | None = None
    growing: bool
    followed: bool = True
    history: FloatArray = attrs.field(factory=lambda: np.zeros((0, 3)))
    whereabouts: Whereabouts | None = None
    unit: float = 1.0
    probabilities: FloatArray = attrs.field(factory=lambda: np.zeros(0))

    @property
    def peak(self) -> float:
        """The greatest size that it has surely had."""
        return float((np.abs(self.history[:, 1]) - 2 * self.history[:, 2]).max(initial=0))
