"""How a placement does on the trial leaks, which the search never sees."""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import (
    BoolArray,
    Context,
    Findings,
    FloatArray,
    Layer,
    Placement,
    Question,
    Region,
    Scene,
    amount,
    percent,
)
from sensorctl_localisation._devices import Equipped
from sensorctl_localisation._trials import Outcomes, outcomes_of

_NEAR = 300.0
_TRIALS_ON_THE_MAP = 5


def describe(question: Question, placement: Placement, context: Context) -> Findings:
    trials, outcomes = Equipped.of(question.instance).study.trials, outcomes_of(question, placement)
    if question.weights is not None and not question.weights[trials.leaks].any():
        context.warn("No trial leak has any weight, so the figures in metres count all alike.")

    def within(region: Region) -> dict[str, float]:
        inside = region("nodes", question.instance.events)[trials.leaks]
        return _metrics(outcomes, inside * outcomes.weights)

    metrics = _metrics(outcomes, outcomes.weights)
    metrics["trials"] = len(trials.leaks)
    metrics["median_trial_flow_l_s"] = round(1000 * float(np.median(trials.flows)), 2)
    error, noticed = metrics["mean_error_m"], metrics["share_noticed"]
    if noticed < 0.5 and len(placement):
        context.warn(
            "Where under half of the trial leaks stand out from the changes between days, "
            "most cannot be located. Use more sensors, or plan for a larger --leak-area."
        )
    metres = metrics["median_search_area_m"]
    pipe = amount(metres, "m") if metres < 1e4 else amount(metres / 1000, "km", digits=3)
    headline = (
        f"These sensors notice {percent(noticed)} of {len(trials.leaks):,} trial leaks within a "
        f"day. A crew is sent {amount(round(error), 'm')} from the leak on average, and "
        f"typically has {pipe} of pipe to search."
    )
    return Findings(metrics, unseen_label="", lead=headline, within=within)


def _metrics(outcomes: Outcomes, weights: FloatArray) -> dict[str, float]:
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
    study, outcomes = Equipped.of(question.instance).study, outcomes_of(question, placement)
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
