"""The estimate for two periods, between which one leak or two may have opened."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np
from scipy.linalg import block_diag

from sensorctl.plugin import Context, FloatArray
from sensorctl_localisation._estimate.calibration import best_assumptions
from sensorctl_localisation._estimate.estimator import QUARTER, Equations, Estimator
from sensorctl_localisation._estimate.sensors import Block, Log, Sensors
from sensorctl_localisation._estimate.setting import Guess
from sensorctl_localisation._estimate.settling import Fit, Shut, diagnose, settle
from sensorctl_localisation._estimate.sparse import Causes, Search, log_odds, softened
from sensorctl_localisation._estimate.summary import Summary
from sensorctl_localisation._estimate.unknowns import Unknowns

# In log odds: what a first leak must gain, and a second; and what makes a pipe worth a trial.
_FIRST, _SECOND, _WORTH_A_TRIAL = 25.0, 14.0, 7.0
_SECOND_SHARE = 0.01  # Of the first's gain, since a large leak's pattern is never quite right.
_SMALLER_SHARE = 0.28  # Beside a leak, one much smaller cannot be told from a change in demand.
_EDGE, _SHORTEST = 8.0, 3 * 3600  # The price of a start or an end within a period; and seconds.
_MOST_ROWS, _MOST_JUNCTIONS = 1800, 400
_ROUNDS, _SHARPNESS, _STRAYING = 3, 0.5, 0.25


@attrs.define(eq=False, kw_only=True)
class Comparing(Estimator):
    """During the `spell`, each junction loses its flow in `leaks`, give or take a smear with the
    deviation `straying`, which tells where those leaks should have been put."""

    spell: tuple[float, float] = (np.inf, np.inf)
    leaks: FloatArray = attrs.field(factory=lambda: np.zeros(1))
    straying: float = 1.0

    def _within(self, time: int) -> bool:
        return bool(self.spell[0] <= time < self.spell[1])

    def priors(self) -> dict[str, FloatArray]:
        return super().priors() | {"straying": np.ones(len(self.junction_basis))}

    def guess(self, time: int) -> Guess:
        guess = super().guess(time)
        return guess._replace(leaks=guess.leaks + self.leaks * self._within(time))

    def equations(self, summary: Summary, time: int) -> Equations:
        equations, belief = super().equations(summary, time), self.belief
        more = len(
            belief.add("straying", np.ones(len(self.junction_basis) - len(belief["straying"])))
        )
        design, readings = np.pad(equations.design, ((0, 0), (0, more))), equations.readings
        if self._within(time):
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
    """`fit` is with the leaks allowed for, and
    `gain` is in log odds. Were there one leak, at each junction in turn, it would have these
    `flows` and `deviations`."""

    estimator: Comparing
    leaks: list[Leak]
    shut: list[Shut]
    fit: Fit
    gain: float
    flows: FloatArray
    deviations: FloatArray


def likeliest_spell(
    unknowns: Unknowns, sensors: Sensors, log: Log, second: int
) -> tuple[float, float]:
    """When a leak would best explain the readings. The `second` period begins at that time."""
    estimator, model = Estimator.of(unknowns, sensors), unknowns.model
    settle(estimator, [Block.of(own, sensors, model) for _, own in log.blocks(QUARTER)], 2)
    hours = len(np.unique(log.times // 3600))
    length = 3600 * -(-hours * len(sensors) // _MOST_ROWS)
    starts, found = [], []
    for start, own in log.blocks(length):
        block = Block.of(own, sensors, model)
        summary = estimator.follow(block, estimator.guess(start))[1]
        starts.append(start)
        found.append(estimator.equations(summary, start))
    belief, later = estimator.belief, np.array(starts) >= second - second % length
    design = np.vstack([_widened(each.design, len(belief.mean)) for each in found])
    rows = np.repeat(np.arange(len(found)), [len(each.readings) for each in found])
    variances = np.zeros(len(belief.mean))
    for part, own_variances in estimator.priors().items():
        variances[belief.parts[part]] = own_variances
    wander = design[:, belief.parts["wander"]]
    covariance = (design * variances) @ design.T + block_diag(*(each.noise for each in found))
    covariance -= wander @ wander.T * (later[rows, None] != later[rows])
    precision = np.linalg.inv(covariance)
    pull = precision @ np.concatenate([each.readings for each in found])
    basis = estimator.junction_basis / unknowns.scales
    sample = basis[:, :: 1 + basis.shape[1] // _MOST_JUNCTIONS]
    effects = np.vstack([_widened(each.leaks, len(basis)) for each in found]) @ sample
    edges, best = np.searchsorted(rows, np.arange(len(found) + 1)), (-np.inf, 0, 0)
    # Sums over blocks, from which those over any spell follow.
    scores = np.cumsum(np.vstack([0 * effects[:1], pull[:, None] * effects]), axis=0)[edges]
    pairs = np.zeros((len(edges), len(edges), sample.shape[1]))
    for block_number, own_rows in enumerate(map(slice, edges, edges[1:]), 1):
        terms = np.cumsum(precision[:, own_rows] @ effects[own_rows] * effects, axis=0)
        pairs[block_number] = pairs[block_number - 1] + np.vstack([0 * terms[:1], terms])[edges]
    whole = int(later.argmax()), len(found)
    for first, end in itertools.combinations(range(len(edges)), 2):
        if (end - first) * length >= _SHORTEST or (first, end) == whole:
            information = pairs[end, end] - 2 * pairs[first, end] + pairs[first, first]
            odds = log_odds(scores[end] - scores[first], information, 2 * unknowns.leak_flow).max()
            edges_within = (first not in (0, whole[0])) + (end not in whole)
            best = max(best, (odds * (1 - 0.05 * edges_within) - _EDGE * edges_within, first, end))
    return starts[best[1]], [*starts, np.inf][best[2]]


def _widened(rows: FloatArray, width: int) -> FloatArray:
    return np.pad(rows, ((0, 0), (0, width - rows.shape[1])))


def compare(
    unknowns: Unknowns,
    sensors: Sensors,
    blocks: Sequence[Block],
    spell: tuple[float, float],
    context: Context,
) -> Compared:
    """Fit the model to both periods at once, with up to two leaks during the spell."""
    estimator = Comparing.of(unknowns, sensors)
    estimator.spell, size = spell, 2 * unknowns.leak_flow
    estimator.straying = size / float(np.linalg.norm(unknowns.scales))

    def place(
        estimator: Comparing, rounds: int, learn: bool = False, most: int = 2
    ) -> tuple[Search, Causes]:
        nonlocal size
        for _ in range(rounds):
            context.progress("Fitting the model to both periods", 0, None)
            settle(estimator, blocks, 1, learn)
            causes = _causes(search := estimator.search(size), most)
            flows = causes.sizes * size
            estimator.leaks = np.bincount(causes.chosen, flows, len(unknowns.scales)) * 1.0
        return search, causes

    # A large leak bends the hydraulics, and passes for two until the fit has followed it.
    place(estimator, _ROUNDS, most=1)
    size = max(unknowns.leak_flow, float(estimator.leaks.sum()))
    estimator.straying = _STRAYING * size / float(np.linalg.norm(unknowns.scales))
    estimator = best_assumptions(estimator, blocks)
    if len(place(estimator, 1, learn=True)[1].chosen) > 1:
        place(estimator, 1)
    estimator, shut = diagnose(
        estimator, blocks, worth_a_trial=_WORTH_A_TRIAL, most_trials=12, most_errors=2
    )
    if len(estimator.throttled):
        estimator = best_assumptions(estimator, blocks)
    search, causes = place(estimator, 1 + 2 * bool(len(estimator.throttled)))
    fit = settle(estimator, blocks, 1)
    lengths, leaks = unknowns.lengths @ unknowns.points, []
    for own in range(len(causes.chosen)):
        others = causes.chosen[:own] + causes.chosen[own + 1 :]
        odds = search.odds(others)
        # The larger the leak, the more the model's other errors bend its pattern.
        probabilities = softened(
            odds, lengths, _SHARPNESS / (max(1, fit.misfit) + odds.max() / 500)
        )
        leaks.append(Leak(probabilities, search.sizes(others) * size))
    alone = size * search.sizes([]), size * search.deviations()
    return Compared(estimator, leaks, shut, fit, causes.gain, *alone)


def _causes(search: Search, most: int) -> Causes:
    one = search.extend([])
    two = search.extend(one.chosen)
    alike = two.sizes.min() > _SMALLER_SHARE * two.sizes.max()
    if most > 1 and alike and two.gain > max(one.gain * (1 + _SECOND_SHARE), _FIRST) + _SECOND:
        return two
    return one if one.gain > _FIRST else search.fit([])
