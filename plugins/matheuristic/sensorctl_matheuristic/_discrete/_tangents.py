"""The best value of an objective that offers tangents: bound, exchange sensors, then branch.

Any mean of tangent planes is a plane that no placement beats, and the most that the limits let it
gain is a knapsack. Shares of the sites move towards the knapsack's choice, and the mean plane
towards the tangent at the shares, until the two meet at the relaxation's optimum.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import attrs
import numpy as np

from sensorctl.linear import solve_exactly
from sensorctl.models import Knapsack
from sensorctl.plugin import BoolArray, FloatArray, IntArray, Outcome, Placement, Run, Task
from sensorctl_matheuristic._discrete._exchanges import exchange
from sensorctl_matheuristic._discrete._lagrange import ROUNDING
from sensorctl_matheuristic._discrete._threads import engine_of, searching, side_run

Tangents: TypeAlias = Callable[[FloatArray], tuple[float, FloatArray]]

_ROUNDS, _ROOT_BATCHES, _NODE_ROUNDS = 25, 40, 30
# A branch starts from its parent's means, as if they were of so many rounds.
_NODE_AGE = 8
_FIRST_NODES, _NODES_PER_MOVE, _ENGINE_NODES = 100, 20, 100
_LEAST_SHARE = 1e-3
_BYTES_OF_NODES = 300e6


@attrs.define(eq=False)
class _Node:
    """The placements that `task` allows. Values are signed, so that less is better."""

    task: Task
    shares: FloatArray
    gains: FloatArray
    height: float = 0.0
    floor: float = -np.inf
    age: int = 0

    def relax(self, run: Run, tangents: Tangents, rounds: int) -> None:
        """Raise the floor, and shut the sites that cannot be in a better placement."""
        knapsack = Knapsack(self.task)
        held = Placement(self.task.required).counts(len(self.shares)) > 0
        floors = np.full(len(held), -np.inf)
        self.shares = np.where(held, 1, self.shares * knapsack.open)
        for _ in range(rounds):
            height, gains = tangents(np.where(self.shares < _LEAST_SHARE, 0, self.shares))
            step = 2 / (self.age + 2)
            self.age += 1
            self.height += step * (self.task.sign * height - self.height)
            self.gains = self.gains + step * (gains - self.gains)
            gain, chosen, rents = knapsack.fill(self.gains)
            gain += self.gains[held].sum()
            floor = self.height - gain - ROUNDING * (abs(self.height) + gain)
            np.maximum(floors, floor + np.maximum(rents - self.gains, 0), out=floors)
            self.floor = max(self.floor, floor)
            self.shares += 2 / (self.age + 2) * (chosen + held - self.shares)
            if self.floor >= _cutoff(run) or run.finished:
                break
        self.task = attrs.evolve(
            self.task, allowed=held | (knapsack.open & (floors < _cutoff(run)))
        )

    @property
    def undecided(self) -> BoolArray:
        return self.task.allowed & (Placement(self.task.required).counts(len(self.shares)) == 0)

    def favourites(self, count: int) -> IntArray:
        sites = np.flatnonzero(self.undecided)
        return sites[np.lexsort((-self.gains[sites], -self.shares[sites].round(2)))[:count]]

    def split(self) -> tuple[_Node, _Node]:
        """With the site that most is expected of, and without it."""
        sites = np.flatnonzero(self.undecided)
        site = sites[np.argmax((self.shares * self.gains + 1e-9 * self.gains)[sites])]
        allowed = self.task.allowed.copy()
        allowed[site] = False
        taken = attrs.evolve(self.task, required=np.append(self.task.required, site))
        child = partial(attrs.evolve, self, age=min(self.age, _NODE_AGE))
        return child(task=taken), child(task=attrs.evolve(self.task, allowed=allowed))


def _cutoff(run: Run) -> float:
    """A placement must be below this to be better by more than rounding."""
    assert run.score is not None
    return run.task.sign * run.score - 1e-10 * abs(run.score)


def solve_by_tangents(run: Run, tangents_for: Callable[[Task], Tangents], linear: bool) -> Outcome:
    """The run must have a placement to start from. A `linear` task is put to an engine too."""
    assert run.best is not None
    task, random = run.task, np.random.default_rng(run.seed)
    shares = run.best.counts(len(task.sites)).astype(float)
    root = _Node(attrs.evolve(task, required=np.unique(task.required)), shares, 0 * shares)
    side, tangents, stated = side_run(run), tangents_for(task), task.allowed.sum()

    def move(on: Run, random: np.random.Generator, kick: bool = True) -> None:
        assert on.best is not None
        favourites = root.favourites(50 + 10 * len(on.best))
        exchange(on, favourites, root.shares[favourites] + 0.01, random, kick)

    with searching(side, partial(move, side), run.workers - 1):
        reserve, floors = 0.4 * run.seconds_left, [-np.inf] * 4
        for batch in range(_ROOT_BATCHES):
            root.relax(run, tangents, _ROUNDS)
            floors.append(root.floor)
            _prove(run, root.floor)
            if not run.finished:
                move(run, random, kick=batch > 0)
            if run.finished or run.seconds_left < reserve:
                break
            if root.task.allowed.sum() < 0.7 * stated:
                tangents, stated = tangents_for(root.task), root.task.allowed.sum()
            if root.floor - floors[-5] < 0.05 * (_cutoff(run) - root.floor):
                break
        tree = _Tree(run, attrs.evolve(root), tangents, lambda: move(run, random))
        tree.grow(_FIRST_NODES)
        if linear:
            _ask_engine(run, root.task.allowed)
        tree.grow(math.inf)
        while not run.finished:
            move(run, random)
        side.stop()
    if not run.closed:
        run.adopt(Outcome(side.best))
    return run.outcome()


def _ask_engine(run: Run, hopeful: BoolArray) -> None:
    """Briefly, and at length if its bound is the better, as it is for many sensors on few pairs."""
    for share, nodes in ((0.2, _ENGINE_NODES), (0.8, None)):
        if run.finished:
            return
        known, part = run.bound, run.among(hopeful, share * run.seconds_left)
        run.adopt(solve_exactly(engine_of(run), part, nodes))
        if run.bound == known:
            return


class _Tree:
    """Lowest floor first, so that the bound rises all the while."""

    def __init__(self, run: Run, root: _Node, tangents: Tangents, move: Callable[[], None]) -> None:
        self._run, self._tangents, self._move = run, tangents, move
        self._waiting, self._made = [(root.floor, 0, root)], 0
        self._most_waiting = _BYTES_OF_NODES / (25 * len(root.shares))

    def grow(self, nodes: float) -> None:
        """Until it has made so many nodes in all, at most."""
        run, waiting = self._run, self._waiting
        while 0 < len(waiting) < self._most_waiting and self._made < nodes and not run.finished:
            floor, _, node = heapq.heappop(waiting)
            if not node.undecided.any():
                run.offer(Placement(node.task.required))
            elif floor < _cutoff(run):
                for child in node.split():
                    self._made += 1
                    child.relax(run, self._tangents, _NODE_ROUNDS)
                    if child.floor < _cutoff(run):
                        heapq.heappush(waiting, (child.floor, self._made, child))
                if self._made % _NODES_PER_MOVE == 0:
                    self._move()
            _prove(run, waiting[0][0] if waiting else np.inf)


def _prove(run: Run, floor: float) -> None:
    """Sites were shut on the strength of the best placement, so no floor counts beyond it."""
    run.prove(run.task.sign * min(floor, _cutoff(run)))
