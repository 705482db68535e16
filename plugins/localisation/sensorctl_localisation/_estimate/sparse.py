"""Explaining some readings by a few of many possible causes, such as leaks or shut pipes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sensorctl.plugin import FloatArray

_SWEEPS, _ALTERNATIVES = 3, 3


def log_odds(scores: FloatArray, information: FloatArray, size: FloatArray | float) -> FloatArray:
    """Twice the logarithm of the odds on a cause whose size is about `size`, against none.

    `scores` over `information` is its best size; if that is negative, it explains nothing.
    """
    spread = np.maximum(information, 0) * size**2
    return np.asarray((np.maximum(scores, 0) * size) ** 2 / (1 + spread) - np.log1p(spread))


class Causes(NamedTuple):
    """The columns that are `chosen`, their `sizes`, and the `gain` in `log_odds` from them all."""

    chosen: list[int]
    sizes: FloatArray
    gain: float


class Search:
    """`readings` have unit noise. A column of `effects` is what a cause of a usual size adds."""

    def __init__(self, readings: FloatArray, effects: FloatArray) -> None:
        self._effects, self._scores = effects, readings @ effects
        self._information = (effects**2).sum(axis=0)

    def _solved(self, chosen: Sequence[int]) -> tuple[FloatArray, FloatArray]:
        own = self._effects[:, chosen]
        return own, np.linalg.inv(own.T @ own + np.eye(len(chosen)))

    def _beside(self, others: Sequence[int]) -> tuple[FloatArray, FloatArray]:
        own, inverse = self._solved(others)
        shared = own.T @ self._effects
        explained = inverse @ shared
        scores = self._scores - self._scores[list(others)] @ explained
        return scores, self._information - (shared * explained).sum(axis=0)

    def odds(self, others: Sequence[int]) -> FloatArray:
        """The `log_odds` of each cause, given these others at whatever sizes."""
        return log_odds(*self._beside(others), 1.0)

    def sizes(self, others: Sequence[int]) -> FloatArray:
        """The best size of each cause, likewise."""
        scores, information = self._beside(others)
        return scores.clip(0) / (information + 1)

    def deviations(self) -> FloatArray:
        """Of each cause's size, were it the only one."""
        return np.asarray(self._information.clip(1e-12) ** -0.5)

    def fit(self, chosen: Sequence[int]) -> Causes:
        inverse, scores = self._solved(chosen)[1], self._scores[list(chosen)]
        sizes = inverse @ scores
        gain = scores @ sizes + np.linalg.slogdet(inverse)[1]
        return Causes(list(chosen), sizes, float(gain) if (sizes > 0).all() else -np.inf)

    def improve(self, chosen: Sequence[int]) -> Causes:
        """Move each cause in turn to where it does best."""
        moved = list(chosen)
        for _ in range(_SWEEPS):
            before = list(moved)
            for place in range(len(moved)):
                moved[place] = int(self.odds(moved[:place] + moved[place + 1 :]).argmax())
            if moved == before:
                break
        return self.fit(moved)

    def extend(self, chosen: Sequence[int]) -> Causes:
        """With one more. The best single cause may stand between two real ones, so several
        unlike starts are tried."""
        odds, trials = self.odds(chosen), []
        norms = np.sqrt(self._information).clip(1e-12)
        for _ in range(_ALTERNATIVES):
            new = int(odds.argmax())
            trials.append(self.improve([*chosen, new]))
            likeness = self._effects[:, new] @ self._effects / norms / norms[new]
            odds = np.where(likeness > 0.9, -np.inf, odds)
        return max(trials, key=lambda causes: causes.gain)


def softened(odds: FloatArray, prior: FloatArray, sharpness: float) -> FloatArray:
    """Probabilities from `log_odds`, which count for this share of what they claim."""
    weights = prior * np.exp(np.maximum(sharpness / 2 * (odds - odds.max()), -200))
    return np.asarray(weights / weights.sum())
