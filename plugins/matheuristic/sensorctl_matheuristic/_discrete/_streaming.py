"""First detection on a table that can only be read in passes.

The Lagrangian bound reads it all, so it holds for every event and site. It also points to a few
sites, whose pairs make a table of ordinary size for the ordinary method.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
import numpy as np

from sensorctl.models import FirstDetection, Knapsack
from sensorctl.plugin import BoolArray, Outcome, Run
from sensorctl_matheuristic._discrete._detection_bound import DetectionBound

_FIRST_ROUNDS, _LATER_ROUNDS = 20, 10
_FAVOURITES_PER_SENSOR = 4
_SHARE_TO_SEARCH = 0.15


def is_streamed(run: Run) -> bool:
    task, objective = run.task, run.task.objective
    if not isinstance(objective, FirstDetection) or not objective.impacts.streamed:
        return False
    return objective.submodular and task.optimised == "value" and not task.limits


def solve_streamed(run: Run, method: Callable[[Run], Outcome]) -> Outcome:
    objective = run.task.objective
    assert isinstance(objective, FirstDetection)
    table = objective.impacts
    run.warm_start()
    if run.finished or run.best is None:
        return run.outcome()

    def solve_among(sites: BoolArray, seconds: float = math.inf) -> Outcome | None:
        """None if these sites have too many pairs."""
        task = run.among(sites).task
        if run.finished or table.counts[task.allowed].sum() > table.MOST_INDEXED:
            return None
        smaller = attrs.evolve(objective, impacts=table.among(task.allowed))
        part = run.branch(
            attrs.evolve(task, objective=smaller, start=run.best), seconds, gap=run.gap
        )
        part.adopt(run.outcome())
        return method(part)

    def search(count: int) -> None:
        while count and table.counts[bound.favourites(count)].sum() > table.MOST_INDEXED / 2:
            count //= 2
        if found := solve_among(bound.favourites(count), _SHARE_TO_SEARCH * run.seconds_left):
            run.adopt(Outcome(found.placement))

    bound = DetectionBound(run, objective.capped(run.task.score(run.best)), Knapsack(run.task))
    more = bound.improve(_FIRST_ROUNDS, reserve=0.5 * run.seconds_left)
    search(_FAVOURITES_PER_SENSOR * len(run.best))
    # The hopeful sites hold an optimum, so what is proved among them is proved.
    while (last := solve_among(bound.hopeful)) is None and more and not run.finished:
        more = bound.improve(_LATER_ROUNDS)
    if last is not None:
        run.adopt(last)
    else:
        search(int(np.count_nonzero(bound.hopeful)))
    return run.outcome()
