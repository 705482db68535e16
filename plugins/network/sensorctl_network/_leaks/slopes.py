"""How readings change with a steady state's conditions: by the adjoint for many causes and few
readings, and directly for few causes.

Each row of `terms` is a gauge, a junction or -1, a link or -1, and the sign with which that head
or flow counts. A link's flow falls by its `passing` for each metre of shift, and follows the heads.
"""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import FloatArray, IntArray, compiled
from sensorctl_network._leaks.balancing import (
    REDUCING,
    SUSTAINING,
    Links,
    Solution,
    conductance_slots,
)
from sensorctl_network._leaks.elimination import Elimination
from sensorctl_network._leaks.linear import PINNED, solve_pinned


@compiled
def adjoint(
    links: Links,
    order: Elimination,
    leaks: FloatArray,
    solution: Solution,
    terms: IntArray,
    by_outflow: FloatArray,
    by_shift: FloatArray,
) -> None:
    """Fill the sensitivities, by junction or link, instant and gauge."""
    laws, places, gauges = links.laws, links.places, by_outflow.shape[2]
    numbered = order.places
    for instant in range(by_outflow.shape[1]):
        slots, pins, held, others = conductance_slots(links, order, leaks, solution, instant)
        conductances = solution.conductances[instant]
        passing, sides = conductances.copy(), np.zeros((len(order.starts), gauges + len(pins)))
        for pin in pins:
            passing[pin] = PINNED
        for gauge, junction, link, sign in terms:
            if junction >= 0:
                sides[numbered[junction], gauge] += sign
                continue
            pinned = passing[link] == PINNED
            if not (pinned and laws[link] == REDUCING):
                sides[places[link, 0], gauge] += sign * passing[link]
            if not (pinned and laws[link] == SUSTAINING):
                sides[places[link, 1], gauge] -= sign * passing[link]
        solve_pinned(order, slots, sides, held, others)
        for junction in range(len(by_outflow)):
            place = numbered[junction]
            for gauge in range(gauges):
                by_outflow[junction, instant, gauge] = -sides[place, gauge]
        for link in range(len(by_shift)):
            start, end, rate = places[link, 0], places[link, 1], passing[link]
            for gauge in range(gauges):
                by_shift[link, instant, gauge] = rate * (sides[start, gauge] - sides[end, gauge])
        for gauge, _, link, sign in terms:
            if link >= 0:  # Worked out afresh, since the terms nearly cancel.
                across = sides[places[link, 0], gauge] - sides[places[link, 1], gauge]
                by_shift[link, instant, gauge] = passing[link] * (across - sign)


@compiled
def forward(
    links: Links,
    order: Elimination,
    leaks: FloatArray,
    solution: Solution,
    terms: IntArray,
    outflows: FloatArray,
    shifts: IntArray,
    changes: FloatArray,
) -> None:
    """Add to `changes`, by instant, cause and gauge. The first causes are `outflows`, by instant,
    cause and junction. Each row of `shifts` is a cause, a link, and the sign of its metre."""
    laws, places, numbered, causes = links.laws, links.places, order.places, changes.shape[1]
    for instant in range(len(changes)):
        slots, pins, held, others = conductance_slots(links, order, leaks, solution, instant)
        passing, sides = (
            solution.conductances[instant].copy(),
            np.zeros((len(order.starts), causes + len(pins))),
        )
        for pin in pins:
            passing[pin] = PINNED
        for cause in range(outflows.shape[1]):
            for junction in range(outflows.shape[2]):
                sides[numbered[junction], cause] = -outflows[instant, cause, junction]
        for cause, link, sign in shifts:
            sides[places[link, 0], cause] += sign * passing[link]
            sides[places[link, 1], cause] -= sign * passing[link]
        solve_pinned(order, slots, sides, others, held)
        for gauge, junction, link, sign in terms:
            for cause in range(causes):
                if junction >= 0:
                    changes[instant, cause, gauge] += sign * sides[numbered[junction], cause]
                    continue
                pinned = passing[link] == PINNED
                drop = 0.0 if pinned and laws[link] == REDUCING else sides[places[link, 0], cause]
                drop -= (
                    0.0 if pinned and laws[link] == SUSTAINING else sides[places[link, 1], cause]
                )
                for row in range(len(shifts)):
                    if shifts[row, 0] == cause and shifts[row, 1] == link:
                        drop -= shifts[row, 2]
                changes[instant, cause, gauge] += sign * passing[link] * drop
