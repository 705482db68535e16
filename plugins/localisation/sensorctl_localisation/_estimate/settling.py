"""Fitting the same readings again and again, each time about the last answer, and finding the
gross errors of a model that no small adjustment explains: shut pipes, wrong datums and settings."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import attrs
import numpy as np

from sensorctl.plugin import FloatArray
from sensorctl_localisation._estimate.estimator import Estimator
from sensorctl_localisation._estimate.sensors import HEAD, INFLOW, Block
from sensorctl_localisation._estimate.sparse import log_odds

_LEARNING = 0.15
_PATIENCE = 3.0  # A first fit may be surprised this much more than a watch before it doubts.
# In log odds: what a gross error must gain to be believed.
NEEDED = 18.0
MISFIT, _UNEXPLAINED = 4.0, 0.1
_GROSS_METRES, _GROSS_GAIN, _GROSS_RESISTANCE = 3.0, 0.5, 10.0
_MOST_ERRORS, _MOST_PIPES = 8, 3
_TRIAL_WORK, _FEWEST_TRIALS, _MOST_TRIALS = 2e7, 4, 30
_FIRST_OPENING, _ROUGHEST, _STRAINED = 0.05, 0.5, 2.0

AnyEstimator = TypeVar("AnyEstimator", bound=Estimator)


class Fit(NamedTuple):
    """`cost` is minus twice the logarithm of the readings' likelihood, and `misfit` their mean
    squared surprise, which should be at most about 1. `unexplained` is the share of the instants
    that no state of the pumps and tanks accounts for."""

    cost: float
    misfit: float
    unexplained: float

    def is_good(self, estimator: Estimator) -> bool:
        return max(self.misfit, estimator.strain()) < MISFIT and self.unexplained < _UNEXPLAINED

    def gain_on(self, other: Fit) -> float:
        """In log odds, which count for less where much is still unexplained."""
        return (other.cost - self.cost) / max(1.0, min(self.misfit, other.misfit))


class Shut(NamedTuple):
    """Links, any one of which may be shut or throttled, with the `log_odds` on each, and how far
    it would be open."""

    links: list[int]
    odds: list[float]
    openings: list[float]


def settle(estimator: Estimator, blocks: Sequence[Block], passes: int, learn: bool = False) -> Fit:
    """Leave the estimator as if it had begun well, and had seen each block once.

    It keeps the best pass, since one can be led astray by a tank on the point of filling.
    """
    found = [
        (
            _pass(estimator, blocks, learn),
            estimator.belief,
            estimator.pipe_basis,
            estimator.junction_basis,
        )
        for _ in range(passes)
    ]
    best = min(found, key=lambda each: each[0].cost)
    fit, estimator.belief, estimator.pipe_basis, estimator.junction_basis = best
    return fit


def _pass(estimator: Estimator, blocks: Sequence[Block], learn: bool) -> Fit:
    guesses = [estimator.guess(block.times[0]) for block in blocks]
    estimator.forget()
    odd: list[bool] = []
    last, cost, surprise, rows = blocks[0].times[0], 0.0, 0.0, 0
    for block, guess in zip(blocks, guesses, strict=True):
        estimator.wait(block.times[0] - last)
        instants, summary = estimator.follow(block, guess)
        equations = estimator.equations(summary, last := block.times[0])
        update = estimator.belief.weigh(*equations[:3])
        expected = update.design @ estimator.belief.mean
        surprise += (own := float(update.pull @ (equations.readings - expected)))
        odd.extend(instants.unexplained)
        rows += len(update.pull)
        cost -= np.linalg.slogdet(update.precision)[1] + summary.log_precision
        # A guess that cannot be solved does not get off for having no readings to explain.
        cost += 20 * (np.isfinite(block.values) & ~instants.usable).sum()
        estimator.belief.apply(update.tempered(own / _PATIENCE))
        if learn:
            estimator.learn_noise(summary, equations, update, _LEARNING)
    return Fit(
        float(cost + surprise), float(surprise / rows) if rows else np.inf, float(np.mean(odd))
    )


def copied(estimator: AnyEstimator) -> AnyEstimator:
    return copy.deepcopy(estimator, {id(estimator.unknowns): estimator.unknowns})


def diagnose(
    estimator: AnyEstimator,
    blocks: Sequence[Block],
    progress: Callable[[], None] = lambda: None,
    worth_a_trial: float = NEEDED,
    most_trials: int = _MOST_TRIALS,
    most_errors: int = _MOST_ERRORS,
) -> tuple[AnyEstimator, list[Shut]]:
    """From a settled estimator to one that allows for the gross errors that the blocks show.

    Also gives the alternatives for each pipe that it throttled, and last for one that fell short.
    """
    found: list[Shut] = []
    for _ in range(most_errors):
        fit = settle(estimator, blocks, 2)
        best, gain = estimator, NEEDED
        # That all pipes are further off than usual is likelier beforehand than any one fault.
        for trial, favour in ((_with_gross_error(estimator), 0), (_rougher(estimator), NEEDED - 4)):
            if trial and (more := settle(trial, blocks, 2).gain_on(fit) + favour) > gain:
                best, gain = trial, more
        shut = Shut([], [], [])
        # A fit that has strained to explain a shut main is a worse start than the model as it is.
        start = scout = estimator
        if estimator.strain() > _STRAINED:
            settle(scout := copied(start := _afresh(estimator)), blocks, 1)
        for link in _worth_trying(scout, blocks, worth_a_trial, gain)[:most_trials]:
            if len(shut.odds) >= _FEWEST_TRIALS and max(shut.odds) < 0:
                break
            progress()
            (trial := copied(start)).throttle(link, _FIRST_OPENING)
            # One pipe of many is less likely than one sensor of a few.
            if (more := settle(trial, blocks, 2).gain_on(fit) - 4) > 0:
                more = max(more, settle(trial, blocks, 1).gain_on(fit) - 4)
            shut.links.append(link)
            shut.odds.append(more)
            shut.openings.append(trial.belief["openings"][-1])
            if more > gain:
                best, gain = trial, more
        if throttled := len(best.throttled) > len(estimator.throttled):
            # A trial may gain only by shaking the fit out of a rut, so the pipe is opened again.
            (opened := copied(best)).throttled = estimator.throttled
            opened.belief.parts["openings"] = opened.belief.parts["openings"][:-1]
            shaken = max(settle(opened, blocks, 3).gain_on(fit), 0)
            shut = shut._replace(odds=[each - shaken for each in shut.odds])
            if gain - shaken < NEEDED:
                return opened, [*found, shut]
        if shut.links and (throttled or best is estimator):
            found.append(shut)
        if best is estimator:
            break
        estimator = best
    return estimator, found


def _afresh(estimator: AnyEstimator) -> AnyEstimator:
    """A copy that has seen nothing, but for the noise and the pipes that are throttled."""
    fresh = copied(estimator)
    fresh.forget()
    fresh.operation.fits.clear()
    fresh.belief.mean[fresh.belief.parts["openings"]] = estimator.belief["openings"]
    return fresh


def _odds_of_more(
    estimator: Estimator, part: str, spreads: FloatArray, size: FloatArray
) -> FloatArray:
    """That each unknown of a part is off by far more than its prior allows."""
    belief, precisions = estimator.belief, 1 / spreads.clip(1e-9) ** 2
    left = belief.covariance.diagonal()[belief.parts[part]]
    return log_odds(np.abs(belief[part]) * precisions, precisions - left * precisions**2, size)


def _rougher(estimator: AnyEstimator) -> AnyEstimator | None:
    """A copy in which each pipe may be twice as far off, if they seem to be."""
    if estimator.roughness > _ROUGHEST or estimator.strain() < 1:
        return None
    trial = copied(estimator)
    trial.roughness *= 2
    trial.belief.mean[trial.belief.parts["resistance"]] /= 2
    return trial


def _with_gross_error(estimator: AnyEstimator) -> AnyEstimator | None:
    """A copy in which the likeliest sensor or setting may be far off, if any is likely."""
    kinds, unknowns = estimator.sensors.kinds, estimator.unknowns
    errors = np.where(kinds == HEAD, _GROSS_METRES, _GROSS_GAIN) * (kinds != INFLOW)
    lasting = np.maximum(_GROSS_METRES, 4 * unknowns.lasting) * unknowns.fixed
    odds = np.append(
        _odds_of_more(estimator, "errors", estimator.errors, errors * (estimator.errors < errors)),
        _odds_of_more(
            estimator, "inputs", estimator.lasting, lasting * (estimator.lasting < lasting)
        ),
    )
    if odds[best := odds.argmax()] < NEEDED / 2:
        return None
    chosen = np.arange(len(odds)) == best
    return attrs.evolve(
        copied(estimator),
        errors=np.where(chosen[: len(errors)], errors, estimator.errors),
        lasting=np.where(chosen[len(errors) :], lasting, estimator.lasting),
    )


def _worth_trying(
    estimator: Estimator, blocks: Sequence[Block], least: float, to_beat: float
) -> list[int]:
    """The pipes whose resistance the readings would most like to raise a great deal."""
    belief, basis, network = (
        estimator.belief,
        estimator.pipe_basis,
        estimator.unknowns.model.network,
    )
    own = belief.parts["resistance"]
    learnt = (np.eye(len(own)) - belief.covariance[np.ix_(own, own)]).astype("f4")
    information = np.einsum("ij,ij->j", learnt @ basis, basis) / estimator.roughness**2
    scores = belief["resistance"] @ basis / estimator.roughness
    odds = np.max([log_odds(scores, information, _GROSS_RESISTANCE * k) for k in (1, 10)], axis=0)
    odds[estimator.throttled] = 0
    if len(estimator.throttled) >= _MOST_PIPES or odds.max() < max(least, (to_beat - NEEDED) / 3):
        return []
    work = len(network.link_ids) * len(estimator.sensors) * sum(len(each.times) for each in blocks)
    count = int(np.clip(_TRIAL_WORK * 2 / work, _FEWEST_TRIALS, _MOST_TRIALS))
    return [int(link) for link in np.argsort(-odds)[:count] if odds[link] > odds.max() / 4]
