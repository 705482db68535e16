"""Pairs told apart as an integer program, for budgets and partial targets."""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice

import attrs
import numpy as np
from scipy import sparse

from sensorctl.linear import Program, Rows
from sensorctl.models import Covering
from sensorctl.plugin import FloatArray, IntArray, Placement, Task
from sensorctl_testcover._cells import Signatures
from sensorctl_testcover._pairs import close_pairs, differences

_MOST_STATED_PAIRS = 20_000
_MOST_STATED_ENTRIES = 1_000_000
_BATCHES_PER_ROUND = 2
_SLACK = 1e-6
_VIOLATION = 1e-4


def pair_program(
    signatures: Signatures,
    redundancy: int,
    task: Task,
    confusions: Callable[[Placement], FloatArray],
    *,
    all_pairs: bool,
) -> Program:
    """`signatures` are those of the allowed sites, and `confusions` is the objective's.

    `all_pairs` says that the task lets no separable pair stay confused.
    """
    fullest = Placement(np.flatnonzero(task.allowed))
    reachable = task.objective.value(fullest)
    required = np.isin(np.arange(len(task.sites)), task.required).astype(float)
    stated = _open_pairs(signatures, redundancy, required)
    if stated is None:
        cutting = _Confusion(signatures, redundancy, all_pairs, confusions, confusions(fullest))
        program = cutting.program(reachable)
    else:
        program = attrs.evolve(stated.program(task), offset=reachable - stated.perfect)
    return attrs.evolve(program, lower=np.append(required, program.lower[len(required) :]))


def _open_pairs(signatures: Signatures, redundancy: int, required: FloatArray) -> Covering | None:
    """A row for each separable pair that the required sites leave confused, if they are few."""
    rows = [sparse.csr_array((0, len(required)), dtype=bool)]
    weights: list[FloatArray] = [np.zeros(0)]
    count = entries = 0
    for pairs in close_pairs(signatures.cells, required, redundancy):
        if (count := count + len(pairs)) > _MOST_STATED_PAIRS:
            return None
        pairs, sites = _separable(signatures, pairs, redundancy)
        if (entries := entries + sites.nnz) > _MOST_STATED_ENTRIES:
            return None
        rows.append(sites)
        weights.append(signatures.rival_pairs(pairs))
    return Covering(sparse.vstack(rows, format="csr"), np.concatenate(weights), redundancy)


def _separable(
    signatures: Signatures, pairs: IntArray, redundancy: int
) -> tuple[IntArray, sparse.csr_array]:
    sites = differences(signatures.cells, pairs)
    enough = np.diff(sites.indptr) >= redundancy
    return pairs[enough], sites[enough]


@attrs.frozen(eq=False)
class _Confusion:
    """A column per signature counts its separable pairs that stay confused, each as a half.

    Cuts hold it up. If a set of sites leaves a pair `short` of the redundancy, the pair stays
    confused unless that many of its other sites are chosen: confused >= 1 - chosen others / short.
    """

    signatures: Signatures
    redundancy: int
    all_pairs: bool
    confusions: Callable[[Placement], FloatArray]
    inseparable: FloatArray

    def program(self, reachable: float) -> Program:
        sites, count = len(self.signatures.cells.tolerance), len(self.signatures)
        return Program(
            lower=np.zeros(sites + count),
            upper=np.append(np.ones(sites), np.full(count, 0 if self.all_pairs else reachable)),
            integer=np.arange(sites + count) < sites,
            rows=Rows(sparse.csr_array((0, sites + count))),
            value=np.append(np.zeros(sites), np.full(count, -1.0)),
            offset=reachable,
            separate=self.separate,
            encode=self.encode,
        )

    def encode(self, placement: Placement) -> FloatArray:
        halves = (self.confusions(placement) - self.inseparable) / 2
        confused = np.bincount(self.signatures.of_reading, halves)
        return np.append(placement.counts(len(self.signatures.cells.tolerance)), confused)

    def separate(self, x: FloatArray) -> Rows | None:
        """A bounded search, which misses nothing at a whole `x`."""
        cells, width = self.signatures.cells, len(self.signatures.cells.tolerance)
        amounts = np.clip(x[:width], 0, 1)
        amounts = np.where(np.abs(amounts - 0.5) > 0.5 - _SLACK, np.rint(amounts), amounts)
        # No cut asks for more than the wholly chosen sites leave confused.
        room = (self.encode(Placement(np.flatnonzero(amounts == 1))) - x)[width:]
        leaders = np.argsort(-room, kind="stable")[: np.count_nonzero(room > _VIOLATION)]
        batches = close_pairs(cells, amounts, self.redundancy - _SLACK, leaders)
        found = [self._cuts(pairs, amounts) for pairs in islice(batches, _BATCHES_PER_ROUND)]
        if not found:
            return None
        cuts = Rows.stack(found)
        violated = cuts.matrix @ x < cuts.lower - _VIOLATION
        return Rows(cuts.matrix[violated], cuts.lower[violated]) if violated.any() else None

    def _cuts(self, pairs: IntArray, amounts: FloatArray) -> Rows:
        pairs, sites = _separable(self.signatures, pairs, self.redundancy)
        weights = self.signatures.rival_pairs(pairs) / 2
        if self.all_pairs:  # A leader's closest pair alone then cuts deeper than their sum.
            order = np.lexsort((np.diff(sites.indptr), sites @ amounts, pairs[:, 0]))
            closest = order[np.unique(pairs[order, 0], return_index=True)[1]]
            pairs, sites, weights = pairs[closest], sites[closest], weights[closest]
        short = self.redundancy - sites @ (amounts == 1).astype(float)
        leaders, cut = np.unique(pairs[:, 0], return_inverse=True)
        shares = (weights / short, (cut, np.arange(len(cut))))
        summed = sparse.csr_array(shares, shape=(len(leaders), len(cut))) @ sites
        on_sites = summed @ sparse.diags_array((amounts < 1).astype(float))
        totals = np.bincount(cut, weights, len(leaders))
        own = sparse.eye_array(len(self.signatures), format="csr")[leaders]
        return Rows(sparse.hstack([on_sites, own]), totals)
