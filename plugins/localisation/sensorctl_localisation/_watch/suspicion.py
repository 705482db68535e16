"""Which one change best explains what surprised the filter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sensorctl.plugin import FloatArray
from sensorctl_localisation._estimate.belief import Update
from sensorctl_localisation._estimate.estimator import Equations, Estimator
from sensorctl_localisation._estimate.instants import Instants
from sensorctl_localisation._estimate.sensors import HEAD, INFLOW
from sensorctl_localisation._estimate.sparse import log_odds
from sensorctl_localisation._estimate.summary import Summary
from sensorctl_localisation._watch.tracks import INPUT, LEAK, PIPE, SENSOR, Track

# In log odds. A sensor is one of a few and a junction one of many, and a crew costs more to send.
_FEW, _KNOWN, _UNUSUAL, _WAITING = 10.0, 14.0, -10.0, 20.0
_SHUTTING = 10.0  # The rise in the logarithm of its resistance that a shut pipe resembles.
_BRIEF_TRIALS, _STANDING_OUT, _MOST_OF_IT = 3, 2.0, 0.7
_MEDIAN_OF_CHI_SQUARED = 0.455


class Change(NamedTuple):
    """Of a `track` already followed, or else of a new one, at `which` sensor, link or input.
    `direction` is the change along the columns for a unit of `size`. `merit` is its `odds` with
    what was likely beforehand."""

    merit: float
    odds: float
    kind: str
    which: int
    track: Track | None
    direction: FloatArray
    size: float
    variance: float
    by_junction: FloatArray | None = None

    @property
    def favour(self) -> float:
        """What was likely beforehand, without the margins that allow for bent hydraulics."""
        return float(np.clip(self.merit - self.odds, 2 * _UNUSUAL, 2 * _KNOWN))


class Columns:
    """The ways in which things can change: each input, each sensor's error, and leakage along
    each direction of the junctions' basis."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator, unknowns = estimator, estimator.unknowns
        self.inputs = len(unknowns.lasting)
        self.singles = self.inputs + len(estimator.sensors)
        self.count = self.singles + len(estimator.junction_basis)
        self._junctions = estimator.junction_basis / unknowns.scales.astype("f4")
        kinds = estimator.sensors.kinds
        self._sizes = np.append(
            unknowns.lasting * unknowns.fixed, np.select([kinds == HEAD, kinds != INFLOW], [1, 0.2])
        )

    @staticmethod
    def effects(summary: Summary, equations: Equations) -> FloatArray:
        return np.hstack([summary.inputs, summary.errors, equations.leaks])

    def of_leak(self, shares: FloatArray) -> FloatArray:
        return np.append(np.zeros(self.singles), self._junctions @ shares.astype("f4"))

    def features(self, information: FloatArray) -> FloatArray:
        """A row for each junction, as far from another's as their leaks are easy to tell apart."""
        values, vectors = np.linalg.eigh(information[self.singles :, self.singles :])
        kept = values > 1e-10 * values[-1]
        return np.asarray(self._junctions.T @ (vectors[:, kept] * np.sqrt(values[kept])))

    def at_junctions(self, information: FloatArray) -> FloatArray:
        own = information[self.singles :, self.singles :].astype("f4")
        return np.asarray(np.einsum("ij,ij->j", own @ self._junctions, self._junctions), float)

    def changes(
        self, scores: FloatArray, information: FloatArray, tracks: Sequence[Track]
    ) -> tuple[list[Change], FloatArray]:
        """The best change of each kind, and the information on a leak at each junction."""
        flow, singles = 2 * self._estimator.unknowns.leak_flow, self.singles

        def change(
            odds: float, merit: float, kind: str, index: int, direction: FloatArray
        ) -> Change:
            variance = 1 / max(float(direction @ information @ direction), 1e-30)
            size = float(scores @ direction) * variance
            return Change(merit, odds, kind, index, None, direction, size, variance)

        followed = {track.index: track for track in tracks if track.kind == SENSOR}
        odds = log_odds(np.abs(scores[:singles]), information.diagonal()[:singles], self._sizes)
        best = int(odds.argmax())
        kind, index = (INPUT, best) if best < self.inputs else (SENSOR, best - self.inputs)
        track = followed.get(index) if kind == SENSOR else None
        unit = np.eye(1, self.count, best)[0]
        changes = [change(odds[best], odds[best] + _FEW, kind, index, unit)._replace(track=track)]
        own, known = (
            scores[singles:].astype("f4") @ self._junctions,
            self.at_junctions(information),
        )
        for sign, bonus in ((1, 0.0), (-1, _UNUSUAL)):
            odds = log_odds(sign * own.astype(float), known, flow)
            best = int(odds.argmax())
            direction = np.append(np.zeros(singles), self._junctions[:, best])
            changes.append(
                change(odds[best], odds[best] + bonus, LEAK, -1, direction)._replace(
                    by_junction=odds
                )
            )
        for track in tracks:
            if track.whereabouts is not None and track.ended is None:
                found = change(0, 0, LEAK, -1, self.of_leak(track.whereabouts.shares))._replace(
                    track=track
                )
                gain = found.size**2 / found.variance - np.log1p(flow**2 / found.variance)
                # A leak that shrinks has been mended; one that jumps may be a new one nearby.
                margin = 1.3 if found.size * track.sign < 0 else 1.02
                if track.growing or found.size * track.sign < 0 or track.noticed is None:
                    changes.append(found._replace(odds=gain, merit=margin * gain + _KNOWN))
        return changes, known

    def likeliest(
        self, scores: FloatArray, information: FloatArray, tracks: Sequence[Track]
    ) -> tuple[Change, float]:
        """The best change. Then how much more the junctions' scores scatter than they should, once
        it and one leak more are allowed for, since a leak that waits its turn is no noise."""
        changes, known = self.changes(scores, information, tracks)
        found = max(changes, key=lambda each: each.merit)
        flow, direction, left = 2 * self._estimator.unknowns.leak_flow, found.direction, known
        for _ in range(2):
            shared = information @ direction
            variance = 1 / max(float(direction @ shared), 1e-30)
            scores = scores - shared * (scores @ direction) * variance
            information = information - np.outer(shared, shared * variance)
            own, shared = np.array([scores, shared], "f4")[:, self.singles :] @ self._junctions
            left = left - shared.astype(float) ** 2 * variance
            informed = left > 0.05 * known + 1e-3 / flow**2
            ratios = np.where(informed, own.astype(float) ** 2 / left.clip(1e-30), 0)
            if ratios[best := (ratios * (own > 0)).argmax()] < _WAITING:
                break
            direction = np.append(np.zeros(self.singles), self._junctions[:, best])
        if not informed.any():
            return found, 1.0
        return found, float(np.median(ratios[informed])) / _MEDIAN_OF_CHI_SQUARED


def valve_change(summary: Summary, update: Update, columns: int) -> Change:
    """The pipe that would best explain a block by being shut, or opened again. Its `size` is how
    far it would now be open."""
    pipes, openings = summary.resistances.astype(float), summary.guess.openings
    scores, information = update.pull @ pipes, (update.precision @ pipes * pipes).sum(axis=0)
    reopened = (openings < 0.5) & (scores < 0)
    odds = log_odds(np.where(reopened, -scores, scores), information, _SHUTTING / openings)
    merits = np.where(reopened, 1.3 * odds + _KNOWN, 0.95 * odds + _UNUSUAL)
    pipe = int(merits.argmax())
    more = scores[pipe] / max(information[pipe], 1e-30)  # The logarithm of its resistance.
    opening = openings[pipe] * (1 - more / 2 if more < 0 else (1 + more) ** -0.5)
    return Change(merits[pipe], odds[pipe], PIPE, pipe, None, np.zeros(columns), min(opening, 1), 0)


def brief_burst(instants: Instants, needed: float) -> tuple[int, float, int] | None:
    """The instant, flow and junction of a burst that a block's summary takes for an outlier. It
    must explain most of its instant, and more than any one sensor does."""
    weights, residuals = instants.weights, instants.residuals
    pulls = (weights @ residuals[:, :, None])[:, :, 0]
    surprises = (pulls * residuals).sum(axis=1)
    usual = max(np.quantile(surprises, 0.25), residuals.shape[1])
    for at in np.argsort(-surprises)[:_BRIEF_TRIALS].tolist():
        if surprises[at] < needed + _STANDING_OUT * usual:
            break
        effects = instants.sensitivities.outflow[:, at].astype(float)
        scores, information = effects @ pulls[at], (effects @ weights[at] * effects).sum(axis=1)
        odds = scores.clip(0) ** 2 / information.clip(1e-30)
        by_sensor = (pulls[at] ** 2 / weights[at].diagonal().clip(1e-30)).max()
        if odds[best := int(odds.argmax())] > max(_MOST_OF_IT * surprises[at], by_sensor + _FEW):
            return at, float(scores[best] / information[best]), best
    return None
