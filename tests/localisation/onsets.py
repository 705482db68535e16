"""Pairs of logged days in which a leak starts or is mended at some hour, straight from EPANET."""

import ctypes
from typing import NamedTuple

import numpy as np

from tests.localisation.town import NOISE, Town

_NOW = 11  # the engine's code for the time that it will solve next
# The hours of each day's leak, for an onset or a repair at some hour.
KINDS = {
    "starts during": lambda hour, _: (range(0), range(hour, 24)),
    "mended during": lambda hour, _: (range(0), range(hour)),
    "starts before": lambda hour, _: (range(hour, 24), range(24)),
    "mended before": lambda hour, _: (range(hour), range(0)),
    "starts and is mended during": lambda hour, other: (range(0), range(*sorted((hour, other)))),
    "starts before, mended during": lambda hour, other: (range(hour, 24), range(other)),
}


class Case(NamedTuple):
    """`edges` are the hours at which the leak starts or stops. `flow` is in L/s."""

    before: np.ndarray
    during: np.ndarray
    place: int
    flow: float
    edges: set


class TimedTown(Town):
    def _solve(self):
        hour = self._answer(ctypes.c_long, "gettimeparam", _NOW) // 3600
        if (leaks := self._leak if hour in self._hours else {}) != self._leaks:
            self.open_leaks(leaks)
        return super()._solve()

    def day(self, random, leak=None, hours=()):
        """A day with its own demands and tank levels, logged to the centimetre."""
        self.new_day(random)
        self.fill_tanks(random)
        self._leak, self._hours = leak or {}, hours
        heads = self.logged_day()
        return (heads + random.normal(0, NOISE, heads.shape)).round(2)

    def case(self, random, kind, emitter):
        self.age(random, diameters=0.05)
        hour = int(random.integers(3, 22))
        other = int(random.choice([each for each in range(3, 22) if abs(each - hour) > 2]))
        place, spans = int(random.integers(len(self.ids))), KINDS[kind](hour, other)
        days, flows = [], []
        for hours in spans:
            days.append(self.day(random, {place: emitter} if emitter else {}, hours))
            flows += [flow for flow in self._flows if flow]
        edges = {edge for hours in spans for edge in (hours.start, hours.stop)} - {0, 24}
        return Case(*days, place, float(np.mean(flows or 0)), edges)


def hours_of(location):
    """Those at which a location says that its leak started or stopped."""
    return {int(at[-5:-3]) for at in (location.began, location.metrics["ended"]) if at}
