"""The parcels of water in pipes and tanks, and the weighted sums that mixing them makes.

A parcel holds no concentration, only the number of the *value* that it left a node with.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_contamination._transport._compiling import inlined, wide

NONE = -1
CLEAN = -1
"""The value of the water that is there at the start."""
_TERMS, _SPARE, _USED = range(3)


class Ledger(NamedTuple):
    """Each link and tank has a chain of parcels with two `ends`, 0 and 1.

    `neighbours[p, side]` is the next parcel towards that end. Value v is the sum of the terms
    `starts[v]:starts[v + 1]`, each a `weight` of an earlier value, its `origin`. The weight
    is negated if the water has been where nothing decays.
    """

    ends: IntArray
    neighbours: IntArray
    volumes: FloatArray
    values: IntArray
    starts: IntArray
    origins: IntArray
    weights: FloatArray
    counters: IntArray

    @classmethod
    def empty(cls, chains: int, parcels: int, values: int, terms: int) -> Ledger:
        """The sizes are upper limits. What is never used of them takes no memory."""
        return cls(
            np.full((chains, 2), NONE, np.int32),
            np.empty((parcels, 2), np.int32),
            np.empty(parcels),
            np.empty(parcels, np.int32),
            np.zeros(values + 1, np.int32),
            np.empty(terms, np.int32),
            np.empty(terms, np.float32),
            np.array([0, NONE, 0]),
        )

    def fill(self, chains: IntArray, volumes: FloatArray) -> None:
        """Start each of these chains with one parcel of clean water."""
        count = self.counters[_USED] = len(chains)
        self.ends[chains] = np.arange(count)[:, None]
        self.neighbours[:count], self.volumes[:count], self.values[:count] = NONE, volumes, CLEAN


@inlined
def pour(ledger: Ledger, chain: int, side: int, volume: float, value: int) -> None:
    """Add a parcel at one end of a chain."""
    parcel = ledger.counters[_SPARE]
    if parcel == NONE:
        parcel = ledger.counters[_USED]
        ledger.counters[_USED] += 1
    else:
        ledger.counters[_SPARE] = ledger.neighbours[parcel, 0]
    inner = ledger.ends[chain, side]
    ledger.volumes[parcel], ledger.values[parcel] = volume, value
    ledger.neighbours[parcel, side], ledger.neighbours[parcel, 1 - side] = NONE, inner
    ledger.ends[chain, side] = parcel
    if inner == NONE:
        ledger.ends[chain, 1 - side] = parcel
    else:
        ledger.neighbours[inner, side] = parcel


@inlined
def draw(
    ledger: Ledger, chain: int, side: int, volume: float, decays: bool, bottomless: bool
) -> float:
    """Mix in up to this volume from one end of a chain, and return how much there was.

    The last parcel of a `bottomless` chain, which is a tank's, gives whatever is asked of it.
    """
    drawn = 0.0
    while volume > 0 and ledger.ends[chain, side] != NONE:
        parcel = ledger.ends[chain, side]
        inner, held = ledger.neighbours[parcel, 1 - side], ledger.volumes[parcel]
        stays = bottomless and inner == NONE
        taken = volume if stays or volume < held else held
        mix(ledger, wide(ledger.values[parcel]), taken, decays)
        drawn += taken
        volume -= taken
        if taken < held:
            ledger.volumes[parcel] = held - taken
        elif not stays:
            ledger.ends[chain, side] = inner
            if inner == NONE:
                ledger.ends[chain, 1 - side] = NONE
            else:
                ledger.neighbours[inner, side] = NONE
            ledger.neighbours[parcel, 0] = ledger.counters[_SPARE]
            ledger.counters[_SPARE] = parcel
    return drawn


@inlined
def mix(ledger: Ledger, value: int, volume: float, decays: bool) -> None:
    """Add a volume of an earlier value to the value being made. Only pipes and tanks decay."""
    if value >= 0 and volume > 0:
        term = ledger.counters[_TERMS]
        ledger.origins[term], ledger.weights[term] = value, volume if decays else -volume
        ledger.counters[_TERMS] = term + 1


@inlined
def settle(ledger: Ledger, value: int, volume: float, otherwise: int) -> None:
    """Finish the next value: what was mixed, in this volume; with no volume, a copy of another."""
    if volume > 0:
        for term in range(ledger.starts[value], ledger.counters[_TERMS]):
            ledger.weights[term] /= volume
    else:
        mix(ledger, otherwise, 1.0, True)
    ledger.starts[value + 1] = ledger.counters[_TERMS]


@inlined
def discard(ledger: Ledger, value: int) -> None:
    """Forget what has been mixed for the next value."""
    ledger.counters[_TERMS] = ledger.starts[value]
