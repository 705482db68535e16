"""A whole task as one integer program: the objectives' programs plus the shared constraints."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from sensorctl._protocols.arrays import FloatArray, IntArray
from sensorctl._protocols.capabilities import Coverable, Linear
from sensorctl._protocols.objective import sign
from sensorctl._protocols.program import Cover, Program, Rows
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.task import ROUNDING, Limit, Task
from sensorctl.linear._engine import Columns
from sensorctl.linear._reduction import without_implied


def cover_of(limit: Limit, task: Task) -> Cover | None:
    if not isinstance(limit.objective, Coverable):
        return None
    return limit.objective.cover(limit.value, task.allowed)


@attrs.frozen(eq=False)
class _Part:
    """An objective's program, and where its columns lie in the model."""

    program: Program
    columns: IntArray
    limit: Limit | None


class Model:
    """The engine minimises `columns.cost @ x`; `score` turns that into the optimised quantity.

    `step` is 1 where that cost is always a whole number, and otherwise 0.
    """

    def __init__(self, task: Task, typical_score: float | None) -> None:
        self.task = task
        self._sites = self._width = len(task.sites)
        self._parts: list[_Part] = []
        covers = []
        if task.optimised == "value":
            self._include(task, None)
        for limit in reversed(task.demands):
            if (cover := cover_of(limit, task)) is not None:
                covers.append(without_implied(cover, task.allowed))
            else:
                self._include(
                    attrs.evolve(task, objective=limit.objective, target=limit.value), limit
                )
        self.rows = Rows.stack(
            [
                self._constraint_rows(),
                *(self._on_sites(Rows(cover.matrix, cover.need)) for cover in covers),
                *(self._lifted(part.program.rows, part) for part in self._parts),
                *(self._limit_row(part, part.limit) for part in self._parts if part.limit),
            ]
        )
        self.columns = self._columns(typical_score)
        priced = self.columns.cost != 0
        whole = self.columns.integer[priced].all() and not (self.columns.cost % 1).any()
        self.step = 1.0 if whole else 0.0

    def score(self, cost: float) -> float:
        return self._offset + self._unit * cost

    def cost_span(self, score_span: float) -> float:
        return abs(score_span / self._unit)

    def separate(self, x: FloatArray) -> Rows | None:
        found = [
            self._lifted(rows, part)
            for part in self._parts
            if part.program.separate and (rows := part.program.separate(x[part.columns]))
        ]
        return Rows.stack(found) if found else None

    def exclude(self, placement: Placement, *, too_few: bool) -> Rows:
        """A row against a placement and all its subsets, or else all its supersets."""
        chosen = placement.counts(self._sites)[None, :] > 0
        rows = Rows(~chosen, lower=1) if too_few else Rows(chosen, upper=len(placement) - 1)
        return self._on_sites(rows)

    def encode(self, placement: Placement | None) -> FloatArray | None:
        if placement is None:
            return None
        x = np.zeros(self._width)
        x[: self._sites] = placement.counts(self._sites)
        for part in self._parts:
            if part.program.encode is None:
                return None
            x[part.columns] = part.program.encode(placement)
        return x

    def decode(self, x: FloatArray) -> Placement:
        for part in self._parts:
            if part.program.decode is not None:
                return part.program.decode(x[part.columns])
        counts = np.maximum(np.rint(x[: self._sites]), 0).astype(np.int64)
        return Placement(np.repeat(np.arange(self._sites), counts))

    def _include(self, task: Task, limit: Limit | None) -> None:
        assert isinstance(task.objective, Linear)
        program = task.objective.program(task)
        own = self._width + np.arange(len(program.value) - self._sites)
        self._parts.append(_Part(program, np.append(np.arange(self._sites), own), limit))
        self._width += len(own)

    def _columns(self, typical_score: float | None) -> Columns:
        task, sites = self.task, slice(self._sites)
        lower, upper = np.full(self._width, -np.inf), np.full(self._width, np.inf)
        lower[sites] = Placement(task.required).counts(self._sites) > 0
        upper[sites] = np.where(task.allowed, np.where(task.sites.free, np.inf, 1), 0)
        integer = np.arange(self._width) < self._sites
        for part in self._parts:
            lower[part.columns] = np.maximum(lower[part.columns], part.program.lower)
            upper[part.columns] = np.minimum(upper[part.columns], part.program.upper)
            integer[part.columns] |= part.program.integer
        cost, self._offset = np.zeros(self._width), 0.0
        if task.optimised == "cost":
            cost[sites] = task.sites.costs
        else:
            main = self._parts[0]
            cost[main.columns], self._offset = main.program.value, main.program.offset
        self._unit = task.sign * _unit(cost, typical_score)
        return Columns(cost / self._unit, lower, upper, integer)

    def _on_sites(self, rows: Rows) -> Rows:
        matrix = rows.matrix
        shape = (len(rows), self._width)
        wide = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=shape)
        return Rows(wide, rows.lower, rows.upper)

    def _lifted(self, rows: Rows, part: _Part) -> Rows:
        matrix = rows.matrix
        arrays = (matrix.data, part.columns[matrix.indices], matrix.indptr)
        return Rows(
            sparse.csr_array(arrays, shape=(len(rows), self._width)), rows.lower, rows.upper
        )

    def _limit_row(self, part: _Part, limit: Limit) -> Rows:
        values = part.program.value
        unit = sign(limit.objective) * _unit(values, limit.value)
        most = (limit.value - part.program.offset) / unit + ROUNDING * abs(limit.value / unit)
        return self._lifted(Rows(values[None, :] / unit, upper=most), part)

    def _constraint_rows(self) -> Rows:
        task = self.task
        rows = [Rows(sparse.csr_array((0, self._sites)))]
        if task.sensors is not None:
            rows.append(Rows(np.ones((1, self._sites)), upper=task.sensors))
        if task.budget is not None:
            unit = _unit(task.sites.costs, task.budget)
            rows.append(Rows(task.sites.costs[None, :] / unit, upper=task.budget / unit))
        for group in task.groups:
            members = Placement(group.sites).counts(self._sites) > 0
            most = np.inf if group.most is None else group.most
            rows.append(Rows(members[None, :], group.least, most))
        return self._on_sites(Rows.stack(rows))


def _unit(coefficients: FloatArray, typical: float | None) -> float:
    """A unit in which an engine's absolute tolerances are negligible. Whole numbers stay whole."""
    largest = float(np.abs(coefficients).max(initial=0))
    if largest <= 1e7 and not (coefficients % 1).any():
        return 1.0
    return max(abs(typical or largest) / 1e4, largest / 1e8)
