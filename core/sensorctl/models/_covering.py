"""Covering: a row counts once enough of its sites hold sensors."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sensorctl._protocols.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    as_floats,
    as_indices,
)
from sensorctl._protocols.objective import Sense
from sensorctl._protocols.program import Cover, Program, Rows, per_row
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.task import Limit, Task
from sensorctl.models._arrays import spans, sums
from sensorctl.models._first_detection import FirstDetection
from sensorctl.models._impacts import Impacts
from sensorctl.models._subsets import dominated_sites, equal_rows, keep_columns, pattern


@attrs.frozen(eq=False, slots=False, init=False)
class Covering:
    """The total weight of the rows that have at least `need` chosen sites.

    `matrix` is rows by sites. `weights` and `need` are per row, or one number; both default to 1.
    """

    matrix: sparse.csr_array = attrs.field(converter=pattern)
    weights: FloatArray = per_row(1, as_floats)
    need: IntArray = per_row(1, as_indices)

    def __init__(self, matrix: Any, weights: Any = None, need: Any = None) -> None:
        self.__attrs_init__(matrix, weights, need)

    @property
    def sense(self) -> Sense:
        """Always "max"."""
        return "max"

    @property
    def perfect(self) -> float:
        """The weight of all rows."""
        return float(self.weights.sum())

    @property
    def submodular(self) -> bool:
        """Whether one site is enough for every row."""
        return bool((self.need == 1).all())

    @cached_property
    def guide(self) -> Covering | None:
        """Where rows need several sites, an objective that rewards each step towards that."""
        if self.submodular:
            return None
        coverable = np.diff(self.matrix.indptr) >= self.need
        return _Progress(self.matrix, self.weights * coverable, self.need)

    @cached_property
    def by_site(self) -> sparse.csr_array:
        """The transpose: each site's rows."""
        return self.matrix.T.tocsr()

    def counts(self, placement: Placement) -> IntArray:
        """How many chosen sites each row has."""
        entries, _ = spans(self.by_site.indptr, placement.sites)
        return np.bincount(self.by_site.indices[entries], minlength=len(self.need))

    def covered(self, placement: Placement) -> BoolArray:
        """Which rows have as many chosen sites as they need."""
        return self.counts(placement) >= self.need

    def value(self, placement: Placement) -> float:
        """The weight of the covered rows."""
        return float(self._worth(slice(None), self.counts(placement)).sum())

    def start(self) -> _CoveringState:
        """A new state with no sensors."""
        return _CoveringState(self)

    def cover(self, target: float, allowed: BoolArray) -> Cover | None:
        """The reachable rows, if the target needs all of them and no more."""
        reachable = self.covered(Placement(np.flatnonzero(allowed))) & (self.weights > 0)
        weights = self.weights[reachable]
        goal = Limit(self, target)
        if not goal.met_by(weights.sum()):
            return None
        if len(weights) and goal.met_by(weights.sum() - weights.min()):
            return None
        return Cover(self.matrix[reachable], self.need[reachable])

    def as_first_detection(self) -> FirstDetection | None:
        """The same values as a mean of first detections, where one site is enough for each row."""
        return self._first_detection

    @cached_property
    def _first_detection(self) -> FirstDetection | None:
        if not self.submodular or not self.weights.any():
            return None
        rows, sites = self.matrix.shape
        zeros = np.zeros(self.matrix.nnz, dtype=np.float32)
        impacts = Impacts(self.matrix.indptr, self.matrix.indices, zeros, np.ones(rows), sites)
        return FirstDetection(impacts, self.weights, scale=-self.perfect, offset=self.perfect)

    def program(self, task: Task) -> Program:
        """One column per distinct row: it may be 1 only if the row has its sites.

        Rows that the required sites cover are left out, and counted in the offset.
        """
        site_count = len(task.sites)
        # The points of a sweep differ in their limits alone, and so reduce alike.
        arrays = (task.allowed, task.interchangeable, task.sites.costs, task.required)
        key = b"".join(each.tobytes() for each in arrays)
        usable, merged, replacement = self._reductions.get(key) or self._reduced(task)
        if not self._reductions:
            self._reductions[key] = usable, merged, replacement
        rows = len(merged.need)
        upper = np.append(usable, np.ones(rows)).astype(float)
        # Whole weights on whole columns let the engine round its bounds.
        whole = (merged.need > 1) | (not (merged.weights % 1).any())
        needs = sparse.diags_array(-merged.need.astype(float), shape=(rows, rows))

        def encode(placement: Placement) -> FloatArray:
            kept = replacement[placement.sites]
            moved = Placement(np.unique(kept[kept >= 0]))
            return np.concatenate([moved.counts(site_count), merged.covered(moved)]).astype(float)

        return Program(
            lower=np.zeros(site_count + rows),
            upper=upper,
            integer=np.concatenate([np.ones(site_count, dtype=bool), whole]),
            rows=Rows(sparse.hstack([merged.matrix, needs]), lower=0),
            value=np.concatenate([np.zeros(site_count), merged.weights]),
            offset=float(self.weights[self.covered(Placement(np.unique(task.required)))].sum()),
            encode=encode,
        )

    @cached_property
    def _reductions(self) -> dict[bytes, tuple[BoolArray, Covering, IntArray]]:
        return {}

    def _reduced(self, task: Task) -> tuple[BoolArray, Covering, IntArray]:
        """The sites worth using, the merged rows, and which site stands in for each (-1: none)."""
        usable = task.allowed.copy()
        replacement = np.arange(len(usable))
        settled = self.covered(Placement(np.unique(task.required)))
        merged = Covering(self.matrix, self.weights * ~settled, self.need)._merged(usable)
        if merged.submodular and task.interchangeable.any():
            replacement = dominated_sites(merged.matrix, task.sites.costs, task.interchangeable)
            usable &= replacement == np.arange(len(usable))
            merged = merged._merged(usable)
        return usable, merged, replacement

    def _merged(self, usable: BoolArray) -> Covering:
        matrix = keep_columns(self.matrix, usable)
        live = (np.diff(matrix.indptr) >= self.need) & (self.weights > 0)
        matrix, need = matrix[live], self.need[live]
        first, group = equal_rows(matrix, need)
        return Covering(matrix[first], sums(group, self.weights[live], len(first)), need[first])

    def _worth(self, rows: IntArray | slice, counts: IntArray) -> FloatArray:
        return self.weights[rows] * (counts >= self.need[rows])


class _Progress(Covering):
    """Each row earns in proportion to the sites it has, which is submodular."""

    @property
    def submodular(self) -> bool:
        return True

    def _worth(self, rows: IntArray | slice, counts: IntArray) -> FloatArray:
        return self.weights[rows] * np.minimum(counts / self.need[rows], 1)


class _CoveringState:
    def __init__(self, covering: Covering) -> None:
        self._covering = covering
        self._by_site = covering.by_site
        self._counts = np.zeros(len(covering.need), dtype=np.int64)
        self.value = 0.0

    def add(self, site: int) -> None:
        self._move(site, 1)

    def drop(self, site: int) -> None:
        self._move(site, -1)

    def gains(self, sites: IntArray) -> FloatArray:
        return self._changes(sites, 1)

    def losses(self, sites: IntArray) -> FloatArray:
        return np.abs(self._changes(sites, -1))

    def _change(self, rows: IntArray, step: int) -> FloatArray:
        counts = self._counts[rows]
        return self._covering._worth(rows, counts + step) - self._covering._worth(rows, counts)

    def _move(self, site: int, step: int) -> None:
        rows = self._by_site.indices[self._by_site.indptr[site] : self._by_site.indptr[site + 1]]
        self.value += float(self._change(rows, step).sum())
        self._counts[rows] += step

    def _changes(self, sites: IntArray, step: int) -> FloatArray:
        if len(sites) > self._by_site.shape[0] // 4:
            return (self._by_site @ self._change(np.arange(len(self._counts)), step))[sites]
        entries, owner = spans(self._by_site.indptr, sites)
        return sums(owner, self._change(self._by_site.indices[entries], step), len(sites))
