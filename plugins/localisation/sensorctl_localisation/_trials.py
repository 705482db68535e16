"""Locating the trial leaks, which the search never sees, with a placement's sensors."""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, Placement, Question
from sensorctl_localisation._devices import Equipped, Gauges
from sensorctl_localisation._instance import LeakStudy
from sensorctl_localisation._matching import Matcher, probabilities
from sensorctl_localisation._noise import Whitener

_SEASON = 30.0  # In leaks' worth of demand: enough to leave the total free.


class Outcomes(NamedTuple):
    """For each trial. `metres` is along the pipes to each leak of the study. It was `noticed` if it
    stood out between its own two days; `signals` is the chi-square of its signature alone, against
    the changes between days and seasons. `flows` are in m3/s."""

    metres: FloatArray
    errors: FloatArray
    noticed: BoolArray
    signals: FloatArray
    area_metres: FloatArray
    flows: FloatArray
    weights: FloatArray


# A result's figures, its map and its business case all ask for the same placement.
_metres: WeakKeyDictionary[LeakStudy, FloatArray] = WeakKeyDictionary()
_latest: WeakKeyDictionary[Question, tuple[bytes, Outcomes]] = WeakKeyDictionary()


def outcomes_of(question: Question, placement: Placement) -> Outcomes:
    sites = np.unique(placement.sites)
    # Noise is drawn column by column, so the order in which meters were named must not count.
    sites = sites[np.argsort(Equipped.of(question.instance).columns[sites], kind="stable")]
    if (known := _latest.get(question)) is None or known[0] != sites.tobytes():
        known = _latest[question] = (
            sites.tobytes(),
            _try(Gauges.of(question, sites), question.weights),
        )
    return known[1]


def _try(gauges: Gauges, weights: FloatArray | None) -> Outcomes:
    study, trials = gauges.study, gauges.study.trials
    fit, limits = Matcher(gauges.as_study(), np.arange(len(gauges.columns)), gauges.noise).try_out()
    chances = probabilities(study, fit.scores, limits.sharpness)
    if (metres := _metres.get(study)) is None:
        metres = _metres[study] = study.apart(trials.leaks)
    # Among equals, the crew is as likely to be sent to one as to another.
    likeliest = chances >= chances.max(axis=1, keepdims=True) * (1 - 1e-9)
    order = np.argsort(-chances, axis=1)
    ranked = np.take_along_axis(chances, order, axis=1)
    weights = None if weights is None else weights[trials.leaks]
    signatures = gauges.signatures(trials.leaks)
    # What all leaks have in common is more water drawn, which a season brings too.
    changes = np.vstack([gauges.swings(), _SEASON * signatures.mean(axis=0)])
    plain = Whitener(changes, gauges.noise)(signatures)
    usual = study.flows[:, study.usual_size, trials.leaks].mean(axis=0)
    return Outcomes(
        metres,
        metres.mean(axis=1, where=likeliest),
        fit.signal > limits.signal + 1e-9,
        (plain**2).sum(axis=1) * (trials.flows / np.maximum(usual, 1e-12)) ** 2,
        study.pipe_metres()[order].sum(axis=1, where=ranked.cumsum(axis=1) - ranked < 0.9),
        trials.flows,
        weights if weights is not None and weights.any() else np.ones(len(trials.leaks)),
    )
