"""Testing for a change that the filter does not know of, and may have half absorbed.

This is the generalised likelihood ratio of Willsky and Jones, for changes that have been growing
exponentially at each of a few rates. That one shape is close to both a step and a ramp, and needs
no list of onsets: the past is just scaled down as time goes by.
"""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_localisation._estimate.belief import Update

DAYS = np.array([0.7, 3.0, 12.0])


@attrs.define(eq=False)
class Trends:
    """For each rate: the `scores` of a unit change along each column, their `information`, and
    the `responses` of the filter's unknowns to it so far."""

    scores: FloatArray = attrs.field(factory=lambda: np.zeros((len(DAYS), 0)))
    information: FloatArray = attrs.field(factory=lambda: np.zeros((len(DAYS), 0, 0)))
    responses: FloatArray = attrs.field(factory=lambda: np.zeros((len(DAYS), 0, 0)))

    def insert(self, place: int, count: int) -> None:
        """More columns."""
        places = [place] * count
        self.scores = np.insert(self.scores, places, 0, 1)
        self.information = np.insert(np.insert(self.information, places, 0, 1), places, 0, 2)
        self.responses = np.insert(self.responses, places, 0, 2)

    def cover(self, unknowns: int) -> None:
        if more := unknowns - self.responses.shape[1]:
            self.responses = np.pad(self.responses, ((0, 0), (0, more), (0, 0)))

    def keep(self, unknowns: IntArray) -> None:
        self.responses = self.responses.take(unknowns, axis=1)

    def wait(self, days: float, kept: FloatArray, sizes: IntArray, rates: IntArray) -> None:
        shrink = np.exp(-days / DAYS)
        self.scores *= shrink[:, None]
        self.information *= shrink[:, None, None] ** 2
        self.responses *= (shrink[:, None] * kept)[:, :, None]
        self.responses[:, sizes] += days * self.responses[:, rates]

    def take(self, update: Update, effects: FloatArray | float) -> None:
        """`effects` are what each column's change does to the update's readings."""
        for rate, responses in enumerate(self.responses):
            surprise = effects - update.design @ responses
            weighed = update.precision @ surprise
            self.scores[rate] += update.pull @ surprise
            self.information[rate] += surprise.T @ weighed
            responses += update.spread.T @ weighed

    def account_for(self, change: FloatArray) -> None:
        """The filter has been told of this change, so it is evidence of no other."""
        for rate, information in enumerate(self.information):
            shared = information @ change
            if (own := change @ shared) > 0:
                self.scores[rate] -= shared * (self.scores[rate] @ change) / own
                self.responses[rate] -= np.outer(self.responses[rate] @ change, shared / own)
                information -= np.outer(shared, shared / own)
