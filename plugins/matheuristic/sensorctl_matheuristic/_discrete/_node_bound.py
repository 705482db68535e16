"""The Lagrangian bound of `_detection_bound` for one node of a search tree, compiled whole."""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import FloatArray, IntArray, compiled

BARRED, UNDECIDED, TAKEN = -1, 0, 1


@compiled(error_model="numpy")
def bound_node(
    starts: IntArray,
    sites: IntArray,
    values: FloatArray,
    undetected: FloatArray,
    weights: FloatArray,
    sizes: FloatArray,
    room: float,
    cutoff: float,
    rounds: int,
    status: IntArray,
    levels: FloatArray,
    usage: FloatArray,
) -> float:
    """A bound on the mean impact with the sites as `status` has them, if it is below `cutoff`.

    The undecided sites' `sizes` must add up to at most `room`. Those that the bound decides are
    marked in `status`. `levels` is improved in place, and `usage` gets each site's mean share.
    """
    # The events that an undecided site could still help, and those pairs.
    events, ends = np.empty(len(levels), np.int64), np.empty(len(levels) + 1, np.int64)
    own_sites, own_values = np.empty(len(sites), np.uint32), np.empty(len(sites))
    ceilings, trial = np.empty(len(levels)), np.empty(len(levels))
    direction, scales = np.empty(len(levels)), np.empty(len(levels))
    count, pairs, settled, spread = 0, 0, 0.0, 0.0
    ends[0] = 0
    for event in range(len(levels)):
        ceiling = undetected[event]
        for pair in range(starts[event], starts[event + 1]):
            if values[pair] >= ceiling or status[sites[pair]] == TAKEN:
                ceiling = min(ceiling, values[pair])
                break
            own_sites[pairs], own_values[pairs] = sites[pair], values[pair]
            pairs += status[sites[pair]] == UNDECIDED
        while pairs > ends[count] and own_values[pairs - 1] >= ceiling:
            pairs -= 1
        if pairs > ends[count] and weights[event] > 0:
            lowest = own_values[ends[count]]
            trial[count] = min(max(levels[event], lowest), ceiling)
            events[count], ceilings[count], scales[count] = event, ceiling, trial[count] - lowest
            spread += scales[count] + 0.01 * (ceiling - lowest) * (trial[count] == lowest)
            count += 1
            ends[count] = pairs
        else:
            pairs = ends[count]
            settled += weights[event] * ceiling
    order, savings, shares = (
        np.empty(len(sizes), np.int64),
        np.empty(len(sizes)),
        np.empty(len(sizes)),
    )
    undecided, smallest = 0, np.inf
    for site in range(len(sizes)):
        usage[site] = 0
        if status[site] == UNDECIDED:
            order[undecided], smallest = site, min(smallest, sizes[site])
            undecided += 1
    for index in range(count):
        scales[index] += spread / count
        # With room for one more site, the ceilings are the best levels.
        if room < 2 * smallest:
            trial[index] = ceilings[index]

    best, step, failures = -np.inf, 0.5, 0
    for turn in range(rounds):
        bound, magnitude = settled, abs(settled)
        for place in range(undecided):
            savings[order[place]] = 0
        for index in range(count):
            level, weight = trial[index], weights[events[index]]
            bound += weight * level
            magnitude += weight * abs(level)
            for pair in range(ends[index], ends[index + 1]):
                if own_values[pair] >= level:
                    break
                savings[own_sites[pair]] += weight * (level - own_values[pair])
        # An insertion sort, since the order changes little from round to round.
        for place in range(undecided):
            site = order[place]
            savings[site] *= status[site] != BARRED
            while place and (
                savings[site] * sizes[order[place - 1]] > savings[order[place - 1]] * sizes[site]
                or savings[order[place - 1]] == 0 < savings[site]
            ):
                order[place] = order[place - 1]
                place -= 1
            order[place] = site
        left, rate, recent = room, 0.0, max(1 / (turn + 1), 0.1)
        for place in range(undecided):
            site = order[place]
            shares[site] = 0
            if savings[site] > 0 and left >= 0:
                shares[site] = 1.0 if sizes[site] <= left else left / sizes[site]
                left -= sizes[site]
                rate = savings[site] / sizes[site] if left < 0 else 0.0
                bound -= shares[site] * savings[site]
            usage[site] += recent * (shares[site] - usage[site])
        bound -= 1e-13 * magnitude
        for place in range(undecided):
            site = order[place]
            profit = savings[site] - rate * sizes[site]
            if status[site] == UNDECIDED and bound + abs(profit) >= cutoff:
                status[site] = TAKEN if profit > 0 else BARRED

        if bound > best:
            best, failures, step = bound, 0, min(1.2 * step, 2.0)
            for index in range(count):
                levels[events[index]] = trial[index]
        else:
            failures += 1
            step *= 0.6 if failures % 3 == 0 else 1.0
        if best >= cutoff or step < 0.01:
            break
        slope = 0.0
        for index in range(count):
            missing = 1.0
            for pair in range(ends[index], ends[index + 1]):
                if own_values[pair] >= trial[index]:
                    break
                missing -= shares[own_sites[pair]]
            direction[index] = 0.8 * direction[index] + 0.2 * missing if turn else missing
            if direction[index] < 0 or levels[events[index]] < ceilings[index]:
                slope += weights[events[index]] * scales[index] * direction[index] ** 2
        if slope <= 0:
            break
        length = 1.05 * step * (cutoff - best) / slope
        for index in range(count):
            level = levels[events[index]] + length * scales[index] * direction[index]
            trial[index] = min(max(level, own_values[ends[index]]), ceilings[index])
    return best
