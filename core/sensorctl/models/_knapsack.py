"""A task's count, budget and groups as one system, and the most that gains can add up to in it."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sensorctl._protocols.arrays import BoolArray, FloatArray, IntArray
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.task import ROUNDING, Task


class Knapsack:
    """What a task leaves beside its required sites: `usage @ chosen <= room`, a row per rule.

    A group's `least` is a row with negative entries. `open` marks the sites that are allowed, are
    not required, and fit on their own; only those have entries.
    """

    def __init__(self, task: Task) -> None:
        groups, self._costs = task.group_rows, task.sites.costs
        count = len(self._costs)
        whole = sparse.csr_array(np.array([np.ones(count), self._costs]))
        usage = sparse.vstack([whole, groups.matrix, -groups.matrix], format="csr")
        caps = [np.inf if cap is None else cap for cap in (task.sensors, task.budget)]
        floors = np.where(groups.lower > 0, -groups.lower, np.inf)
        capacity = np.concatenate([caps, groups.upper, floors])
        # Of a count, of a cost, or neither.
        budgets = len(groups) - len(task.groups)
        measures = np.repeat([0, 1, 0, 1, -1], [1, 1, len(task.groups), budgets, len(groups)])
        capacity[measures == 1] *= 1 + ROUNDING
        stated = np.isfinite(capacity)
        usage, self._measures = usage[stated], measures[stated]
        required = Placement(task.required).counts(count) > 0
        self.room: FloatArray = capacity[stated] - usage @ required
        self.open: BoolArray = task.allowed & ~required
        excess = usage.data > np.repeat(self.room, np.diff(usage.indptr))
        self.open[usage.indices[excess & (usage.data >= 0)]] = False
        usage.data *= self.open[usage.indices]
        usage.eliminate_zeros()
        self.usage: sparse.csr_array = usage

    def fill(self, gains: FloatArray) -> Filling:
        """The fractions of open sites that gain most under one family of nested rules.

        The family is that of the counts or that of the costs, whichever allows less. No set of
        sites that meets all the rules gains more.
        """
        fillings = (family.fill(gains * self.open) for family in self._families)
        return min(fillings, key=lambda filling: filling.gain)

    @cached_property
    def _families(self) -> list[_Family]:
        binding = self.usage.sum(axis=1) > self.room
        families = [
            _Family(self, np.flatnonzero(binding & (self._measures == measure)), sizes)
            for measure, sizes in enumerate([np.ones(len(self._costs)), self._costs])
        ]
        return [family for family in families if family.levels] or families[:1]


class Filling(NamedTuple):
    """Each site's share, and their total `gain`.

    A site's rent is what the room that it takes is worth to the others. Making it whole lowers
    the total by at least its rent less its gain.
    """

    gain: float
    shares: FloatArray
    rents: FloatArray


class _Family:
    """Rules of one measure, of which any two are disjoint or one within the other.

    Under such rules, taking fractions in order of gain for size is optimal.
    """

    def __init__(self, knapsack: Knapsack, rules: IntArray, sizes: FloatArray) -> None:
        usage, self._sizes = knapsack.usage, sizes
        self._room = np.maximum(knapsack.room, 0)
        # For each depth, from the outermost, each site's rule or -1.
        self.levels: list[IntArray] = []
        innermost, depths = np.full(len(sizes), -1), {-1: -1}
        for rule in rules[np.argsort(-np.diff(usage.indptr)[rules], kind="stable")].tolist():
            sites = usage.indices[usage.indptr[rule] : usage.indptr[rule + 1]]
            if len(parents := set(innermost[sites].tolist())) == 1:
                depth = depths[rule] = depths[parents.pop()] + 1
                if depth == len(self.levels):
                    self.levels.append(np.full(len(sizes), -1))
                innermost[sites] = self.levels[depth][sites] = rule

    def fill(self, gains: FloatArray) -> Filling:
        sizes, shares = self._sizes, (gains > 0).astype(float)
        order = np.flatnonzero((gains > 0) & (sizes > 0))
        order = order[np.argsort(sizes[order] / gains[order])]
        rates = np.zeros(len(sizes))
        for rule_of in reversed(self.levels):
            sites = order[rule_of[order] >= 0]
            sites = sites[np.argsort(rule_of[sites], kind="stable")]
            rules, wanted = rule_of[sites], shares[sites] * sizes[sites]
            before = np.cumsum(wanted) - wanted
            left = self._room[rules] - (before - before[np.searchsorted(rules, rules)])
            short = left < wanted
            cut = sites[short]
            shares[cut] = np.maximum(left[short], 0) / sizes[cut]
            rule_rates = np.zeros(len(self._room) + 1)
            np.maximum.at(rule_rates, rules[short], gains[cut] / sizes[cut])
            rates = np.maximum(rates, rule_rates[rule_of])
            order = order[shares[order] > 0]
        return Filling(float((shares * gains).sum()), shares, rates * sizes)
