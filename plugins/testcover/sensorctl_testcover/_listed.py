"""Small, dense tables, such as simulated pressures, whose pairs are quickest to list outright."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray, compiled
from sensorctl_testcover._cells import Cells

_MOST_READINGS = 3000
_LEAST_DENSITY = 0.2


@attrs.frozen(eq=False)
class ListedPairs:
    """`outputs` is sites by readings, and `pairs` has a column for each pair of rivals."""

    outputs: FloatArray
    tolerance: FloatArray
    pairs: IntArray

    @classmethod
    def of(cls, cells: Cells) -> ListedPairs | None:
        """None unless the table is small and dense."""
        count, width = len(cells.states), len(cells.usual)
        if count > _MOST_READINGS or len(cells.sites) < _LEAST_DENSITY * count * width:
            return None
        outputs = np.repeat(cells.usual[:, None], count, axis=1)
        outputs[cells.sites, np.repeat(np.arange(count), np.diff(cells.starts))] = cells.outputs
        rivals = np.triu(cells.states[:, None] != cells.states)
        return cls(outputs, cells.tolerance, np.array(np.nonzero(rivals), dtype=np.uint16))

    def differ(self, site: int, pairs: IntArray) -> IntArray:
        return _differ(self.outputs[site], self.tolerance[site], pairs)

    def shortfalls(self, sites: IntArray, earnings: FloatArray) -> FloatArray:
        """As `DistanceState.shortfalls`. A pair drops out once it has earned all that it can."""
        pairs, distance = self.pairs, np.zeros(self.pairs.shape[1], dtype=np.int32)
        for site in sites:
            distance += self.differ(site, pairs)
            short = distance < len(earnings) - 1
            if 4 * np.count_nonzero(short) < 3 * len(short):
                pairs, distance = np.compress(short, pairs, axis=1), distance[short]
        lacking = earnings[-1] - earnings.take(distance, mode="clip")
        return np.bincount(pairs.ravel(), np.tile(lacking, 2), self.outputs.shape[1]).astype(float)


class ListedState:
    """A pair at distance d earns `earnings[d]`, and one further apart earns the last of them."""

    def __init__(self, listed: ListedPairs, earnings: FloatArray) -> None:
        self._listed = listed
        steps = np.diff(earnings)
        self._worth = {1: np.append(steps, 0), -1: np.concatenate([[0], steps, [0]])}
        self._distance = np.zeros(listed.pairs.shape[1], dtype=np.int32)
        self._at_stake: dict[int, tuple[IntArray, FloatArray]] = {}
        self.value = 0.0

    def add(self, site: int) -> None:
        self._move(site, 1)

    def drop(self, site: int) -> None:
        self._move(site, -1)

    def gains(self, sites: IntArray) -> FloatArray:
        return self._changes(sites, 1)

    def losses(self, sites: IntArray) -> FloatArray:
        return self._changes(sites, -1)

    def _move(self, site: int, step: int) -> None:
        self.value += step * float(self._changes(np.array([site]), step)[0])
        self._distance += step * self._listed.differ(site, self._listed.pairs)
        self._at_stake.clear()

    def _changes(self, sites: IntArray, step: int) -> FloatArray:
        if step not in self._at_stake:
            worth = self._worth[step].take(self._distance, mode="clip")
            live = worth > 0
            self._at_stake[step] = np.compress(live, self._listed.pairs, axis=1), worth[live]
        pairs, worth = self._at_stake[step]
        # Not `@`, which would hand these short sums to a pool of threads.
        changes = [np.einsum("i,i", worth, self._listed.differ(site, pairs)) for site in sites]
        return np.array(changes, dtype=float)


@compiled
def _differ(outputs: FloatArray, tolerance: float, pairs: IntArray) -> IntArray:
    differ = np.empty(pairs.shape[1], np.int8)
    for pair in range(len(differ)):
        differ[pair] = abs(outputs[pairs[0, pair]] - outputs[pairs[1, pair]]) > tolerance
    return differ
