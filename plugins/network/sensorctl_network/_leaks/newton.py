"""Newton's method for a batch of leaks at once, with no link changing its state.

The unknowns are the changes from the leak-free solution. So that solution is exact by
construction, and single precision is enough.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray, compiled
from sensorctl_network._leaks.elimination import Elimination
from sensorctl_network._leaks.laws import CURVE, FRICTION, POWER, Laws
from sensorctl_network._vectors import (
    WIDTH,
    Vector,
    exp2,
    if_below,
    larger,
    load,
    log2,
    magnitude,
    repeat,
    store,
)

_MOST_TRIALS = 24
# A leak is settled once a step moves no head by more than a share of its own drop, within limits.
# The error that is left is about a tenth of that step.
_SETTLED_SHARE, _FINEST_METRES, _COARSEST_METRES = 1e-3, 1e-4, 1e-3
# A steeper gradient than the true one leads to the same solution.
_LEAST_GRADIENT = 1e-3
_FIRST_SHARE = 0.1
_CLOSED, _PINNED = 1e-9, 1e8  # Conductances, in m2/s.
_TINY = 1e-20  # In place of 0, where a processor would slow down on ever smaller numbers.
_LAMINAR, _TURBULENT = 2000.0, 4000.0
_LOG10_OF_2, _LN_10 = math.log10(2), math.log(10)


class Work(NamedTuple):
    """A row for each link, slot or junction, and a column for each leak. `flows` and `heads` end
    as the changes that the leaks make. Each column may also have more `demands`, and `lifts`: a
    first row of 0, then for each device the head that its tanks' levels add across it."""

    flows: FloatArray
    conductances: FloatArray
    normal_losses: FloatArray
    slots: FloatArray
    heads: FloatArray
    steps: FloatArray
    surplus: FloatArray
    errors: FloatArray
    demands: FloatArray
    lifts: FloatArray

    @classmethod
    def of(cls, laws: Laws, order: Elimination, varied: bool) -> Work:
        links, nodes, slots = len(laws.kinds), len(order.starts), len(order.neighbours) + 1
        rows = links, links, slots, nodes, nodes, nodes, 1, nodes * varied, 1 + len(laws.watched)
        flows, conductances, *others = map(_aligned, rows)
        return cls(flows, conductances, np.zeros(links, np.float32), *others)


def _aligned(rows: int) -> FloatArray:
    """Each row is one cache line."""
    flat = np.zeros((rows + 1) * WIDTH, np.float32)
    skip = -flat.ctypes.data % 64 // 4
    return flat[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


@compiled
def _friction(size: Vector, per_flow: float, roughness: float) -> tuple[Vector, Vector]:
    """Darcy's factor, and the flow times its derivative: laminar, by Swamee and Jain, or between
    them the cubic that joins the two smoothly."""
    reynolds = size * per_flow
    viscous = 5.74 * exp2(-0.9 * log2(larger(reynolds, _TURBULENT)))
    inner = roughness / 3.7 + viscous
    outer = log2(inner) * _LOG10_OF_2
    factor = 0.25 / (outer * outer)
    slope = 1.8 / _LN_10 * factor * viscous / (inner * outer)
    along, start = reynolds / _LAMINAR - 1.0, 64 / _LAMINAR
    square = 3.0 * factor - start - 0.5 * slope
    cube = start - 2.0 * factor + 0.5 * slope
    between = start + along * (along * (square + along * cube) - start)
    rising = (along + 1.0) * (along * (2.0 * square + 3.0 * along * cube) - start)
    laminar = 64.0 / reynolds
    return (
        if_below(reynolds, _LAMINAR, laminar, if_below(reynolds, _TURBULENT, between, factor)),
        if_below(reynolds, _LAMINAR, 0.0 - laminar, if_below(reynolds, _TURBULENT, rising, slope)),
    )


@compiled
def _assemble(laws: Laws, work: Work, least: Vector, first: bool, normal: bool) -> None:
    """Take the last step in flows, and linearise each link about its new flow."""
    flows, heads, steps, surplus, slots = (
        work.flows,
        work.heads,
        work.steps,
        work.surplus,
        work.slots,
    )
    numbers, ends, kinds, points = laws.numbers, laws.ends, laws.kinds, laws.points
    conductances, normal_losses, errors = work.conductances, work.normal_losses, work.errors
    lifts, demands = work.lifts, work.demands
    for node in range(len(demands)):
        store(surplus, node, load(surplus, node) - load(demands, node))
    for link in range(len(kinds)):
        start, end, kind = ends[link, 0], ends[link, 1], kinds[link]
        scale, factor, shape = numbers[link, 1], numbers[link, 2], numbers[link, 3]
        change = repeat(0.0)
        if not first:
            step = load(steps, start) - load(steps, end)
            change = load(flows, link) + load(conductances, link) * step
        flow = numbers[link, 0] + change
        size = larger(magnitude(flow), 1e-12)
        # Each law gives the loss over the flow, and the gradient.
        if kind == POWER:
            ratio = factor * exp2((shape - 1) * log2(size * scale))
            gradient = shape * ratio
        elif kind == FRICTION:
            friction, slope = _friction(size, scale, shape)
            ratio = factor * friction * size
            gradient = 2.0 * ratio + factor * slope * size
        elif kind == CURVE:
            ratio = gradient = repeat(0.0)
            for piece in range(int(scale), int(factor)):
                on_piece = points[piece, 1] / size + points[piece, 2]
                ratio = if_below(size, points[piece, 0], ratio, on_piece)
                gradient = if_below(size, points[piece, 0], gradient, points[piece, 2])
        else:
            ratio, gradient = repeat(0.0), repeat(1 / _CLOSED)
        minor = numbers[link, 4] * size
        loss = (ratio + minor) * flow
        gradient = larger(gradient + 2.0 * minor, _LEAST_GRADIENT)
        if first and normal:
            store(errors, 0, loss)
            normal_losses[link] = errors[0, 0]
        if first:
            # A still pipe has no gradient, and would draw the whole leak.
            gradient = larger(gradient, numbers[link, 5] * least)
        conductance = 1.0 / gradient
        if kind <= CURVE:
            drive = load(heads, start) - load(heads, end) + load(lifts, ends[link, 3])
            change = change - conductance * (loss - normal_losses[link] - drive)
        store(flows, link, change)
        store(conductances, link, conductance)
        store(slots, ends[link, 2], load(slots, ends[link, 2]) + conductance)
        store(surplus, start, load(surplus, start) - change)
        store(surplus, end, load(surplus, end) + change)


@compiled
def _eliminate(order: Elimination, work: Work, live: FloatArray) -> Vector:
    """Solve for the step in heads, take it, and clear the equations. Gives the largest step.

    Conductances are only ever added, so none is lost in rounding, however unlike they are.
    """
    starts, neighbours, targets = order.starts, order.neighbours, order.targets
    slots, surplus, steps, heads = work.slots, work.surplus, work.steps, work.heads
    one, pair = np.uint32(1), np.uint64(0)
    for node in range(len(starts) - 1):
        first, last = starts[node], starts[node + 1]
        total = repeat(_TINY)
        for slot in range(first, last):
            total = total + load(slots, slot)
        inverse, excess = 1.0 / total, load(surplus, node)
        store(steps, node, excess * inverse)
        store(surplus, node, _TINY)
        for slot in range(first, last - one):
            share = load(slots, slot) * inverse
            store(slots, slot, share)
            store(surplus, neighbours[slot], load(surplus, neighbours[slot]) + share * excess)
            for other in range(slot + one, last):
                store(slots, targets[pair], load(slots, targets[pair]) + share * load(slots, other))
                pair += one
        store(slots, last - one, 0.0)
    largest = repeat(0.0)
    for node in range(len(starts) - 2, -1, -1):
        step = load(steps, node)
        for slot in range(starts[node], starts[node + 1] - one):
            step = step + load(slots, slot) * load(steps, neighbours[slot])
            store(slots, slot, 0.0)
        store(steps, node, step)
        store(heads, node, load(heads, node) + step)
        largest = larger(largest, magnitude(step) * live[node])
    return largest


@compiled
def solve_batch(
    laws: Laws,
    order: Elimination,
    work: Work,
    live: FloatArray,
    nodes: IntArray,
    pressures: FloatArray,
    flows: FloatArray,
    opened: BoolArray,
    exponent: float,
    normal: bool,
    read: IntArray,
    outflows: FloatArray,
) -> None:
    """WIDTH leaks, which if `opened` would pass these `flows` at these normal `pressures`.

    Fills `work`, whose flows are final in the links that are `read`, and the `outflows`, which are
    NaN where a leak has not settled. Laws that are not the `normal` ones need a `work` that has
    been used with those.
    """
    heads, steps, errors, surplus, slots = (
        work.heads,
        work.steps,
        work.errors,
        work.surplus,
        work.slots,
    )
    for node in range(len(heads)):
        store(heads, node, 0.0)
    for lane in range(WIDTH):
        outflows[lane] = flows[lane]
        errors[0, lane] = (_FIRST_SHARE * flows[lane]) ** 0.852
    least, conductances = load(errors, 0), np.zeros(WIDTH)
    for trial in range(1, _MOST_TRIALS + 1):
        _assemble(laws, work, least, trial == 1, normal)
        for lane in range(WIDTH):
            if not opened[lane]:
                continue
            node = nodes[lane]
            needed = pressures[lane] * (outflows[lane] / flows[lane]) ** (1 / exponent)
            conductances[lane] = exponent * outflows[lane] / needed
            aim = outflows[lane] + conductances[lane] * (
                pressures[lane] + heads[node, lane] - needed
            )
            slots[order.starts[node + 1] - 1, lane] += conductances[lane]
            surplus[node, lane] -= aim
            outflows[lane] = aim
        for pin in range(len(laws.pins)):
            slot = order.starts[laws.pins[pin, 1] + 1] - 1
            store(slots, slot, load(slots, slot) + _PINNED)
        step = _eliminate(order, work, live)
        for lane in range(WIDTH):
            allowed = _SETTLED_SHARE * abs(heads[nodes[lane], lane])
            errors[0, lane] = min(max(allowed, _FINEST_METRES), _COARSEST_METRES)
        error = step / load(errors, 0)
        # A valve that holds a head passes whatever balances its junction.
        for pin in range(len(laws.pins)):
            link, node = laws.pins[pin, 0], laws.pins[pin, 1]
            excess = load(steps, node) * (_PINNED if node == laws.ends[link, 0] else -_PINNED)
            store(work.flows, link, load(work.flows, link) + excess)
            error = larger(error, magnitude(excess) / (load(flows, 0) * _SETTLED_SHARE / 4))
        store(errors, 0, error)
        settled = True
        for lane in range(WIDTH):
            outflow = outflows[lane] + conductances[lane] * steps[nodes[lane], lane]
            outflows[lane] = max(outflow, 1e-6 * flows[lane])
            if errors[0, lane] > 1:
                settled = False
                if trial == _MOST_TRIALS:
                    outflows[lane] = np.nan
        if settled:
            break
    for link in read:
        step = load(steps, laws.ends[link, 0]) - load(steps, laws.ends[link, 1])
        store(work.flows, link, load(work.flows, link) + load(work.conductances, link) * step)


@compiled
def copy_drops(heads: FloatArray, places: IntArray, deepest: FloatArray, drops: FloatArray) -> None:
    """Give each leak its row of drops, which are 0 at a junction whose `deepest` is."""
    drop = np.empty((1, WIDTH), np.float32)
    for junction in range(len(deepest)):
        change = larger(load(heads, places[junction]), -deepest[junction])
        store(drop, 0, 0.0 - change if deepest[junction] else repeat(0.0))
        for lane in range(len(drops)):
            drops[lane, junction] = drop[0, lane]
