"""Counting pairs where one differing site is enough: groups of readings that split and merge."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sensorctl.plugin import FloatArray, IntArray, compiled
from sensorctl_testcover._cells import Cells, random_keys

_ROUNDING = 1e-12


class Grouping(NamedTuple):
    """Each reading's name for its group, and a hash table of the groups.

    A slot of `table` holds a name and a size, and one of `totals` a chance and a length.
    """

    names: IntArray
    table: IntArray
    totals: FloatArray

    @classmethod
    def of(cls, cells: Cells, groups: IntArray) -> Grouping:
        slots, count = 1 << (4 * len(groups)).bit_length(), groups.max() + 1
        # The low bits send each first group to a slot of its own.
        homes = np.arange(count) * (slots // count)
        names = random_keys(count, 1) & -slots | homes
        table, totals = np.zeros((slots, 2), dtype=np.int64), np.zeros((slots, 2))
        table[homes] = np.column_stack([names, np.bincount(groups)])
        totals[homes, 0] = np.bincount(groups, cells.chances)
        totals[homes, 1] = np.bincount(groups, cells.lengths)
        return cls(names[groups], table, totals)


class GroupTally:
    """A reading's group is named by the sum of its outputs' keys, so a move costs one site's cells.

    Where states have several readings, a second grouping that starts from the states counts the
    pairs that need no telling apart.
    """

    def __init__(self, cells: Cells) -> None:
        self._cells = cells.site_starts, cells.readings, cells.site_keys
        self._weights = cells.chances, cells.lengths
        self._everyone = Grouping.of(cells, cells.instants)
        alone = np.bincount(cells.states).max() == 1
        self._fellows = None if alone else Grouping.of(cells, cells.states)

    def changes(self, sites: IntArray, step: int) -> FloatArray:
        return self._parted(sites, step, keep=False)

    def move(self, site: int, step: int) -> float:
        return float(self._parted(np.array([site]), step, keep=True)[0])

    def _parted(self, sites: IntArray, step: int, *, keep: bool) -> FloatArray:
        # A copy, since numba compiles anew for each kind of array.
        sites = np.array(sites, dtype=np.int64)

        def parting(grouping: Grouping) -> FloatArray:
            return move_sites(*grouping, *self._cells, *self._weights, sites, step, keep)

        parted = parting(self._everyone)
        if self._fellows is None:
            return parted
        fellows = parting(self._fellows)
        return np.where(parted - fellows > _ROUNDING * parted, parted - fellows, 0)


@compiled
def move_sites(
    names: IntArray,
    table: IntArray,
    totals: FloatArray,
    starts: IntArray,
    readings: IntArray,
    keys: IntArray,
    chances: FloatArray,
    lengths: FloatArray,
    sites: IntArray,
    step: int,
    keep: bool,
) -> FloatArray:
    """The weight of the pairs that adding (1) each site would part, or dropping (-1) it join.

    The table has linear probing, and a size of 0 marks a free slot.
    """
    parted, mask = np.zeros(len(sites)), len(table) - 1
    for index in range(len(sites)):
        for turn in range(1 if keep else 2):
            change = handled = 0.0
            for entry in range(starts[sites[index]], starts[sites[index] + 1]):
                reading = readings[entry]
                chance, length = chances[reading], lengths[reading]
                for joining in range(-1, 2, 2):
                    if joining > 0:
                        names[reading] += (-step if turn else step) * keys[entry]
                    name = names[reading]
                    slot = name & mask
                    while table[slot, 1] and table[slot, 0] != name:
                        slot = (slot + 1) & mask
                    if not table[slot, 1]:
                        table[slot, 0], totals[slot, 0], totals[slot, 1] = name, 0, 0
                    shared = chance * totals[slot, 1] + length * totals[slot, 0]
                    change -= joining * shared + chance * length * (1 - joining)
                    handled += shared
                    table[slot, 1] += joining
                    totals[slot, 0] += joining * chance
                    totals[slot, 1] += joining * length
                    later, emptied = (slot + 1) & mask, not table[slot, 1]
                    while emptied and table[later, 1]:
                        if (later - table[later, 0]) & mask >= (later - slot) & mask:
                            table[slot, 0], table[slot, 1] = table[later, 0], table[later, 1]
                            totals[slot, 0], totals[slot, 1] = totals[later, 0], totals[later, 1]
                            table[later, 1], slot = 0, later
                        later = (later + 1) & mask
            if not turn and step * change > _ROUNDING * handled:
                parted[index] = step * change
    return parted
