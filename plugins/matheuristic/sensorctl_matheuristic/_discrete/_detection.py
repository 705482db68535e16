"""The best mean of first detections, or the most weight covered: bound, anneal, then prove."""

from __future__ import annotations

import itertools
import threading

import numpy as np

from sensorctl.linear import solve_exactly
from sensorctl.models import FirstDetection, Knapsack
from sensorctl.plugin import BoolArray, Outcome, Placement, Run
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
_EASY_PROOF = 100_000
_MOST_FOR_A_PROOF = 4_000_000
_FIRST_COOLING = 5e7
_PAIRS_PER_SECOND = 2e8
_FIRST_ROUNDS = 300
_NODES = 100
# How many candidates a cooling has for each sensor.
_CANDIDATES = (10, 30, 100)


def solve_detection(run: Run, objective: FirstDetection) -> Outcome:
    """The run must have a placement to start from."""
    assert run.score is not None
    if not usable(sweep_sites, run):
        small = pairs_at(objective, run.task.allowed) <= _MOST_FOR_A_PROOF
        return solve_exactly(engine_of(run), run) if small else run.outcome()
    objective, knapsack = objective.capped(run.score), Knapsack(run.task)
    random = np.random.default_rng(run.seed)

    def polish() -> None:
        if run.best is not None and not run.finished:
            swaps = Swaps(objective, knapsack, run.best, knapsack.open, random)
            swaps.descend(run)
            run.offer(swaps.placement)

    polish()
    if run.finished:
        return run.outcome()
    bound, side = DetectionBound(run, objective, knapsack), side_run(run)
    search = DetectionSearch(side, objective, knapsack, bound)
    with searching(side, search.move, run.workers - 1):
        bound.improve(_FIRST_ROUNDS, reserve=0.5 * run.seconds_left)
        if run.best is not None and not run.finished:
            favourites = bound.favourites(50 + 3 * len(run.best))
            swaps = Swaps(objective, knapsack, run.best, favourites, random)
            swaps.anneal(run, _FIRST_COOLING, bound.rents)
            run.offer(swaps.placement)
            if pairs_at(objective, favourites) <= _MOST_FOR_A_PROOF:
                solve_exactly(engine_of(run), run.among(favourites, 0.3 * run.seconds_left), _NODES)
        polish()
        reserve = 0.3 * run.seconds_left
        while bound.improve(20, reserve) and pairs_at(objective, bound.hopeful) > _EASY_PROOF:
            pass
        hopeful = run.among(bound.hopeful)
        provable = pairs_at(objective, hopeful.task.allowed) <= _MOST_FOR_A_PROOF
        return prove_and_search(run, hopeful if provable else None, side, search.move)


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

    def move(self, random: np.random.Generator) -> None:
        """One cooling, longer than the last while time allows, and then one combination."""
        run, number = self._run, next(self._coolings)
        assert run.best is not None
        candidates = self._bound.favourites(int(random.choice(_CANDIDATES)) * len(run.best))
        swaps = Swaps(self._objective, self._knapsack, run.best, candidates, random)
        pairs = number * max(_FIRST_COOLING, 20 * swaps.sweep_cost)
        swaps.anneal(run, min(pairs, run.seconds_left / 5 * _PAIRS_PER_SECOND), self._bound.rents)
        run.offer(swaps.placement)
        self._results.append((run.task.sign * run.task.score(swaps.placement), swaps.placement))
        if number > 1 and not run.finished and self._combining.acquire(blocking=False):
            try:
                self._combine()
            finally:
                self._combining.release()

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
