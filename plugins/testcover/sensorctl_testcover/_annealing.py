"""Simulated annealing by swaps, mostly for a site that hears some of the same readings."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray, Placement, Task, compiled
from sensorctl_testcover._cells import Cells
from sensorctl_testcover._groups import Grouping, move_sites

_STAGES, _SWAPS_PER_SENSOR = 40, 150
# As shares of what a typical sensor is worth.
_HOT, _COLD = 0.07, 0.01
_ANYWHERE = 0.2
_move: Any = move_sites


def anneal(
    cells: Cells, task: Task, start: Placement, random: np.random.Generator
) -> Iterator[Placement]:
    """The best so far, after each stage. It keeps the count and the budget, but knows no groups."""
    movable, grouping = np.setdiff1d(start.sites, task.required), Grouping.of(cells, cells.instants)
    if not len(movable):
        return
    arrays = (
        *grouping,
        cells.site_starts,
        cells.readings,
        cells.site_keys,
        cells.chances,
        cells.lengths,
    )
    move_sites(*arrays, np.array(start.sites, np.int64), 1, True)
    worth = np.median(move_sites(*arrays, movable, -1, False))
    vacant, costs = task.allowed & (start.counts(len(task.sites)) == 0), task.sites.costs
    spare = np.inf if task.budget is None else task.budget - task.cost(start)
    best, state = movable.copy(), np.array([0.0, 0.0, spare])
    for heat in worth * np.geomspace(_HOT, _COLD, _STAGES) if worth else ():
        draws = random.random((_SWAPS_PER_SENSOR * len(movable), 4))
        draws[:, 3] = -heat * np.log1p(-draws[:, 3])
        _swap(arrays, cells.starts, cells.sites, costs, vacant, movable, best, state, draws)
        yield Placement(np.append(task.required, best))


@compiled
def _swap(
    arrays: Any,
    starts: IntArray,
    sites: IntArray,
    costs: FloatArray,
    vacant: BoolArray,
    chosen: IntArray,
    best: IntArray,
    state: FloatArray,
    draws: FloatArray,
) -> None:
    """`state` holds the weight that is confused, the least so far, and the money to spare. Each
    row of `draws` picks a swap, and ends with how much worse it may be."""
    site_starts, readings = arrays[3], arrays[4]
    out, into = np.empty(1, np.int64), np.empty(1, np.int64)
    # Not literals, for each of which numba would compile the callee anew.
    add, drop, keep = len(out), -len(out), len(out) > 0
    for row in range(len(draws)):
        at = int(draws[row, 0] * len(chosen))
        old, new = chosen[at], int(draws[row, 2] * len(vacant))
        heard, which = site_starts[old + 1] - site_starts[old], draws[row, 1] / (1 - _ANYWHERE)
        if heard and which < 1:
            reading = readings[site_starts[old] + int(which * heard)]
            new = sites[
                starts[reading] + int(draws[row, 2] * (starts[reading + 1] - starts[reading]))
            ]
        if not vacant[new] or costs[new] - costs[old] > state[2]:
            continue
        out[0], into[0] = old, new
        worse = _move(*arrays, out, drop, keep)[0] - _move(*arrays, into, add, keep)[0]
        if worse > draws[row, 3]:
            _move(*arrays, into, drop, keep)
            _move(*arrays, out, add, keep)
            continue
        chosen[at], vacant[old], vacant[new] = new, True, False
        state[0] += worse
        state[2] -= costs[new] - costs[old]
        if state[0] < state[1]:
            state[1] = state[0]
            for each in range(len(best)):
                best[each] = chosen[each]
