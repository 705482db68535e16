"""Counting pairs by their distance: the number of chosen sites at which they differ.

This serves redundancy and tolerance, where being alike is not transitive. Two readings that share
no chosen site are as far apart as their strengths (their loud chosen sites) add up to, so a census
of strengths counts all such pairs at once, and only those that share a site are visited.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray, compiled
from sensorctl_testcover._cells import Cells, strengths

_STEPS_AT_ONCE = 100_000_000


class _Standing(NamedTuple):
    """`census` totals chances and lengths by strength: for each state, then for each instant.

    The fields after it are scratch space for `_survey`, kept so that a small one costs little.
    """

    chosen: BoolArray
    strength: IntArray
    census: FloatArray
    overlap: IntArray
    visited: IntArray
    asked: BoolArray
    by_site: FloatArray


class DistanceTally:
    """A pair at distance d earns `earnings[d]`, and one further apart earns the last of them."""

    def __init__(self, cells: Cells, earnings: FloatArray, chosen: BoolArray | None = None) -> None:
        self._cells, self._earnings = cells, earnings
        self._steps_up = np.diff(earnings)
        count, width = len(cells.states), len(cells.usual)
        chosen = np.zeros(width, dtype=bool) if chosen is None else chosen.copy()
        strength = strengths(cells, chosen).astype(np.int64)
        self._strongest = min(len(earnings), int(np.diff(cells.starts).max()))
        census = np.zeros((cells.states.max() + cells.instants.max() + 2, self._strongest + 1, 2))
        overlap, visited = np.zeros((2, count + 1), dtype=np.int64)
        asked, by_site = np.zeros(width, dtype=bool), np.zeros(width)
        self._standing = _Standing(chosen, strength, census, overlap, visited, asked, by_site)
        self._enrol(np.arange(count), 1)
        # Until a site is dropped, a reading with nothing left to earn needs no further look.
        self._unsettled = np.ones(count, dtype=bool)
        self._all_gains: FloatArray | None = None

    def changes(self, sites: IntArray, step: int) -> FloatArray:
        if step > 0:
            return self._gains(sites)
        return self._survey(self._involved(sites), sites, np.append(0, self._steps_up))[1]

    def move(self, site: int, step: int) -> float:
        change = float(self.changes(np.array([site]), step)[0])
        entries = slice(*self._cells.site_starts[site : site + 2])
        loud = self._cells.readings[entries][self._cells.site_loud[entries]]
        self._enrol(loud, -1)
        self._standing.strength[loud] += step
        self._standing.chosen[site], self._all_gains = step > 0, None
        self._enrol(loud, 1)
        self._unsettled |= step < 0
        return change

    def shortfalls(self) -> FloatArray:
        """For each reading, its rivals' lengths times what each pair lacks of its full earnings."""
        everyone = np.arange(len(self._unsettled))
        return self._survey(everyone, slice(0), self._earnings[-1] - self._earnings[:-1])[0][:, 1]

    def _gains(self, sites: IntArray) -> FloatArray:
        if self._all_gains is not None:
            return self._all_gains[sites]
        readings = self._involved(sites)
        # Measuring distances is most of the work, so where sites are dense, answer for all at once.
        if wholesale := 4 * len(readings) > len(self._unsettled):
            readings = np.arange(len(self._unsettled))
        readings = readings[self._unsettled[readings]]
        totals, gains = self._survey(readings, slice(None) if wholesale else sites, self._steps_up)
        if self._steps_up.all():
            self._unsettled[readings] = totals.any(axis=1)
        self._all_gains = gains if wholesale else None
        return gains[sites] if wholesale else gains

    def _involved(self, sites: IntArray) -> IntArray:
        starts, readings = self._cells.site_starts, self._cells.readings
        if len(sites) == 1:
            return readings[starts[sites[0]] : starts[sites[0] + 1]].astype(np.int64)
        involved = np.zeros_like(self._unsettled)
        for site in sites:
            involved[readings[starts[site] : starts[site + 1]]] = True
        return np.flatnonzero(involved)

    def _survey(
        self, readings: IntArray, sites: IntArray | slice, worth: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The worth of each reading's rivals, and that of the pairs that differ at each site."""
        by_reading, done = np.zeros((len(readings), 2)), 0
        self._standing.asked[sites], self._standing.by_site[sites] = True, 0
        while done < len(readings):
            done += _survey(self._cells, self._standing, readings[done:], worth, by_reading[done:])
        self._standing.asked[sites] = False
        return by_reading, self._standing.by_site[sites] / 2

    def _enrol(self, readings: IntArray, step: int) -> None:
        cells = self._cells
        strength = np.minimum(self._standing.strength[readings], self._strongest)
        weights = step * np.column_stack([cells.chances[readings], cells.lengths[readings]])
        for rows in (cells.states[readings], -1 - cells.instants[readings]):
            np.add.at(self._standing.census, (rows, strength), weights)


@compiled
def _survey(
    cells: Cells, standing: _Standing, readings: IntArray, worth: FloatArray, by_reading: FloatArray
) -> int:
    """Total `worth[distance]` over each reading's rivals, by chance and by length; and, twice, over
    the pairs that differ at each asked site. Returns how many of the readings were done."""
    chosen, strength, census, overlap, visited, asked, by_site = standing
    # Unsigned indices spare the inner loops a test for negative ones.
    site_starts, others = cells.site_starts.view(np.uint64), cells.readings.view(np.uint32)
    states, instants, spans = cells.states, cells.instants, cells.site_spans
    steps, reach = 0, len(worth)
    for index, reading in enumerate(readings):
        if steps > _STEPS_AT_ONCE:
            return index
        state, instant, own, met = states[reading], instants[reading], strength[reading], 0
        for cell in range(cells.starts[reading], cells.starts[reading + 1]):
            site = cells.sites[cell]
            if not chosen[site]:
                continue
            low, high, loud = cells.spans[cell, 0], cells.spans[cell, 1], cells.loud[cell]
            steps += cells.site_starts[site + 1] - cells.site_starts[site]
            for entry in range(site_starts[site], site_starts[site + 1]):
                other = others[entry]
                before = overlap[other]  # Held doubled and odd, so that 0 means not met.
                visited[np.uint64(met)] = other
                met += before == 0
                differs = (low > spans[entry, 1]) | (spans[entry, 0] > high)
                overlap[other] = (before | 1) + 2 * (loud + cells.site_loud[entry] - differs)
        chance = length = 0.0
        for theirs in range(min(reach - own, census.shape[1])):
            share = worth[own + theirs]
            chance += share * (census[-1 - instant, theirs, 0] - census[state, theirs, 0])
            length += share * (census[-1 - instant, theirs, 1] - census[state, theirs, 1])
        for at in range(met):
            other = np.uint32(visited[at])
            unshared = own + strength[other]
            apart = unshared - (overlap[other] >> 1)
            near = apart < reach or unshared < reach
            if near and states[other] != state and instants[other] == instant:
                share = worth[apart] if apart < reach else 0.0
                share -= worth[unshared] if unshared < reach else 0.0
                chance += share * cells.chances[other]
                length += share * cells.lengths[other]
        by_reading[index, 0], by_reading[index, 1] = chance, length
        for cell in range(cells.starts[reading], cells.starts[reading + 1]):
            site = cells.sites[cell]
            if not (asked[site] and (chance or length)):
                continue
            low, high, alone = cells.spans[cell, 0], cells.spans[cell, 1], 2 * cells.loud[cell]
            their_chance, their_length = alone * chance, alone * length
            steps += cells.site_starts[site + 1] - cells.site_starts[site]
            for entry in range(site_starts[site], site_starts[site + 1]):
                other = others[entry]
                apart = own + strength[other] - (overlap[other] >> 1)
                if apart < reach and states[other] != state and instants[other] == instant:
                    differs = (low > spans[entry, 1]) | (spans[entry, 0] > high)
                    their_chance += (differs - alone) * worth[apart] * cells.chances[other]
                    their_length += (differs - alone) * worth[apart] * cells.lengths[other]
            by_site[site] += cells.chances[reading] * their_length
            by_site[site] += cells.lengths[reading] * their_chance
        for at in range(met):
            overlap[np.uint32(visited[at])] = 0
    return len(readings)
