"""A bound for small budgets: readings that no sensor hears are all confused with each other.

Taken pair by pair, a relaxation tells nearly all apart by spreading its sensors thinly. It cannot
hear every reading in that way, and the pairs among the silent ones grow with the square of their
number. With weights, they come to at least the square of the silent readings' total *size*, which
is the root of chance times length (by Cauchy and Schwarz). Squares are convex, so tangents serve.

To that add the readings that are heard, and yet confused with a near rival.
"""

from __future__ import annotations

from itertools import islice

import numpy as np
from scipy import sparse

from sensorctl.linear import Program, Rows
from sensorctl.plugin import FloatArray, IntArray, Placement
from sensorctl_testcover._cells import Signatures, as_matrix
from sensorctl_testcover._pairs import close_pairs, differences
from sensorctl_testcover._program import Confused, by_leader, site_amounts, violated

_MOST_CELLS = 2_000_000
_TANGENT_RATIO = 1.1  # Between two tangents, a square is then at most 0.25% short.
_BATCHES_PER_ROUND = 8
_SLACK = 1e-6


def with_silence(program: Program, signatures: Signatures, confused: Confused) -> Program:
    """The same program of confused weight, with a tighter relaxation.

    Each reading must be a state of its own.
    """
    cells = signatures.cells
    crowded = 2 * len(cells.sites) > len(signatures) * np.count_nonzero(np.diff(cells.site_starts))
    if crowded or len(cells.sites) > _MOST_CELLS:
        return program
    return _Silence(program, signatures, confused).program()


class _Silence:
    """Adds columns for each signature: whether it is silent, then its confusion if it is heard;
    and for each instant: the total size of the silent, then the square of that."""

    def __init__(self, inner: Program, signatures: Signatures, confused: Confused) -> None:
        self._inner, self._signatures, self._confused = inner, signatures, confused
        cells, count = signatures.cells, len(signatures)
        self._heard_by = as_matrix(cells, np.ones(len(cells.sites), dtype=bool))
        self._sizes = np.sqrt(cells.chances * cells.lengths)
        self._totals = sparse.csr_array((self._sizes, (cells.instants, np.arange(count))))
        self._within = signatures.weights(np.arange(count), np.arange(count))
        widths = [len(inner.value), count, count, *[self._totals.shape[0]] * 2]
        # Each picks its own kind of column out of them all.
        self._old, self._silent, self._heard, self._total, self._square = (
            sparse.eye_array(width, sum(widths), k=end - width, format="csr")
            for width, end in zip(widths, np.cumsum(widths), strict=True)
        )
        self._sites = self._old[: len(cells.usual)]

    def program(self) -> Program:
        inner, count = self._inner, len(self._signatures)
        added = self._old.shape[1] - len(inner.value)
        # A square also pairs each signature with itself, whose true weight is `within`.
        least = self._square.sum(axis=0) - self._sizes**2 @ self._silent + self._heard.sum(axis=0)
        value = inner.value @ self._old
        rows = [
            self._widened(inner.rows),
            Rows(self._heard_by @ self._sites + self._silent, lower=1),
            Rows(self._total - self._totals @ self._silent, 0, 0),
            *self._tangents(),
            Rows([value - least], lower=self._within.sum() - inner.offset),
        ]
        most = 2 * self._signatures.cells.chances.sum() * self._signatures.cells.lengths.sum() + 1
        return Program(
            lower=np.append(inner.lower, np.zeros(added)),
            upper=np.concatenate([inner.upper, np.ones(count), np.full(added - count, most)]),
            integer=np.append(inner.integer, np.zeros(added, dtype=bool)),
            rows=Rows.stack(rows),
            value=value,
            offset=inner.offset,
            separate=self._separate,
            encode=self._encode,
        )

    def _widened(self, rows: Rows) -> Rows:
        return Rows(rows.matrix @ self._old, rows.lower, rows.upper)

    def _tangents(self) -> list[Rows]:
        tangents = []
        for instant, most in enumerate(self._totals.sum(axis=1)):
            points = _TANGENT_RATIO ** np.arange(np.log(most + 1) / np.log(_TANGENT_RATIO))
            which = np.full(len(points), instant)
            slopes = self._total[which] * (2 * points[:, None])
            tangents.append(Rows(self._square[which] - slopes, lower=-(points**2)))
        return tangents

    def _encode(self, placement: Placement) -> FloatArray:
        assert self._inner.encode is not None
        old = self._inner.encode(placement)
        chosen = old[: self._sites.shape[0]]
        silent = self._heard_by @ chosen == 0
        beyond = np.maximum(self._confused(Placement(np.flatnonzero(chosen))) - self._within, 0)
        total = self._totals @ silent
        return np.concatenate([old, silent, beyond * ~silent, total, total**2])

    def _separate(self, x: FloatArray) -> Rows | None:
        """The program's own cuts are dense and weak for as long as silence outweighs the rest."""
        amounts, silent = site_amounts(x, self._sites.shape[0]), self._silent @ x
        whole = not (amounts % 1).any()
        silence = (self._square @ x).sum() - self._sizes**2 @ silent
        cuts = []
        if self._inner.separate and (whole or silence <= (self._heard @ x).sum() + 1):
            rows = self._inner.separate(self._old @ x)
            cuts += [] if rows is None else [self._widened(rows)]
        if silence > 1 and (cuts or not whole):
            leaders = np.argsort(self._heard @ x, kind="stable")
            leaders = leaders[silent[leaders] < 1 - _SLACK]
            batches = close_pairs(self._signatures.cells, amounts, 1 - _SLACK, leaders)
            for pairs in islice(batches, _BATCHES_PER_ROUND):
                cuts.append(self._heard_cuts(pairs, amounts, silent))
        return violated(cuts, x)

    def _heard_cuts(self, pairs: IntArray, amounts: FloatArray, silent: FloatArray) -> Rows:
        """Confused and heard >= 1 - silent - the chosen sites at which the pair differs."""
        sites = differences(self._signatures.cells, pairs)
        near = sites @ amounts < 1 - silent[pairs[:, 0]]
        leaders, shares = by_leader(pairs[near], self._signatures.weights(*pairs[near].T))
        totals = shares.sum(axis=1)
        own = self._heard[leaders] + self._silent[leaders] * totals[:, None]
        return Rows(shares @ sites[near] @ self._sites + own, lower=totals)
