"""The toolkit's measures in which a missed event costs 0, so that a sensor can do harm."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import ClassVar, Literal

import attrs
import numpy as np
from scipy import sparse

from sensorctl.linear import Program, Rows
from sensorctl.models import Covering, FirstDetection
from sensorctl.plugin import FloatArray, Placement, Task
from sensorctl_contamination._instance import Table


class Likelihood(Covering):
    """The share of the events detected. A limit on this is a floor that DetectedOnly can use."""


def first_impacts(table: Table, placement: Placement) -> FloatArray:
    first = table.sightings.first(placement.sites)
    impacts = table.undetected.astype(float)
    impacts[first >= 0] = table.impacts[first[first >= 0]]
    return impacts


@attrs.frozen(eq=False)
class DetectedOnly:
    """Each event costs its impact at the first detection. `judge` has the weights and statistic."""

    table: Table
    judge: FirstDetection
    sense: ClassVar[Literal["min"]] = "min"
    monotone = False
    perfect = 0.0

    def value(self, placement: Placement) -> float:
        return self.judge.value_of(first_impacts(self.table, placement))

    def program(self, task: Task) -> Program:
        sites, weights, tail = len(task.sites), self.judge.weights, self.judge.tail
        levels = _Levels(self.table, task)
        unit = float(self.table.impacts.mean())
        impacts, rows = levels.impacts / unit, [levels.rows]
        # Stated on these columns too, the floor stops the relaxation from missing every event.
        for limit in task.limits:
            other = limit.objective
            if isinstance(other, Likelihood) and self._has_events_of(other):
                spare = other.weights.sum() - limit.value + 1e-9
                rows.append(Rows((other.weights @ levels.missed)[None, :], upper=spare))
        stacked, value = Rows.stack(rows), weights @ impacts
        if tail < 1:
            # The columns where the tail begins and, unless it is one event, each one's excess.
            caps = sparse.hstack([np.ones((len(weights), 1)), sparse.eye_array(len(weights))])
            caps = caps.tocsr()[:, : None if tail else 1]
            stacked = Rows(
                sparse.block_array([[stacked.matrix, None], [-impacts, caps]]),
                np.append(stacked.lower, np.where(weights > 0, 0, -np.inf)),
                np.append(stacked.upper, np.full(len(weights), np.inf)),
            )
            value = np.concatenate([0 * value, [1], weights / tail if tail else []])
        column = np.arange(len(value))

        def encode(placement: Placement) -> FloatArray:
            each = first_impacts(self.table, placement)
            edge = self.judge.threshold(each)
            beyond = np.append(edge, np.maximum(each - edge, 0)) / unit
            return np.append(levels.encode(placement), beyond)[: len(value)]

        return Program(
            lower=(column == sites).astype(float),
            upper=np.where(column < impacts.shape[1], 1, self.table.impacts.max() / unit),
            integer=column < sites,
            rows=stacked,
            value=unit * value,
            encode=encode,
        )

    def _has_events_of(self, other: Likelihood) -> bool:
        pairs = self.table.sightings
        ours = sparse.csr_array(
            (np.ones(len(pairs.sites), bool), pairs.sites.copy(), pairs.starts),
            (len(self.table.events), len(self.table.sites)),
        )
        return bool(ours.shape == other.matrix.shape and not (ours != other.matrix).nnz)


class _Levels:
    """After the sites, a column for each set "an event's first k sites": 1 if it has no sensor.

    The first is the empty set. `impacts` gives what each event costs, and `missed` whether no
    sensor sees it, as rows over these columns.
    """

    def __init__(self, table: Table, task: Task) -> None:
        self._sites = sites = len(task.sites)
        self._steps: list[tuple[int, list[int]]] = []
        columns, costs, ends = {0: sites}, [], []
        for event, (start, end) in enumerate(itertools.pairwise(table.sightings.starts.tolist())):
            pairs = zip(
                table.impacts[start:end].tolist(),
                table.sightings.sites[start:end].tolist(),
                strict=True,
            )
            usable, members = (pair for pair in pairs if task.allowed[pair[1]]), 0
            for impact, alike in itertools.groupby(usable, key=lambda pair: pair[0]):
                before, further = columns[members], [site for _, site in alike]
                members += sum(1 << site for site in further)
                if members not in columns:
                    columns[members] = sites + len(columns)
                    self._steps.append((before, further))
                costs += [(event, before, impact), (event, columns[members], -impact)]
            ends.append((event, columns[members], 1.0))
        shape = (len(ends), sites + len(columns))
        self.impacts, self.missed = _matrix(costs, shape), _matrix(ends, shape)
        # Since a miss is free, each column is held from above as well as from below.
        sums: list[tuple[dict[int, int], int]] = []
        for column, (before, further) in enumerate(self._steps, sites + 1):
            sums += [({before: 1, column: -1} | dict.fromkeys(further, -1), 0)]
            sums += [({column: 1, before: -1}, 0), *(({column: 1, site: 1}, 1) for site in further)]
        cells = [(row, *term) for row, (terms, _) in enumerate(sums) for term in terms.items()]
        self.rows = Rows(_matrix(cells, (len(sums), shape[1])), upper=[most for _, most in sums])

    def encode(self, placement: Placement) -> FloatArray:
        x = [*placement.counts(self._sites).tolist(), 1]
        for before, further in self._steps:
            x.append(x[before] and not any(x[site] for site in further))
        return np.array(x, float)


def _matrix(cells: Sequence[tuple[int, int, float]], shape: tuple[int, int]) -> sparse.csr_array:
    rows, columns, values = np.array(cells, float).reshape(-1, 3).T
    return sparse.csr_array((values, (rows.astype(int), columns.astype(int))), shape)
