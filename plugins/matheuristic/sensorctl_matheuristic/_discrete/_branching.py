"""Branch and bound on Lagrangian bounds, for the mean or the CVaR of first detections.

Where a few sensors must serve many events, the relaxation is some way off, and a node here costs
a small part of what one costs an engine. A node decides some sites. For CVaR it also has a range
of the tail's threshold, within which a mean bounds the objective.
"""

from __future__ import annotations

import heapq
import math
from functools import lru_cache

import attrs
import numpy as np

from sensorctl.models import FirstDetection, Knapsack
from sensorctl.plugin import FloatArray, IntArray, Piecewise, Placement, Run
from sensorctl_matheuristic._discrete._compilation import usable
from sensorctl_matheuristic._discrete._detection_bound import pairs_at
from sensorctl_matheuristic._discrete._node_bound import BARRED, TAKEN, UNDECIDED, bound_node

_MOST_PAIRS = 1_000_000
_FIRST_ROUNDS, _ROUNDS = 300, 40
# Beyond this many waiting nodes the search goes depth first, to spare memory.
_MOST_WAITING = 2_000
# A tenth of what engines allow themselves: tied optima cannot be told apart by a bound.
_TOLERANCE = 1e-7


@attrs.frozen(order=True)
class _Node:
    """`bound` is signed, so that less is better. `first` and `last` index the thresholds."""

    bound: float
    status: IntArray = attrs.field(eq=False)
    levels: FloatArray = attrs.field(eq=False)
    first: int = attrs.field(eq=False)
    last: int = attrs.field(eq=False)


def branch_and_bound(run: Run, objective: FirstDetection, share: float) -> None:
    """Improve the run in this share of its time.

    It does nothing unless the run has a placement, a table of modest size, and one cap that binds.
    """
    task, knapsack = run.task, Knapsack(run.task)
    if run.score is None or run.finished or task.limits or (knapsack.usage.data < 0).any():
        return
    binding = np.flatnonzero(knapsack.usage.sum(axis=1) > knapsack.room)
    if len(binding) == 1 and pairs_at(objective, task.allowed) <= _MOST_PAIRS:
        run.prove(task.score(Placement(np.flatnonzero(task.allowed))))
        if usable(bound_node, run):
            tree = _Tree(run, objective.capped(run.score), knapsack, int(binding[0]))
            tree.search(reserve=(1 - share) * run.seconds_left)


class _Tree:
    def __init__(self, run: Run, objective: FirstDetection, knapsack: Knapsack, rule: int) -> None:
        task, table = run.task, objective.impacts.among(run.task.allowed)
        self._run, self._sign = run, task.sign
        # One type of table spares a second compilation.
        table = attrs.evolve(table, values=table.values.astype(float))
        self._objective = objective = attrs.evolve(objective, impacts=table)
        self._sizes, self._room = knapsack.usage[[rule]].toarray()[0], float(knapsack.room[rule])
        self._thresholds: FloatArray = np.zeros(1)
        if isinstance(objective, Piecewise):
            thresholds = objective.thresholds(task.allowed)
            self._thresholds = thresholds[
                : 1 + np.count_nonzero(self._sign * thresholds < self._cutoff)
            ]
        self._mean = lru_cache(64)(self._relaxed)
        status = np.where(knapsack.open, UNDECIDED, BARRED).astype(np.int8)
        status[task.required] = TAKEN
        last = len(self._thresholds) - 1
        assert run.best is not None
        self._root = _Node(
            -math.inf, status, self._mean(0, last).impacts.first(run.best.sites), 0, last
        )

    def search(self, reserve: float) -> None:
        """Until the proof is whole, or only `reserve` seconds are left."""
        run, waiting, diving = self._run, [self._root], list[_Node]()
        while (waiting or diving) and not run.finished and run.seconds_left > reserve:
            if not diving:
                run.prove(self._sign * min(waiting[0].bound, self._cutoff))
            node = diving.pop() if diving else heapq.heappop(waiting)
            for child in self._children(node) if node.bound < self._cutoff else ():
                if len(waiting) < _MOST_WAITING and not diving:
                    heapq.heappush(waiting, child)
                else:
                    diving.append(child)
        if run.score is not None and not (waiting or diving):
            run.prove(run.score if run.gap <= _TOLERANCE else self._sign * self._cutoff)

    @property
    def _cutoff(self) -> float:
        assert self._run.score is not None
        return self._sign * self._run.score - max(_TOLERANCE, 0.9 * self._run.gap) * abs(
            self._run.score
        )

    def _relaxed(self, first: int, last: int) -> FirstDetection:
        if self._objective.submodular:
            return self._objective
        assert isinstance(self._objective, Piecewise)
        mean = self._objective.relaxed(*self._thresholds[[first, last]])
        assert isinstance(mean, FirstDetection)
        return mean

    def _children(self, node: _Node) -> list[_Node]:
        mean, status, levels = (
            self._mean(node.first, node.last),
            node.status.copy(),
            node.levels.copy(),
        )
        table, usage = mean.impacts, np.empty(len(status))
        shift, scale = self._sign * mean.offset, abs(mean.scale)
        if (room := self._decide_by_room(status)) < 0:
            return []
        cutoff, rounds = (
            (self._cutoff - shift) / scale,
            _FIRST_ROUNDS if node is self._root else _ROUNDS,
        )
        arrays = (
            table.starts,
            table.sites,
            table.values,
            table.undetected,
            mean.weights,
            self._sizes,
        )
        bound = shift + scale * bound_node(*arrays, room, cutoff, rounds, status, levels, usage)
        bound = max(bound - 1e-13 * abs(shift), node.bound)
        if bound >= self._cutoff or (room := self._decide_by_room(status)) < 0:
            return []
        undecided = np.flatnonzero(status == UNDECIDED)
        undecided = undecided[np.argsort(-usage[undecided], kind="stable")]
        fitting = undecided[np.cumsum(self._sizes[undecided]) <= room]
        rounded = Placement(np.append(np.flatnonzero(status == TAKEN), fitting))
        relaxed = truth = self._sign * mean.value(rounded)
        if mean is not self._objective:
            truth = self._sign * self._objective.value(rounded)
        if truth < self._cutoff:
            self._run.offer(rounded)
        if bound >= self._cutoff or len(fitting) == len(undecided):
            return []
        node = attrs.evolve(node, bound=bound, status=status, levels=levels)
        # Halve the range where its width explains half of the gap.
        if node.first < node.last and truth - relaxed > (truth - bound) / 2:
            middle = (node.first + node.last) // 2
            return [attrs.evolve(node, last=middle), attrs.evolve(node, first=middle + 1)]
        without, with_ = status.copy(), status.copy()
        without[undecided[0]], with_[undecided[0]] = BARRED, TAKEN
        return [attrs.evolve(node, status=without), attrs.evolve(node, status=with_)]

    def _decide_by_room(self, status: IntArray) -> float:
        """Bar the sites that no longer fit, and return the room that is left."""
        room = self._room - float(self._sizes[status == TAKEN].sum())
        status[(status == UNDECIDED) & (self._sizes > room)] = BARRED
        return room
