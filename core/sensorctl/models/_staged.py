"""An objective seen through choices that stand for its sites, and are bought in phases."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from sensorctl._protocols.arrays import BoolArray, FloatArray, IntArray, spans
from sensorctl._protocols.capabilities import Bottleneck, Coverable, Incremental, Linear, State
from sensorctl._protocols.objective import Objective, perfect_value, sign
from sensorctl._protocols.program import Cover, Program, Rows
from sensorctl._protocols.sites import Placement, Sites
from sensorctl._protocols.task import Group, Task
from sensorctl.models._covering import Covering
from sensorctl.models._first_detection import FirstDetection
from sensorctl.models._impacts import Impacts
from sensorctl.models._planes import Tangents, tangents_of

# Beyond this a table of impacts is wrapped, since a copy for each phase would fill the memory.
_MOST_PAIRS = 40_000_000


def staged(
    objective: Objective, sites: Sites, site_of: IntArray, phase_of: IntArray, phases: int
) -> Objective:
    """The mean over the phases of the value of the sites chosen by then.

    Choice i puts a sensor at `site_of[i]` (-1: nowhere) from `phase_of[i]` on. The result has the
    capabilities of `objective`, and is a shared model again where it can be, for their searches.
    """
    links = []
    for phase in range(phases):
        (choices,) = np.nonzero((site_of >= 0) & (phase_of <= phase))
        cells = (np.ones(len(choices), dtype=bool), (site_of[choices], choices))
        links.append(sparse.csr_array(cells, shape=(len(sites), len(site_of))))
    repeats = np.diff(links[-1].indptr).max() > 1
    if type(objective) is Covering and (objective.submodular or not repeats):
        matrix = sparse.vstack([objective.matrix @ link for link in links], format="csr")
        weights, need = np.tile(objective.weights, phases), np.tile(objective.need, phases)
        return Covering(matrix, weights / phases, need)
    if (
        isinstance(objective, FirstDetection)
        and type(table := objective.impacts) is Impacts
        and (phases == 1 or objective.tail == 1)
        and len(table.sites) * sum(link.nnz for link in links) <= _MOST_PAIRS * len(sites)
    ):
        ideal = np.tile(np.broadcast_to(objective.ideal, len(table)), phases)
        weights = np.tile(objective.weights, phases)
        return attrs.evolve(objective, impacts=_linked(table, links), weights=weights, ideal=ideal)
    return _Staged(objective, sites, site_of, phase_of, links)


def _linked(table: Impacts, links: list[sparse.csr_array]) -> Impacts:
    """The events once for each phase, sensed by the choices that are in place by then."""
    starts, sites, values = [np.zeros(1, dtype=np.int64)], [], []
    for link in links:
        entries, pair = spans(link.indptr, table.sites)
        starts.append(starts[-1][-1] + np.searchsorted(pair, table.starts[1:]))
        sites.append(link.indices[entries].astype(np.int32))
        values.append(table.values[pair])
    undetected = np.tile(table.undetected, len(links))
    pairs = np.concatenate(sites), np.concatenate(values)
    return Impacts(np.concatenate(starts), *pairs, undetected, links[0].shape[1])


class _Staged:
    """Each link is the objective's sites by the choices, for one phase."""

    def __init__(
        self,
        objective: Objective,
        sites: Sites,
        site_of: IntArray,
        phase_of: IntArray,
        links: list[sparse.csr_array],
    ) -> None:
        self.objective, self.sites, self.links = objective, sites, links
        self.site_of, self.phase_of = site_of, phase_of
        self.sense, self.perfect = objective.sense, perfect_value(objective, sites)
        self.monotone = getattr(objective, "monotone", True)
        for name in ("guide", "tie_break"):
            if (other := getattr(objective, name, None)) is not None:
                setattr(self, name, staged(other, sites, site_of, phase_of, len(links)))
        if isinstance(objective, Incremental):
            self.submodular = objective.submodular
            self.start = lambda: _StagedState(self, [objective.start() for _ in links])
        if isinstance(objective, Linear):
            self.program = self._program
        if hasattr(objective, "tangents"):
            self.tangents = self._tangents
        if isinstance(objective, Coverable) and len(links) == 1:
            self.cover = self._cover
            if isinstance(objective, Bottleneck) and np.diff(links[0].indptr).max() == 1:
                self.levels = objective.levels

    def value(self, placement: Placement) -> float:
        return float(np.mean([self.objective.value(each) for each in self._built(placement)]))

    def program_refusal(self, task: Task) -> str | None:
        refusal = getattr(self.objective, "program_refusal", None)
        return refusal and refusal(self._own_task(task))

    def _built(self, placement: Placement) -> list[Placement]:
        sites, phases = self.site_of[placement.sites], self.phase_of[placement.sites]
        return [
            Placement(np.unique(sites[(sites >= 0) & (phases <= phase)]))
            for phase in range(len(self.links))
        ]

    def _own_task(self, task: Task) -> Task:
        # In a group, no site gives way to another: here they are not priced as their choices are.
        everything = Group(np.arange(len(self.sites)))
        allowed = self.links[-1] @ task.allowed
        return Task(self.sites, self.objective, task.sensors, allowed=allowed, groups=(everything,))

    def _cover(self, target: float, allowed: BoolArray) -> Cover | None:
        assert isinstance(self.objective, Coverable)
        link = self.links[0]
        cover = self.objective.cover(target, link @ allowed)
        if cover is None or ((cover.need > 1).any() and np.diff(link.indptr).max() > 1):
            return None
        return Cover(sparse.csr_array(cover.matrix @ link), cover.need)

    def _tangents(self, task: Task) -> Tangents:
        own = tangents_of(self.objective, self._own_task(task))
        assert own is not None

        def tangent(shares: FloatArray) -> tuple[float, FloatArray]:
            height, gains = 0.0, np.zeros(len(shares))
            for link in self.links:
                held = link @ shares
                base, by_site = own(np.minimum(held, 1))
                # A site gains only once, however many of its choices are taken.
                height += base - sign(self.objective) * by_site[held > 1].sum()
                gains += (by_site * (held <= 1)) @ link
            return height / len(self.links), gains / len(self.links)

        return tangent

    def _program(self, task: Task) -> Program:
        """The choices, then a whole program for each phase, whose sites need a choice by then."""
        assert isinstance(self.objective, Linear)
        own, count = self._own_task(task), len(self.site_of)
        parts = [self.objective.program(own) for _ in self.links]
        edges = count + np.cumsum([0, *(len(part.value) for part in parts)])

        def lifted(rows: Rows, phase: int) -> Rows:
            matrix = rows.matrix
            arrays = (matrix.data, matrix.indices + edges[phase], matrix.indptr)
            return Rows(sparse.csr_array(arrays, (len(rows), edges[-1])), rows.lower, rows.upper)

        def separate(x: FloatArray) -> Rows | None:
            found = [
                lifted(rows, phase)
                for phase, part in enumerate(parts)
                if part.separate and (rows := part.separate(x[edges[phase] : edges[phase + 1]]))
            ]
            return Rows.stack(found) if found else None

        def encode(placement: Placement) -> FloatArray:
            pairs = zip(parts, self._built(placement), strict=True)
            columns = [part.encode(built) for part, built in pairs if part.encode]
            return np.concatenate([placement.counts(count), *columns])

        rows = [lifted(part.rows, phase) for phase, part in enumerate(parts)]
        for phase, link in enumerate(self.links):
            shape = (len(self.sites), edges[-1])
            chosen = sparse.csr_array((link.data.astype(float), link.indices, link.indptr), shape)
            held = sparse.eye_array(*shape, k=int(edges[phase]), format="csr")
            rows.append(Rows(chosen - held, lower=0, upper=None if self.monotone else 0))

        def joined(first: float, name: str) -> FloatArray:
            return np.concatenate([np.full(count, first), *(getattr(p, name) for p in parts)])

        return Program(
            lower=joined(0, "lower"),
            upper=joined(1, "upper"),
            integer=joined(1, "integer") > 0,
            rows=Rows.stack(rows),
            value=joined(0, "value") / len(parts),
            offset=sum(part.offset for part in parts) / len(parts),
            separate=separate if parts[0].separate else None,
            encode=encode if parts[0].encode else None,
        )


class _StagedState:
    def __init__(self, staged: _Staged, states: list[State]) -> None:
        self._site_of, self._phase_of, self._states = staged.site_of, staged.phase_of, states
        self._held = np.zeros((len(states), len(staged.sites)), dtype=np.int64)

    @property
    def value(self) -> float:
        return float(np.mean([state.value for state in self._states]))

    def add(self, site: int) -> None:
        for state, own in self._moved(site, 1):
            state.add(own)

    def drop(self, site: int) -> None:
        for state, own in self._moved(site, -1):
            state.drop(own)

    def gains(self, sites: IntArray) -> FloatArray:
        return self._changes(sites, "gains", held=0)

    def losses(self, sites: IntArray) -> FloatArray:
        return self._changes(sites, "losses", held=1)

    def _moved(self, choice: int, step: int) -> list[tuple[State, int]]:
        """The states in which the choice's site gets its first sensor, or loses its last."""
        site, first = int(self._site_of[choice]), self._phase_of[choice]
        if site < 0:
            return []
        self._held[first:, site] += step
        turned = self._held[:, site] == max(step, 0)
        return [(self._states[phase], site) for phase in first + np.flatnonzero(turned[first:])]

    def _changes(self, choices: IntArray, method: str, held: int) -> FloatArray:
        sites, phases = self._site_of[choices], self._phase_of[choices]
        total = np.zeros(len(choices))
        for phase, state in enumerate(self._states):
            matter = (sites >= 0) & (phases <= phase) & (self._held[phase, sites] == held)
            if matter.any():
                distinct, which = np.unique(sites[matter], return_inverse=True)
                total[matter] += getattr(state, method)(distinct)[which]
        return total / len(self._states)
