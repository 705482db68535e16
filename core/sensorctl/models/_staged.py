"""An objective seen through choices that stand for its sites, and are bought in phases."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np
from scipy import sparse

from sensorctl._protocols.arrays import BoolArray, FloatArray, IntArray
from sensorctl._protocols.capabilities import (
    Bottleneck,
    Coverable,
    Incremental,
    Linear,
    Piecewise,
    State,
)
from sensorctl._protocols.objective import Objective, perfect_value, sign
from sensorctl._protocols.program import Cover, Program, Rows
from sensorctl._protocols.sites import Placement, Sites
from sensorctl._protocols.task import Group, Task
from sensorctl.models._arrays import spans
from sensorctl.models._covering import Covering
from sensorctl.models._first_detection import FirstDetection
from sensorctl.models._impacts import Impacts
from sensorctl.models._pooled import Pooled, lifted
from sensorctl.models._tangents import Tangents, tangents_of

# Beyond this a table of impacts is wrapped, since a copy for each phase would fill the memory.
_MOST_PAIRS = 40_000_000


def staged(
    objective: Objective, sites: Sites, site_of: IntArray, phase_of: IntArray, phases: int
) -> Objective:
    """The mean over the phases of the value of the sites chosen by then.

    Choice i puts a sensor at `site_of[i]` (-1: nowhere) from `phase_of[i]` on. The result has the
    capabilities of `objective`, and is a shared model again where it can be, for their searches.
    """
    by_phase = [np.where(phase_of <= phase, site_of, -1) for phase in range(phases)]
    links = [_link(sites, each) for each in by_phase]
    repeats = np.diff(links[-1].indptr).max() > 1
    copies = sum(link.nnz for link in links) / len(sites)
    if (
        type(objective) is Covering
        and (objective.submodular or not repeats)
        and (phases == 1 or objective.matrix.nnz * copies <= 4 * _MOST_PAIRS)
    ):
        matrix = sparse.vstack([objective.matrix @ link for link in links], format="csr")
        weights, need = np.tile(objective.weights, phases), np.tile(objective.need, phases)
        return Covering(matrix, weights / phases, need)
    if (
        isinstance(objective, FirstDetection)
        and type(table := objective.impacts) is Impacts
        and (phases == 1 or objective.tail == 1)
        and len(table.sites) * copies <= _MOST_PAIRS
    ):
        ideal = np.tile(np.broadcast_to(objective.ideal, len(table)), phases)
        weights = np.tile(objective.weights, phases)
        return attrs.evolve(objective, impacts=_linked(table, links), weights=weights, ideal=ideal)
    if phases == 1:
        return _Linked(objective, sites, by_phase[0])
    # A tail stays a table in each phase, so that its threshold can be branched on.
    view = _at_once if isinstance(objective, Piecewise) else _Linked
    return Pooled([view(objective, sites, each) for each in by_phase], sites.taken(site_of), False)


def _at_once(objective: Objective, sites: Sites, site_of: IntArray) -> Objective:
    return staged(objective, sites, site_of, np.zeros_like(site_of), 1)


def _link(sites: Sites, site_of: IntArray) -> sparse.csr_array:
    """The sites by the choices."""
    (choices,) = np.nonzero(site_of >= 0)
    cells = (np.ones(len(choices), dtype=bool), (site_of[choices], choices))
    return sparse.csr_array(cells, shape=(len(sites), len(site_of)))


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


class _Linked:
    """An objective over choices, each of which stands for the site `site_of`, or for none (-1)."""

    def __init__(self, objective: Objective, sites: Sites, site_of: IntArray) -> None:
        self.objective, self.sites, self.site_of = objective, sites, site_of
        self.link = _link(sites, site_of)
        self.sense, self.perfect = objective.sense, perfect_value(objective, sites)
        self.monotone = getattr(objective, "monotone", True)
        self.capability = getattr(objective, "capability", None)
        for name in ("guide", "tie_break"):
            if (other := getattr(objective, name, None)) is not None:
                setattr(self, name, _at_once(other, sites, site_of))
        if isinstance(objective, Incremental):
            self.submodular = objective.submodular
            self.start = lambda: _LinkedState(objective.start(), site_of, len(sites))
        if isinstance(objective, Linear):
            self.program = self._program
        if hasattr(objective, "tangents"):
            self.tangents = self._tangents
        if isinstance(objective, Coverable):
            self.cover = self._cover
            if isinstance(objective, Bottleneck) and np.diff(self.link.indptr).max() == 1:
                self.levels = objective.levels

    def value(self, placement: Placement) -> float:
        return self.objective.value(self._built(placement))

    def program_refusal(self, task: Task) -> str | None:
        refusal = getattr(self.objective, "program_refusal", None)
        return refusal and refusal(self._own_task(task))

    def _built(self, placement: Placement) -> Placement:
        sites = self.site_of[placement.sites]
        return Placement(np.unique(sites[sites >= 0]))

    def _own_task(self, task: Task) -> Task:
        # In a group, no site gives way to another: here they are not priced as their choices are.
        everything, allowed = Group(np.arange(len(self.sites))), self.link @ task.allowed
        return Task(self.sites, self.objective, task.sensors, allowed=allowed, groups=(everything,))

    def _cover(self, target: float, allowed: BoolArray) -> Cover | None:
        assert isinstance(self.objective, Coverable)
        cover = self.objective.cover(target, self.link @ allowed)
        if cover is None or ((cover.need > 1).any() and np.diff(self.link.indptr).max() > 1):
            return None
        return Cover(sparse.csr_array(cover.matrix @ self.link), cover.need)

    def _tangents(self, task: Task) -> Tangents:
        own = tangents_of(self.objective, self._own_task(task))
        assert own is not None

        def tangent(fractions: FloatArray) -> tuple[float, FloatArray]:
            count = self.link @ fractions
            height, gains = own(np.minimum(count, 1))
            # A site gains only once, however many of its choices are taken.
            return height - sign(self) * gains[count > 1].sum(), (gains * (count <= 1)) @ self.link

        return tangent

    def _program(self, task: Task) -> Program:
        """The choices, then the objective's whole program, whose sites each need a choice."""
        assert isinstance(self.objective, Linear)
        own, count = self.objective.program(self._own_task(task)), len(self.site_of)
        columns, width = count + np.arange(len(own.value)), count + len(own.value)
        separate, encode = own.separate, own.encode
        occupied = sparse.eye_array(len(self.sites), len(own.value))
        linking = Rows(sparse.hstack([self.link * 1.0, -occupied]), 0, None if self.monotone else 0)
        return Program(
            lower=np.append(np.zeros(count), own.lower),
            upper=np.append(np.ones(count), own.upper),
            integer=np.append(np.ones(count, dtype=bool), own.integer),
            rows=Rows.stack([lifted(own.rows, columns, width), linking]),
            value=np.append(np.zeros(count), own.value),
            offset=own.offset,
            separate=separate
            and (lambda x: lifted(rows, columns, width) if (rows := separate(x[count:])) else None),
            encode=encode and (lambda p: np.append(p.counts(count), encode(self._built(p)))),
        )


class _LinkedState:
    def __init__(self, state: State, site_of: IntArray, sites: int) -> None:
        self._state, self._site_of = state, site_of
        self._counts = np.zeros(sites + 1, dtype=np.int64)  # The last is of the choices of no site.

    @property
    def value(self) -> float:
        return self._state.value

    def add(self, site: int) -> None:
        self._counts[own := int(self._site_of[site])] += 1
        if own >= 0 and self._counts[own] == 1:
            self._state.add(own)

    def drop(self, site: int) -> None:
        self._counts[own := int(self._site_of[site])] -= 1
        if own >= 0 and self._counts[own] == 0:
            self._state.drop(own)

    def gains(self, sites: IntArray) -> FloatArray:
        return self._changes(sites, self._state.gains, count=0)

    def losses(self, sites: IntArray) -> FloatArray:
        return self._changes(sites, self._state.losses, count=1)

    def _changes(
        self, choices: IntArray, change: Callable[[IntArray], FloatArray], count: int
    ) -> FloatArray:
        sites, found = self._site_of[choices], np.zeros(len(choices))
        if (matter := (sites >= 0) & (self._counts[sites] == count)).any():
            distinct, which = np.unique(sites[matter], return_inverse=True)
            found[matter] = change(distinct)[which]
        return found
