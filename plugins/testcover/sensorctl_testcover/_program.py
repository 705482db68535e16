"""The weight of the confused pairs as an integer program, for budgets and partial targets."""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice
from typing import TypeAlias

import attrs
import numpy as np
from scipy import sparse

from sensorctl.linear import Program, Rows
from sensorctl.models import Covering
from sensorctl.plugin import FloatArray, IntArray, Placement, Task
from sensorctl_testcover._cells import Signatures
from sensorctl_testcover._pairs import close_pairs, differences

Confused: TypeAlias = Callable[[Placement], FloatArray]
"""For each signature, the weight of taking its readings for their confused rivals."""

_MOST_STATED_PAIRS = 20_000
_MOST_STATED_ENTRIES = 1_000_000
_BATCHES_PER_ROUND = 2
_SLACK = 1e-6
_VIOLATION = 1e-5


def pair_program(
    signatures: Signatures, redundancy: int, task: Task, confused: Confused, *, all_pairs: bool
) -> Program:
    """`signatures` are those of the allowed sites.

    `all_pairs` says that the task lets no separable pair stay confused.
    """
    inseparable = confused(Placement(np.flatnonzero(task.allowed)))
    required = np.isin(np.arange(len(task.sites)), task.required).astype(float)
    stated = _open_pairs(signatures, redundancy, required)
    if stated is None:
        program = _Cutting(signatures, redundancy, all_pairs, confused, inseparable).program()
    else:
        program = stated.program(task)
        program = attrs.evolve(program, value=-program.value, offset=stated.perfect)
    lower = np.append(required, program.lower[len(required) :])
    return attrs.evolve(program, lower=lower, offset=program.offset + float(inseparable.sum()))


def _open_pairs(signatures: Signatures, redundancy: int, required: FloatArray) -> Covering | None:
    """A row for each separable pair that the required sites leave confused, if they are few."""
    rows = [sparse.csr_array((0, len(required)), dtype=bool)]
    weights: list[FloatArray] = [np.zeros(0)]
    count = entries = 0
    for close in close_pairs(signatures.cells, required, redundancy):
        if (count := count + len(close)) > _MOST_STATED_PAIRS:
            return None
        pairs, sites = _separable(signatures, close, redundancy)
        if (entries := entries + sites.nnz) > _MOST_STATED_ENTRIES:
            return None
        rows.append(sites)
        weights.append(signatures.weights(*pairs.T) + signatures.weights(*pairs.T[::-1]))
    return Covering(sparse.vstack(rows, format="csr"), np.concatenate(weights), redundancy)


def _separable(
    signatures: Signatures, pairs: IntArray, redundancy: int
) -> tuple[IntArray, sparse.csr_array]:
    sites = differences(signatures.cells, pairs)
    enough = np.diff(sites.indptr) >= redundancy
    return pairs[enough], sites[enough]


def site_amounts(x: FloatArray, width: int) -> FloatArray:
    """The sites' columns, with those that are whole but for the engine's tolerance made so."""
    amounts = np.clip(x[:width], 0, 1)
    return np.where(np.abs(amounts - 0.5) > 0.5 - _SLACK, np.rint(amounts), amounts)


def by_leader(pairs: IntArray, weights: FloatArray) -> tuple[IntArray, sparse.csr_array]:
    """The pairs' first readings, and the matrix that totals each one's pairs with these weights."""
    leaders, place = np.unique(pairs[:, 0], return_inverse=True)
    shape = (len(leaders), len(pairs))
    return leaders, sparse.csr_array((weights, (place, np.arange(len(pairs)))), shape=shape)


def violated(cuts: list[Rows], x: FloatArray) -> Rows | None:
    if not cuts:
        return None
    rows = Rows.stack(cuts)
    short = rows.matrix @ x < rows.lower - _VIOLATION
    return Rows(rows.matrix[short], rows.lower[short]) if short.any() else None


@attrs.frozen(eq=False)
class _Cutting:
    """A column per signature weighs its separable pairs that stay confused.

    Cuts hold it up. If a set of sites leaves a pair `short` of the redundancy, the pair stays
    confused unless that many of its other sites are chosen: confused >= 1 - chosen others / short.
    """

    signatures: Signatures
    redundancy: int
    all_pairs: bool
    confused: Confused
    inseparable: FloatArray

    def program(self) -> Program:
        sites, count = len(self.signatures.cells.usual), len(self.signatures)
        most = 0 if self.all_pairs else self.confused(Placement()).sum()
        return Program(
            lower=np.zeros(sites + count),
            upper=np.append(np.ones(sites), np.full(count, most)),
            integer=np.arange(sites + count) < sites,
            rows=Rows(sparse.csr_array((0, sites + count))),
            value=np.append(np.zeros(sites), np.ones(count)),
            separate=self.separate,
            encode=self.encode,
        )

    def encode(self, placement: Placement) -> FloatArray:
        separable = np.maximum(self.confused(placement) - self.inseparable, 0)
        return np.append(placement.counts(len(self.signatures.cells.usual)), separable)

    def separate(self, x: FloatArray) -> Rows | None:
        """A bounded search, which misses nothing at a whole `x`."""
        cells, width = self.signatures.cells, len(self.signatures.cells.usual)
        amounts = site_amounts(x, width)
        # No cut asks for more than the wholly chosen sites leave confused.
        room = (self.encode(Placement(np.flatnonzero(amounts == 1))) - x)[width:]
        leaders = np.argsort(-room, kind="stable")[: np.count_nonzero(room > _VIOLATION)]
        batches = close_pairs(cells, amounts, self.redundancy - _SLACK, leaders)
        cuts = [self._cuts(pairs, amounts) for pairs in islice(batches, _BATCHES_PER_ROUND)]
        return violated(cuts, x)

    def _cuts(self, pairs: IntArray, amounts: FloatArray) -> Rows:
        pairs, sites = _separable(self.signatures, pairs, self.redundancy)
        if self.all_pairs:  # A leader's closest pair alone then cuts deeper than their sum.
            order = np.lexsort((np.diff(sites.indptr), sites @ amounts, pairs[:, 0]))
            closest = order[np.unique(pairs[order, 0], return_index=True)[1]]
            pairs, sites = pairs[closest], sites[closest]
        short = self.redundancy - sites @ (amounts == 1).astype(float)
        weights = np.ones(len(pairs)) if self.all_pairs else self.signatures.weights(*pairs.T)
        leaders, shares = by_leader(pairs, weights / short)
        on_sites = shares @ sites @ sparse.diags_array((amounts < 1).astype(float))
        own = sparse.eye_array(len(self.signatures), format="csr")[leaders]
        return Rows(sparse.hstack([on_sites, own]), shares @ short)
