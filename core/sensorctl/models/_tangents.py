"""Linear cuts under the expected impact of failing sensors, for bounds and for programs.

The chance that all of a set of sensors miss an event is a product. Where they are alike it is a
convex function of their count, and its chords between whole counts are the tightest cuts there
are. Otherwise it is exp(-load), a sensor's load being -log(1 - p); a tangent to that is lifted, so
that no one sensor is credited with more than it could do alone. Both are exact at whole placements.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np
from scipy import sparse

from sensorctl._protocols.arrays import BoolArray, FloatArray, IntArray
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.program import Program, Rows
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.task import Task
from sensorctl.models._arrays import sums
from sensorctl.models._first_detection import FirstDetection

Tangents: TypeAlias = Callable[[FloatArray], tuple[float, FloatArray]]
"""From a fraction of a sensor at each site, a height and gains: no placement beats the height by
more than the gains of its sites. The cut is as near the objective there as can be had."""

# A table of up to so many pairs has a column for each event, and a larger one for each group.
_MOST_PAIRS_APART, _GROUPS = 400_000, 200
_PIECES_AT_FIRST = 6
# The load of a sure sensor, which leaves a chance of a miss that is lost in rounding.
_SURE = 40.0


def tangents_of(objective: Objective, task: Task) -> Tangents | None:
    """The objective's own, or those of a mean of first detections."""
    if (own := getattr(objective, "tangents", None)) is not None:
        return own(task)
    model = mean_detection(objective)
    return None if model is None else Cuts(model, np.ones(len(task.sites)), task.allowed).tangent


def has_tangents(objective: Objective) -> bool:
    return hasattr(objective, "tangents") or mean_detection(objective) is not None


def mean_detection(objective: Objective) -> FirstDetection | None:
    convert = getattr(objective, "as_first_detection", None)
    return None if convert is None else convert()


class Cuts:
    """For the `allowed` sites, each of which reports with its chance.

    `by_count`, if given, is instead the chance of a miss with 0, 1, 2... sensors; it is convex.
    """

    def __init__(
        self,
        model: FirstDetection,
        chances: FloatArray,
        allowed: BoolArray,
        by_count: FloatArray | None = None,
    ) -> None:
        usable = allowed & (chances > 0)
        below = np.where(
            model.weights > 0, np.nextafter(model.impacts.undetected, -np.inf), -np.inf
        )
        table = model.impacts.within(below, usable)
        values = table.values.astype(np.promote_types(table.values.dtype, np.float32), copy=False)
        self._table = attrs.evolve(table, sites=np.asarray(table.sites, np.int32), values=values)
        self._model, self._chances = model, chances * usable
        if by_count is None and len(alike := np.unique(chances[usable])) == 1:
            by_count = (1 - alike[0]) ** np.arange(np.diff(table.starts).max(initial=0) + 2)
            by_count = np.append(by_count[by_count > 1e-18], [0, 0])[: len(by_count)]
        if by_count is None:
            self._pieces = np.zeros((0, 2))
            self._loads = -np.log(np.maximum(1 - chances, np.exp(-_SURE)))
        else:
            rates = -np.diff(by_count)
            self._pieces = np.column_stack([by_count[:-1] + np.arange(len(rates)) * rates, rates])
            self._loads = np.ones(len(chances))

    def tangent(self, fractions: FloatArray) -> tuple[float, FloatArray]:
        model = self._model
        heights, saved = self._cuts(np.array([0, len(self._table)]), fractions, self._pieces)
        gains = np.zeros(len(fractions))
        gains[saved[1]] = abs(model.scale) * saved[0]
        return model.offset + model.scale * float(heights[0]), gains

    def program(self) -> Program:
        """A column for what each group of events costs above its least, held up by cuts."""
        model, table = self._model, self._table
        sites, events = table.site_count, len(table)
        count = events if len(table.sites) <= _MOST_PAIRS_APART else min(events, _GROUPS)
        groups = np.arange(events) * count // events
        edges = np.searchsorted(groups, np.arange(count + 1))
        least = sums(groups, model.weights * self._costs(np.ones(sites)), count)
        spread = sums(groups, model.weights * table.undetected, count) - least
        unit = float(spread.sum()) / 100 / count or 1.0
        columns = sparse.eye_array(count, format="csr")

        def cuts(fractions: FloatArray, pieces: FloatArray) -> Rows:
            heights, saved = self._cuts(edges, fractions, pieces)
            matrix = sparse.csr_array(saved, shape=(count, sites)) / unit
            return Rows(sparse.hstack([matrix, columns]), lower=(heights - least) / unit)

        def separate(x: FloatArray) -> Rows | None:
            rows = cuts(np.where(x[:sites] > 1e-9, np.minimum(x[:sites], 1), 0), self._pieces)
            broken = rows.lower - rows.matrix @ x > 1e-6 + 1e-9 * np.abs(rows.lower)
            return Rows(rows.matrix[broken], rows.lower[broken]) if broken.any() else None

        def encode(placement: Placement) -> FloatArray:
            chosen = placement.counts(sites)
            costs = sums(groups, model.weights * self._costs(chosen), count)
            return np.append(chosen, np.maximum(costs - least, 0) / unit)

        first = [cuts(np.zeros(sites), self._pieces)]
        if count == events and not np.ptp(table.values if len(table.values) else [0]):
            # As in covering, each event has one level, and so few cuts that they can be listed.
            for piece in range(1, min(len(self._pieces), _PIECES_AT_FIRST)):
                rows = cuts(np.zeros(sites), self._pieces[piece : piece + 1])
                needed = np.diff(table.starts) > piece
                first.append(Rows(rows.matrix[needed], rows.lower[needed]))
        return Program(
            lower=np.zeros(sites + count),
            upper=np.append(np.ones(sites), spread / unit + 1),
            integer=np.arange(sites + count) < sites,
            rows=Rows.stack(first),
            value=np.append(np.zeros(sites), np.full(count, model.scale * unit)),
            offset=model.offset + model.scale * float(least.sum()),
            separate=separate,
            encode=encode,
        )

    def _costs(self, chosen: FloatArray | IntArray) -> FloatArray:
        from sensorctl.models._failing_compiled import expected_costs

        table, on = self._table, self._chances * chosen
        return expected_costs(table.starts, table.sites, table.values, table.undetected, on)

    def _cuts(
        self, edges: IntArray, fractions: FloatArray, pieces: FloatArray
    ) -> tuple[FloatArray, tuple[FloatArray, IntArray, IntArray]]:
        from sensorctl.models._failing_compiled import cuts

        table = self._table
        events = (table.starts, table.sites, table.values, table.undetected, self._model.weights)
        heights, starts, sites, saved = cuts(
            edges, *events, fractions, 1 - self._chances, self._loads, pieces
        )
        return heights, (saved, sites, starts)
