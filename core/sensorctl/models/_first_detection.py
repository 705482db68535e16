"""First detection: each event costs what its best chosen site says."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sensorctl._errors import InputError
from sensorctl._protocols.arrays import BoolArray, FloatArray, IntArray, as_floats
from sensorctl._protocols.objective import Sense
from sensorctl._protocols.program import Cover, Program
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.task import ROUNDING, Limit, Task
from sensorctl.models._arrays import sums
from sensorctl.models._detection_program import detection_program
from sensorctl.models._impacts import Impacts

# An impact this many times the statistic begins to cost digits.
_VAST = 1e4


def _probabilities(weights: Any, objective: Any) -> FloatArray:
    weights = np.ones(len(objective.impacts)) if weights is None else as_floats(weights)
    if not weights.sum() > 0:
        raise InputError("there is no event with a weight above zero")
    return weights / weights.sum()


@attrs.frozen(eq=False, slots=False)
class FirstDetection:
    """`offset + scale * mean impact`, with the events' `weights` taken as probabilities.

    A negative scale makes it an objective to maximise: tabulate gains as negative impacts.
    `ideal` is what an event would cost if sensed at once, for percentage targets.
    """

    impacts: Impacts
    weights: FloatArray = attrs.field(
        default=None,
        converter=attrs.Converter(_probabilities, takes_self=True),  # type: ignore[misc]
    )
    scale: float = attrs.field(default=1.0, kw_only=True)
    offset: float = attrs.field(default=0.0, kw_only=True)
    ideal: FloatArray | float = attrs.field(default=0.0, kw_only=True)

    def cvar(self, tail: float) -> FirstDetection:
        """The same events, judged by the mean over this worst share of them."""
        return self if tail == 1 else _Tail(**attrs.asdict(self, recurse=False), share=tail)

    def worst(self) -> FirstDetection:
        """The same events, judged by the worst one that has any weight."""
        return _Worst(**attrs.asdict(self, recurse=False))

    def capped(self, value: float) -> FirstDetection:
        """Equal to this for placements as good as `value`, and worse than `value` for the others.

        Impacts so vast that no such placement can afford them are lowered, since sums that hold
        them have no digits left for the rest.
        """
        table, statistic = self.impacts, (value - self.offset) / self.scale
        if table.undetected.max() <= _VAST * abs(statistic):
            return self
        floor = float(table.first(np.arange(table.site_count)).min())
        room = 2 * max(statistic - floor, 0) + 1e-6 * (abs(statistic) + abs(value / self.scale))
        shares = np.clip(self.weights / (self.tail or 1e-300), 1e-100, 1)
        undetected = np.minimum(table.undetected, floor + (room or 1) / shares)
        return attrs.evolve(self, impacts=attrs.evolve(table, undetected=undetected))

    @property
    def tail(self) -> float:
        """The worst share of the events that counts: 1 for the mean, 0 for the worst case."""
        return 1.0

    @property
    def sense(self) -> Sense:
        """ "min", unless the scale is negative."""
        return "min" if self.scale > 0 else "max"

    @property
    def submodular(self) -> bool:
        """True of the mean, and not of a tail."""
        return self.tail == 1

    @cached_property
    def perfect(self) -> float:
        """The value if every event cost its ideal."""
        table = self.impacts
        least = np.minimum(table.undetected, self.ideal)
        sensed = np.diff(table.starts) > 0
        least[sensed] = np.minimum(least[sensed], table.values[table.starts[:-1][sensed]])
        return self.value_of(least)

    @cached_property
    def guide(self) -> FirstDetection | None:
        """For a tail, the mean, which has no plateaus."""
        if self.submodular:
            return None
        return FirstDetection(self.impacts, self.weights, scale=self.scale, offset=self.offset)

    def value(self, placement: Placement) -> float:
        """The value when each event costs the least that a chosen site gives it."""
        return self.value_of(self.impacts.first(placement.sites))

    def value_of(self, impacts: FloatArray) -> float:
        """The value, given what each event costs."""
        return self.offset + self.scale * self._statistic(impacts)

    def start(self) -> _DetectionState:
        """A new state with no sensors."""
        return _DetectionState(self)

    def as_first_detection(self) -> FirstDetection | None:
        """Itself, if it is a mean: solvers have fast searches for those."""
        return self if self.submodular else None

    def cover(self, target: float, allowed: BoolArray) -> Cover | None:
        """Only the best reachable mean is a cover: each event needs one of its best sites."""
        least = self.impacts.first(np.flatnonzero(allowed))
        best, goal = self.value_of(least), Limit(self, target)
        if not self.submodular or not goal.met_by(best):
            return None
        if abs(best - target) > ROUNDING * abs(target):
            return None
        return self._rows_within(least, allowed)

    def program(self, task: Task) -> Program:
        """A column for each level of impact if there are few, and otherwise Benders cuts."""
        return detection_program(self, task)

    def threshold(self, impacts: FloatArray) -> float:
        """The impact at which the tail begins."""
        order = np.argsort(-impacts)
        order = order[self.weights[order] > 0]
        edge = np.searchsorted(np.cumsum(self.weights[order]), self.tail)
        return float(impacts[order[min(int(edge), len(order) - 1)]])

    def _statistic(self, impacts: FloatArray) -> float:
        if self.tail == 1:
            return float((self.weights * impacts).sum())
        edge = self.threshold(impacts)
        return edge + float((self.weights * np.maximum(impacts - edge, 0)).sum()) / self.tail

    def _rows_within(self, ceilings: FloatArray, allowed: BoolArray) -> Cover:
        needed = (self.impacts.undetected > ceilings) & (self.weights > 0)
        table = self.impacts.within(np.where(needed, ceilings, -np.inf), allowed)
        starts = np.append(table.starts[:-1][needed], len(table.sites))
        shape = (len(starts) - 1, table.site_count)
        matrix = sparse.csr_array((np.ones(len(table.sites), bool), table.sites, starts), shape)
        return Cover(matrix, np.ones(shape[0], dtype=np.int64))


@attrs.frozen(eq=False, slots=False)
class _Tail(FirstDetection):
    share: float = attrs.field(kw_only=True)

    @property
    def tail(self) -> float:
        return self.share

    def thresholds(self, allowed: BoolArray) -> FloatArray:
        levels = self.impacts.levels()
        lowest = self.threshold(self.impacts.first(np.flatnonzero(allowed)))
        return self.offset + self.scale * levels[levels >= lowest]

    def relaxed(self, best: float, worst: float) -> FirstDetection:
        """Events beyond the range are in the tail for certain; the rest of it is `best` or more."""
        low, high = ((value - self.offset) / self.scale for value in (best, worst))
        edge = np.float64(high + ROUNDING * (abs(high) + abs(self.offset / self.scale)))
        table = self.impacts
        live = np.where(table.undetected > edge, table.undetected, -np.inf)
        table = table.within(live, np.ones(table.site_count, dtype=bool))
        values, undetected = (
            np.where(each > edge, each - np.float64(low), 0)
            for each in (table.values, table.undetected)
        )
        excess = attrs.evolve(table, values=values, undetected=undetected)
        return FirstDetection(excess, self.weights, scale=self.scale / self.tail, offset=best)


class _Worst(FirstDetection):
    @property
    def tail(self) -> float:
        return 0.0

    @property
    def tie_break(self) -> FirstDetection | None:
        return self.guide

    def levels(self) -> FloatArray:
        return self.offset + self.scale * self.impacts.levels()

    def cover(self, target: float, allowed: BoolArray) -> Cover:
        ceiling = (target - self.offset) / self.scale + ROUNDING * abs(target / self.scale)
        return self._rows_within(np.full(len(self.impacts), ceiling), allowed)

    def threshold(self, impacts: FloatArray) -> float:
        return float(impacts[self.weights > 0].max())

    def _statistic(self, impacts: FloatArray) -> float:
        return self.threshold(impacts)


class _DetectionState:
    def __init__(self, objective: FirstDetection) -> None:
        self._objective = objective
        self._table = objective.impacts
        self._chosen: set[int] = set()
        self._impacts = self._table.undetected.copy()

    @property
    def value(self) -> float:
        return self._objective.value_of(self._impacts)

    def add(self, site: int) -> None:
        self._chosen.add(site)
        self._lower(self._impacts, site)

    def drop(self, site: int) -> None:
        self._chosen.remove(site)
        events, values = self._table.seen_by(site)
        if (values <= self._impacts[events]).any():
            self._impacts = self._table.first(np.fromiter(self._chosen, np.int64))

    def gains(self, sites: IntArray) -> FloatArray:
        objective = self._objective
        if not objective.submodular:
            return self._changes(self._lower(self._impacts.copy(), site) for site in sites)
        return abs(objective.scale) * self._table.savings(self._impacts, objective.weights, sites)

    def losses(self, sites: IntArray) -> FloatArray:
        objective = self._objective
        owner, second = self._runners_up()
        if not objective.submodular:
            return self._changes(np.where(owner == site, second, self._impacts) for site in sites)
        rises = objective.weights * (second - self._impacts)
        return abs(objective.scale) * sums(owner, rises, self._table.site_count + 1)[sites]

    def _lower(self, impacts: FloatArray, site: int) -> FloatArray:
        events, values = self._table.seen_by(site)
        impacts[events] = np.minimum(impacts[events], values)
        return impacts

    def _changes(self, alternatives: Any) -> FloatArray:
        values = np.array([self._objective.value_of(impacts) for impacts in alternatives])
        return np.abs(values - self.value)

    def _runners_up(self) -> tuple[IntArray, FloatArray]:
        """Each event's best site (one past the last if none), and its impact without that site."""
        owner = np.full(len(self._impacts), self._table.site_count)
        second = self._table.undetected.copy()
        for site in self._chosen:
            events, values = self._table.seen_by(site)
            first = (values == self._impacts[events]) & (owner[events] == self._table.site_count)
            owner[events[first]] = site
            second[events[~first]] = np.minimum(second[events[~first]], values[~first])
        return owner, second
