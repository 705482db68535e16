"""The best mean of first detections, or the most weight covered: bound, anneal, then prove."""

from __future__ import annotations

import itertools
import threading
from functools import partial

import numpy as np

from sensorctl.linear import solve_exactly
from sensorctl.models import FirstDetection, Knapsack
from sensorctl.plugin import BoolArray, Outcome, Placement, Run
from sensorctl_matheuristic._discrete._branching import branch_and_bound
from sensorctl_matheuristic._discrete._compilation import usable
from sensorctl_matheuristic._discrete._detection_bound import DetectionBound, pairs_at
from sensorctl_matheuristic._discrete._swaps import Swaps, sweep_sites
from sensorctl_matheuristic._discrete._threads import (
    engine_of,
    prove_and_search,
    searching,
    side_run,
)

# Sizes and amounts of work are in (event, site) pairs.
_EASY_PROOF = (100_000, 400_000)
_MOST_FOR_A_PROOF = 4_000_000
_FIRST_COOLING = 5e7
_PAIRS_PER_SECOND = 2e8
_FIRST_ROUNDS, _LATER_ROUNDS = 200, 50
_FIRST_ROUNDINGS, _ROUNDINGS, _NOISE = 20, 3, 0.2
_NODES = 100
_TIGHT = 1e-3
_SHARE_TO_BRANCH = 0.4
# How many candidates a cooling has for each sensor.
_CANDIDATES = (10, 30, 100)


def solve_detection(run: Run, objective: FirstDetection) -> Outcome:
    """The run must have a placement to start from."""
    assert run.score is not None and run.best is not None
    if not usable(sweep_sites, run):
        small = pairs_at(objective, run.task.allowed) <= _MOST_FOR_A_PROOF
        return solve_exactly(engine_of(run), run) if small else run.outcome()
    objective, knapsack = objective.capped(run.score), Knapsack(run.task)
    random = np.random.default_rng(run.seed)
    _descend(run, objective, knapsack, run.best, knapsack.open, random)
    if run.finished:
        return run.outcome()
    bound, side = DetectionBound(run, objective, knapsack), side_run(run)
    search = DetectionSearch(side, objective, knapsack, bound)
    with searching(side, search.move, run.workers - 1):
        DetectionSearch(run, objective, knapsack, bound).narrow(random)
        hopeful = run.among(bound.hopeful)
        if _needs_many_nodes(hopeful, objective):
            branch_and_bound(hopeful, objective, _SHARE_TO_BRANCH)
            run.adopt(hopeful.outcome())
        provable = pairs_at(objective, hopeful.task.allowed) <= _MOST_FOR_A_PROOF
        return prove_and_search(run, hopeful if provable else None, side, search.move)


def _descend(
    run: Run,
    objective: FirstDetection,
    knapsack: Knapsack,
    start: Placement,
    candidates: BoolArray,
    random: np.random.Generator,
) -> None:
    if not run.finished and run.task.violation(start) is None:
        swaps = Swaps(objective, knapsack, start, candidates, random)
        swaps.descend(run)
        run.offer(swaps.placement)


def _needs_many_nodes(run: Run, objective: FirstDetection) -> bool:
    """An engine is the better where the relaxation is tight, or the table is a plain covering."""
    score, bound = run.score or 0, run.bound or 0
    return abs(score - bound) > _TIGHT * abs(score) and bool(np.ptp(objective.impacts.values))


class DetectionSearch:
    """Anneals again and again, and solves exactly among the sites of the best results.

    Each cooling gets some parts of a placement right, and the exact solve puts those together.
    Safe for threads.
    """

    def __init__(
        self, run: Run, objective: FirstDetection, knapsack: Knapsack, bound: DetectionBound
    ) -> None:
        self._run, self._objective, self._knapsack, self._bound = run, objective, knapsack, bound
        self._results: list[tuple[float, Placement]] = []
        self._coolings = itertools.count(1)
        self._parents = 3.0
        self._combining = threading.Lock()

    def narrow(self, random: np.random.Generator) -> None:
        """Tighten bound and placement until few sites are hopeful. The seed decides the result."""
        run, bound, pairs = self._run, self._bound, partial(pairs_at, self._objective)
        easy = np.clip(pairs(self._knapsack.open) // 10, *_EASY_PROOF)
        bound.improve(_LATER_ROUNDS if bound.learnt else _FIRST_ROUNDS, 0.6 * run.seconds_left)
        self._round(random, noise=0)
        self._cool(random, _FIRST_COOLING, _CANDIDATES[0])
        reserve, more = 0.4 * run.seconds_left, True
        while more and not run.finished and pairs(bound.hopeful) > easy:
            more = bound.improve(_LATER_ROUNDS, reserve)
            self._round(random, noise=0)
        if pairs(bound.used) <= _EASY_PROOF[1]:
            for _ in range(_FIRST_ROUNDINGS):
                self._round(random, _NOISE)
        if pairs(bound.hopeful) > easy and pairs(bound.used) <= _MOST_FOR_A_PROOF:
            solve_exactly(engine_of(run), run.among(bound.used, 0.2 * run.seconds_left), _NODES)

    def move(self, random: np.random.Generator) -> None:
        """A few roundings, a cooling that is longer than the last, and then one combination."""
        run, number = self._run, next(self._coolings)
        for _ in range(_ROUNDINGS):
            self._round(random, _NOISE)
        pairs = min(number * _FIRST_COOLING, run.seconds_left / 5 * _PAIRS_PER_SECOND)
        self._cool(random, pairs, int(random.choice(_CANDIDATES)))
        if number > 1 and not run.finished and self._combining.acquire(blocking=False):
            try:
                self._combine()
            finally:
                self._combining.release()

    def _round(self, random: np.random.Generator, noise: float) -> None:
        """Round the relaxation's shares, with some noise, and descend among the sites it uses."""
        used = self._bound.used
        start = self._bound.rounded(used * (self._bound.usage + noise * random.random(len(used))))
        _descend(self._run, self._objective, self._knapsack, start, used, random)

    def _cool(self, random: np.random.Generator, pairs: float, candidates: int) -> None:
        """Anneal from the best placement, with this many candidates for each of its sensors."""
        run = self._run
        if run.best is not None and not run.finished:
            favourites = self._bound.favourites(candidates * len(run.best))
            swaps = Swaps(self._objective, self._knapsack, run.best, favourites, random)
            swaps.anneal(run, pairs, self._bound.rents)
            run.offer(placement := swaps.placement)
            self._results.append((run.task.sign * run.task.score(placement), placement))

    def _combine(self) -> None:
        run, (*earlier, newest) = self._run, self._results
        parents = [newest, *sorted(earlier, key=lambda each: each[0])][: int(self._parents)]
        sites: BoolArray = np.zeros(len(run.task.sites), dtype=bool)
        for _, placement in parents:
            sites[placement.sites] = True
        if pairs_at(self._objective, sites) <= _MOST_FOR_A_PROOF:
            part = run.among(sites, 1 + run.seconds_left / 10)
            solve_exactly(engine_of(run), part, _NODES)
            self._parents = len(parents) + 2 if part.closed else max(2, 0.7 * len(parents))
