"""The best account of some days in which nothing changed."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sensorctl.plugin import Context, FloatArray
from sensorctl_localisation._estimate.estimator import DATUM, GAIN, Estimator
from sensorctl_localisation._estimate.sensors import HEAD, Block, Sensors
from sensorctl_localisation._estimate.settling import (
    NEEDED,
    AnyEstimator,
    Fit,
    Shut,
    copied,
    diagnose,
    settle,
)
from sensorctl_localisation._estimate.unknowns import OLD_LEAKAGE, Unknowns
from sensorctl_network import Network

# Shares of the usual doubt about datums and settings, and deviations of leakage, to choose among.
_DOUBTS, _LEAKAGES = (0.03, 0.25, 1.0), (0.1, OLD_LEAKAGE)
_TRIAL_INSTANTS = 48
# In log odds: against a given pipe being shut, and what a pipe must show to be worth a trial.
_NONE_SHUT, _WORTH_A_TRIAL = 10.0, 2.0
_SHARPNESS, _LEAST_PROBABILITY, _RUNNERS_UP, _MOST_SUSPECTS = 0.5, 1e-3, 5, 20


class Calibration(NamedTuple):
    """`shut` has the alternatives for each pipe that is or may be throttled."""

    estimator: Estimator
    fit: Fit
    shut: list[Shut]

    @property
    def leaky(self) -> bool:
        return self.estimator.leakage == OLD_LEAKAGE


def calibrate(
    unknowns: Unknowns, sensors: Sensors, blocks: Sequence[Block], context: Context
) -> Calibration:
    """Choose the assumptions and find the gross errors on a day or so, and then fit every block."""
    counts = np.cumsum([len(block.times) for block in blocks])
    few = blocks[: max(4, int(np.searchsorted(counts, _TRIAL_INSTANTS)) + 1)]
    steps = itertools.count()

    def progress() -> None:
        context.progress("Fitting the model", next(steps), None)

    start = Estimator.of(unknowns, sensors)
    progress()
    settle(start, few, 3)
    settle(start, few, 2, learn=True)
    # A gross error is most plain where little else may be wrong, and can hide where much may.
    best, strict = best_assumptions(start, few), _assuming(start, _DOUBTS[0], _LEAKAGES[0])
    found = []
    same = best.errors[0] == strict.errors[0] and best.leakage == strict.leakage
    for each in [strict] if same else [strict, best]:
        settle(each, few, 1)
        estimator, shut = diagnose(each, few, progress, _WORTH_A_TRIAL)
        errors = len(estimator.throttled) + (estimator.errors != each.errors).sum()
        errors += (estimator.lasting != each.lasting).sum()
        found.append((settle(estimator, few, 1).cost + NEEDED * errors, estimator, shut))
    _, estimator, shut = min(found, key=lambda each: each[0])
    estimator = best_assumptions(estimator, few)
    progress()
    settle(estimator, blocks, 1, learn=True)
    progress()
    return Calibration(estimator, settle(estimator, blocks, 2), shut)


def _assuming(estimator: AnyEstimator, doubt: float, leakage: float) -> AnyEstimator:
    """A copy, in which gross errors stay as they are."""
    trial, unknowns = copied(estimator), estimator.unknowns
    usual = np.where(estimator.sensors.kinds == HEAD, DATUM, GAIN)
    trial.errors = np.where(trial.errors > usual, trial.errors, doubt * usual)
    free = (trial.lasting > unknowns.lasting) | ~unknowns.fixed
    trial.lasting = np.where(free, trial.lasting, doubt * unknowns.lasting)
    trial.belief.mean[trial.belief.parts["leakage"]] *= trial.leakage / leakage
    trial.leakage = leakage
    return trial


def best_assumptions(estimator: AnyEstimator, blocks: Sequence[Block]) -> AnyEstimator:
    """Little doubt and no leakage, unless the readings clearly ask for more."""
    trials = [_assuming(estimator, *each) for each in itertools.product(_DOUBTS, _LEAKAGES)]
    costs = [
        settle(trial, blocks, 1).cost + NEEDED / 2 * (trial.leakage == OLD_LEAKAGE) + rank
        for rank, trial in enumerate(trials)
    ]
    return trials[np.argmin(costs)]


def suspects(shut: Sequence[Shut], network: Network) -> list[dict[str, object]]:
    """The links that may be shut or throttled, likeliest first."""
    found: dict[int, tuple[float, float]] = {}
    for group in shut:
        odds: FloatArray = np.array([*group.odds, _NONE_SHUT])
        # The surer that some pipe is shut, the more the model's other errors blur which.
        sharpness = _SHARPNESS / (1 + max(odds.max(), 0) / 500)
        weights = np.exp(sharpness / 2 * (odds - odds.max()))
        weights[-1] *= len(group.links)
        for link, weight, opening in zip(group.links, weights, group.openings, strict=False):
            if opening < 0.7:
                found[link] = max(found.get(link, (0, 0)), (weight / weights.sum(), opening))
    ranked = sorted(found.items(), key=lambda each: -each[1][0])
    helpful = {k for group in shut for k, odds in zip(*group[:2], strict=True) if odds > NEEDED}
    return [
        {
            "id": network.link_ids[link],
            "probability": float(f"{probability:.3g}"),
            "opening": round(max(float(opening), 0), 2),
        }
        for rank, (link, (probability, opening)) in enumerate(ranked)
        if probability >= _LEAST_PROBABILITY or (rank < _RUNNERS_UP and link in helpful)
    ][:_MOST_SUSPECTS]
