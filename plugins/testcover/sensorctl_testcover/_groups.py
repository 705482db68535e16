"""Gains and losses where one differing site is enough: groups of readings that split and merge."""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import FloatArray, IntArray, compiled
from sensorctl_testcover._cells import Cells


def _random_keys(count: int, seed: int) -> IntArray:
    return np.random.default_rng(seed).integers(-(2**63), 2**63, count, dtype=np.int64)


def output_keys(cells: Cells) -> IntArray:
    """For each cell, site by site, a random key that stands for its site and output."""
    fresh = np.ones(len(cells.readings) + 1, dtype=bool)
    fresh[1:-1] = cells.site_outputs[1:] != cells.site_outputs[:-1]
    fresh[cells.site_starts] = True
    return _random_keys(fresh.sum(), 0)[np.cumsum(fresh[:-1]) - 1]


class GroupState:
    """A reading's group is named by the sum of its outputs' keys, so a move costs one site's cells.

    Where states have several readings, a second grouping that starts from the states counts the
    pairs that need no telling apart.
    """

    def __init__(self, cells: Cells, keys: IntArray) -> None:
        self._starts, self._readings, self._keys = cells.site_starts, cells.readings, keys
        self._everyone = _grouping(np.zeros_like(cells.states))
        alone = cells.states.max() + 1 == len(cells.states)
        self._fellows = None if alone else _grouping(cells.states)
        self.value = 0.0

    def add(self, site: int) -> None:
        self.value += float(self._changes(np.array([site]), 1, keep=True)[0])

    def drop(self, site: int) -> None:
        self.value += float(self._changes(np.array([site]), -1, keep=True)[0])

    def gains(self, sites: IntArray) -> FloatArray:
        return self._changes(sites, 1, keep=False)

    def losses(self, sites: IntArray) -> FloatArray:
        return np.abs(self._changes(sites, -1, keep=False))

    def _changes(self, sites: IntArray, step: int, *, keep: bool) -> FloatArray:
        sites = np.array(sites, dtype=np.int64)

        def parted(names: IntArray, table: IntArray) -> FloatArray:
            return _move(self._starts, self._readings, self._keys, names, table, sites, step, keep)

        return parted(*self._everyone) - (0 if self._fellows is None else parted(*self._fellows))


def _grouping(groups: IntArray) -> tuple[IntArray, IntArray]:
    """Each reading's name for its group, and a hash table whose slots hold a name and a size."""
    slots = 1 << (4 * len(groups)).bit_length()
    sizes = np.bincount(groups)
    # The low bits send each first group to a slot of its own.
    names = _random_keys(len(sizes), 1) & -slots | np.arange(len(sizes)) * (slots // len(sizes))
    table = np.zeros((slots, 2), dtype=np.int64)
    table[names & (slots - 1)] = np.column_stack([names, sizes])
    return names[groups], table


@compiled
def _move(
    starts: IntArray,
    readings: IntArray,
    keys: IntArray,
    names: IntArray,
    table: IntArray,
    sites: IntArray,
    step: int,
    keep: bool,
) -> FloatArray:
    """How many more pairs are in different groups once each site is added (1) or dropped (-1)."""
    parted = np.zeros(len(sites))
    for index, site in enumerate(sites):
        for turn in range(1 if keep else 2):
            change = 0
            for entry in range(starts[site], starts[site + 1]):
                reading = readings[entry]
                change += _resize(table, names[reading], -1) - 1
                names[reading] += (-step if turn else step) * keys[entry]
                change -= _resize(table, names[reading], 1)
            if not turn:
                parted[index] = change
    return parted


@compiled
def _resize(table: IntArray, name: int, change: int) -> int:
    """Change a group's size, and return what it was. Linear probing; size 0 marks a free slot."""
    mask = len(table) - 1
    slot = name & mask
    while table[slot, 1] and table[slot, 0] != name:
        slot = (slot + 1) & mask
    size: int = table[slot, 1]
    table[slot, 0], table[slot, 1] = name, size + change
    later = (slot + 1) & mask
    while not size + change and table[later, 1]:
        if (later - table[later, 0]) & mask >= (later - slot) & mask:
            table[slot, 0], table[slot, 1] = table[later, 0], table[later, 1]
            table[later, 1], slot = 0, later
        later = (later + 1) & mask
    return size
