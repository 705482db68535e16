"""Proof by trying every placement, which needs nothing of an objective but its value."""

from __future__ import annotations

import time

import numpy as np

from sensorctl.models import Knapsack
from sensorctl.plugin import FloatArray, IntArray, Outcome, Placement, Run

# Trying so few placements is quicker than starting an engine.
TINY = 2_500
# Give up once the pace of this many trials says that the time will not do.
_SAMPLE = 16


def try_all(run: Run, choices: list[IntArray], share: float) -> Outcome | None:
    """The proved answer, given what `all_choices` gave, if this share of the time will do."""
    task, seconds = run.task, share * run.seconds_left
    required, began = np.unique(task.required), time.monotonic()
    if task.optimised == "cost":
        choices.sort(key=lambda sites: task.sites.costs[sites].sum())
    for count, sites in enumerate(choices):
        pace = (time.monotonic() - began) / max(count, _SAMPLE)
        if run.finished or pace * len(choices) > seconds:
            return None
        if run.offer(Placement(np.append(required, sites))) and task.optimised == "cost":
            break
    if run.score is None:
        return Outcome(None, infeasible=True)
    run.prove(run.score)
    return run.outcome()


def all_choices(run: Run, most: int) -> list[IntArray] | None:
    """Every set of open sites that breaks no cap and could be cheaper, the smallest first.

    None if there are more than `most`.
    """
    task, knapsack = run.task, Knapsack(run.task)
    sites = np.flatnonzero(knapsack.open)
    if len(sites) > most or len(sites) * len(knapsack.room) > 100 * most:
        return None
    usage, room = knapsack.usage[:, sites].toarray().T, knapsack.room
    if task.optimised == "cost" and run.score is not None:
        spare = run.score - task.cost(Placement(np.unique(task.required)))
        usage = np.column_stack([usage, task.sites.costs[sites]])
        room = np.append(room, spare * (1 - 1e-12))
    caps = (usage >= 0).all(axis=0)
    usage, room = usage[:, caps], room[caps]
    least = np.minimum.accumulate(usage[::-1])[::-1]
    # Each set grows by the sites that come after its last.
    growing: list[tuple[list[int], FloatArray]] = [([], room)]
    for places, left in growing:
        after = places[-1] + 1 if places else 0
        if after == len(sites) or (least[after] > left).any():
            continue
        fitting = after + np.flatnonzero((usage[after:] <= left).all(axis=1))
        if len(growing) + len(fitting) > most:
            return None
        growing += [([*places, place], left - usage[place]) for place in fitting.tolist()]
    return [sites[places] for places, _ in growing]
