"""Simulated annealing among covers, compiled.

A step offers one site, which replaces a chosen site that it makes needless or, far more rarely,
simply joins. This walk across equally cheap covers stumbles on sites that can be dropped. Unlike
row weighting, it improves all parts of a cover at once, so it suits a whole block.
"""

from __future__ import annotations

import time

import numpy as np

from sensorctl.models import Covering
from sensorctl.plugin import BoolArray, FloatArray, IntArray, compiled

# As shares of a chosen site's mean cost. Any warmer and needless sites pile up.
_WARMEST, _COLDEST = 1 / 7.5, 1 / 20
# A sweep offers each site once, on average. A longer chain gains little more.
_MOST_SWEEPS = 20_000
_ENTRIES_PER_CALL = 10_000_000
_WINDOW = 4096


class Annealing:
    """One cooling of at most `seconds`, run a little at a time. `chosen` is always a cover."""

    def __init__(
        self, covering: Covering, costs: FloatArray, chosen: BoolArray, seconds: float
    ) -> None:
        by_site = covering.by_site
        arrays = (covering.matrix.indptr, by_site.indptr, by_site.indices, covering.need)
        starts, site_starts, rows, need = (each.astype(np.int32, copy=False) for each in arrays)
        # Sites that share rows are offered at about the same time, which keeps those in the cache.
        useful = np.flatnonzero(np.diff(site_starts))
        order = useful[np.argsort(rows[site_starts[useful]], kind="stable")].astype(np.int32)
        self._arrays = starts, site_starts, rows, need, order
        self._costs = costs / costs[chosen].mean()
        self._sweeps = int(np.clip(_ENTRIES_PER_CALL // by_site.nnz, 4, _MOST_SWEEPS // 20))
        self._seconds, self._progress = max(seconds, 1e-9), 0.0
        self.chosen = chosen.copy()

    @property
    def cold(self) -> bool:
        return self._progress >= 1

    def advance(self, random: np.random.Generator) -> None:
        began = time.monotonic()
        temperature = _WARMEST * (_COLDEST / _WARMEST) ** self._progress
        seed = np.uint64(random.integers(1, 2**63))
        walk_covers(*self._arrays, self._costs, self.chosen, temperature, self._sweeps, seed)
        spent = (time.monotonic() - began) / self._seconds
        self._progress += max(spent, self._sweeps / _MOST_SWEEPS)


@compiled
def walk_covers(
    row_starts: IntArray,
    site_starts: IntArray,
    site_rows: IntArray,
    need: IntArray,
    order: IntArray,
    costs: FloatArray,
    chosen: BoolArray,
    temperature: float,
    sweeps: int,
    state: np.uint64,
) -> None:
    """Change `chosen` in place, and end with no needless site in it."""
    site_count = len(costs)
    # Each row lists its chosen sites from its start to its end. It is tight with none to spare.
    holders, row_ends = np.empty(row_starts[-1], np.int32), row_starts[:-1].copy()
    spare = -need
    tight_rows = np.zeros(site_count, np.int32)
    relieved, touched = np.zeros(site_count, np.int32), np.zeros(site_count + 1, np.int32)

    def count_in(site: int | np.integer, change: int) -> None:
        chosen[site] = change > 0
        for entry in range(site_starts[site], site_starts[site + 1]):
            row = site_rows[entry]
            if spare[row] == 0:
                for place in range(row_starts[row], row_ends[row]):
                    tight_rows[holders[place]] -= 1
            if change > 0:
                holders[row_ends[row]] = site
            else:
                place = row_starts[row]
                while holders[place] != site:
                    place += 1
                holders[place] = holders[row_ends[row] - 1]
            row_ends[row] += change
            spare[row] += change
            if spare[row] == 0:
                for place in range(row_starts[row], row_ends[row]):
                    tight_rows[holders[place]] += 1

    for site in np.flatnonzero(chosen):
        count_in(site, 1)
    window, count = min(len(order), _WINDOW), len(order)
    for step in range(sweeps * count):
        # Xorshift: numba's own generator would take as long as the rest of a step.
        state ^= state << np.uint64(13)
        state ^= state >> np.uint64(7)
        state ^= state << np.uint64(17)
        site = order[(step + (np.int64(state >> np.uint64(32)) * window >> 32)) % count]
        draw = np.int64(state & np.uint64(0xFFFFFFFF))
        if chosen[site]:
            if tight_rows[site] == 0:
                count_in(site, -1)
            continue
        neighbours = 0
        for entry in range(site_starts[site], site_starts[site + 1]):
            row = site_rows[entry]
            if spare[row] == 0:
                for place in range(row_starts[row], row_ends[row]):
                    other = touched[neighbours] = holders[place]
                    neighbours += relieved[other] == 0
                    relieved[other] += 1
        needless = 0
        for index in range(neighbours):
            other = touched[needless] = touched[index]
            needless += relieved[other] == tight_rows[other]
            relieved[other] = 0
        leaving = touched[draw % needless] if needless else -1
        rise = (costs[site] - (costs[leaving] if needless else 0.0)) / temperature
        chance = draw / 2.0**32
        # The middle test is a cheap upper bound on the exponential.
        if rise <= 0 or (chance * (1 + rise**3 / 6) < 1 and chance < np.exp(-rise)):
            count_in(site, 1)
            if needless:
                count_in(leaving, -1)
    for site in np.flatnonzero(chosen):
        if tight_rows[site] == 0:
            count_in(site, -1)
