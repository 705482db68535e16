"""The Lagrangian bound for first detection, and the sites that it rules out.

Give each event a level. Any placement's mean impact is at least the mean level, less what its
sites save below the levels, and the most that the limits let sites save is a knapsack. The
rules that do not nest with the knapsack's get a price each.
"""

from __future__ import annotations

import math

import numpy as np

from sensorctl.models import FirstDetection, Knapsack
from sensorctl.plugin import BoolArray, FloatArray, Placement, Run
from sensorctl_matheuristic._discrete._lagrange import ROUNDING, ascend

# The weight of the latest round in the running means.
_RECENT = 0.03
# Beyond this, rounds are dear enough to be worth saving by a better start.
_MANY_PAIRS = 4_000_000


def pairs_at(objective: FirstDetection, sites: BoolArray) -> int:
    """How many (event, site) pairs these sites have."""
    return int(objective.impacts.counts[sites].sum())


class DetectionBound:
    """`usage` and `rents` are running means of each site's share, and of what its room is worth.

    `learnt` says that the levels began near their best.
    """

    def __init__(self, run: Run, objective: FirstDetection, knapsack: Knapsack) -> None:
        self._run, self._objective, self._knapsack = run, objective, knapsack
        task, table = run.task, objective.impacts
        self._highest = table.first(task.required)
        self._floors = np.full(table.site_count, -np.inf)
        self.usage, self.rents = np.zeros(table.site_count), np.zeros(table.site_count)
        lowest = np.minimum(table.first(np.flatnonzero(knapsack.open)), self._highest)
        start = self._highest if run.best is None else table.first(run.best.sites)
        spread = np.maximum(start - lowest, 0)
        spread += spread.mean() + 1e-300
        # A level likes to move by its spread, and a rule's price by a sensor's part of them all.
        worth = float((objective.weights * spread).sum()) / max(len(run.best or ()), 1)
        usage, rules = abs(knapsack.usage), np.zeros(len(knapsack.room))
        amounts = (usage.sum(axis=1) + 1) / (np.diff(usage.indptr) + 1)
        scales = np.append(
            spread / np.where(objective.weights > 0, objective.weights, np.inf),
            worth / (amounts * np.maximum(np.abs(knapsack.room), amounts)),
        )
        limits = np.append(lowest, rules), np.append(self._highest, rules + np.inf)
        self.learnt = table.streamed or (len(table.sites) > _MANY_PAIRS and not task.groups)
        levels: FloatArray = (start + lowest) / 2
        if self.learnt:
            from sensorctl_matheuristic._discrete._levels import learn_levels

            levels = learn_levels(run, objective)
        prices = np.append(levels, rules)
        self._grid = _grid(objective)
        self._rounds = ascend(self._dual, prices, limits, self._ceiling, scales)

    def improve(self, rounds: int, reserve: float = 0) -> bool:
        """Run some rounds, stopping with `reserve` seconds left. False once there are no more."""
        objective = self._objective
        for _ in range(rounds):
            if (bound := next(self._rounds, None)) is None:
                return False
            bound -= ROUNDING * abs(objective.offset / objective.scale)
            if self._grid and abs(bound) < 1e9 * self._grid:
                bound = self._grid * math.ceil(bound / self._grid - 1e-3)
            self._run.prove(objective.offset + objective.scale * bound)
            if self._run.finished or self._run.seconds_left < reserve:
                return False
        return True

    @property
    def hopeful(self) -> BoolArray:
        """The sites that could still be in a placement better than the best."""
        ceiling = self._ceiling()
        slack = 1e-9 * abs(ceiling) + ROUNDING * abs(self._objective.offset / self._objective.scale)
        return self._knapsack.open & (self._floors <= ceiling + slack - 0.99 * self._grid)

    @property
    def used(self) -> BoolArray:
        """The sites that the relaxation has used of late."""
        return self.usage > 0.01

    def favourites(self, count: int) -> BoolArray:
        """The sites that the relaxation has used most of late, then the least ruled out."""
        open_ = self._knapsack.open
        order = np.lexsort((self._floors, -self.usage.round(3), ~open_))[:count]
        return (Placement(order).counts(len(open_)) > 0) & open_

    def rounded(self, usage: FloatArray) -> Placement:
        """The required sites, and those with any usage, the most used first, as far as they fit."""
        rules, room = self._knapsack.usage.tocsc(), self._knapsack.room.copy()
        sites = np.unique(self._run.task.required).tolist()
        for site in np.argsort(-usage, kind="stable")[: np.count_nonzero(usage)].tolist():
            span = slice(rules.indptr[site], rules.indptr[site + 1])
            if (rules.data[span] <= np.maximum(room[rules.indices[span]], 0)).all():
                room[rules.indices[span]] -= rules.data[span]
                sites.append(site)
        return Placement(sites)

    def _ceiling(self) -> float:
        objective, score = self._objective, self._run.score
        if score is None:
            return float((objective.weights * self._highest).sum())
        return (score - objective.offset) / objective.scale

    def _dual(self, prices: FloatArray) -> tuple[float, FloatArray]:
        table, weights, knapsack = self._objective.impacts, self._objective.weights, self._knapsack
        levels, rule_prices = prices[: len(table)], prices[len(table) :]
        savings = table.savings(levels, weights, workers=self._run.workers)
        charges = rule_prices @ knapsack.usage if rule_prices.any() else 0
        gain, shares, rents = knapsack.fill(savings - charges)
        bound = float((weights * levels).sum() - gain - (rule_prices * knapsack.room).sum())
        bound -= ROUNDING * float((weights * np.abs(levels)).sum() + gain)
        rents += charges
        np.maximum(self._floors, bound + np.maximum(rents - savings, 0), out=self._floors)
        self.usage += _RECENT * (shares - self.usage)
        self.rents += _RECENT * (rents - self.rents)
        sensed, used = np.zeros(len(table)), np.flatnonzero(shares)
        for site, (events, values) in zip(used.tolist(), table.columns(used), strict=True):
            sensed[events] += shares[site] * (values < levels[events])
        return bound, np.append(weights * (1 - sensed), knapsack.usage @ shares - knapsack.room)


def _grid(objective: FirstDetection) -> float:
    """What every mean impact is a whole multiple of, or 0."""
    table, weights = objective.impacts, objective.weights
    if table.streamed or (table.undetected % 1).any() or (table.values % 1).any():
        return 0.0
    for unit in (weights[weights > 0].min(), 1 / abs(objective.scale)):
        if np.allclose(weights / unit, np.rint(weights / unit), rtol=1e-14, atol=0):
            return float(unit)
    return 0.0
