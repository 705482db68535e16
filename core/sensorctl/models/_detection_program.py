"""First detection as an integer program, with no column per (event, site) pair.

A small table is written out by levels. A large one gets Benders cuts, separated on demand.
Both state each event's impact as a linear function of the columns; `_Statistic` adds them up.
"""

from __future__ import annotations

from typing import Protocol

import attrs
import numpy as np
from scipy import sparse

from sensorctl._protocols.arrays import FloatArray, IntArray
from sensorctl._protocols.program import Program, Rows
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.task import Task
from sensorctl.models._arrays import set_keys, spans, sums
from sensorctl.models._impacts import Impacts

_MOST_PAIRS_TO_MERGE = 300_000
_FEW_LEVELS = 400
_MOST_LEVELS = 20_000
_CUT_GROUPS = (100, 2_000)
_MOST_TAIL_CUTS = 300


class Detection(Protocol):
    """What a program needs to know of a FirstDetection."""

    @property
    def impacts(self) -> Impacts: ...
    @property
    def weights(self) -> FloatArray: ...
    @property
    def scale(self) -> float: ...
    @property
    def offset(self) -> float: ...
    @property
    def tail(self) -> float: ...
    @property
    def submodular(self) -> bool: ...
    def threshold(self, impacts: FloatArray) -> float: ...


def detection_program(objective: Detection, task: Task) -> Program:
    table = _useful_pairs(objective, task)
    statistic = _Statistic(objective, table)
    if len(table.sites) <= _MOST_PAIRS_TO_MERGE:
        levels = _Levels(table)
        # Cuts gain little where events have about one level each, as in plain covering.
        flat = len(levels.ends) <= 2 * len(table) and levels.count <= _MOST_LEVELS
        if flat or levels.count <= _FEW_LEVELS:
            return _level_program(statistic, levels)
    return _Cuts(statistic).program()


def _useful_pairs(objective: Detection, task: Task) -> Impacts:
    """The pairs that can matter, given the sites that are required and allowed."""
    table = objective.impacts
    ceilings = table.first(task.required)
    floor = -np.inf
    if not objective.submodular:
        # Below the lowest point at which the tail can begin, all impacts are alike.
        floor = objective.threshold(table.first(np.flatnonzero(task.allowed)))
    live = (objective.weights > 0) & (ceilings > floor)
    # Ceilings serve as undetected values only because required sites are fixed in the program.
    table = table.within(np.where(live, np.nextafter(ceilings, -np.inf), -np.inf), task.allowed)
    values = table.values if objective.submodular else np.maximum(table.values, np.float64(floor))
    return attrs.evolve(table, values=values, undetected=np.maximum(ceilings, floor))


class _Statistic:
    """The columns that turn impacts into the objective, counted in a `unit` that keeps them near 1.

    The mean has one column per group of events. A tail has its threshold, then, unless it is the
    single worst event, each event's excess over that.
    """

    def __init__(self, objective: Detection, table: Impacts) -> None:
        self.objective, self.table = objective, table
        self.least = table.first(np.arange(table.site_count))
        self.spread = table.undetected - self.least
        self.unit = float((objective.weights * self.spread).sum()) / 100 or 1.0
        self.floor = 0.0 if objective.submodular else objective.threshold(self.least)
        self.ceiling = float(table.undetected.max() - self.floor) / self.unit + 1

    def tail_columns(self) -> tuple[sparse.csr_array, FloatArray]:
        """Per event, the columns whose sum caps its impact; and their values."""
        events, objective = len(self.table), self.objective
        threshold = sparse.csr_array(np.ones((events, 1)))
        if objective.tail == 0:
            return threshold, np.ones(1)
        columns = sparse.hstack([threshold, sparse.eye_array(events)], format="csr")
        return columns, np.append(1, objective.weights / objective.tail)

    def encode_tail(self, impacts: FloatArray) -> FloatArray:
        edge = self.objective.threshold(impacts)
        excess = np.maximum(impacts - edge, 0)[: len(impacts) if self.objective.tail else 0]
        return np.append(edge - self.floor, excess) / self.unit

    def program(self, rows: Rows, own_values: FloatArray, own_upper: FloatArray) -> Program:
        objective, sites = self.objective, self.table.site_count
        base = (objective.weights * self.least).sum() if objective.submodular else self.floor
        columns = sites + len(own_values)
        return Program(
            lower=np.zeros(columns),
            upper=np.append(np.ones(sites), own_upper),
            integer=np.arange(columns) < sites,
            rows=rows,
            value=np.append(np.zeros(sites), objective.scale * self.unit * own_values),
            offset=objective.offset + objective.scale * float(base),
        )


class _Levels:
    """The sets "this event's best k sites", merged across events.

    An event pays the step up to its next impact wherever such a set holds no sensor.
    """

    def __init__(self, table: Impacts) -> None:
        self.table = table
        events = np.repeat(np.arange(len(table)), np.diff(table.starts))
        following = np.append(table.values[1:], 0).astype(float)[: len(events)]
        last = np.arange(len(events)) + 1 == table.starts[events + 1]
        steps = np.where(last, table.undetected[events], following) - table.values
        self.ends = np.flatnonzero(steps > 0)
        self.events, self.steps = events[self.ends], steps[self.ends]
        keys = np.cumsum(np.append(np.uint64(0), set_keys(table.site_count)[table.sites]))
        prefixes = keys[self.ends + 1] - keys[table.starts[self.events]]
        _, self.examples, self.sets = np.unique(prefixes, return_index=True, return_inverse=True)
        self.count = len(self.examples)

    def payments(self) -> sparse.csr_array:
        shape = (len(self.table), self.count)
        return sparse.csr_array((self.steps, (self.events, self.sets)), shape=shape)

    def rows(self) -> Rows:
        """A set is missed if the one before it is, unless one of its further sites is chosen."""
        table, examples = self.table, self.examples
        chained = (examples > 0) & (self.events[examples - 1] == self.events[examples])
        begins = np.where(chained, self.ends[examples - 1] + 1, table.starts[self.events[examples]])
        edges = np.column_stack([begins, self.ends[examples] + 1]).ravel()
        entries, owner = spans(edges, np.arange(0, len(edges), 2))
        shape = (self.count, table.site_count)
        sites = sparse.csr_array((np.ones(len(owner)), (owner, table.sites[entries])), shape=shape)
        links = (np.flatnonzero(chained), self.sets[examples[chained] - 1])
        parents = sparse.csr_array((np.ones(chained.sum()), links), shape=(self.count, self.count))
        return Rows(sparse.hstack([sites, sparse.eye_array(self.count) - parents]), lower=~chained)

    def missed(self, impacts: FloatArray) -> FloatArray:
        reached = self.table.values[self.ends[self.examples]]
        return (impacts[self.events[self.examples]] > reached).astype(float)


def _level_program(statistic: _Statistic, levels: _Levels) -> Program:
    objective, table = statistic.objective, statistic.table
    payments, rows = levels.payments() / statistic.unit, levels.rows()
    values, upper = objective.weights @ payments, np.ones(levels.count)
    if not objective.submodular:
        caps, cap_values = statistic.tail_columns()
        no_sites = sparse.csr_array((len(table), table.site_count))
        live = objective.weights > 0
        capped = sparse.hstack([no_sites, -payments, caps], format="csr")[live]
        padded = sparse.hstack([rows.matrix, sparse.csr_array((len(rows), len(cap_values)))])
        least = (statistic.least - statistic.floor)[live] / statistic.unit
        rows = Rows.stack([Rows(padded, rows.lower), Rows(capped, least)])
        values = np.append(np.zeros(levels.count), cap_values)
        upper = np.append(upper, np.full(len(cap_values), statistic.ceiling))

    def encode(placement: Placement) -> FloatArray:
        impacts = table.first(placement.sites)
        tail = [] if objective.submodular else [statistic.encode_tail(impacts)]
        return np.concatenate([placement.counts(table.site_count), levels.missed(impacts), *tail])

    return attrs.evolve(statistic.program(rows, values, upper), encode=encode)


class _Cuts:
    """For any level c, an event costs at least c less the savings below c at the chosen sites."""

    def __init__(self, statistic: _Statistic) -> None:
        self.statistic = statistic
        self.objective, self.table = statistic.objective, statistic.table
        events = len(self.table)
        if self.objective.submodular:
            useful = np.count_nonzero(np.diff(self.table.by_site.indptr))
            count = min(events, int(np.clip(useful, *_CUT_GROUPS)))
            self.groups = np.arange(events) * count // events
            self.shares = self.objective.weights * count
            self.columns = sparse.eye_array(count, format="csr")
            self.values = np.full(count, 1 / count)
            self.base = statistic.least
            self.upper = self._totals(self.table.undetected) + 1
        else:
            self.groups = np.arange(events)
            self.shares = (self.objective.weights > 0).astype(float)
            self.columns, self.values = statistic.tail_columns()
            self.base = np.full(events, statistic.floor)
            self.upper = np.full(len(self.values), statistic.ceiling)

    def program(self) -> Program:
        none = Rows(sparse.csr_array((0, self.table.site_count + len(self.values))))
        program = self.statistic.program(none, self.values, self.upper)
        return attrs.evolve(program, separate=self.separate, encode=self.encode)

    def encode(self, placement: Placement) -> FloatArray:
        impacts = self.table.first(placement.sites)
        own = self._totals if self.objective.submodular else self.statistic.encode_tail
        return np.append(placement.counts(self.table.site_count), own(impacts))

    def separate(self, x: FloatArray) -> Rows | None:
        chosen, own = x[: self.table.site_count], x[self.table.site_count :]
        critical, impacts = self._fractional_impacts(chosen)
        owed = self._totals(impacts)
        shortfall = owed - self.columns @ own
        violated = np.flatnonzero(shortfall > 1e-6 + 1e-8 * np.abs(owed))
        if not len(violated):
            return None
        if not self.objective.submodular:
            violated = np.sort(violated[np.argsort(-shortfall[violated])[:_MOST_TAIL_CUTS]])
        matrix = sparse.hstack([self._savings(critical, violated), self.columns[violated]])
        return Rows(matrix, lower=self._totals(critical)[violated])

    def _totals(self, impacts: FloatArray) -> FloatArray:
        excess = self.shares * (impacts - self.base) / self.statistic.unit
        return sums(self.groups, excess, self.columns.shape[0])

    def _fractional_impacts(self, chosen: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Per event, the level at which the chosen fractions add up to 1, and the impact then."""
        table, by_site = self.table, self.table.by_site
        support = np.flatnonzero(chosen > 1e-9)
        entries, owner = spans(by_site.indptr, support)
        order = np.lexsort((by_site.data[entries], by_site.indices[entries]))
        events, values = by_site.indices[entries[order]], by_site.data[entries[order]]
        shares = chosen[support][owner[order]]
        totals = np.cumsum(shares)
        before = np.append(0, totals)[np.searchsorted(events, np.arange(len(table)))]
        full = totals - before[events] >= 1 - 1e-7
        critical = table.undetected.copy()
        np.minimum.at(critical, events[full], values[full])
        saved = sums(events, shares * np.maximum(critical[events] - values, 0), len(table))
        return critical, critical - saved

    def _savings(self, critical: FloatArray, groups: IntArray) -> sparse.csr_array:
        row_of = np.full(self.columns.shape[0], -1)
        row_of[groups] = np.arange(len(groups))
        row_of = row_of[self.groups]
        ceilings = np.where(row_of >= 0, critical, -np.inf)
        shape = (len(groups), self.table.site_count)
        total = sparse.csr_array(shape)
        for events, sites, values in self.table.batches():
            below = values < ceilings[events]
            events = events[below]
            saved = self.shares[events] * (critical[events] - values[below])
            total = total + sparse.csr_array((saved, (row_of[events], sites[below])), shape=shape)
        return total / self.statistic.unit
