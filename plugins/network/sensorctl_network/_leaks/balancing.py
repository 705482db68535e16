"""Newton's method for whole steady states, in double precision.

`newton.py` opens many leaks in one known state. Here every instant has demands, levels and
resistances of its own, and valves and pumps find their own states.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray, compiled
from sensorctl_network._leaks.elimination import Elimination
from sensorctl_network._leaks.linear import PINNED, solve_pinned

PIPE, DARCY, PUMP, CURVED, REDUCING, SUSTAINING, BREAKING, LIMITING, PLAIN = range(9)
CLOSED, OPEN, ACTIVE = range(3)
FORWARD, BACKWARD = 1, 2
_MOST_TRIALS, _FREE_TRIALS = 40, 6
_SETTLED_METRES, _SETTLED_FLOW = 2e-4, 2e-5
_SHUT = 1e-9  # A conductance, in m2/s.
_LEAST_GRADIENT, _CREEP = 1e-3, 1e-6
_HEAD_SLACK, _FLOW_SLACK = 2e-4, 1e-6


class Links(NamedTuple):
    """`ends` are nodes, `places` their numbers in the elimination, and `slots` the links' own.

    `numbers` has a factor, a shape, a third number, and the minor loss over the flow squared. The
    third is a Darcy pipe's Reynolds number over its flow, or a pump's loss at no flow. A CURVED
    link has rows factor to shape of `points`: each a least flow, an intercept and a slope.
    """

    laws: IntArray
    ends: IntArray
    places: IntArray
    slots: IntArray
    numbers: FloatArray
    points: FloatArray
    elevations: FloatArray


class Conditions(NamedTuple):
    """What is imposed on a network, in SI units, with a row for each instant.

    `demands` are by junction, and `heads` by tank and reservoir. By link: `ways` sums 1 if water
    may run forward and 2 if backward; `settings` are pumps' speeds and valves' heads, flows or
    losses over the flow squared, or NaN if they have none; `shifts` are metres of further loss,
    which at a regulating valve throttle its setting. The same for all instants are `resistances`,
    a factor on each pipe's friction, `throttles`, further loss over the flow squared, and `leaks`,
    each junction's outflow over the root of its pressure.
    """

    demands: FloatArray
    heads: FloatArray
    ways: IntArray
    settings: FloatArray
    shifts: FloatArray
    resistances: FloatArray
    throttles: FloatArray
    leaks: FloatArray


class Solution(NamedTuple):
    """A row for each instant: `heads` by node, and the rest by link. `states` are 0 if closed, 1
    if open and 2 if regulating. `friction` is the head that a pipe loses to it, `conductances` the
    flow that a metre more would drive, and `solved` says which instants converged."""

    heads: FloatArray
    flows: FloatArray
    states: IntArray
    friction: FloatArray
    conductances: FloatArray
    solved: BoolArray


@compiled(fastmath={"afn", "contract"}, inline="always")
def _loss(
    law: int, numbers: FloatArray, points: FloatArray, link: int, flow: float, speed: float
) -> tuple[float, float]:
    """Without the minor loss; and its gradient."""
    factor, shape, third = numbers[link, 0], numbers[link, 1], numbers[link, 2]
    size = max(abs(flow), _CREEP)
    if law == PIPE:
        ratio = factor * math.exp((shape - 1) * math.log(size))
        return ratio * flow, shape * ratio
    if law == DARCY:
        reynolds = size * third
        viscous = 5.74 / max(reynolds, 4000.0) ** 0.9
        outer = math.log10(shape / 3.7 + viscous)
        darcy = 0.25 / outer**2
        power = 2 + 1.8 / math.log(10) * viscous / ((shape / 3.7 + viscous) * outer)
        if reynolds < 2000:
            darcy, power = 64 / reynolds, 1.0
        elif reynolds < 4000:
            rise = (darcy - 0.032) / 2000
            darcy = 0.032 + rise * (reynolds - 2000)
            power = 2 + rise * reynolds / darcy
        return factor * darcy * size * flow, power * factor * darcy * size
    if law == PUMP:
        size = max(flow, 10 * _CREEP)
        varying = factor * speed ** (2 - shape) * size**shape
        gradient = shape * varying / size
        return third * speed**2 + varying + gradient * (flow - size), gradient
    if law == CURVED:
        piece = int(factor)
        while piece + 1 < shape and points[piece + 1, 0] * speed < size:
            piece += 1
        intercept, slope = points[piece, 1] * speed**2, points[piece, 2] * speed
        return (intercept if third else math.copysign(1, flow) * intercept) + slope * flow, slope
    return 0.0, 0.0


@compiled
def conductance_slots(
    links: Links, order: Elimination, leaks: FloatArray, solution: Solution, instant: int
) -> tuple[FloatArray, IntArray, IntArray, IntArray]:
    """The conductances in their slots. Then the valves that hold a head, the place that each
    holds, and its other place."""
    slots, count = np.zeros(len(order.neighbours) + 1), 0
    pins = np.empty((3, len(links.laws)), np.int64)
    laws, places, own = links.laws, links.places, links.slots
    states, conductances = solution.states[instant], solution.conductances[instant]
    for link in range(len(laws)):
        slots[own[link]] += conductances[link]
        if states[link] == ACTIVE and laws[link] <= SUSTAINING:
            side = 1 if laws[link] == REDUCING else 0
            pins[0, count], pins[1, count] = link, places[link, side]
            pins[2, count] = places[link, 1 - side]
            slots[order.starts[places[link, side] + 1] - 1] += PINNED
            count += 1
    heads, elevations, starts, numbers = (
        solution.heads[instant],
        links.elevations,
        order.starts,
        order.places,
    )
    for junction in range(len(leaks)):
        pressure = heads[junction] - elevations[junction]
        if leaks[junction] > 0 and pressure > 0:
            slope = leaks[junction] * (0.5 / math.sqrt(pressure) if pressure > 1 else 1.0)
            slots[starts[numbers[junction] + 1] - 1] += slope
    return slots, pins[0, :count], pins[1, :count], pins[2, :count]


@compiled
def _reached(ends: IntArray, states: IntArray, junctions: int, nodes: int) -> BoolArray:
    """The nodes that links which are not closed join to a tank or a reservoir."""
    parents = np.arange(nodes)
    for link in range(len(ends)):
        if states[link] != CLOSED:
            one, other = ends[link, 0], ends[link, 1]
            while parents[one] != parents[other]:  # Rem's method: the highest node is the root.
                if parents[one] > parents[other]:
                    one, other = other, one
                above, parents[one] = parents[one], parents[other]
                one = above
    for node in range(nodes - 1, -1, -1):
        parents[node] = parents[parents[node]]
    return parents >= junctions


@compiled
def _switch(
    links: Links, given: Conditions, solution: Solution, instant: int, vents: BoolArray
) -> bool:
    """Put each link in the state that its heads and flow call for. Says if any changed.

    A fitted demand may be just below nothing in a zone that only a valve or a pump feeds. That link
    becomes one of the `vents`, which may run backward, so that the heads stay smooth in the demand.
    """
    heads, flows = solution.heads[instant], solution.flows[instant]
    states = solution.states[instant]
    laws, ends, ways, changed = links.laws, links.ends, given.ways[instant], False
    vent, least, vented, reached = -1, -np.inf, OPEN, np.zeros(0, np.bool_)
    for link in range(len(laws)):
        law, way = laws[link], ways[link]
        if not way or (way == FORWARD + BACKWARD and law < REDUCING):
            continue
        up, down, flow = heads[ends[link, 0]], heads[ends[link, 1]], flows[link]
        setting, shift = given.settings[instant, link], given.shifts[instant, link]
        state, drive, spare = states[link], up - down, np.inf
        if law in (PUMP, CURVED):
            drive -= shift + _loss(law, links.numbers, links.points, link, 0.0, setting)[0]
        elif law in (REDUCING, SUSTAINING) and not math.isnan(setting):
            way &= FORWARD
            spare = setting - shift - down if law == REDUCING else up - setting - shift
        elif law == LIMITING and not math.isnan(setting):
            spare = (setting - flow) * _HEAD_SLACK / _FLOW_SLACK
        if state == CLOSED:
            forward = way & FORWARD and min(drive, spare) > _HEAD_SLACK
            if forward or (way & BACKWARD and drive < -_HEAD_SLACK):
                state = ACTIVE if spare < drive and law != LIMITING else OPEN
                flows[link] = math.copysign(1e-3, drive)
            elif way == FORWARD and least < min(drive, spare) < 0 and not changed:
                if not len(reached):
                    reached = _reached(ends, states, len(given.leaks), len(heads))
                if reached[ends[link, 0]] and not reached[ends[link, 1]]:
                    vent, least = link, min(drive, spare)
                    vented = ACTIVE if spare < drive and law == REDUCING else OPEN
        elif abs(flow) > _FLOW_SLACK and not (
            vents[link] or way & (FORWARD if flow > 0 else BACKWARD)
        ):
            state = CLOSED
        elif state == OPEN and spare < -_HEAD_SLACK:
            state = ACTIVE
        elif state == ACTIVE and drive < links.numbers[link, 3] * flow**2 - _HEAD_SLACK:
            state = OPEN
        changed |= state != states[link]
        states[link] = state
    if vent >= 0 and not changed:
        states[vent], vents[vent], flows[vent] = vented, True, 0.0
    return changed or vent >= 0


@compiled
def _step(
    links: Links, order: Elimination, given: Conditions, solution: Solution, instant: int
) -> float:
    """One step of Newton's. Gives its size, where 1 is small enough to stop."""
    heads, flows = solution.heads[instant], solution.flows[instant]
    states = solution.states[instant]
    conductances, friction = solution.conductances[instant], solution.friction[instant]
    laws, ends, places, numbers = links.laws, links.ends, links.places, links.numbers
    settings, shifts, points = given.settings[instant], given.shifts[instant], links.points
    resistances, throttles, leaks = given.resistances, given.throttles, given.leaks
    surplus, before = np.zeros(len(order.starts)), flows.copy()
    for link in range(len(laws)):
        law, flow, setting = laws[link], flows[link], settings[link]
        drop = heads[ends[link, 0]] - heads[ends[link, 1]]
        conductance, friction[link] = _SHUT, 0.0
        if states[link] == CLOSED:
            flow = _SHUT * drop
        elif states[link] == OPEN:
            loss, gradient = _loss(law, numbers, points, link, flow, setting)
            minor = numbers[link, 3]
            if law <= DARCY:
                loss, gradient = loss * resistances[link], gradient * resistances[link]
                friction[link] = loss
            elif law == PLAIN and not math.isnan(setting):
                minor = setting
            elif law == BREAKING and minor * flow**2 < setting:
                loss, minor = setting, 0.0
            minor = (minor + throttles[link]) * abs(flow)
            conductance = 1 / max(gradient + 2 * minor, _LEAST_GRADIENT)
            loss += minor * flow + (0.0 if REDUCING <= law <= LIMITING else shifts[link])
            flow += conductance * (drop - loss)
        elif law == LIMITING:
            flow = setting
        elif law == REDUCING:
            flow += PINNED * (setting - shifts[link] - heads[ends[link, 1]])
        else:
            flow += PINNED * (heads[ends[link, 0]] - setting - shifts[link])
        flows[link], conductances[link] = flow, conductance
        surplus[places[link, 0]] -= flow
        surplus[places[link, 1]] += flow
    slots, pins, held, others = conductance_slots(links, order, leaks, solution, instant)
    sides, demands = np.zeros((len(surplus), 1 + len(pins))), given.demands[instant]
    numbered, elevations = order.places, links.elevations
    for junction in range(len(leaks)):
        pressure = max(heads[junction] - elevations[junction], 0.0)
        outflow = demands[junction] + leaks[junction] * min(pressure, math.sqrt(pressure))
        sides[numbered[junction], 0] = surplus[numbered[junction]] - outflow
    solve_pinned(order, slots, sides, others, held)
    size = 0.0
    for junction in range(len(leaks)):
        heads[junction] += sides[numbered[junction], 0]
    for pin in range(len(pins)):
        flows[pins[pin]] += (
            PINNED * sides[held[pin], 0] * (-1 if laws[pins[pin]] == REDUCING else 1)
        )
    for link in range(len(laws)):
        flows[link] += conductances[link] * (sides[places[link, 0], 0] - sides[places[link, 1], 0])
        if states[link] == CLOSED:
            continue
        if laws[link] == PUMP and numbers[link, 1] < 0:  # Constant power lifts without limit.
            flows[link] = max(flows[link], before[link] / 8)
        # What is left after a step goes as its square.
        change = abs(flows[link] - before[link])
        left = change * min(1.0, change / (abs(flows[link]) + _CREEP))
        if states[link] == OPEN:
            size = max(size, left / conductances[link] / _SETTLED_METRES)
        size = max(size, left / _SETTLED_FLOW / 10)
    return size if math.isfinite(heads.sum()) else np.nan


@compiled
def balance(links: Links, order: Elimination, given: Conditions, solution: Solution) -> None:
    """Solve each instant, from where `solution` stands."""
    for instant in range(len(given.demands)):
        states, flows = solution.states[instant], solution.flows[instant]
        ways, settings = given.ways[instant], given.settings[instant]
        solution.heads[instant, len(given.leaks) :] = given.heads[instant]
        for link in range(len(states)):
            if not ways[link]:
                states[link] = CLOSED
            elif states[link] == CLOSED and ways[link] == FORWARD + BACKWARD:
                states[link] = CLOSED if links.laws[link] >= REDUCING else OPEN
                flows[link] = 1e-3
            elif states[link] == ACTIVE and math.isnan(settings[link]):
                states[link] = OPEN
        solution.solved[instant], vents = False, np.zeros(len(states), np.bool_)
        for trial in range(_MOST_TRIALS):
            size = _step(links, order, given, solution, instant)
            if math.isnan(size):
                break
            switched = (size < 1 or trial < _FREE_TRIALS or trial % _FREE_TRIALS == 0) and _switch(
                links, given, solution, instant, vents
            )
            if size < 1 and not switched:
                solution.solved[instant] = True
                break
