"""A task's constraints as rows over the sites, net of the devices that already stand."""

from __future__ import annotations

import numpy as np
from scipy import optimize, sparse

from sensorctl.plugin import (
    BoolArray,
    Continuous,
    FloatArray,
    IntArray,
    Limit,
    Placement,
    Task,
)
from sensorctl_matheuristic._statuses import is_infeasible

# The solver's absolute tolerances are negligible beside numbers of this size.
_SCALE = 1e4


def joined(*placements: Placement) -> Placement:
    positions = [each.positions for each in placements if each.positions is not None]
    return Placement(np.concatenate([each.sites for each in placements]), np.vstack(positions))


class Rules:
    """New devices go to the `open` sites, and must keep `matrix @ counts <= room`.

    The required fixed sites are `existing`. They give `base`, and leave `demand`. `types` are
    the open sites that are free.
    """

    def __init__(self, task: Task) -> None:
        assert isinstance(task.objective, Continuous)
        self.task, self.objective, sites = task, task.objective, task.sites
        self.existing = self.at(task.required[~sites.free[task.required]])
        self.base = self.objective.value(self.existing)
        self.demand = self.objective.unmet(self.existing)
        self.open = np.setdiff1d(np.flatnonzero(task.worth_trying), self.existing.sites)
        self.types = self.open[sites.free[self.open]]
        self.matrix, self.room = self._rows()
        self.room -= self.matrix @ self.existing.counts(len(sites))
        self.use = self._use()

    def at(self, fixed: IntArray) -> Placement:
        return Placement(fixed, self.task.sites.positions[fixed])

    def value(self, new: Placement) -> float:
        return self.objective.value(self.whole(new))

    def whole(self, new: Placement) -> Placement:
        return joined(self.existing, new)

    def new_in(self, placement: Placement) -> Placement:
        placed = Placement(placement.sites, placement.coordinates(self.task.sites))
        return placed[~np.isin(placed.sites, self.existing.sites)]

    def reached(self, value: float) -> bool:
        target = self.task.target
        return target is not None and Limit(self.objective, target).met_by(value)

    def left(self, new: Placement) -> FloatArray:
        """The room that remains in each row. Below zero, it is broken or a minimum is unmet."""
        return self.room - self.matrix[:, new.sites].sum(axis=1)

    def admits(self, left: FloatArray, sites: IntArray) -> BoolArray:
        """Whether one more device fits at each of these sites."""
        needs = self.matrix[:, sites]
        return np.asarray(((needs <= 0) | (needs <= left[:, None])).all(axis=0))

    def most_devices(self) -> float:
        needs = self.matrix[:, self.open].min(axis=1, initial=np.inf)
        return float(np.floor(self.room[needs > 0] / needs[needs > 0]).min(initial=np.inf))

    def minimum(self, gains: FloatArray) -> IntArray | None:
        """Sites that meet every minimum cheaply, leaning to high `gains`. None if none can."""
        if (self.room >= 0).all():
            return self.open[:0]
        costs = (self.use[self.open] + 1e-3) * (2 - gains / (gains.max() or 1))
        answer = self._solve(costs)
        return None if answer.x is None else np.repeat(self.open, np.rint(answer.x).astype(int))

    def best_mix(self, gains: FloatArray) -> IntArray:
        """The sites that would gain most if every device gained as the first does, best first."""
        answer = self._solve(-gains * _SCALE / (gains.max() or 1))
        if answer.status != 0:
            return self.open[:0]
        counts, order = np.rint(answer.x).astype(int), np.argsort(-gains)
        return np.repeat(self.open[order], counts[order])

    def bound(self, gains: FloatArray, unpriced: float) -> float:
        """Lagrange's bound on the value or the cost, which is infinite if the task is infeasible.

        Whatever part of the worth is priced, a placement earns at most the `unpriced` rest, plus
        what its devices would each gain alone. `gains` bounds that, for each open site.
        """
        task, costs = self.task, self.task.sites.costs[self.open]
        unit = (gains.max(initial=0) or 1) / _SCALE
        gains = np.where(gains > 0, np.maximum(gains / unit, 1e-6), 0)
        if task.target is None:
            everything = self.base + float(self.demand.worth.sum())
            answer = self._solve(-gains)
            most = -_proved(answer) * unit if answer.status == 0 else np.inf
            return min(everything, self.base + unpriced + most)
        needed = (task.target - self.base - unpriced - 1e-11) * (1 - 1e-8)
        cost_unit = (costs.max(initial=0) or 1) / _SCALE
        answer = self._solve(costs / cost_unit, optimize.LinearConstraint(gains, needed / unit))
        if is_infeasible(answer):
            return np.inf
        return task.cost(self.existing) + (_proved(answer) * cost_unit if answer.status == 0 else 0)

    def _solve(
        self, costs: FloatArray, *more: optimize.LinearConstraint
    ) -> optimize.OptimizeResult:
        rows = optimize.LinearConstraint(sparse.csr_array(self.matrix[:, self.open]), ub=self.room)
        return optimize.milp(
            costs,
            constraints=[rows, *more],
            integrality=1,
            bounds=(0, np.where(self.task.sites.free[self.open], np.inf, 1)),
            options={"mip_rel_gap": 0},
        )

    def _rows(self) -> tuple[FloatArray, FloatArray]:
        task, count = self.task, len(self.task.sites)
        rows: list[tuple[FloatArray, float]] = []
        if task.sensors is not None:
            rows.append((np.ones(count), task.sensors))
        if task.budget is not None and (dearest := task.sites.costs.max()):
            rows.append((task.sites.costs / dearest, task.budget * (1 + 5e-13) / dearest))
        for site in task.required[task.sites.free[task.required]]:
            rows.append((-1.0 * (np.arange(count) == site), -1))
        groups = task.group_rows
        # A catalogue makes a group of every node, and nearly all bear on no open site.
        touched = groups.matrix[:, np.append(self.open, task.required)].count_nonzero(axis=1) > 0
        for row in np.flatnonzero(touched | (groups.lower > 0)):
            uses = groups.matrix[[row]].toarray()[0]
            if groups.lower[row] > 0:
                rows.append((-uses, -groups.lower[row]))
            if np.isfinite(groups.upper[row]) and uses.any():
                rows.append((uses / uses.max(), groups.upper[row] * (1 + 5e-13) / uses.max()))
        matrix = np.array([row for row, _ in rows]).reshape(len(rows), count)
        return matrix, np.array([room for _, room in rows], dtype=float)

    def _use(self) -> FloatArray:
        """For each site, how much a device uses of whatever is scarce, up to 1."""
        task = self.task
        if task.target is None and task.budget is None:
            return np.ones(len(task.sites))
        uses = task.sites.costs
        if task.budget is not None and task.sensors:
            uses = np.maximum(uses, task.budget / task.sensors)
        return np.maximum(uses / (uses.max() or 1), 1e-9)


def _proved(answer: optimize.OptimizeResult) -> float:
    return float(min(answer.fun, answer.mip_dual_bound))
