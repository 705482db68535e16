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
    by_site = matrix.T.tocsr()
    arrays = (matrix.indptr, matrix.indices, by_site.indptr, by_site.indices, need)
    starts, sites, site_starts, rows, need = (each.astype(np.int32, copy=False) for each in arrays)
    return weigh_rows(
        starts, sites, site_starts, rows, need, costs.astype(np.float64), chosen.copy(), steps, seed
    )


@compiled
def weigh_rows(
    row_starts: IntArray,
    row_sites: IntArray,
    site_starts: IntArray,
    site_rows: IntArray,
    need: IntArray,
    costs: FloatArray,
    best: BoolArray,
    steps: int,
    seed: int,
) -> BoolArray:
    """As `improve_cover`, changing `best` in place."""
    np.random.seed(seed)
    site_count, row_count = len(costs), len(need)
    short, cheapness = need.copy(), 1 / costs
    weight = np.ones(row_count, np.int64)
    # What adding an unchosen site would gain, or dropping a chosen one would lose.
    score = np.zeros(site_count, np.int64)
    for site in range(site_count):
        score[site] = site_starts[site + 1] - site_starts[site]
    moved = np.zeros(site_count, np.int64)
    inside, awake = np.zeros(site_count, np.bool_), np.ones(site_count, np.bool_)
    members, member_count = np.zeros(site_count, np.int64), 0
    open_rows, open_place, open_count = np.arange(row_count), np.arange(row_count), row_count
    cost = best_cost = 0.0
    for site in range(site_count):
        best_cost += costs[site] * best[site]
    tolerance = 1e-10 * best_cost
    loading, last_added = 0, -1

    for step in range(1, steps + site_count):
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
            index = int(np.random.random() * member_count)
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
            row = open_rows[int(np.random.random() * open_count)]
            site, change, most = -1, 1, -1.0
            for entry in range(row_starts[row], row_starts[row + 1]):
                other = row_sites[entry]
                # A dropped site sleeps until something near it changes, or the search would cycle.
                gain = score[other] * cheapness[other] * awake[other]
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
                    awake[other] = True
                    if other != site and inside[other] == (edge == -1):
                        score[other] -= change * weight[row]
            if edge == 0 and change > 0:
                open_count -= 1
                last = open_rows[open_count]
                open_rows[open_place[row]], open_place[last] = last, open_place[row]
            elif edge == 0:
                open_rows[open_count], open_place[row] = row, open_count
                open_count += 1
        inside[site], awake[site], moved[site] = change > 0, False, step
        cost += change * costs[site]
        if change > 0:
            members[member_count] = site
            member_count += 1
    return best
