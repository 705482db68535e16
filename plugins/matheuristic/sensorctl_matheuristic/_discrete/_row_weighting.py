"""Row-weighting local search for a cheapest cover, compiled.

It holds a selection just cheaper than the best cover known and swaps sites in and out. Rows that
stay short grow heavier, which drives the search out of local optima.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sensorctl.plugin import BoolArray, FloatArray, IntArray, compiled

# Among more chosen sites than this, the one to drop is the best of a sample.
_SAMPLE = 96


def improve_cover(
    matrix: sparse.csr_array,
    need: IntArray,
    costs: FloatArray,
    chosen: BoolArray,
    steps: int,
    work: float,
    random: np.random.Generator,
) -> BoolArray:
    """The last cover met that costs no more than any before it. `chosen` must be a cover.

    It takes fewer `steps` if they would read more than about `work` entries.
    """
    density = matrix.nnz**2 / max(matrix.shape[0] * matrix.shape[1], 1)
    steps, seed = int(min(steps, work / (density + _SAMPLE))), int(random.integers(2**31))
    by_site, (row_count, site_count) = matrix.T.tocsr(), matrix.shape
    arrays = (matrix.indptr, matrix.indices, by_site.indptr, by_site.indices)
    starts, sites, site_starts, rows = (each.astype(np.int32, copy=False) for each in arrays)
    best = chosen.copy()
    # The arrays are made here, since each way of making one adds to the time of compiling.
    weigh_rows(
        *(starts, sites, site_starts, rows),
        costs.astype(np.float64),
        best,
        need.astype(np.int32),
        np.ones(row_count, np.int64),
        np.diff(by_site.indptr).astype(np.int64),
        np.tile(np.arange(row_count), (2, 1)),
        np.zeros((2, site_count), np.int64),
        np.zeros((2, site_count), bool),
        1 / costs,
        steps,
        seed,
    )
    return best


@compiled
def weigh_rows(
    row_starts: IntArray,
    row_sites: IntArray,
    site_starts: IntArray,
    site_rows: IntArray,
    costs: FloatArray,
    best: BoolArray,
    short: IntArray,
    weight: IntArray,
    score: IntArray,
    row_lists: IntArray,
    site_lists: IntArray,
    site_flags: BoolArray,
    cheapness: FloatArray,
    steps: int,
    seed: int,
) -> None:
    """As `improve_cover`, changing `best` in place. The other arrays begin with nothing chosen.

    A row is `short` of so many sites. A site's `score` is the `weight` that adding it would gain,
    or dropping it would lose.
    """
    site_count, open_count, member_count = len(costs), len(short), 0
    open_rows, open_place = row_lists[0], row_lists[1]
    members, moved = site_lists[0], site_lists[1]
    inside, asleep = site_flags[0], site_flags[1]
    cost = best_cost = 0.0
    for site in range(site_count):
        best_cost += costs[site] * best[site]
    tolerance = 1e-10 * best_cost
    loading, last_added, state = 0, -1, seed

    for step in range(1, steps + site_count):
        # A linear congruence, whose top 31 bits are random enough.
        state = state * 6364136223846793005 + 1442695040888963407
        draw = state >> 33 & 0x7FFFFFFF
        while loading < site_count and not best[loading]:
            loading += 1
        if loading < site_count:
            site, change = loading, 1
            loading += 1
        elif open_count == 0 or cost >= best_cost - tolerance:
            if member_count == 0:
                break
            if open_count == 0 and cost <= best_cost + tolerance:
                best_cost = min(cost, best_cost)
                for other in range(site_count):
                    best[other] = inside[other]
            place, least, oldest = 0, np.inf, 0
            index = draw * member_count >> 31
            for _ in range(min(member_count, _SAMPLE)):
                index = index + 1 if index + 1 < member_count else 0
                other = members[index]
                loss = score[other] * cheapness[other]
                if (
                    loss <= least
                    and other != last_added
                    and (loss < least or moved[other] < oldest)
                ):
                    place, least, oldest = index, loss, moved[other]
            site, change = members[place], -1
            member_count -= 1
            members[place] = members[member_count]
        else:
            for index in range(open_count):
                row = open_rows[index]
                weight[row] += 1
                for entry in range(row_starts[row], row_starts[row + 1]):
                    score[row_sites[entry]] += 1
            row = open_rows[draw * open_count >> 31]
            site, change, most = -1, 1, -1.0
            for entry in range(row_starts[row], row_starts[row + 1]):
                other = row_sites[entry]
                # A dropped site sleeps until something near it changes, or the search would cycle.
                gain = score[other] * cheapness[other] * (not asleep[other])
                if not inside[other] and (
                    gain > most or (gain == most and moved[other] < moved[site])
                ):
                    site, most = other, gain
            last_added = site

        for entry in range(site_starts[site], site_starts[site + 1]):
            row = site_rows[entry]
            # The lesser shortfall, of those before and after the move.
            edge = short[row] - (change > 0)
            short[row] -= change
            if edge == 0 or edge == -1:
                for other_entry in range(row_starts[row], row_starts[row + 1]):
                    other = row_sites[other_entry]
                    asleep[other] = False
                    if other != site and inside[other] == (edge == -1):
                        score[other] -= change * weight[row]
            if edge == 0 and change > 0:
                open_count -= 1
                last = open_rows[open_count]
                open_rows[open_place[row]], open_place[last] = last, open_place[row]
            elif edge == 0:
                open_rows[open_count], open_place[row] = row, open_count
                open_count += 1
        inside[site], asleep[site], moved[site] = change > 0, True, step
        cost += change * costs[site]
        if change > 0:
            members[member_count] = site
            member_count += 1
