"""How well each event explains a sensor's readings.

A simulation says when an event first reaches a node. The true arrival differs from that, the more
the longer the journey, and now and then the model is plainly wrong. After the arrival the water is
contaminated for a random while, and may be so again. Any one reading may be false.
"""

from __future__ import annotations

import attrs
import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr

from sensorctl.plugin import BoolArray, FloatArray, IntArray

_FALSE_READING = 0.01
# The chances that a plume which the model sends to a node never comes, and that one comes anyway.
_MISSED, _STRAY = 0.05, 0.02
UNREACHED_POSITIVE = _FALSE_READING + _STRAY
# The error of an arrival as a share of the journey's time; and how often, and by what, it is more.
_DRIFT, _FAR_SHARE, _FAR_FACTOR = 0.12, 0.2, 3
_SECONDS_TO_RETURN = 86400
_WIDTH_RATIO = 1.3
# An event is at odds with a sensor if another arrival would be this many times as likely.
_AT_ODDS = 20


@attrs.frozen
class Timing:
    """In seconds: the simulation's `step`, the `spacing` of its starts, and a usual `pulse`."""

    step: int
    spacing: int
    pulse: int

    def error(self, journeys: FloatArray | IntArray) -> FloatArray:
        """The standard error of the arrival after each of these journeys."""
        return np.sqrt(self.spacing**2 / 12 + self.step**2 / 2 + (_DRIFT * journeys) ** 2)

    def chances(self, seconds: FloatArray) -> tuple[FloatArray, FloatArray]:
        """That water is contaminated this long after it was, and after it no longer was."""
        rate = 1 / self.pulse + 1 / _SECONDS_TO_RETURN
        settled, memory = 1 / _SECONDS_TO_RETURN / rate, np.exp(-rate * seconds)
        return settled + (1 - settled) * memory, settled * (1 - memory)

    def positive(self, journeys: IntArray, since: IntArray) -> FloatArray:
        """The chance of a positive sample, `since` seconds after the simulated arrival."""
        there = ndtr(since / self.error(journeys)) * self.chances(np.maximum(since, 0.0))[0]
        return _FALSE_READING + (1 - 2 * _FALSE_READING) * (1 - _MISSED) * there


class Witness:
    """One sensor's readings, in the order of time. Likelihoods are up to a common factor."""

    def __init__(self, seconds: FloatArray, positive: BoolArray, timing: Timing) -> None:
        self._timing = timing
        # The last arrival is after all the readings, and so stands for none.
        arrivals = timing.step * np.arange(seconds[-1] // timing.step + 2)
        if_clean = np.where(positive, _FALSE_READING, 1 - _FALSE_READING)
        before = np.append(0, np.cumsum(np.log(if_clean)))
        if_on, if_off = _onwards(seconds, if_clean, timing)
        following = np.searchsorted(seconds, arrivals[:-1])
        still, _ = timing.chances(seconds[following] - arrivals[:-1])
        with np.errstate(divide="ignore"):
            after = np.logaddexp(
                np.log(still) + if_on[following], np.log(1 - still) + if_off[following]
            )
        logs = np.append(before[following] + after, before[-1])
        self._by_arrival = np.exp(logs - logs.max())
        self._stray = _STRAY * self._by_arrival[:-1].mean()

    @property
    def unreached(self) -> float:
        """The likelihood of an event that never comes here."""
        return float((1 - _STRAY) * self._by_arrival[-1] + self._stray)

    def reached(self, starts: IntArray, journeys: IntArray) -> FloatArray:
        """The likelihoods of events with these starts, which come here after these seconds."""
        widths = np.round(np.log(self._timing.error(journeys)) / np.log(_WIDTH_RATIO))
        steps, found = (starts + journeys) // self._timing.step, np.empty(len(starts))
        for width in np.unique(widths):
            alike = widths == width
            found[alike] = self._blurred(_WIDTH_RATIO**width, steps[alike].max())[steps[alike]]
        return found

    def at_odds(self, start: int, journey: int | None) -> bool:
        """Whether the readings tell against an event; `journey` is None if it never comes."""
        error = self._timing.error(np.array(journey or 0))
        best = max(self._blurred(float(error), 0).max(), self.unreached)
        if journey is None:
            return bool(self.unreached * _AT_ODDS < best)
        return bool(self.reached(np.array([start]), np.array([journey]))[0] * _AT_ODDS < best)

    def _blurred(self, error: float, last: int) -> FloatArray:
        """By the step of the simulated arrival, at least as far as the `last`."""
        exact = np.pad(self._by_arrival, (0, max(last + 1 - len(self._by_arrival), 0)), "edge")
        near, far = (
            gaussian_filter1d(exact, factor * error / self._timing.step, mode="nearest")
            for factor in (1, _FAR_FACTOR)
        )
        comes = (1 - _FAR_SHARE) * near + _FAR_SHARE * far
        blurred: FloatArray = (1 - _MISSED - _STRAY) * comes + _MISSED * exact[-1] + self._stray
        return blurred


def _onwards(seconds: FloatArray, if_clean: FloatArray, timing: Timing) -> FloatArray:
    """The log likelihood of each reading and those after it: if contaminated then, and if not."""
    logs = np.log([1 - if_clean, if_clean])
    chances = np.array(timing.chances(np.diff(seconds)))
    with np.errstate(divide="ignore"):
        to_on, to_off = np.log(chances), np.log(np.maximum(1 - chances, 0))
    for row in range(len(seconds) - 2, -1, -1):
        on, off = logs[:, row + 1]
        logs[:, row] += np.logaddexp(to_on[:, row] + on, to_off[:, row] + off)
    return logs
