"""A whole task as one integer program: the objectives' programs plus the shared constraints."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from sensorctl._protocols.arrays import BoolArray, FloatArray, IntArray
from sensorctl._protocols.capabilities import Coverable, Linear
from sensorctl._protocols.objective import Objective, sign
from sensorctl._protocols.program import Cover, Program, Rows
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.task import ROUNDING, Limit, Task
from sensorctl.linear._engine import Columns
from sensorctl.linear._reduction import without_implied
from sensorctl.models import FirstDetection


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

    `step` is 1 where that cost is always a whole number, and otherwise 0. Given the best score
    known, the model is exact for placements as good as that, and flatters the others at most:
    what only they pay may be vast, and would drown the rest.
    """

    def __init__(self, task: Task, best_score: float | None) -> None:
        self.task = task
        self._too_dear = _too_dear(task, best_score)
        self._sites = self._width = len(task.sites)
        self._parts: list[_Part] = []
        covers = []
        if task.optimised == "value":
            self._include(task, _capped(task.objective, best_score), None)
        for limit in reversed(task.demands):
            if (cover := cover_of(limit, task)) is not None:
                covers.append(without_implied(cover, task.allowed))
            else:
                reaching = attrs.evolve(task, objective=limit.objective, target=limit.value)
                self._include(reaching, _capped(limit.objective, limit.value), limit)
        self.rows = Rows.stack(
            [
                self._constraint_rows(),
                *(self._on_sites(Rows(cover.matrix, cover.need)) for cover in covers),
                *(self._lifted(part.program.rows, part) for part in self._parts),
                *(self._limit_row(part, part.limit) for part in self._parts if part.limit),
            ]
        )
        self.columns = self._columns(best_score)
        priced = self.columns.cost != 0
        whole = self.columns.integer[priced].all() and not (self.columns.cost % 1).any()
        self.step = 1.0 if whole else 0.0

    def score(self, cost: float) -> float:
        return self._offset + self._unit * cost

    def cost_span(self, score_span: float) -> float:
        return abs(score_span / self._unit)

    def resolves(self, score: float) -> bool:
        """Whether an engine's tolerances, and rounding, are negligible beside this score."""
        if score == 0:
            steps = np.abs(self.columns.cost[self.columns.cost != 0])
            score = 1e3 * self._unit * steps.min(initial=1)
        blur = (0 if self.step else abs(self._unit)) + 1e-8 * abs(self._offset)
        return blur <= abs(score)

    def safe_score(self, cost: float) -> float:
        """The score of a bound on the cost, eased by all that tolerances could hide."""
        return self.score(cost - 1e-3 - 1e-13 * abs(self._offset / self._unit))

    def separate(self, x: FloatArray) -> Rows | None:
        found = [
            self._lifted(rows, part)
            for part in self._parts
            if part.program.separate and (rows := part.program.separate(x[part.columns]))
        ]
        return Rows.stack(found) if found else None

    def exclude(self, placement: Placement) -> Rows:
        """A row against a placement that breaks a constraint, and the others that must too."""
        chosen = placement.counts(self._sites)[None, :] > 0
        objectives = [
            limit.objective
            for limit in self.task.demands
            if not limit.met_by(limit.objective.value(placement))
        ]
        if any(getattr(objective, "monotone", True) for objective in objectives):
            return self._on_sites(Rows(~chosen, lower=1))
        # One that misses no limit costs too much, as do all that hold it.
        terms = 2.0 * chosen - 1 if objectives else chosen
        return self._on_sites(Rows(terms, upper=len(placement) - 1))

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

    def _include(self, task: Task, objective: Objective, limit: Limit | None) -> None:
        assert isinstance(objective, Linear)
        program = objective.program(task)
        own = self._width + np.arange(len(program.value) - self._sites)
        self._parts.append(_Part(program, np.append(np.arange(self._sites), own), limit))
        self._width += len(own)

    def _columns(self, best_score: float | None) -> Columns:
        task, sites = self.task, slice(self._sites)
        lower, upper = np.full(self._width, -np.inf), np.full(self._width, np.inf)
        lower[sites] = Placement(task.required).counts(self._sites) > 0
        upper[sites] = np.where(
            task.allowed & ~self._too_dear, np.where(task.sites.free, np.inf, 1), 0
        )
        integer = np.arange(self._width) < self._sites
        for part in self._parts:
            lower[part.columns] = np.maximum(lower[part.columns], part.program.lower)
            upper[part.columns] = np.minimum(upper[part.columns], part.program.upper)
            integer[part.columns] |= part.program.integer
        cost, self._offset = np.zeros(self._width), 0.0
        if task.optimised == "cost":
            cost[sites] = task.sites.costs * ~self._too_dear
        else:
            main = self._parts[0]
            cost[main.columns], self._offset = main.program.value, main.program.offset
        self._unit = task.sign * _unit(cost, best_score)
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
        task, groups = self.task, self.task.group_rows
        caps = [np.inf if cap is None else cap for cap in (task.sensors, task.budget)]
        whole = Rows(np.array([np.ones(self._sites), task.sites.costs]), upper=caps)
        rows = Rows.stack([whole, groups])
        stated = np.isfinite(rows.upper) | (rows.lower > 0)
        matrix, lower, upper = rows.matrix[stated], rows.lower[stated], rows.upper[stated]
        matrix.data *= ~self._too_dear[matrix.indices]
        matrix.eliminate_zeros()
        units = np.ones(len(upper))
        for row in np.unique(matrix.tocoo().row[matrix.data != 1]):
            units[row] = _unit(
                matrix.data[matrix.indptr[row] : matrix.indptr[row + 1]], float(upper[row])
            )
        matrix.data /= np.repeat(units, np.diff(matrix.indptr))
        return self._on_sites(Rows(matrix, np.where(lower > 0, lower, -np.inf), upper / units))


def _too_dear(task: Task, best_score: float | None) -> BoolArray:
    """The sites that alone cost more than a budget of theirs, or than the cheapest placement."""
    caps = [task.budget, best_score if task.optimised == "cost" else None]
    most = np.full(len(task.sites), float(min(np.inf if cap is None else cap for cap in caps)))
    for group in task.groups:
        if group.budget is not None:
            most[group.sites] = np.minimum(most[group.sites], group.budget)
    most[task.required] = np.inf
    return task.sites.costs > most * (1 + ROUNDING)


def _capped(objective: Objective, value: float | None) -> Objective:
    if value is None or not isinstance(objective, FirstDetection):
        return objective
    return objective.capped(value)


def _unit(coefficients: FloatArray, typical: float | None) -> float:
    """A unit in which an engine's absolute tolerances are negligible. Whole numbers stay whole."""
    largest = float(np.abs(coefficients).max(initial=0))
    if largest <= 1e7 and not (coefficients % 1).any():
        return 1.0
    return max(abs(typical or largest) / 1e4, largest / 1e8)
