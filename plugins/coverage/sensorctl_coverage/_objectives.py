"""The two objectives: the weight detected, and the largest weight missed."""

from __future__ import annotations

from typing import Literal
from weakref import WeakKeyDictionary

import attrs
import numpy as np
from scipy import sparse

from sensorctl.linear import Cover, Program, Rows
from sensorctl.models import Covering
from sensorctl.plugin import (
    BoolArray,
    Context,
    FloatArray,
    IntArray,
    Objective,
    Placement,
    Question,
    Task,
    counted,
    some,
)

# The objective, the findings and the map of one question share one transposed matrix.
_MADE: WeakKeyDictionary[Question, Covering] = WeakKeyDictionary()


def covering(question: Question) -> Covering:
    if question not in _MADE:
        matrix, need = question.instance.matrix, question.options.redundancy
        _MADE[question] = Covering(matrix, question.weights, need)
    return _MADE[question]


def objective(question: Question, context: Context) -> Objective:
    detected, need = covering(question), question.options.redundancy
    beyond = np.flatnonzero(np.diff(detected.matrix.indptr) < need)
    if len(beyond):
        who = "No site senses" if need == 1 else f"Fewer than {need} sites sense"
        names = some([question.instance.events[event] for event in beyond])
        context.warn(f"{who} {counted(len(beyond), 'event')}, which no placement detects: {names}.")
    if question.objective == "detected":
        return detected
    if question.weights is None:
        context.warn("No --weights were given, so every burst is equally critical (1).")
    return WorstMissed(detected)


@attrs.frozen(eq=False)
class WorstMissed:
    """The largest weight that is not detected, or 0. Among ties, detect the most events."""

    detected: Covering
    sense: Literal["min"] = attrs.field(default="min", init=False)
    submodular: bool = attrs.field(default=False, init=False)
    perfect: float = attrs.field(default=0.0, init=False)

    @property
    def tie_break(self) -> Covering:
        return attrs.evolve(self.detected, weights=None)

    @property
    def guide(self) -> Covering:
        return self.detected.guide or self.detected

    def value(self, placement: Placement) -> float:
        return float(self.detected.weights[~self.detected.covered(placement)].max(initial=0))

    def levels(self) -> FloatArray:
        return np.unique(np.append(self.detected.weights, 0))

    def cover(self, target: float, allowed: BoolArray) -> Cover:
        needed = self.detected.weights > target + 1e-12 * abs(target)
        return Cover(self.detected.matrix[needed], self.detected.need[needed])

    def start(self) -> _MissedState:
        return _MissedState(self.detected)

    def program(self, task: Task) -> Program:
        """A switch per level of weight: off means that all events at or above it are detected."""
        detected, sites = self.detected, len(task.sites)
        levels = self.levels()
        live = detected.weights > 0
        count, need = len(levels) - 1, detected.need[live]
        cells = (np.arange(len(need)), np.searchsorted(levels, detected.weights[live]) - 1)
        excused = sparse.csr_array((need, cells), shape=(len(need), count))
        switches = sparse.eye_array(count, format="csr")
        ordered = switches[:-1] - switches[1:]
        return Program(
            lower=np.zeros(sites + count),
            upper=np.ones(sites + count),
            integer=np.ones(sites + count, dtype=bool),
            rows=Rows(
                sparse.block_array([[detected.matrix[live], excused], [None, ordered]]),
                lower=np.append(need, np.zeros(ordered.shape[0])),
            ),
            value=np.append(np.zeros(sites), np.diff(levels)),
            encode=lambda chosen: np.append(chosen.counts(sites), levels[1:] <= self.value(chosen)),
        )


class _MissedState:
    def __init__(self, detected: Covering) -> None:
        self._weights, self._by_site = detected.weights, detected.by_site
        self._short = detected.need.copy()

    @property
    def value(self) -> float:
        return float(self._weights[self._short > 0].max(initial=0))

    def add(self, site: int) -> None:
        self._short[self._events(site)] -= 1

    def drop(self, site: int) -> None:
        self._short[self._events(site)] += 1

    def gains(self, sites: IntArray) -> FloatArray:
        return self._changes(sites, -1)

    def losses(self, sites: IntArray) -> FloatArray:
        return self._changes(sites, 1)

    def _events(self, site: int) -> IntArray:
        return self._by_site.indices[self._by_site.indptr[site] : self._by_site.indptr[site + 1]]

    def _changes(self, sites: IntArray, step: int) -> FloatArray:
        now, changes = self.value, np.empty(len(sites))
        for index, site in enumerate(sites):
            self._short[self._events(site)] += step
            changes[index] = abs(self.value - now)
            self._short[self._events(site)] -= step
        return changes
