"""The inner loops for sensors that fail.

An event costs its least value, plus the integral above that of the chance that it is still missed.
"""

from __future__ import annotations

import numpy as np

from sensorctl._protocols.arrays import FloatArray, IntArray
from sensorctl.models._compiling import compiled

# A chance of a miss that no sum can feel.
_NEVER = 1e-40


@compiled
def expected_costs(
    starts: IntArray, sites: IntArray, values: FloatArray, undetected: FloatArray, on: FloatArray
) -> FloatArray:
    """Of each event, where each site reports with the chance in `on`."""
    costs = np.empty(len(undetected))
    for event in range(len(undetected)):
        cost, miss = 0.0, 1.0
        for pair in range(starts[event], starts[event + 1]):
            chance = on[sites[pair]]
            if chance > 0:
                cost += miss * chance * min(values[pair], undetected[event])
                miss *= 1 - chance
                if miss == 0:
                    break
        costs[event] = cost + miss * undetected[event]
    return costs


@compiled
def relink(
    events: IntArray,
    first: int,
    adding: bool,
    head: IntArray,
    after: IntArray,
    level: FloatArray,
    chance: FloatArray,
    undetected: FloatArray,
    costs: FloatArray,
) -> None:
    """Put a site's nodes, numbered from `first`, into their events' lists, or take them out.

    Each list runs from its `head` by `after`, in order of `level`, and ends with -1.
    """
    for index, event in enumerate(events):
        node, before, at = first + index, -1, head[event]
        while at >= 0 and (level[at] < level[node] if adding else at != node):
            before, at = at, after[at]
        if adding:
            after[node] = at
        follower = node if adding else after[node]
        if before < 0:
            head[event] = follower
        else:
            after[before] = follower
        cost, miss, at = 0.0, 1.0, head[event]
        while at >= 0 and miss > _NEVER:
            cost += miss * chance[at] * level[at]
            miss *= 1 - chance[at]
            at = after[at]
        costs[event] = cost + (miss * undetected[event] if at < 0 else 0.0)


@compiled
def savings(
    wanted: IntArray,
    firsts: IntArray,
    starts: IntArray,
    events: IntArray,
    values: FloatArray,
    head: IntArray,
    after: IntArray,
    level: FloatArray,
    chance: FloatArray,
    undetected: FloatArray,
    weights: FloatArray,
) -> FloatArray:
    """What a sure sensor at each wanted site saves beside the others in the lists."""
    saved = np.zeros(len(wanted))
    for index, site in enumerate(wanted):
        for pair in range(starts[site], starts[site + 1]):
            event = events[pair]
            own = -1 if firsts[site] < 0 else firsts[site] + pair - starts[site]
            reached, miss, area, at = float(values[pair]), 1.0, 0.0, head[event]
            while at >= 0 and miss > _NEVER:
                if at != own:
                    if level[at] > reached:
                        area += miss * (level[at] - reached)
                        reached = level[at]
                    miss *= 1 - chance[at]
                at = after[at]
            if at < 0:
                area += miss * max(undetected[event] - reached, 0.0)
            saved[index] += weights[event] * area
    return saved


@compiled
def cuts(
    edges: IntArray,
    starts: IntArray,
    sites: IntArray,
    values: FloatArray,
    undetected: FloatArray,
    weights: FloatArray,
    fractions: FloatArray,
    misses: FloatArray,
    loads: FloatArray,
    pieces: FloatArray,
) -> tuple[FloatArray, IntArray, IntArray, FloatArray]:
    """For each group of events between `edges`: a height, and a CSR row of what sites save on it.

    Over each stretch of an event's values, the chance of a miss is at least `top` less a slope for
    each chosen site so far: `rate * load`, or `top - miss` for a site whose load is over `reach`.
    With `pieces` (top and rate, by count), the fractions' sum picks one. Otherwise it is the
    tangent to exp(-load) at `reach`, best where the loads' fractions, so capped, sum to it.
    """
    count, groups = len(fractions), len(edges) - 1
    heights, indptr = np.zeros(groups), np.zeros(groups + 1, np.int64)
    room = min(len(sites), groups * count)
    indices, data = np.empty(room, np.int64), np.empty(room)
    saved, everywhere = np.zeros(count), np.arange(count).astype(sites.dtype)
    begin, heavy = np.empty(count + 2, np.int64), np.empty(count, np.int64)
    top, rate, reach = np.empty(count + 1), np.empty(count + 1), np.empty(count + 1)
    span, later = np.empty(count + 1), np.empty(count + 2)
    counted, filled = len(pieces) > 0, 0
    for group in range(groups):
        for event in range(edges[group], edges[group + 1]):
            low, high, weight = starts[event], starts[event + 1], weights[event]
            last, piece, heavies, light, heavy_share, lightest = 0, 0, 0, 0.0, 0.0, np.inf
            begin[0], top[0], rate[0], reach[0] = low, 1.0, 1.0, 0.0
            if counted:
                top[0], rate[0], reach[0] = pieces[0, 0], pieces[0, 1], np.inf
            for pair in range(low, high):
                site = sites[pair]
                if fractions[site] == 0:
                    continue
                if loads[site] <= reach[last]:
                    light += fractions[site] * loads[site]
                else:
                    heavy[heavies], heavies = site, heavies + 1
                    heavy_share, lightest = (
                        heavy_share + fractions[site],
                        min(lightest, loads[site]),
                    )
                if counted:
                    if min(int(light + 1e-9), len(pieces) - 1) > piece:
                        piece, last = min(int(light + 1e-9), len(pieces) - 1), last + 1
                        begin[last], reach[last] = pair, np.inf
                        top[last], rate[last] = pieces[piece, 0], pieces[piece, 1]
                        if piece == len(pieces) - 1:
                            break
                    continue
                while heavies and light >= lightest * (1 - 1e-9 - heavy_share):
                    passed, kept, lightest, heavy_share = lightest, 0, np.inf, 0.0
                    for other in heavy[:heavies]:
                        if loads[other] <= passed:
                            light += fractions[other] * loads[other]
                        else:
                            heavy[kept], kept = other, kept + 1
                            heavy_share += fractions[other]
                            lightest = min(lightest, loads[other])
                    heavies = kept
                now = light / max(1 - heavy_share, 1e-9)
                if now > reach[last]:
                    last += 1
                    begin[last], reach[last], rate[last] = pair, now, np.exp(-now)
                    top[last] = rate[last] * (1 + now)
            begin[last + 1], later[last + 1], end = high, 0.0, undetected[event]
            for stretch in range(last, -1, -1):
                start = float(values[begin[stretch]]) if begin[stretch] < high else end
                span[stretch] = end - start
                later[stretch] = later[stretch + 1] + span[stretch] * rate[stretch]
                heights[group] += weight * span[stretch] * top[stretch]
                for pair in range(begin[stretch], begin[stretch + 1] if later[stretch] else 0):
                    site, width = sites[pair], end - values[pair]
                    at, area = stretch, 0.0
                    while at <= last and loads[site] > reach[at]:
                        area += width * (top[at] - misses[site])
                        at += 1
                        width = span[at] if at <= last else 0.0
                    if at <= last:
                        area += loads[site] * (width * rate[at] + later[at + 1])
                    saved[site] += weight * area
                end = start
            heights[group] += weight * end
        touched = sites[starts[edges[group]] : starts[edges[group + 1]]]
        for site in touched if len(touched) < count else everywhere:
            if saved[site] != 0:
                indices[filled], data[filled], saved[site] = site, saved[site], 0.0
                filled += 1
        indptr[group + 1] = filled
    return heights, indptr, indices[:filled], data[:filled]


@compiled
def tallies(
    rows: IntArray, starts: IntArray, sites: IntArray, on: FloatArray, most: int
) -> FloatArray:
    """For each of the rows, the chances that 0, 1, ... `most` - 1 of its sites report."""
    found = np.zeros((len(rows), most))
    for index, row in enumerate(rows):
        tally = found[index]
        tally[0] = 1
        for site in sites[starts[row] : starts[row + 1]]:
            chance = on[site]
            if chance > 0:
                for count in range(most - 1, 0, -1):
                    tally[count] += chance * (tally[count - 1] - tally[count])
                tally[0] *= 1 - chance
    return found
