"""The estimate for two periods, between which one leak or two may have opened."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from sensorctl.plugin import Context, FloatArray
from sensorctl_localisation._estimate.calibration import best_assumptions
from sensorctl_localisation._estimate.estimator import Equations, Estimator
from sensorctl_localisation._estimate.setting import Guess
from sensorctl_localisation._estimate.sensors import Block, Sensors
from sensorctl_localisation._estimate.settling import Shut, diagnose, settle
from sensorctl_localisation._estimate.sparse import Causes, Search, softened
from sensorctl_localisation._estimate.summary import Summary
from sensorctl_localisation._estimate.unknowns import Unknowns

# In log odds: what a first leak must gain, and a second; and what makes a pipe worth a trial.
_FIRST, _SECOND, _WORTH_A_TRIAL = 25.0, 14.0, 7.0
_SECOND_SHARE = 0.01  # Of the first's gain, since a large leak's pattern is never quite right.
_ROUNDS, _SHARPNESS, _STRAYING = 3, 0.5, 0.25


@attrs.define(eq=False, kw_only=True)
class Comparing(Estimator):
    """From the `onset`, each junction loses its flow in `leaks`, give or take a smear with the
    deviation `straying`, which tells where those leaks should have been put."""

    onset: int = 0
    leaks: FloatArray = attrs.field(factory=lambda: np.zeros(1))
    straying: float = 1.0

    def priors(self) -> dict[str, FloatArray]:
        return super().priors() | {"straying": np.ones(len(self.junction_basis))}

    def guess(self, time: int) -> Guess:
        guess = super().guess(time)
        return guess._replace(leaks=guess.leaks + self.leaks * (time >= self.onset))

    def equations(self, summary: Summary, time: int) -> Equations:
        equations, belief = super().equations(summary, time), self.belief
        more = len(
            belief.add("straying", np.ones(len(self.junction_basis) - len(belief["straying"])))
        )
        design, readings = np.pad(equations.design, ((0, 0), (0, more))), equations.readings
        if time >= self.onset:
            design[:, belief.parts["straying"]] = self.straying * equations.leaks
            readings = readings - summary.leaks @ (self.leaks + np.zeros(summary.leaks.shape[1]))
        return equations._replace(design=design, readings=readings)

    def search(self, size: float) -> Search:
        """For leaks of about this size, in place of those that were assumed."""
        rows, readings = self.belief.as_readings(self.belief.parts["straying"], 1.0)
        effects = rows @ self.junction_basis / self.unknowns.scales / self.straying
        return Search(readings + (effects * self.leaks).sum(axis=1), effects * size)


class Leak(NamedTuple):
    """By junction: its probability, and the flow in m3/s were it there."""

    probabilities: FloatArray
    flows: FloatArray


class Compared(NamedTuple):
    """`misfit` is the mean squared surprise of the readings, with the leaks allowed for."""

    estimator: Comparing
    leaks: list[Leak]
    shut: list[Shut]
    misfit: float


def compare(
    unknowns: Unknowns, sensors: Sensors, blocks: Sequence[Block], onset: int, context: Context
) -> Compared:
    """Fit the model to both periods at once, with up to two leaks from the onset."""
    estimator = Comparing.of(unknowns, sensors)
    estimator.onset, size = onset, 2 * unknowns.leak_flow
    estimator.straying = size / float(np.linalg.norm(unknowns.scales))

    def place(estimator: Comparing, rounds: int, learn: bool = False) -> tuple[Search, Causes]:
        nonlocal size
        for _ in range(rounds):
            context.progress("Fitting the model to both periods", 0, None)
            settle(estimator, blocks, 1, learn)
            causes = _causes(search := estimator.search(size))
            flows = causes.sizes * size
            estimator.leaks = np.bincount(causes.chosen, flows, len(unknowns.scales)) * 1.0
        return search, causes

    place(estimator, _ROUNDS)
    size = max(unknowns.leak_flow, float(estimator.leaks.sum()))
    estimator.straying = _STRAYING * size / float(np.linalg.norm(unknowns.scales))
    estimator = best_assumptions(estimator, blocks)
    place(estimator, 1, learn=True)
    estimator, shut = diagnose(estimator, blocks, worth_a_trial=_WORTH_A_TRIAL)
    if len(estimator.throttled):
        estimator = best_assumptions(estimator, blocks)
    search, causes = place(estimator, 1 + 2 * bool(len(estimator.throttled)))
    lengths, leaks = unknowns.lengths @ unknowns.points, []
    for own in range(len(causes.chosen)):
        others = causes.chosen[:own] + causes.chosen[own + 1 :]
        odds = search.odds(others)
        # The larger the leak, the more the model's other errors bend its pattern.
        probabilities = softened(odds, lengths, _SHARPNESS / (1 + odds.max() / 2000))
        leaks.append(Leak(probabilities, search.sizes(others) * size))
    return Compared(estimator, leaks, shut, settle(estimator, blocks, 1).misfit)


def _causes(search: Search) -> Causes:
    one = search.extend([])
    two = search.extend(one.chosen)
    if two.gain > max(one.gain * (1 + _SECOND_SHARE), _FIRST) + _SECOND:
        return two
    return one if one.gain > _FIRST else search.fit([])
