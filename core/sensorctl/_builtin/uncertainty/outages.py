"""The worst that an objective gets when some of the sensors, whichever they are, are out."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sensorctl import InputError
from sensorctl.features import perfect_value, sign
from sensorctl.linear import Program, Rows
from sensorctl.models._tangents import Cuts, Tangents, has_tangents, mean_detection, tangents_of
from sensorctl.plugin import (
    FloatArray,
    Incremental,
    IntArray,
    Objective,
    Placement,
    Sites,
    State,
    Task,
)

# Of the ways for sensors to be out: for one placement, and for each of those of a search.
MOST_CASES, _MOST_IN_A_SEARCH = 2_000_000, 20_000


def require_few_cases(sensors: int, out: int) -> None:
    if math.comb(sensors, out) > _MOST_IN_A_SEARCH:
        raise InputError(
            f"--survive: there are over {_MOST_IN_A_SEARCH:,} ways for {out} of {sensors:,} "
            "sensors to be out, too many for a search. Ask for fewer, or use --reliability"
        )


def worst_outage(objective: Objective, placement: Placement, out: int) -> tuple[float, IntArray]:
    """The worst value with `out` of the sensors left out, and their places in the placement."""
    count = len(placement)
    if count <= out:
        return objective.value(Placement()), np.arange(count)
    state: State = _Afresh(objective, placement)
    sites = np.arange(count)
    if isinstance(objective, Incremental) and placement.positions is None:
        state, sites = objective.start(), placement.sites
    for site in sites.tolist():
        state.add(site)
    gone = np.isin(sites, _worst(state, sign(objective), sites, out)[1])
    return objective.value(placement[~gone]), np.flatnonzero(gone)


def _cases(state: State, sites: IntArray, out: int) -> Iterator[tuple[list[int], IntArray]]:
    """Put the state through each way to drop `out` sites. Yields those, and the later ones."""
    if not out:
        yield [], sites
        return
    for index in range(len(sites) - out + 1):
        state.drop(site := int(sites[index]))
        for gone, later in _cases(state, sites[index + 1 :], out - 1):
            yield [site, *gone], later
        state.add(site)


def _worst(state: State, sign: float, sites: IntArray, out: int) -> tuple[float, list[int]]:
    """The worst value, signed so that more is worse, and the sites that are out then."""
    if not (out := min(out, len(sites))):
        return sign * state.value, []
    found = []
    for gone, later in _cases(state, sites, out - 1):
        if len(later):
            losses = state.losses(later)
            found.append((sign * state.value + losses.max(), [*gone, int(later[losses.argmax()])]))
    return max(found)


class _Afresh:
    """A state over the sensors of one placement, for an objective that has only its value."""

    def __init__(self, objective: Objective, placement: Placement) -> None:
        self._objective, self._placement = objective, placement
        self._on = np.zeros(len(placement), dtype=bool)

    @property
    def value(self) -> float:
        return self._objective.value(self._placement[self._on])

    def add(self, site: int) -> None:
        self._on[site] = True

    def drop(self, site: int) -> None:
        self._on[site] = False

    def gains(self, sites: IntArray) -> FloatArray:
        places = np.arange(len(self._on))
        values = [self._objective.value(self._placement[self._on ^ (places == s)]) for s in sites]
        return np.abs(np.array(values) - self.value)

    losses = gains


class Outages:
    """The value with the `out` sensors gone that it can least spare."""

    submodular = False
    # A further sensor never hurts. But this spares it the question of what all sites would give,
    # whose cases are too many, and keeps a second sensor off a site.
    monotone = False

    def __init__(self, objective: Incremental, sites: Sites, out: int) -> None:
        self.objective, self.out = objective, out
        self.sense, self.perfect = objective.sense, perfect_value(objective, sites)
        self.guide = objective if objective.submodular else getattr(objective, "guide", None)
        if has_tangents(objective):
            self.tangents, self.program = self._tangents, self._program

    def value(self, placement: Placement) -> float:
        require_few_cases(len(placement), self.out)
        return worst_outage(self.objective, placement, self.out)[0]

    def start(self) -> _OutageState:
        return _OutageState(self)

    def _tangents(self, task: Task) -> Tangents:
        whole, worse = tangents_of(self.objective, task), sign(self)
        assert whole is not None
        at_random = self._out_at_random(task)

        def tangent(fractions: FloatArray) -> tuple[float, FloatArray]:
            # Just short of the fractions, a site's gain is what would be lost without it.
            dearest = np.argsort(-fractions * whole(0.999 * fractions)[1])[: self.out]
            found = [
                _without(whole, fractions, dearest),
                *([at_random(fractions)] if at_random else []),
            ]
            return max(found, key=lambda cut: worse * cut[0] - cut[1] @ fractions)

        return tangent

    def _out_at_random(self, task: Task) -> Tangents | None:
        """The worst case is no better than the mean one, which no spreading of fractions evades."""
        model, most = mean_detection(self.objective), task.sensors
        if model is None or most is None or most <= self.out:
            return None
        counts = np.arange(self.out + 2)
        missed = np.cumprod(np.maximum(self.out - counts, 0) / np.maximum(most - counts, 1))
        sure = np.ones(len(task.sites))
        return Cuts(model, sure, task.allowed, by_count=np.append(1, missed)).tangent

    def _program(self, task: Task) -> Program:
        """One column, for how far the value falls short of perfect, held up by cuts."""
        sites, worse = len(task.sites), sign(self)
        near, whole = self._tangents(task), tangents_of(self.objective, task)
        assert whole is not None
        unit = abs(self.objective.value(Placement()) - self.perfect) / 1e3 or 1.0

        def separate(x: FloatArray) -> Rows | None:
            fractions = np.where(x[:sites] > 1e-9, np.minimum(x[:sites], 1), 0)
            cuts = [near(fractions)]
            if np.abs(fractions - fractions.round()).max() < 1e-5:
                chosen = np.flatnonzero(fractions > 0.5)
                gone = chosen[worst_outage(self.objective, Placement(chosen), self.out)[1]]
                cuts += [_without(whole, fractions.round(), each) for each in [gone, *chosen]]
            matrix = np.array([np.append(gains / unit, 1) for _, gains in cuts])
            lower = np.array([worse * (height - self.perfect) / unit for height, _ in cuts])
            broken = lower - matrix @ x > 1e-6
            return Rows(matrix[broken], lower[broken]) if broken.any() else None

        def encode(placement: Placement) -> FloatArray:
            short = worse * (self.value(placement) - self.perfect) / unit
            return np.append(placement.counts(sites), max(short, 0))

        return Program(
            lower=np.zeros(sites + 1),
            upper=np.append(np.ones(sites), 1e3 + 1),
            integer=np.arange(sites + 1) < sites,
            rows=Rows(sparse.csr_array((0, sites + 1))),
            value=np.append(np.zeros(sites), worse * unit),
            offset=self.perfect,
            separate=separate,
            encode=encode,
        )


def _without(tangents: Tangents, fractions: FloatArray, gone: IntArray) -> tuple[float, FloatArray]:
    """The cut for the case that these sites are out."""
    working = np.ones(len(fractions))
    working[gone] = 0
    height, gains = tangents(fractions * working)
    return height, gains * working


class _OutageState:
    def __init__(self, outages: Outages) -> None:
        self._out, self._sign = outages.out, sign(outages)
        self._state, self._chosen = outages.objective.start(), np.zeros(0, dtype=np.int64)
        self._known: float | None = None

    @property
    def value(self) -> float:
        if self._known is None:
            self._known = self._sign * _worst(self._state, self._sign, self._chosen, self._out)[0]
        return self._known

    def add(self, site: int) -> None:
        require_few_cases(len(self._chosen) + 1, self._out)
        self._state.add(site)
        self._chosen, self._known = np.append(self._chosen, site), None

    def drop(self, site: int) -> None:
        self._state.drop(site)
        self._chosen, self._known = self._chosen[self._chosen != site], None

    def gains(self, sites: IntArray) -> FloatArray:
        state, worse = self._state, self._sign
        # Either the new sensor is among those that are out, or it is not.
        worst = np.full(len(sites), _worst(state, worse, self._chosen, self._out - 1)[0])
        for _ in _cases(state, self._chosen, self._out):
            worst = np.maximum(worst, worse * state.value - state.gains(sites))
        return np.maximum(worse * self.value - worst, 0)

    def losses(self, sites: IntArray) -> FloatArray:
        now, lost = self.value, np.empty(len(sites))
        for index, site in enumerate(sites):
            self.drop(site)
            lost[index] = max(self._sign * (self.value - now), 0)
            self.add(site)
        return lost
