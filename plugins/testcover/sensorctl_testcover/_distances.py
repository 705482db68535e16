"""Counting pairs by their distance: the number of chosen sites at which they differ.

This serves redundancy and tolerance, where being alike is not transitive. Two readings that share
no chosen site are as far apart as their strengths (their loud chosen sites) add up to, so a census
of strengths counts all such pairs at once, and only those that share a site are visited.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import njit

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_testcover._cells import Cells, strengths

_STEPS_AT_ONCE = 100_000_000


class _Standing(NamedTuple):
    """`census` counts readings by state and strength, with the totals in its last row.

    `overlap` and `visited` are scratch space, which `_survey` leaves as it found it.
    """

    chosen: BoolArray
    strength: IntArray
    census: IntArray
    overlap: IntArray
    visited: IntArray


class DistanceState:
    """A pair at distance d earns `earnings[d]`, and one further apart earns the last of them."""

    def __init__(self, cells: Cells, earnings: FloatArray, chosen: BoolArray | None = None) -> None:
        self._cells, self._earnings = cells, earnings
        count, self._width = len(cells.states), len(cells.tolerance)
        chosen = np.zeros(self._width, dtype=bool) if chosen is None else chosen.copy()
        strength = strengths(cells, chosen).astype(np.int64)
        self._strongest = min(len(earnings), int(np.diff(cells.starts).max()))
        census = np.zeros((cells.states.max() + 2, self._strongest + 1), dtype=np.int64)
        scratch = (np.zeros(count, dtype=np.int64) for _ in range(2))
        self._standing = _Standing(chosen, strength, census, *scratch)
        self._enrol(np.arange(count), 1)
        self.value = 0.0

    def add(self, site: int) -> None:
        self.value += float(self.gains(np.array([site]))[0])
        self._move(site, 1)

    def drop(self, site: int) -> None:
        self.value -= float(self.losses(np.array([site]))[0])
        self._move(site, -1)

    def gains(self, sites: IntArray) -> FloatArray:
        return self._by_site(sites, np.diff(self._earnings))

    def losses(self, sites: IntArray) -> FloatArray:
        return self._by_site(sites, np.diff(self._earnings, prepend=0))

    def shortfalls(self) -> FloatArray:
        """For each reading, what its pairs fall short of their full earnings."""
        everyone, nowhere = np.arange(len(self._cells.states)), np.zeros(self._width, dtype=bool)
        return self._survey(everyone, nowhere, self._earnings[-1] - self._earnings[:-1])[0]

    def _by_site(self, sites: IntArray, worth: FloatArray) -> FloatArray:
        asked = np.zeros(self._width, dtype=bool)
        asked[sites] = True
        starts, readings = self._cells.site_starts, self._cells.readings
        involved = np.zeros(len(self._cells.states), dtype=bool)
        for site in sites:
            involved[readings[starts[site] : starts[site + 1]]] = True
        return self._survey(np.flatnonzero(involved), asked, worth)[1][sites] / 2

    def _survey(
        self, readings: IntArray, asked: BoolArray, worth: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        by_reading, by_site, done = np.zeros(len(readings)), np.zeros(self._width), 0
        while done < len(readings):
            rest = (readings[done:], asked, worth, by_reading[done:], by_site)
            done += _survey(self._cells, self._standing, *rest)
        return by_reading, by_site

    def _move(self, site: int, step: int) -> None:
        entries = slice(*self._cells.site_starts[site : site + 2])
        loud = self._cells.readings[entries][self._cells.site_loud[entries]]
        self._enrol(loud, -1)
        self._standing.strength[loud] += step
        self._standing.chosen[site] = step > 0
        self._enrol(loud, 1)

    def _enrol(self, readings: IntArray, step: int) -> None:
        strength = np.minimum(self._standing.strength[readings], self._strongest)
        np.add.at(self._standing.census, (self._cells.states[readings], strength), step)
        np.add.at(self._standing.census[-1], strength, step)


@njit(cache=True, nogil=True)
def _survey(
    cells: Cells,
    standing: _Standing,
    readings: IntArray,
    asked: BoolArray,
    worth: FloatArray,
    by_reading: FloatArray,
    by_site: FloatArray,
) -> int:
    """Total `worth[distance]` over each reading's rivals and, twice, over the pairs that differ at
    each asked site. Returns how many of the readings were done."""
    chosen, strength, census, overlap, visited = standing
    steps, reach = 0, len(worth)
    for index, reading in enumerate(readings):
        if steps > _STEPS_AT_ONCE:
            return index
        state, own, met, total = cells.states[reading], strength[reading], 0, 0.0
        for cell in range(cells.starts[reading], cells.starts[reading + 1]):
            site, output = cells.sites[cell], cells.outputs[cell]
            if not chosen[site]:
                continue
            steps += cells.site_starts[site + 1] - cells.site_starts[site]
            for entry in range(cells.site_starts[site], cells.site_starts[site + 1]):
                other = cells.readings[entry]
                if not overlap[other]:  # Held doubled and odd, so that 0 means not met.
                    overlap[other], visited[met] = 1, other
                    met += 1
                differs = abs(output - cells.site_outputs[entry]) > cells.tolerance[site]
                overlap[other] += 2 * (cells.loud[cell] + cells.site_loud[entry] - differs)
        for theirs in range(min(reach - own, census.shape[1])):
            total += (census[-1, theirs] - census[state, theirs]) * worth[own + theirs]
        for at in range(met):
            other = visited[at]
            if cells.states[other] != state:
                apart = own + strength[other]
                total -= worth[apart] if apart < reach else 0.0
                apart -= overlap[other] >> 1
                total += worth[apart] if apart < reach else 0.0
        by_reading[index] = total
        for cell in range(cells.starts[reading], cells.starts[reading + 1]):
            site, output = cells.sites[cell], cells.outputs[cell]
            if not total or not asked[site]:
                continue
            steps += cells.site_starts[site + 1] - cells.site_starts[site]
            by_site[site] += 2 * cells.loud[cell] * total
            for entry in range(cells.site_starts[site], cells.site_starts[site + 1]):
                other = cells.readings[entry]
                apart = own + strength[other] - (overlap[other] >> 1)
                if apart < reach and cells.states[other] != state:
                    differs = abs(output - cells.site_outputs[entry]) > cells.tolerance[site]
                    by_site[site] += (differs - 2 * cells.loud[cell]) * worth[apart]
        for at in range(met):
            overlap[visited[at]] = 0
    return len(readings)
