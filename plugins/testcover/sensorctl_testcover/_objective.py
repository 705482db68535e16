"""The objective: pairs of readings of different states that the sensors tell apart."""

from __future__ import annotations

from functools import cached_property
from typing import ClassVar, Literal

import attrs
import numpy as np

from sensorctl.linear import Cover, Program
from sensorctl.plugin import BoolArray, FloatArray, IntArray, Limit, Placement, State, Task
from sensorctl_testcover._cells import Cells, Signatures, pairs_within, refine
from sensorctl_testcover._distances import DistanceState
from sensorctl_testcover._groups import GroupState, output_keys
from sensorctl_testcover._listed import ListedPairs, ListedState
from sensorctl_testcover._program import pair_program
from sensorctl_testcover._reduction import reduced_rows

_COVERS_KEPT = 4


@attrs.frozen(eq=False, slots=False)
class Identified:
    """A pair counts once it differs at `redundancy` chosen sites."""

    capability: ClassVar[str] = "signatures"

    cells: Cells
    redundancy: int = 1
    _covers: dict[bytes, Cover | None] = attrs.field(factory=dict, init=False)

    @property
    def sense(self) -> Literal["max"]:
        return "max"

    @cached_property
    def perfect(self) -> float:
        count = len(self.cells.states)
        return float(count * (count - 1) // 2 - pairs_within(self.cells.states))

    @property
    def submodular(self) -> bool:
        return self.redundancy == 1

    @cached_property
    def guide(self) -> _Progress | None:
        return None if self.submodular else _Progress(self)

    @cached_property
    def by_groups(self) -> bool:
        """Whether the confused pairs are just those with the same signature."""
        return self.redundancy == 1 and not self.cells.tolerance.any()

    @cached_property
    def earnings(self) -> FloatArray:
        """What a pair is worth, by the number of chosen sites at which it differs."""
        return np.append(np.zeros(min(self.redundancy, len(self.cells.tolerance) + 1)), 1.0)

    @property
    def rows_left(self) -> int | None:
        """After the first reduction that a solver asked for, if any did."""
        cover = next(iter(self._covers.values()), None)
        return None if cover is None else len(cover.need)

    def value(self, placement: Placement) -> float:
        if not self.by_groups:
            return self.perfect - float(self.confusions(placement).sum()) / 2
        states = self.cells.states
        alike = pairs_within(refine(self.cells, _plain(placement.sites), np.zeros_like(states)))
        if states.max() + 1 < len(states):
            alike -= pairs_within(refine(self.cells, _plain(placement.sites), states))
        return self.perfect - alike

    def confusions(self, placement: Placement) -> FloatArray:
        """For each reading, how many rivals it is not told from."""
        if not self.by_groups:
            return self.shortfalls(placement, self.earnings)
        sites, states = _plain(placement.sites), self.cells.states
        alike, fellows = (refine(self.cells, sites, groups) for groups in (0 * states, states))
        return (np.bincount(alike)[alike] - np.bincount(fellows)[fellows]).astype(float)

    def shortfalls(self, placement: Placement, earnings: FloatArray) -> FloatArray:
        """For each reading, what its pairs lack of the last of the earnings."""
        chosen = self.mask(placement)
        if self._listed is not None:
            return self._listed.shortfalls(np.flatnonzero(chosen), earnings)
        return DistanceState(self.cells, earnings, chosen).shortfalls()

    def mask(self, placement: Placement) -> BoolArray:
        return placement.counts(len(self.cells.tolerance)) > 0

    def start(self) -> State:
        if self.by_groups:
            return GroupState(self.cells, self._keys)
        return self.start_earning(self.earnings)

    def start_earning(self, earnings: FloatArray) -> State:
        if self._listed is not None:
            return ListedState(self._listed, earnings)
        return DistanceState(self.cells, earnings)

    def cover(self, target: float, allowed: BoolArray) -> Cover | None:
        if not self._takes_all(target, allowed):
            return None
        if (key := allowed.tobytes()) in self._covers:
            return self._covers[key]
        rows = reduced_rows(Signatures.of(self.cells, allowed).cells, len(self.earnings) - 1)
        cover = None if rows is None else Cover(rows, np.full(rows.shape[0], self.redundancy))
        if len(self._covers) < _COVERS_KEPT:
            self._covers[key] = cover
        return cover

    def program(self, task: Task) -> Program:
        all_pairs = task.target is not None and self._takes_all(task.target, task.allowed)
        signatures = Signatures.of(self.cells, task.allowed)
        return pair_program(signatures, self.redundancy, task, self.confusions, all_pairs=all_pairs)

    def reachable(self, allowed: BoolArray) -> float:
        return self._everywhere if allowed.all() else self.value(Placement(np.flatnonzero(allowed)))

    def _takes_all(self, target: float, allowed: BoolArray) -> bool:
        goal, reachable = Limit(self, target), self.reachable(allowed)
        return goal.met_by(reachable) and not (reachable and goal.met_by(reachable - 1))

    @cached_property
    def _everywhere(self) -> float:
        return self.value(Placement(np.arange(len(self.cells.tolerance))))

    @cached_property
    def _listed(self) -> ListedPairs | None:
        return ListedPairs.of(self.cells)

    @cached_property
    def _keys(self) -> IntArray:
        return output_keys(self.cells)


def _plain(sites: IntArray) -> IntArray:
    """A writeable, contiguous copy, since numba compiles anew for each kind of array."""
    return np.array(sites, dtype=np.int64)


@attrs.frozen(eq=False)
class _Progress:
    """Each pair earns one for every differing site up to the redundancy, which is submodular."""

    identified: Identified
    sense: Literal["max"] = attrs.field(default="max", init=False)
    submodular: bool = attrs.field(default=True, init=False)

    def value(self, placement: Placement) -> float:
        lacking = self.identified.shortfalls(placement, self._earnings).sum() / 2
        return float(self.identified.perfect * self._earnings[-1] - lacking)

    def start(self) -> State:
        return self.identified.start_earning(self._earnings)

    @property
    def _earnings(self) -> FloatArray:
        return np.arange(len(self.identified.earnings), dtype=float)
