"""An extended Kalman filter over resistances, demands, old leakage, inputs and sensors' errors."""

from __future__ import annotations

from typing import NamedTuple, Self

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_localisation._estimate import unknowns as prior
from sensorctl_localisation._estimate.belief import Belief, Update, project
from sensorctl_localisation._estimate.instants import Instants, Operation
from sensorctl_localisation._estimate.noise import Noise
from sensorctl_localisation._estimate.sensors import DAY, HEAD, Block, Sensors
from sensorctl_localisation._estimate.setting import Guess
from sensorctl_localisation._estimate.summary import Summary, summarise
from sensorctl_localisation._estimate.unknowns import Unknowns

QUARTER = DAY // 4
DATUM, GAIN = 0.3, 0.02  # Deviations of a logger's datum in metres, and of a meter's gain.
_MOST_PIPE_DIRECTIONS, _MOST_JUNCTION_DIRECTIONS = 1200, 500
_DAILY_SHAPE, _OF_A_BLOCK = 0.15, 0.4
_LEVEL_SECONDS, _SEASON_SECONDS, _AGEING_SECONDS = 7 * DAY, 60 * DAY, 3000 * DAY
_QUARTERS = ("night", "morning", "afternoon", "evening")
_OPENING, _LEAST_OPENING = 0.2, 0.003


class Equations(NamedTuple):
    """`readings` are `design` times the unknowns, with `noise` of this covariance. `demands` and
    `leaks` are the summary's, in the directions of the junctions' basis."""

    design: FloatArray
    readings: FloatArray
    noise: FloatArray
    demands: FloatArray
    leaks: FloatArray


@attrs.define(eq=False, kw_only=True)
class Estimator:
    """The unknowns of pipes and junctions are held in the directions of two bases, in which each
    has a prior variance of 1. `noise` is that of an instant, and `block_noise` that which the
    instants of a block share. `lasting`, `errors`, `leakage` and `roughness` are the prior
    deviations of the inputs, the sensors, old leakage and resistances. Each of the `throttled`
    links may be anything from shut to open. The `unknowns` follow from the model and the
    `first_sensors`."""

    unknowns: Unknowns
    first_sensors: Sensors
    sensors: Sensors
    belief: Belief
    pipe_basis: FloatArray
    junction_basis: FloatArray
    noise: Noise
    block_noise: Noise
    operation: Operation
    lasting: FloatArray
    errors: FloatArray = attrs.field(factory=lambda: np.zeros(0))
    leakage: float = prior.OLD_LEAKAGE
    roughness: float = prior.RESISTANCE
    throttled: IntArray = attrs.field(factory=lambda: np.zeros(0, np.int64))

    @classmethod
    def of(cls, unknowns: Unknowns, sensors: Sensors) -> Self:
        estimator = cls(
            unknowns=unknowns,
            first_sensors=sensors,
            sensors=Sensors(),
            belief=Belief(),
            pipe_basis=np.zeros((0, len(unknowns.model.network.link_ids)), "f4"),
            junction_basis=np.zeros((0, len(unknowns.scales)), "f4"),
            noise=Noise.of(unknowns, 1),
            block_noise=Noise.of(unknowns, _OF_A_BLOCK),
            operation=Operation(np.zeros((0, 0), bool)),
            lasting=unknowns.lasting.copy(),
        )
        estimator.forget()
        estimator.admit(sensors)
        return estimator

    def forget(self) -> None:
        """Go back to the prior, but keep what was learnt of the noise."""
        self.pipe_basis, self.junction_basis = self.pipe_basis[:0], self.junction_basis[:0]
        self.belief = Belief()
        for part, variances in self.priors().items():
            self.belief.add(part, variances)

    def priors(self) -> dict[str, FloatArray]:
        """The variances of each part, before any reading."""
        shape = np.full(self.unknowns.factors.stop, _DAILY_SHAPE**2)
        return {
            "resistance": np.ones(len(self.pipe_basis)),
            **{part: np.ones(len(self.junction_basis)) for part in ("demand", "wander", "leakage")},
            "inputs": self.lasting**2,
            **dict.fromkeys(_QUARTERS, shape),
            "errors": self.errors**2,
            "openings": np.full(len(self.throttled), _OPENING**2),
        }

    def admit(self, sensors: Sensors) -> None:
        """Take on the sensors that follow those already known."""
        known, self.sensors = len(self.sensors), sensors
        self.errors = np.append(self.errors, np.where(sensors.kinds == HEAD, DATUM, GAIN)[known:])
        self.belief.add("errors", self.errors[known:] ** 2)
        self.noise.admit(sensors, 1)
        self.block_noise.admit(sensors, _OF_A_BLOCK / 2)

    def throttle(self, link: int, opening: float) -> None:
        """Let this link be open by about this share, from now on."""
        if link not in self.throttled:
            self.throttled = np.append(self.throttled, link)
            self.belief.add("openings", np.zeros(1))
        own = self.belief.parts["openings"][self.throttled == link]
        self.belief.mean[own] = opening
        self.belief.loosen(own, (_OPENING + opening / 2) ** 2)

    def guess(self, time: int) -> Guess:
        """The likeliest network at this time of day."""
        belief, unknowns = self.belief, self.unknowns
        demand = prior.DEMAND * belief["demand"] + prior.WANDER * belief["wander"]
        demand, leakage = np.array([demand, belief["leakage"]], "f4") @ self.junction_basis
        inputs = belief["inputs"]
        inputs[unknowns.factors] += belief[_quarter(time)]
        inputs[unknowns.factors] = inputs[unknowns.factors].clip(-0.9, 5)
        resistances = self.roughness * (belief["resistance"].astype("f4") @ self.pipe_basis)
        openings = np.ones(len(resistances))
        openings[self.throttled] = belief["openings"].clip(_LEAST_OPENING, 2)
        return Guess(
            resistances=resistances.astype(float),
            openings=openings,
            demands=demand.astype(float),
            leaks=self.leakage * leakage * unknowns.scales,
            inputs=inputs,
            errors=belief["errors"],
        )

    def strain(self) -> float:
        """How far the resistances and datums have had to move, where 1 is as far as expected."""
        belief, priors, moved, expected = self.belief, self.priors(), 0.0, 3.0
        for part in ("resistance", "errors"):
            variances = priors[part].clip(1e-12)
            moved += (belief[part] ** 2 / variances).sum()
            expected += (
                (1 - belief.covariance.diagonal()[belief.parts[part]] / variances).clip(0).sum()
            )
        return float(moved / expected)

    def follow(self, block: Block, guess: Guess) -> tuple[Instants, Summary]:
        instants = Instants(self.unknowns, self.sensors, self.noise, block, guess, self.operation)
        return instants, summarise(instants, guess, self.unknowns)

    def equations(self, summary: Summary, time: int) -> Equations:
        """These may add unknowns to the belief. Other parts than its own have no terms."""
        belief, guess, noise = self.belief, summary.guess, self.block_noise
        openings = guess.openings[self.throttled]
        by_opening = -2 * summary.resistances[:, self.throttled] / openings
        self.pipe_basis, pipes, outside = project(
            self.pipe_basis, summary.resistances, self.roughness, _MOST_PIPE_DIRECTIONS
        )
        covariance = np.eye(len(pipes)) + self.roughness**2 * outside
        sides = []
        for rows, spread in (
            (summary.leaks * self.unknowns.scales.astype("f4"), prior.OLD_LEAKAGE),
            (summary.demands, 2 * prior.DEMAND),
        ):
            self.junction_basis, inside, outside = project(
                self.junction_basis, rows, spread, _MOST_JUNCTION_DIRECTIONS
            )
            covariance += spread**2 / 4 * outside
            sides.append(inside)
        leaks, demands = sides
        if more := demands.shape[1] - leaks.shape[1]:
            leaks = np.pad(leaks, ((0, 0), (0, more)))
        terms = {"resistance": self.roughness * pipes, "leakage": self.leakage * leaks}
        terms |= {"demand": prior.DEMAND * demands, "wander": prior.WANDER * demands}
        for part, term in terms.items():
            belief.add(part, np.ones(term.shape[1] - len(belief.parts[part])))
        design = np.zeros((len(pipes), len(belief.mean)))
        for part, term in terms.items():
            design[:, belief.parts[part]] = term
        design[:, belief.parts["inputs"]] = summary.inputs
        design[:, belief.parts[_quarter(time)]] = summary.inputs[:, self.unknowns.factors]
        design[:, belief.parts["errors"]] = summary.errors
        design[:, belief.parts["openings"]] = by_opening
        covariance += noise.demand * demands @ demands.T
        covariance += (summary.inputs * noise.inputs) @ summary.inputs.T
        covariance += (summary.errors * noise.sensors) @ summary.errors.T
        readings = summary.residuals + summary.resistances @ guess.resistances
        readings += summary.demands @ guess.demands + summary.leaks @ guess.leaks
        readings += (
            summary.inputs @ guess.inputs + summary.errors @ guess.errors + by_opening @ openings
        )
        return Equations(design, readings, covariance, demands, leaks)

    def learn_noise(
        self, summary: Summary, equations: Equations, update: Update, rate: float
    ) -> None:
        def parts(products: FloatArray) -> Noise:
            sensors, demand, inputs = (
                (products @ each * each).sum(axis=0).clip(0)
                for each in (summary.errors, equations.demands, summary.inputs)
            )
            return Noise(sensors, demand.sum(), inputs)

        if summary.scatter is not None:
            self.noise.learn(*summary.scatter, self.unknowns, 2 * rate)
        found, expected = parts(np.outer(update.pull, update.pull)), parts(update.precision)
        self.block_noise.learn(found, expected, self.unknowns, rate)

    def wait(self, seconds: float) -> FloatArray:
        """Let time pass. Gives the share of each unknown that is kept."""
        parts, priors, kept = self.belief.parts, self.priors(), np.ones(len(self.belief.mean))
        variances = np.zeros(len(kept))
        lasts = dict.fromkeys(_QUARTERS, _SEASON_SECONDS) | {"wander": prior.WANDER_SECONDS}
        for part, own in priors.items():
            kept[parts[part]], variances[parts[part]] = (
                np.exp(-seconds / lasts.get(part, np.inf)),
                own,
            )
        kept[parts["inputs"][~self.unknowns.fixed]] = np.exp(-seconds / _LEVEL_SECONDS)
        kept[parts["inputs"][self.unknowns.factors]] = np.exp(-seconds / _SEASON_SECONDS)
        self.belief.fade(kept, variances)
        self.belief.loosen(parts["resistance"], seconds / _AGEING_SECONDS)
        return kept


def _quarter(time: int) -> str:
    return _QUARTERS[time % DAY // QUARTER]
