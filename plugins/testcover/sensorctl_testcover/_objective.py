"""Both objectives: each follows from the weight of the rival readings that stay confused."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import ClassVar, Literal, Protocol

import attrs
import numpy as np

from sensorctl.linear import Cover, Program
from sensorctl.plugin import BoolArray, FloatArray, IntArray, Limit, Placement, State, Task
from sensorctl_testcover._annealing import anneal
from sensorctl_testcover._cells import Cells, Signatures, excerpt, refine
from sensorctl_testcover._distances import DistanceTally
from sensorctl_testcover._groups import GroupTally
from sensorctl_testcover._listed import ListedPairs, ListedTally, is_small, suits_listing
from sensorctl_testcover._program import pair_program
from sensorctl_testcover._reduction import reduced_rows
from sensorctl_testcover._relaxation import least_confused, suits
from sensorctl_testcover._silence import with_silence

_COVERS_KEPT = 4
_BITS = 48


def pairs_told_apart(cells: Cells, redundancy: int) -> Confusion:
    """The number of pairs of rivals that are told apart."""
    everyone, fellows = (np.sum(np.bincount(each) ** 2) for each in (cells.instants, cells.states))
    return Confusion(cells, redundancy, perfect=float(everyone - fellows) / 2, unit=-1.0)


def mean_search(
    cells: Cells, redundancy: int, chances: FloatArray, lengths: FloatArray
) -> Confusion:
    """The mean, by chance, of a reading's own length and those of its confused rivals."""
    kept = np.flatnonzero((chances > 0) | (lengths > 0))
    # A typical pair weighs 1, as when pairs are counted, so that the same tolerances serve.
    typical = float(lengths[kept].mean())
    cells = excerpt(cells, kept, np.ones(len(cells.usual), dtype=bool))._replace(
        chances=_summable(chances[kept] / chances[kept].mean() / 2),
        lengths=_summable(lengths[kept] / typical),
    )
    unit = typical / float(cells.chances.sum())
    own = float(np.sum(cells.chances * cells.lengths))
    return Confusion(cells, redundancy, perfect=unit * own, unit=unit)


def _summable(values: FloatArray) -> FloatArray:
    """Rounded so that their sums are exact, and what is added and taken away leaves no trace."""
    step = 2.0 ** (np.ceil(np.log2(values.sum())) - _BITS)
    rounded: FloatArray = np.rint(values / step) * step
    return rounded


@attrs.frozen(eq=False, slots=False)
class Confusion:
    """`perfect`, plus `unit` times the weight of the rivals that stay confused.

    Two readings are told apart once they differ at `redundancy` chosen sites.
    """

    capability: ClassVar[str] = "signatures"

    cells: Cells
    redundancy: int
    perfect: float
    unit: float
    out_of_time: Callable[[], bool] = lambda: False
    _covers: dict[bytes, Cover | None] = attrs.field(factory=dict)  # A copy shares them.

    @property
    def sense(self) -> Literal["min", "max"]:
        return "min" if self.unit > 0 else "max"

    @property
    def submodular(self) -> bool:
        return self.redundancy == 1

    @cached_property
    def guide(self) -> _Progress | None:
        return None if self.submodular else _Progress(self)

    @cached_property
    def earnings(self) -> FloatArray:
        """What a pair is worth, by the number of chosen sites at which it differs."""
        return np.append(np.zeros(min(self.redundancy, len(self.cells.usual) + 1)), 1.0)

    @property
    def rows_left(self) -> int | None:
        """After the first reduction that a solver asked for, if any did."""
        cover = next(iter(self._covers.values()), None)
        return None if cover is None else len(cover.need)

    def value(self, placement: Placement) -> float:
        sites, listed = np.unique(placement.sites), None if self._by_groups else self._listed
        if listed and listed.counting and listed.keeps_bits and len(sites) < len(self.cells.usual):
            return self.perfect + self.unit * listed.count_close(sites, len(self.earnings) - 1)
        return self.perfect + self.unit * self.weigh(self.confusions(placement))

    def weigh(self, lengths: FloatArray) -> float:
        """The total of these lengths, one for each reading, times its chance."""
        return float(np.sum(self.cells.chances * lengths))

    def confusions(self, placement: Placement) -> FloatArray:
        """For each reading, the length of the rivals that it is not told from."""
        chosen = self.mask(placement)
        if not chosen.any():
            return self._nowhere
        return self._everywhere if chosen.all() else self._confusions(chosen)

    def shortfalls(self, chosen: BoolArray, earnings: FloatArray) -> FloatArray:
        """For each reading, its rivals' lengths times what each pair lacks of the last earnings."""
        if self._listed is not None:
            return self._listed.shortfalls(chosen, earnings)
        return DistanceTally(self.cells, earnings, chosen).shortfalls()

    def mask(self, placement: Placement) -> BoolArray:
        return placement.counts(len(self.cells.usual)) > 0

    def start(self) -> State:
        by_groups = self._by_groups and not is_small(self.cells)
        tally = GroupTally(self.cells) if by_groups else self.tally(self.earnings)
        return _State(tally, self.value(Placement()), -self.unit)

    def tally(self, earnings: FloatArray) -> _Tally:
        if self._listed is not None:
            return ListedTally(self._listed, earnings)
        return DistanceTally(self.cells, earnings)

    def cover(self, target: float, allowed: BoolArray) -> Cover | None:
        if not self._takes_all(target, allowed):
            return None
        if (key := allowed.tobytes()) in self._covers:
            return self._covers[key]
        distinct = Signatures.of(self.cells, allowed).cells
        rows = reduced_rows(distinct, len(self.earnings) - 1, self.out_of_time)
        cover = None if rows is None else Cover(rows, np.full(rows.shape[0], self.redundancy))
        if len(self._covers) < _COVERS_KEPT and not (cover is None and self.out_of_time()):
            self._covers[key] = cover
        return cover

    def program(self, task: Task) -> Program:
        all_pairs = task.target is not None and self._takes_all(task.target, task.allowed)
        signatures = Signatures.of(self.cells, task.allowed)

        def confused(placement: Placement) -> FloatArray:
            weights = self.cells.chances * self.confusions(placement)
            return np.bincount(signatures.of_reading, weights).astype(float)

        program = pair_program(signatures, self.redundancy, task, confused, all_pairs=all_pairs)
        if self._all_rivals and not all_pairs:
            program = with_silence(program, signatures, confused)
        offset = self.perfect + self.unit * program.offset
        return attrs.evolve(program, value=self.unit * program.value, offset=offset)

    def bounds(self, task: Task, start: Placement) -> Iterator[float]:
        """Ever tighter ones on the value of a task's placements, or none."""
        if self._all_rivals and suits(self.cells):
            signatures = Signatures.of(self.cells, task.allowed)
            for weight in least_confused(signatures, task, start):
                yield self.perfect + self.unit * weight

    def improvements(
        self, task: Task, start: Placement, random: np.random.Generator
    ) -> Iterator[Placement]:
        """Placements from one short search, or none."""
        if self._all_rivals and self._by_groups and suits(self.cells) and not task.groups:
            yield from anneal(self.cells, task, start, random)

    def reachable(self, allowed: BoolArray) -> float:
        return self.value(Placement(np.flatnonzero(allowed)))

    def _takes_all(self, target: float, allowed: BoolArray) -> bool:
        """Whether the target can be reached, but only by telling apart all pairs that can be."""
        goal, reachable = Limit(self, target), self.reachable(allowed)
        lightest = 2 * float(self.cells.chances.min() * self.cells.lengths.min())
        hopeless = lightest and reachable == self.value(Placement())
        return goal.met_by(reachable) and bool(
            hopeless or not goal.met_by(reachable + self.unit * lightest)
        )

    def _confusions(self, chosen: BoolArray) -> FloatArray:
        if self._by_groups:
            return self._alike(np.flatnonzero(chosen))
        return self.shortfalls(chosen, self.earnings)

    def _alike(self, sites: IntArray) -> FloatArray:
        cells = self.cells
        alike = refine(cells, sites, cells.instants)
        everyone = np.bincount(alike, cells.lengths).astype(float)[alike]
        if self._all_rivals:
            return everyone - cells.lengths
        fellows = refine(cells, sites, cells.states)
        return everyone - np.bincount(fellows, cells.lengths)[fellows]

    @cached_property
    def _all_rivals(self) -> bool:
        """Whether each reading is a state of its own."""
        return bool(np.bincount(self.cells.states).max() == 1)

    @cached_property
    def _by_groups(self) -> bool:
        """Whether the confused pairs are just those with the same signature."""
        spans = self.cells.spans, self.cells.usual
        return self.redundancy == 1 and all(np.array_equal(*each.T) for each in spans)

    @cached_property
    def _nowhere(self) -> FloatArray:
        return self._alike(Placement().sites)

    @cached_property
    def _everywhere(self) -> FloatArray:
        return self._confusions(np.ones(len(self.cells.usual), dtype=bool))

    @cached_property
    def _listed(self) -> ListedPairs | None:
        return ListedPairs(self.cells) if suits_listing(self.cells) else None


class _Tally(Protocol):
    """The pairs that a changing placement tells apart. A step is 1 to add a site, -1 to drop it."""

    def changes(self, sites: IntArray, step: int) -> FloatArray:
        """The weight that the step would win or lose, at each of these sites alone."""

    def move(self, site: int, step: int) -> float:
        """Take the step, and return its change."""


@attrs.define
class _State:
    _tally: _Tally
    value: float
    _unit: float

    def add(self, site: int) -> None:
        self.value += self._unit * self._tally.move(site, 1)

    def drop(self, site: int) -> None:
        self.value -= self._unit * self._tally.move(site, -1)

    def gains(self, sites: IntArray) -> FloatArray:
        return abs(self._unit) * self._tally.changes(sites, 1)

    def losses(self, sites: IntArray) -> FloatArray:
        return abs(self._unit) * self._tally.changes(sites, -1)


@attrs.frozen(eq=False)
class _Progress:
    """Each pair earns its weight for each differing site up to the redundancy: submodular."""

    confusion: Confusion
    sense: Literal["max"] = attrs.field(default="max", init=False)
    submodular: bool = attrs.field(default=True, init=False)

    def value(self, placement: Placement) -> float:
        whole = self.confusion
        lacking = whole.shortfalls(whole.mask(placement), self._earnings)
        earned = self._earnings[-1] * whole.confusions(Placement()) - lacking
        return abs(whole.unit) * whole.weigh(earned)

    def start(self) -> State:
        return _State(self.confusion.tally(self._earnings), 0.0, abs(self.confusion.unit))

    @property
    def _earnings(self) -> FloatArray:
        return np.arange(len(self.confusion.earnings), dtype=float)
