"""Good levels for the Lagrangian bound on first detection, in a few passes over many events.

Each site holds a fraction of a sensor. An event's level is its value where those fractions add up
to one, and after each random batch of events the fractions move towards the sites that save most
below the levels. That is online mirror ascent on the relaxation, whose mean levels tend to the
best ones. The bound's own ascent needs a whole pass for each such move.
"""

from __future__ import annotations

import numpy as np

from sensorctl.models import FirstDetection
from sensorctl.plugin import FloatArray, IntArray, Placement, Run, compiled

_MOVES, _FEWEST_PASSES, _SMALLEST_BATCH = 800, 4, 500
# How far the logarithm of a fraction moves if the site saves what a usual sensor does, and at most.
_PACE, _LONGEST_MOVE = 0.4, 2.0
_FITTING_ROUNDS = 6


def learn_levels(run: Run, objective: FirstDetection) -> FloatArray:
    """Any levels give a valid bound, so this heeds only the count or the budget."""
    task, table, weights = run.task, objective.impacts, objective.weights
    assert run.best is not None
    highest, (sizes, room) = table.first(task.required), _tighter_limit(run)
    worth = (weights * (highest - table.first(run.best.sites))).sum() / max(len(run.best), 1)
    open_ = task.allowed.copy()
    open_[task.required] = False
    if not (worth > 0 and room > 0 and sizes[open_].any()):
        return highest
    batches = int(np.clip(len(table) // _SMALLEST_BATCH, 1, _MOVES // _FEWEST_PASSES))
    passes, random = _MOVES // batches, np.random.default_rng(run.seed)
    logs, levels, mean = np.where(open_, 0.0, -np.inf), highest.copy(), highest.copy()
    for done in range(passes):
        if run.finished:
            break
        for events in np.array_split(random.permutation(len(table)), batches):
            fractions, savings = _fitted(logs, sizes, room), np.zeros(len(logs))
            pairs = (table.starts, table.sites, table.values)
            _visit(np.sort(events), *pairs, weights, highest, fractions, levels, savings)
            logs += np.minimum(_PACE * batches * savings / worth, _LONGEST_MOVE)
        mean += (levels - mean) / max(done + 1 - passes // 2, 1)
    return mean


def _tighter_limit(run: Run) -> tuple[FloatArray, float]:
    """What each site takes of the limit that the best placement comes nearer to, and the room."""
    task, required = run.task, Placement(run.task.required)
    assert run.best is not None
    count = len(task.sites) if task.sensors is None else task.sensors
    if task.budget is not None and task.cost(run.best) * count > len(run.best) * task.budget:
        return task.sites.costs, task.budget - task.cost(required)
    return np.ones(len(task.sites)), count - len(required)


def _fitted(logs: FloatArray, sizes: FloatArray, room: float) -> FloatArray:
    """Shift the logarithms until the fractions about fill the room, and return the fractions."""
    for _ in range(_FITTING_ROUNDS):
        taken = np.exp(np.clip(logs, -60, 0)) * sizes
        logs -= np.log(taken.sum() / room) * taken.sum() / (taken * sizes).sum() * sizes
    fractions: FloatArray = np.exp(np.minimum(logs, 0))
    return fractions


@compiled
def _visit(
    events: IntArray,
    starts: IntArray,
    sites: IntArray,
    values: FloatArray,
    weights: FloatArray,
    highest: FloatArray,
    fractions: FloatArray,
    levels: FloatArray,
    savings: FloatArray,
) -> None:
    for event in events:
        stop, total = starts[event], 0.0
        levels[event] = highest[event]
        while stop < starts[event + 1] and values[stop] < highest[event]:
            total += fractions[sites[stop]]
            if total >= 1:
                levels[event] = values[stop]
                break
            stop += 1
        level, weight = levels[event], weights[event]
        for pair in range(starts[event], stop):
            savings[sites[pair]] += weight * (level - values[pair])
