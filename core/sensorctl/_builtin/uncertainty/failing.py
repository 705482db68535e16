"""The expected value of an objective, where each sensor reports each event only by chance."""

from __future__ import annotations

from functools import cached_property
from typing import Literal

import attrs
import numpy as np

from sensorctl._builtin.uncertainty.failing_rows import FailingRows
from sensorctl.linear import Program
from sensorctl.models import Covering, FirstDetection
from sensorctl.models._tangents import Cuts, Tangents, mean_detection
from sensorctl.plugin import FloatArray, IntArray, Objective, Placement, Task


def can_fail(objective: Objective) -> bool:
    """Whether it is a sum over events, each of which counts for the first sensor that reports it,
    or once enough sensors do."""
    return isinstance(objective, Covering) or mean_detection(objective) is not None


def failing(objective: Objective, chances: FloatArray) -> Objective:
    """The expected value of an objective that `can_fail`, given each site's chance."""
    if (chances == 1).all():
        return objective
    if (model := mean_detection(objective)) is not None:
        perfect = getattr(objective, "perfect", model.perfect)
        return Failing(model, chances, objective.value(Placement()), perfect)
    assert isinstance(objective, Covering)
    if objective.guide is None:  # No row has any weight.
        return objective
    # With each report worth a part of a detection, every step towards a row's need is rewarded.
    guide = Covering(objective.matrix, objective.guide.weights)
    return FailingRows(objective, chances, failing(guide, chances / objective.need.max()))


@attrs.frozen(eq=False, slots=False)
class Failing:
    """An event costs the value of the first sensor that reports it."""

    model: FirstDetection
    chances: FloatArray
    baseline: float
    perfect: float
    submodular: bool = attrs.field(default=True, init=False)

    @property
    def sense(self) -> Literal["min", "max"]:
        return self.model.sense

    def value(self, placement: Placement) -> float:
        from sensorctl.models._failing_compiled import expected_costs

        table = self.model.impacts
        on = self.chances * (placement.counts(table.site_count) > 0)
        costs = expected_costs(table.starts, table.sites, table.values, table.undetected, on)
        return self.value_of(costs)

    def value_of(self, costs: FloatArray) -> float:
        model = self.model
        if self.sense == "min":
            return model.value_of(costs)
        # From the baseline up, so that rounding cannot make something of no sensors.
        saved = float((model.weights * (model.impacts.undetected - costs)).sum())
        return self.baseline - model.scale * saved

    def start(self) -> _FailingState:
        return _FailingState(self)

    def program(self, task: Task) -> Program:
        return Cuts(self.model, self.chances, task.allowed).program()

    def tangents(self, task: Task) -> Tangents:
        return Cuts(self.model, self.chances, task.allowed).tangent

    @cached_property
    def columns(self) -> tuple[IntArray, IntArray, FloatArray]:
        """Where each site's pairs start, their events, and their values."""
        table = self.model.impacts.by_site
        return np.asarray(table.indptr, dtype=np.int64), table.indices, table.data


class _FailingState:
    """Each event keeps a linked list of its chosen sites. A site's nodes stay, to be used again."""

    def __init__(self, objective: Failing) -> None:
        self._objective, table = objective, objective.model.impacts
        self._costs = table.undetected.copy()
        self._head, self._firsts = np.full(len(table), -1), np.full(table.site_count, -1)
        self._after, self._level, self._chance = np.empty(0, np.int64), np.empty(0), np.empty(0)
        self._used = 0

    @property
    def value(self) -> float:
        return self._objective.value_of(self._costs)

    def add(self, site: int) -> None:
        self._relink(site, adding=True)

    def drop(self, site: int) -> None:
        self._relink(site, adding=False)

    def gains(self, sites: IntArray) -> FloatArray:
        from sensorctl.models._failing_compiled import savings

        objective, model, sites = (
            self._objective,
            self._objective.model,
            np.asarray(sites, dtype=np.int64),
        )
        lists = (self._head, self._after, self._level, self._chance)
        arrays = (*objective.columns, *lists, model.impacts.undetected, model.weights)
        saved = savings(sites, self._firsts, *arrays)
        return abs(model.scale) * objective.chances[sites] * saved

    losses = gains

    def _relink(self, site: int, adding: bool) -> None:
        from sensorctl.models._failing_compiled import relink

        table = self._objective.model.impacts
        starts, events, values = self._objective.columns
        pairs = slice(starts[site], starts[site + 1])
        if self._firsts[site] < 0:
            nodes = slice(self._used, self._used + pairs.stop - pairs.start)
            if nodes.stop > len(self._after):
                self._after = np.pad(self._after, (0, nodes.stop))
                self._level = np.pad(self._level, (0, nodes.stop))
                self._chance = np.pad(self._chance, (0, nodes.stop))
            self._level[nodes] = np.minimum(values[pairs], table.undetected[events[pairs]])
            self._chance[nodes] = self._objective.chances[site]
            self._firsts[site], self._used = nodes.start, nodes.stop
        lists = (self._head, self._after, self._level, self._chance)
        relink(events[pairs], self._firsts[site], adding, *lists, table.undetected, self._costs)
