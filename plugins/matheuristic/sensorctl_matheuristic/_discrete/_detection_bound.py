"""The Lagrangian bound for first detection, and the sites that it rules out.

Give each event a level. Any placement's mean impact is at least the mean level, less what its
sites save below the levels, and the most that the limits let sites save is a knapsack.
"""

from __future__ import annotations

import numpy as np

from sensorctl.models import FirstDetection
from sensorctl.plugin import BoolArray, FloatArray, Placement, Run
from sensorctl_matheuristic._discrete._lagrange import ascend


class DetectionBound:
    def __init__(self, run: Run, objective: FirstDetection) -> None:
        self._run, self._objective, self._table = run, objective, objective.impacts
        task, table = run.task, objective.impacts
        self._open = task.allowed.copy()
        self._open[task.required] = False
        self._highest = table.first(task.required)
        self._floors = np.full(table.site_count, -np.inf)
        self.usage = np.zeros(table.site_count)
        lowest = table.first(np.flatnonzero(task.allowed))
        start = self._highest if run.best is None else table.first(run.best.sites)
        spread = np.maximum(start - lowest, 0)
        scales = (spread + spread.mean() + 1e-300) / np.maximum(objective.weights, 1e-300)
        self._rounds = ascend(
            self._dual, (start + lowest) / 2, (lowest, self._highest), self._ceiling, scales
        )

    def improve(self, rounds: int, reserve: float = 0) -> bool:
        """Run some rounds, stopping with `reserve` seconds left. False once there are no more."""
        for _ in range(rounds):
            if (bound := next(self._rounds, None)) is None:
                return False
            self._run.prove(self._objective.offset + self._objective.scale * bound)
            if self._run.finished or self._run.seconds_left < reserve:
                break
        return True

    @property
    def hopeful(self) -> BoolArray:
        """The sites that could still be in a placement better than the best."""
        return self._open & (self._floors <= self._ceiling() + 1e-9 * abs(self._ceiling()))

    def favourites(self, count: int) -> BoolArray:
        """The sites that the relaxation has used most of late, then the least ruled out."""
        order = np.lexsort((self._floors, -self.usage.round(3), ~self._open))[:count]
        return (Placement(order).counts(len(self._open)) > 0) & self._open

    def _ceiling(self) -> float:
        objective, score = self._objective, self._run.score
        if score is None:
            return float((objective.weights * self._highest).sum())
        return (score - objective.offset) / objective.scale

    def _dual(self, levels: FloatArray) -> tuple[float, FloatArray]:
        table, weights = self._table, self._objective.weights
        savings = table.savings(levels, weights, workers=self._run.workers) * self._open
        shares, rent = min(self._knapsacks(savings), key=lambda each: (each[0] * savings).sum())
        bound = float((weights * levels).sum() - (shares * savings).sum())
        np.maximum(self._floors, bound + np.maximum(rent - savings, 0), out=self._floors)
        self.usage += 0.03 * (shares - self.usage)
        sensed, used = np.zeros(len(table)), np.flatnonzero(shares)
        for site, (events, values) in zip(used.tolist(), table.columns(used), strict=True):
            sensed[events] += shares[site] * (values < levels[events])
        return bound, weights * (1 - sensed)

    def _knapsacks(self, savings: FloatArray) -> list[tuple[FloatArray, FloatArray]]:
        """For the count and for the budget: each site's share, and what its room is worth."""
        task, required = self._run.task, Placement(self._run.task.required)
        count = len(savings) if task.sensors is None else task.sensors - len(required)
        limits: list[tuple[FloatArray, float]] = [(np.ones(len(savings)), float(count))]
        if task.budget is not None:
            limits.append((task.sites.costs, task.budget * (1 + 1e-12) - task.cost(required)))
        return [_knapsack(savings, sizes, max(room, 0)) for sizes, room in limits]


def _knapsack(savings: FloatArray, sizes: FloatArray, room: float) -> tuple[FloatArray, FloatArray]:
    useful = np.flatnonzero(savings > 0)
    order = useful[np.argsort(sizes[useful] / savings[useful], kind="stable")]
    filled = np.cumsum(sizes[order])
    whole = int(np.searchsorted(filled, room, side="right"))
    shares, rate = np.zeros(len(savings)), 0.0
    shares[order[:whole]] = 1
    if whole < len(order):
        edge = order[whole]
        shares[edge], rate = 1 - (filled[whole] - room) / sizes[edge], savings[edge] / sizes[edge]
    return shares, rate * sizes
