"""How a placement does on the trial leaks, which the search never sees."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sensorctl.plugin import (
    BoolArray,
    Context,
    Findings,
    FloatArray,
    IntArray,
    Layer,
    Placement,
    Question,
    Region,
    Scene,
    amount,
)
from sensorctl_localisation._instance import LeakStudy
from sensorctl_localisation._matching import Matcher, probabilities

_NEAR = 300.0
_TRIALS_ON_THE_MAP = 5


class _Outcomes(NamedTuple):
    """For each trial. `metres` is along the pipes to each leak of the study."""

    metres: FloatArray
    errors: FloatArray
    noticed: BoolArray
    area_metres: FloatArray


def gauges(question: Question) -> IntArray:
    """The nodes that are read whatever the placement."""
    study: LeakStudy = question.instance
    return study.tanks[:0] if question.options.unlogged_tanks else study.tanks


def _outcomes(question: Question, placement: Placement) -> _Outcomes:
    study: LeakStudy = question.instance
    nodes = np.concatenate([np.unique(placement.sites), gauges(question)])
    fit, limits = Matcher(study, nodes, question.options.noise).try_out()
    chances = probabilities(study, fit.scores, limits.sharpness)
    metres = study.distances(study.leaks[study.trials.leaks])[:, study.leaks]
    # Among equals, the crew is as likely to be sent to one as to another.
    likeliest = chances >= chances.max(axis=1, keepdims=True) * (1 - 1e-9)
    order = np.argsort(-chances, axis=1)
    ranked = np.take_along_axis(chances, order, axis=1)
    return _Outcomes(
        metres,
        metres.mean(axis=1, where=likeliest),
        fit.signal > limits.signal + 1e-9,
        study.pipe_metres()[order].sum(axis=1, where=ranked.cumsum(axis=1) - ranked < 0.9),
    )


def describe(question: Question, placement: Placement, context: Context) -> Findings:
    trials, outcomes = question.instance.trials, _outcomes(question, placement)
    weights = None if question.weights is None else question.weights[trials.leaks]
    if weights is not None and not weights.any():
        context.warn("No trial leak has any weight, so the figures in metres count all alike.")
        weights = None

    def within(region: Region) -> dict[str, float]:
        inside = region("nodes", question.instance.events)[trials.leaks]
        return _metrics(outcomes, inside * (1.0 if weights is None else weights))

    metrics = _metrics(outcomes, np.ones(len(trials.leaks)) if weights is None else weights)
    metrics["trials"] = len(trials.leaks)
    metrics["median_trial_flow_l_s"] = round(1000 * float(np.median(trials.flows)), 2)
    error, noticed = metrics["mean_error_m"], metrics["share_noticed"]
    if noticed < 0.5 and len(placement):
        context.warn(
            f"Only {noticed:.0%} of the trial leaks stand out from the changes between days, so "
            "most cannot be located. Use more sensors, or plan for a larger --leak-area."
        )
    headline = (
        f"On {len(trials.leaks):,} trial leaks that the search did not see, a crew is sent "
        f"{amount(round(error), 'm')} from the leak on average, along the pipes; half are within "
        f"{amount(metrics['median_error_m'], 'm')}."
    )
    return Findings(metrics, unseen_label="", lead=headline, within=within)


def _metrics(outcomes: _Outcomes, weights: FloatArray) -> dict[str, float]:
    """Over the trials that have any weight."""
    if not weights.any():
        return {}

    def mean(values: FloatArray | BoolArray) -> float:
        return float(np.average(values, weights=weights))

    def quantile(values: FloatArray, share: float) -> float:
        return round(float(np.quantile(values, share, weights=weights, method="inverted_cdf")))

    return {
        "mean_error_m": round(mean(outcomes.errors), 1),
        "median_error_m": quantile(outcomes.errors, 0.5),
        "nine_in_ten_within_m": quantile(outcomes.errors, 0.9),
        "share_within_300_m": mean(outcomes.errors <= _NEAR),
        "share_noticed": mean(outcomes.noticed),
        "median_search_area_m": quantile(outcomes.area_metres, 0.5),
        "trials": int(np.count_nonzero(weights)),
    }


def draw(question: Question, placement: Placement) -> Scene:
    study: LeakStudy = question.instance
    outcomes = _outcomes(question, placement)
    count = min(_TRIALS_ON_THE_MAP, len(outcomes.errors))
    nearest = np.argpartition(outcomes.metres, count - 1, axis=0)[:count]

    def layer(title: str, values: FloatArray, unit: str) -> Layer:
        return Layer(title, "nodes", study.events, values[nearest].mean(axis=0).round(), unit=unit)

    layers = (
        layer("Error in locating a leak here", outcomes.errors, "m"),
        layer("Pipe in its search area", outcomes.area_metres, "m"),
        layer("Leaks noticed", 100.0 * outcomes.noticed, "%"),
    )
    return Scene(study.map, layers)
