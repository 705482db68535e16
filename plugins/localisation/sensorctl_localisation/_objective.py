"""How far from a leak lie those that read alike: a smooth stand-in for the error of locating it.

The junctions round a leak are cut into rings by their rank in distance, and one other leak is drawn
from each. Its odds fall with the misfit between its signature, at the best size, and the leak's.
The chance of being sent beyond a ring is the odds of all that lie beyond, against the count of all
within; summed over the rings' widths, that is a mean distance. A misfit only grows as sensors are
added, so the value never worsens, which simulated trials could not promise.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from sensorctl.plugin import FloatArray, IntArray, Placement
from sensorctl_localisation._confusion import errors, products
from sensorctl_localisation._devices import Gauges
from sensorctl_localisation._noise import Whitener

_MOST_LEAKS = 1500
_RINGS = 32
# As if one more sensor read this of every leak: another may be about twice as large, but not so
# large that one which no sensor notices could explain anything.
_SIZE_PRIOR = 1.0
_SITES_AT_ONCE = 2048


class Confusion:
    """In metres. `weights` has one for each leak."""

    sense: Literal["min"] = "min"
    submodular = False
    perfect = 0.0

    def __init__(self, gauges: Gauges, weights: FloatArray | None = None) -> None:
        study, random = gauges.study, np.random.default_rng(0)
        weights = np.ones(len(study.leaks)) if weights is None else weights
        leaks, shares = _sample(weights / weights.sum(), random)
        self._signatures, self._swings = gauges.signatures(leaks), gauges.swings()
        self._gauges = np.arange(len(gauges.columns) - gauges.always, len(gauges.columns))
        self._noise = gauges.noise
        self._variances = gauges.noise**2 + (self._swings**2).sum(axis=0)
        metres = study.apart(leaks)[:, leaks]
        order = np.argsort(metres - np.eye(len(leaks)), axis=1, kind="stable")
        edges = np.unique(np.geomspace(1, len(leaks), _RINGS + 1).round().astype(np.int64))
        self._sizes = np.diff(edges)
        drawn = edges[:-1] + random.integers(self._sizes, size=(len(leaks), len(self._sizes)))
        self._others = np.take_along_axis(order, drawn, axis=1)
        running = np.take_along_axis(metres, order, axis=1).cumsum(axis=1)[:, edges - 1]
        radii = np.diff(running, axis=1) / self._sizes
        self._widths = shares[:, None] * np.diff(radii, axis=1, prepend=0)

    def value(self, placement: Placement) -> float:
        return _Fit(self, np.unique(placement.sites)).value

    def start(self) -> _State:
        return _State(self)


def _sample(shares: FloatArray, random: np.random.Generator) -> tuple[IntArray, FloatArray]:
    """The leaks to work with, and the share that each stands for.

    Half of a sample follows the weights; the rest is even, since any junction can pass for a leak.
    """
    if len(shares) <= _MOST_LEAKS:
        return np.arange(len(shares)), shares
    chances = np.minimum(1, _MOST_LEAKS * (shares + 1 / len(shares)) / 2)
    leaks = np.flatnonzero(np.diff(np.floor(random.random() + chances.cumsum()), prepend=0))
    stands_for = shares[leaks] / chances[leaks]
    return leaks, stands_for / stands_for.sum()


class _Fit:
    """What one set of sensors makes of every leak and the others in its rings."""

    def __init__(self, objective: Confusion, sites: IntArray) -> None:
        sites = np.concatenate([sites, objective._gauges])
        self._of, self._sites = objective, sites
        self._whiten = Whitener(objective._swings[:, sites], objective._noise)
        self._whitened = np.ascontiguousarray(self._whiten(objective._signatures[:, sites]))
        self._squares = _SIZE_PRIOR + (self._whitened**2).sum(axis=1)
        self._crossed = _SIZE_PRIOR + products(self._whitened, objective._others)
        self.value = float(self._changed(np.zeros((len(self._squares), 1)), 1.0)[0])

    def with_each(self, sites: IntArray) -> FloatArray:
        """A new sensor tells only what the chosen ones could not predict of its reading."""
        of = self._of
        predicted = self._whiten(of._swings[:, self._sites]).T @ of._swings[:, sites]
        left = np.maximum(of._variances[sites] - (predicted**2).sum(axis=0), of._noise**2)
        news = of._signatures[:, sites] - self._whitened @ predicted
        return self._changed(news / np.sqrt(left), 1.0)

    def without_each(self, sites: IntArray) -> FloatArray:
        alone = self._whiten((sites[:, None] == self._sites).astype(np.float64))
        return self._changed(self._whitened @ alone.T / np.linalg.norm(alone, axis=1), -1.0)

    def _changed(self, extra: FloatArray, sign: float) -> FloatArray:
        of, extra = self._of, np.ascontiguousarray(extra)
        return errors(extra, sign, self._squares, self._crossed, of._others, of._widths, of._sizes)


class _State:
    """Nothing is carried from one set of sensors to the next, so rounding cannot build up."""

    def __init__(self, objective: Confusion) -> None:
        self._objective, self._chosen = objective, set[int]()
        self._known: _Fit | None = None

    @property
    def _fit(self) -> _Fit:
        if self._known is None:
            self._known = _Fit(self._objective, np.array(sorted(self._chosen), dtype=np.int64))
        return self._known

    @property
    def value(self) -> float:
        return self._fit.value

    def add(self, site: int) -> None:
        self._chosen.add(int(site))
        self._known = None

    def drop(self, site: int) -> None:
        self._chosen.remove(int(site))
        self._known = None

    def gains(self, sites: IntArray) -> FloatArray:
        batches = np.array_split(sites, 1 + len(sites) // _SITES_AT_ONCE)
        return np.maximum(self.value - np.concatenate(list(map(self._fit.with_each, batches))), 0)

    def losses(self, sites: IntArray) -> FloatArray:
        return np.maximum(self._fit.without_each(np.asarray(sites)) - self.value, 0)
