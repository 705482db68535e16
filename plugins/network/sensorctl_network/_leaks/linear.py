"""A network's linearised equations, solved for many right-hand sides, in elimination order."""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import FloatArray, IntArray, compiled
from sensorctl_network._leaks.elimination import Elimination

PINNED = 1e6  # The conductance that holds a head, in m2/s.


@compiled
def _solve_linear(order: Elimination, slots: FloatArray, sides: FloatArray) -> None:
    """In place, for each column of `sides`. Conductances are only added, so none is lost."""
    starts, neighbours, targets = order.starts, order.neighbours, order.targets
    columns, pair = sides.shape[1], 0
    for node in range(len(starts) - 1):
        first, last = np.int64(starts[node]), np.int64(starts[node + 1])
        total = 1e-14
        for slot in range(first, last):
            total += slots[slot]
        inverse = 1 / total
        for slot in range(first, last - 1):
            share, neighbour = slots[slot] * inverse, neighbours[slot]
            slots[slot] = share
            for column in range(columns):
                sides[neighbour, column] += share * sides[node, column]
            for other in range(slot + 1, last):
                slots[targets[pair]] += share * slots[other]
                pair += 1
        for column in range(columns):
            sides[node, column] *= inverse
    sides[-1] = 0
    for node in range(len(starts) - 2, -1, -1):
        for slot in range(np.int64(starts[node]), np.int64(starts[node + 1]) - 1):
            share, neighbour = slots[slot], neighbours[slot]
            for column in range(columns):
                sides[node, column] += share * sides[neighbour, column]


@compiled
def solve_pinned(
    order: Elimination, slots: FloatArray, sides: FloatArray, into: IntArray, read: IntArray
) -> None:
    """As `_solve_linear`, where valves that hold a head make the equations lopsided: what each
    passes enters at `into`, by the answer at `read`. `sides` ends with a spare column for each."""
    count = len(into)
    columns = sides.shape[1] - count
    for pin in range(count):
        sides[into[pin], columns + pin] = PINNED
    _solve_linear(order, slots, sides)
    if not count:
        return
    # Gauss and Jordan, with no pivoting, since the diagonal dominates.
    small = np.empty((count, columns + count))
    for pin in range(count):
        for column in range(columns + count):
            small[pin, column] = sides[read[pin], column] * (1 if column < columns else -1)
        small[pin, columns + pin] += 1 + 1e-9
    for pin in range(count):
        for other in range(count):
            share = small[other, columns + pin] / small[pin, columns + pin]
            for column in range(columns + count if other != pin and share else 0):
                small[other, column] -= share * small[pin, column]
    for pin in range(count):
        for node in range(len(sides)):
            share = sides[node, columns + pin] / small[pin, columns + pin]
            for column in range(columns if share else 0):
                sides[node, column] += share * small[pin, column]
