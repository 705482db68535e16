"""The compiled loops over a first-detection table."""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray, compiled


@compiled
def rank_chosen(
    events: IntArray,
    starts: IntArray,
    sites: IntArray,
    values: FloatArray,
    undetected: FloatArray,
    weights: FloatArray,
    chosen: BoolArray,
    owner: IntArray,
    first: FloatArray,
    second: FloatArray,
    loss: FloatArray,
) -> None:
    """Find these events' two best chosen sites afresh, and so what each site's removal loses.

    The owner of an event that no chosen site helps is one past the last site.
    """
    for event in events:
        loss[owner[event]] -= weights[event] * (second[event] - first[event])
        owner[event] = len(chosen)
        first[event] = second[event] = undetected[event]
        for pair in range(starts[event], starts[event + 1]):
            if chosen[sites[pair]] and values[pair] < undetected[event]:
                if owner[event] < len(chosen):
                    second[event] = values[pair]
                    break
                owner[event], first[event] = sites[pair], values[pair]
        loss[owner[event]] += weights[event] * (second[event] - first[event])


@compiled
def next_swap(
    candidates: IntArray,
    starts: IntArray,
    events: IntArray,
    values: FloatArray,
    weights: FloatArray,
    owner: IntArray,
    first: FloatArray,
    second: FloatArray,
    loss: FloatArray,
    movable: IntArray,
    usage: FloatArray,
    room: FloatArray,
    least_gain: float,
) -> tuple[int, int]:
    """The first candidate worth adding, by its place, and the site that it replaces (-1: none).

    One pass over a candidate's events prices its exchange with every chosen site at once.
    `usage[site] <= room` is what the constraints allow.
    """
    regained = np.zeros(len(loss))
    for place in range(len(candidates)):
        site, gain = candidates[place], 0.0
        for pair in range(starts[site], starts[site + 1]):
            event, value = events[pair], values[pair]
            if value < second[event]:
                gain += weights[event] * max(first[event] - value, 0)
                regained[owner[event]] += weights[event] * (
                    second[event] - max(first[event], value)
                )
        leaving, best = -2, least_gain
        for index in range(-1, len(movable)):
            other = movable[index] if index >= 0 else -1
            profit = gain if index < 0 else gain - loss[other] + regained[other]
            fits = profit > best
            for rule in range(len(room) if fits else 0):
                freed = 0.0 if index < 0 else usage[other, rule]
                fits = fits and usage[site, rule] - freed <= room[rule]
            if fits:
                leaving, best = other, profit
            if index >= 0:
                regained[other] = 0
        if leaving > -2:
            return place, leaving
    return -1, -1
