"""The expected weight of the rows that enough sensors report, where a row may need several."""

from __future__ import annotations

from typing import Literal

import attrs
import numpy as np
from scipy import sparse, special

from sensorctl.linear import Program, Rows
from sensorctl.models import Covering, spans
from sensorctl.models._subsets import keep_columns
from sensorctl.plugin import FloatArray, IntArray, Objective, Placement, Task

# A row's count is followed this far beyond its need. Cuts see to the rest.
_SPARE = 5


@attrs.frozen(eq=False)
class FailingRows:
    rows: Covering
    chances: FloatArray
    guide: Objective
    sense: Literal["min", "max"] = attrs.field(default="max", init=False)
    submodular: bool = attrs.field(default=False, init=False)

    @property
    def perfect(self) -> float:
        return self.rows.perfect

    def value(self, placement: Placement) -> float:
        return float(self.rows.weights @ self._reached(placement.counts(len(self.chances))))

    def start(self) -> _RowsState:
        return _RowsState(self)

    def tallies(self, on: FloatArray, rows: IntArray | None = None) -> FloatArray:
        """For each row, the chance of each count of reports that is short of its need; else 0."""
        from sensorctl.models._failing_compiled import tallies

        matrix, need = self.rows.matrix, self.rows.need
        rows = np.arange(len(need)) if rows is None else np.asarray(rows, dtype=np.int64)
        most = int(min(need.max(initial=1), len(on) + 1))
        found = tallies(rows, matrix.indptr, matrix.indices, on, most)
        return found * (np.arange(most) < need[rows, None])

    def program(self, task: Task) -> Program:
        """A column for each row's chance in percent, and a switch for each sensor that the row has.

        The switches credit a row as if its sensors were its most reliable, and cuts correct that.
        """
        sites, need = len(task.sites), self.rows.need
        matrix = keep_columns(self.rows.matrix, task.allowed & (self.chances > 0)).astype(float)
        scaled = sparse.csr_array(matrix @ sparse.diags_array(self.chances))
        most = np.minimum(np.diff(matrix.indptr), sites if task.sensors is None else task.sensors)
        counts = np.clip(most - need + 1, 0, _SPARE + 1) * (self.rows.weights > 0)
        rows, starts = len(need), np.append(0, np.cumsum(counts))
        switches, owner = spans(starts, np.arange(rows))
        extra, best = switches - starts[owner], scaled.max(axis=1).toarray().ravel()[owner]
        held = np.where(extra == _SPARE, most[owner], need[owner] + extra)
        reached = special.bdtrc(need[owner] - 1, held, best)
        steps = reached - np.where(extra > 0, np.roll(reached, 1), 0)

        def by_row(entries: FloatArray | IntArray) -> sparse.csr_array:
            return sparse.csr_array((entries, (owner, switches)), shape=(rows, len(switches)))

        own, eye = sparse.eye_array(rows, format="csr"), sparse.eye_array(len(owner), format="csr")
        following = np.flatnonzero(extra > 0)
        blocks = [
            [matrix, None, -by_row(np.where(extra > 0, 1, need[owner]))],
            [None, -own, by_row(100 * steps)],
            [None, None, eye[following - 1] - eye[following]],
        ]
        width = sites + rows + len(owner)

        def separate(x: FloatArray) -> Rows | None:
            # A further sensor helps only if it reports, and the others fall just one short.
            chosen = x[:sites] > 1 - 1e-6
            short = self.tallies(self.chances * chosen)
            helps = scaled.multiply(~chosen).multiply(short.max(axis=1)[:, None])
            cuts = sparse.hstack(
                [-100 * helps, own, sparse.csr_array((rows, len(owner)))], format="csr"
            )
            now = 100 * (1 - short.sum(axis=1))
            broken = cuts @ x > now + 1e-6
            return Rows(cuts[broken], upper=now[broken]) if broken.any() else None

        def encode(placement: Placement) -> FloatArray:
            chosen = placement.counts(sites)
            on = (matrix @ chosen)[owner] >= need[owner] + extra
            return np.concatenate([chosen, 100 * self._reached(chosen) * (counts > 0), on])

        return Program(
            lower=np.zeros(width),
            upper=np.repeat([1.0, 100, 1], [sites, rows, len(owner)]),
            integer=np.repeat([True, False, True], [sites, rows, len(owner)]),
            rows=Rows(sparse.block_array(blocks), lower=0),
            value=np.concatenate([np.zeros(sites), self.rows.weights / 100, np.zeros(len(owner))]),
            separate=separate,
            encode=encode,
        )

    def _reached(self, chosen: IntArray) -> FloatArray:
        on = self.chances * (chosen > 0)
        possible = self.rows.matrix @ (on > 0).astype(np.int64) >= self.rows.need
        return possible * (1 - self.tallies(on).sum(axis=1))


class _RowsState:
    def __init__(self, objective: FailingRows) -> None:
        self._objective, self._rows = objective, objective.rows
        self._on = np.zeros(len(objective.chances))
        self._at_stake = self._stakes(np.arange(len(self._rows.need)))

    @property
    def value(self) -> float:
        return self._objective.value(Placement(np.flatnonzero(self._on)))

    def add(self, site: int) -> None:
        self._set(site, self._objective.chances[site])

    def drop(self, site: int) -> None:
        self._set(site, 0)

    def gains(self, sites: IntArray) -> FloatArray:
        return self._objective.chances[sites] * (self._rows.by_site[sites] @ self._at_stake)

    def losses(self, sites: IntArray) -> FloatArray:
        lost = np.empty(len(sites))
        for index, site in enumerate(sites):
            chance, self._on[site] = self._on[site], 0
            lost[index] = chance * self._stakes(self._rows_of(site)).sum()
            self._on[site] = chance
        return lost

    def _set(self, site: int, chance: float) -> None:
        self._on[site], rows = chance, self._rows_of(site)
        self._at_stake[rows] = self._stakes(rows)

    def _rows_of(self, site: int) -> IntArray:
        by_site = self._rows.by_site
        return by_site.indices[by_site.indptr[site] : by_site.indptr[site + 1]]

    def _stakes(self, rows: IntArray) -> FloatArray:
        """Each row's weight, times the chance that it falls just one report short."""
        short = self._objective.tallies(self._on, rows)
        edge = np.arange(short.shape[1]) == self._rows.need[rows, None] - 1
        return self._rows.weights[rows] * (short * edge).sum(axis=1)
