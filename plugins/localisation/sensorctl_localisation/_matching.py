"""Weighing every junction against the drops that some sensors read.

Once whitened, the drops are a signature at some size, plus noise. The model's own error is the
part that no formula gives, so the sharpness of the probabilities and the limits of each finding
are set on the study's trials, as these same sensors would have read them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_localisation._instance import LeakStudy
from sensorctl_localisation._noise import Whitener

# A simulated size stands for flows within about half of its own, and the largest for any more.
_SIZE_PRECISION, _OPEN_PRECISION = 4.0, 0.25
# The noise is as stated, to the weight of this many readings; the misfit has the rest of the say.
_NOISE_WEIGHT = 10
# The share of a signature by which a fair model is wrong.
_MODEL_ERROR = 0.1
# Real towns are wrong in more ways than the trials are, so the limits have room to spare.
_COVERAGE, _SHARPEST, _MISFIT_ROOM = 0.92, 0.9, 2.0
_USUAL = 0.99
_CELLS_AT_ONCE, _CELLS_TO_CALIBRATE = 500_000, 5_000_000


class Fit(NamedTuple):
    """Of some sets of drops, one a row.

    `scores` are the logarithms of each leak's odds. `signal` is how much the best leak explains,
    in units of the noise, and `misfit` what it leaves, against what a sound leak would.
    """

    scores: FloatArray
    signal: FloatArray
    misfit: FloatArray


class Limits(NamedTuple):
    """`sharpness` multiplies the scores. A leak has more `signal`, and one leak less `misfit`."""

    sharpness: float
    signal: float
    misfit: float


class Matcher:
    """For the sensors at these `nodes`. `more` are further swings, which the readings show."""

    def __init__(
        self, study: LeakStudy, nodes: IntArray, noise: float, more: FloatArray | None = None
    ) -> None:
        self._study, self._nodes, self._noise = study, nodes, noise
        self._more = np.empty((0, len(nodes))) if more is None else more
        self._whiten = Whitener(np.vstack([study.swings[:, nodes], self._more]), noise)
        operations, sizes, leaks = study.flows.shape
        self._flows = study.flows.reshape(-1, leaks)
        self._signatures = self._whiten(study.drops[..., nodes].reshape(self._flows.size, -1))
        precisions = [_SIZE_PRECISION] * (sizes - 1) + [_OPEN_PRECISION]
        self._prior = np.repeat(precisions * operations, leaks)
        self._norms = (self._signatures**2).sum(axis=1) + self._prior

    def fit(self, drops: FloatArray) -> Fit:
        batches = np.array_split(drops, 1 + (len(drops) - 1) * len(self._norms) // _CELLS_AT_ONCE)
        parts = [self._fit(batch)[0] for batch in batches if len(batch)]
        return Fit(*map(np.concatenate, zip(*parts, strict=True)))

    def flows(self, drops: FloatArray) -> FloatArray:
        """The flow in m3/s that would best explain one set of drops, for each leak."""
        _, odds, scales = self._fit(drops[None])
        return np.asarray((odds * scales * self._flows)[0].sum(axis=0) / odds[0].sum(axis=0))

    def oddness(self, drops: FloatArray) -> FloatArray:
        """How far each sensor's drop lies from what the others' predict, in deviations."""
        alone = self._whiten(np.eye(len(drops)))
        return np.asarray(np.abs(alone @ self._whiten(drops)) / np.linalg.norm(alone, axis=1))

    def _fit(self, drops: FloatArray) -> tuple[Fit, FloatArray, FloatArray]:
        """With each simulated variant's odds within its leak, and its best scale."""
        read, count = self._whiten(drops), max(1, len(self._nodes))
        energy = (read**2).sum(axis=1)
        products = np.maximum(read @ self._signatures.T + self._prior, 0)
        scales = products / self._norms
        explained = products * scales - self._prior
        best = explained.max(axis=1)
        left, expected = energy - best, count + _MODEL_ERROR**2 * energy
        variance = (_NOISE_WEIGHT * expected / count + left) / (_NOISE_WEIGHT + count - 2)
        # A strong signature fits only at a narrow range of sizes, and so is less likely to.
        scores = (explained / variance[:, None] - np.log(self._norms / self._prior)) / 2
        scores = scores.reshape(len(drops), *self._flows.shape)
        top = scores.max(axis=1)
        odds = np.exp(np.maximum(scores - top[:, None], -50))
        fit = Fit(top + np.log(odds.sum(axis=1)), best / variance, left / expected)
        return fit, odds, scales.reshape(odds.shape)

    def try_out(self, count: int | None = None) -> tuple[Fit, Limits]:
        """The fit of the study's trial leaks, or of `count` of them, and the limits they set."""
        trials, random = self._study.trials, np.random.default_rng(0)

        def as_read(drops: FloatArray) -> FloatArray:
            shared = random.normal(size=(len(drops), len(self._more))) @ self._more
            return drops[:, self._nodes] + shared + random.normal(0, self._noise, shared.shape)

        rows = np.unique(
            np.linspace(0, len(trials.leaks) - 1, count or len(trials.leaks), dtype=int)
        )
        leaking, quiet = self.fit(as_read(trials.drops[rows])), self.fit(as_read(trials.quiet))
        return leaking, Limits(
            sharpness=_sharpness(self._study, leaking.scores, trials.leaks[rows]),
            signal=float(np.quantile(quiet.signal, _USUAL)),
            misfit=_MISFIT_ROOM * max(1.0, float(np.quantile(leaking.misfit, _USUAL))),
        )

    def limits(self) -> Limits:
        """From as many trials as can be tried in a moment."""
        return self.try_out(max(300, _CELLS_TO_CALIBRATE // len(self._norms)))[1]


def probabilities(study: LeakStudy, scores: FloatArray, sharpness: float) -> FloatArray:
    odds = np.exp(np.maximum(sharpness * (scores - scores.max(axis=-1, keepdims=True)), -80))
    return study.along_pipes(odds / odds.sum(axis=-1, keepdims=True))


def _sharpness(study: LeakStudy, scores: FloatArray, leaks: IntArray) -> float:
    """The most at which the 90% area holds enough of these leaks."""
    sharpness, allowed = _SHARPEST, (1 - _COVERAGE) * len(leaks)
    while sharpness > 0.01:
        chances = probabilities(study, scores, sharpness)
        own = chances[np.arange(len(leaks)), leaks]
        missed = chances.sum(axis=1, where=chances > own[:, None]) >= 0.9
        if missed.sum() <= allowed:
            break
        # A softer area holds what a sharper one did, so only the misses are tried again.
        scores, leaks, sharpness = scores[missed], leaks[missed], 0.9 * sharpness
    return sharpness
