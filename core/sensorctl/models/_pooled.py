"""One objective from those of several scenarios, over the same sites: their mean, or the worst."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import sparse

from sensorctl._protocols.arrays import BoolArray, FloatArray, IntArray
from sensorctl._protocols.capabilities import Bottleneck, Coverable, Incremental, Linear
from sensorctl._protocols.objective import Objective, perfect_value, sign
from sensorctl._protocols.program import Cover, Program, Rows
from sensorctl._protocols.sites import Placement, Sites
from sensorctl._protocols.task import Group, Limit, Task
from sensorctl.models._covering import Covering
from sensorctl.models._first_detection import FirstDetection
from sensorctl.models._impacts import Impacts
from sensorctl.models._tangents import Tangents, has_tangents, tangents_of


def pooled(parts: Sequence[Objective], sites: Sites, worst: bool) -> Objective:
    """The mean treats all the events as one pool, so a worst event or a tail is that of the pool.

    The result has the capabilities that the parts share, and is a shared model where it can be.
    """
    if len(parts) == 1:
        return parts[0]
    rows = [part for part in parts if isinstance(part, Covering)]
    tables = [part for part in parts if isinstance(part, FirstDetection)]
    if len(rows) == len(parts) and not worst:
        weights, need = np.concatenate([(each.weights, each.need) for each in rows], axis=1)
        matrix = sparse.vstack([each.matrix for each in rows], format="csr")
        return Covering(matrix, weights / len(rows), need)
    if len(tables) == len(parts) and (not worst or tables[0].tail == 0):
        return _joined(tables)
    return Pooled(parts, sites, worst or all(isinstance(part, Bottleneck) for part in parts))


def _joined(parts: list[FirstDetection]) -> FirstDetection:
    tables, tail = [part.impacts for part in parts], parts[0].tail
    impacts = Impacts(
        np.append(0, np.cumsum(np.concatenate([np.diff(table.starts) for table in tables]))),
        np.concatenate([table.sites for table in tables]),
        np.concatenate([table.values for table in tables]),
        np.concatenate([table.undetected for table in tables]),
        tables[0].site_count,
    )
    mean = FirstDetection(
        impacts,
        np.concatenate([abs(part.scale) * part.weights for part in parts]),
        scale=float(np.mean([part.scale for part in parts])),
        offset=float(np.mean([part.offset for part in parts])),
        ideal=np.concatenate([np.broadcast_to(part.ideal, len(part.impacts)) for part in parts]),
    )
    return mean.cvar(tail) if tail else mean.worst()


class Pooled:
    """The mean of the parts, or the worst of them."""

    def __init__(self, parts: Sequence[Objective], sites: Sites, worst: bool) -> None:
        self.parts, self.worst, self.sense = parts, worst, parts[0].sense
        self.perfect = float(self.combined([perfect_value(part, sites) for part in parts]))
        self.capability = getattr(parts[0], "capability", None)
        self.monotone = all(getattr(part, "monotone", True) for part in parts)
        if all(breaks := [getattr(part, "tie_break", None) for part in parts]):
            self.tie_break = pooled(breaks, sites, worst=False)  # type: ignore[arg-type]
        if len(steps := [part for part in parts if isinstance(part, Incremental)]) == len(parts):
            self.submodular = not worst and all(part.submodular for part in steps)
            self.start = lambda: _PooledState(self, steps)
            guides = [part if part.submodular else getattr(part, "guide", None) for part in steps]
            if not self.submodular and all(guides):
                self.guide = pooled(guides, sites, worst=False)  # type: ignore[arg-type]
        if all(isinstance(part, Linear) for part in parts):
            self.program = self._program
        if all(isinstance(part, Coverable) for part in parts):
            self.cover = self._cover
        tops = [part for part in parts if isinstance(part, Bottleneck)]
        if worst and len(tops) == len(parts):
            levels = (sign(self) * part.levels() for part in tops)
            ordered = sign(self) * np.unique(np.concatenate(list(levels)))
            self.levels = lambda: ordered
        if all(map(has_tangents, parts)):
            self.tangents = self._tangents

    def combined(self, values: Sequence[float] | FloatArray) -> FloatArray:
        """Along the first axis."""
        if not self.worst:
            return np.mean(values, axis=0)
        return np.max(values, axis=0) if self.sense == "min" else np.min(values, axis=0)

    def value(self, placement: Placement) -> float:
        return float(self.combined([part.value(placement) for part in self.parts]))

    def program_refusal(self, task: Task) -> str | None:
        asked = ((getattr(part, "program_refusal", None), part) for part in self.parts)
        return next(filter(None, (ask and ask(_own(task, part)) for ask, part in asked)), None)

    def _cover(self, target: float, allowed: BoolArray) -> Cover | None:
        """A mean is a cover only where each part must do its best."""
        targets = [target] * len(self.parts)
        if not self.worst:
            targets = [part.value(Placement(np.flatnonzero(allowed))) for part in self.parts]
            best = float(self.combined(targets))
            if not (Limit(self, target).met_by(best) and Limit(self, best).met_by(target)):
                return None
        covers = []
        for part, own in zip(self.parts, targets, strict=True):
            assert isinstance(part, Coverable)
            if (cover := part.cover(own, allowed)) is None:
                return None
            covers.append(cover)
        matrix = sparse.vstack([cover.matrix for cover in covers], format="csr")
        return Cover(matrix, np.concatenate([cover.need for cover in covers]))

    def _tangents(self, task: Task) -> Tangents:
        each = [found for part in self.parts if (found := tangents_of(part, task))]

        def tangent(fractions: FloatArray) -> tuple[float, FloatArray]:
            found = [own(fractions) for own in each]
            if self.worst:
                return max(found, key=lambda cut: sign(self) * cut[0] - cut[1] @ fractions)
            heights, gains = zip(*found, strict=True)
            return float(np.mean(heights)), np.mean(gains, axis=0)

        return tangent

    def _program(self, task: Task) -> Program:
        """The sites, each part's own columns, and last the worst part's distance from perfect."""
        sites, worse = len(task.sites), sign(self)
        parts = [part.program(_own(task, part)) for part in self.parts if isinstance(part, Linear)]
        edges = sites + np.cumsum([0, *(len(part.value) - sites for part in parts)])
        columns = [np.r_[:sites, low:high] for low, high in zip(edges, edges[1:], strict=False)]  # noqa: RUF007
        width, unit = edges[-1] + 1, abs(self.value(Placement()) - self.perfect) / 1e3 or 1.0

        def separate(x: FloatArray) -> Rows | None:
            found = [
                lifted(rows, own, width)
                for part, own in zip(parts, columns, strict=True)
                if part.separate and (rows := part.separate(x[own]))
            ]
            return Rows.stack(found) if found else None

        def encode(placement: Placement) -> FloatArray:
            own = [part.encode(placement)[sites:] for part in parts if part.encode]
            short = self.worst * max(worse * (self.value(placement) - self.perfect) / unit, 0)
            return np.concatenate([placement.counts(sites), *own, [short]])

        def joined(name: str, first: float, last: float) -> FloatArray:
            own = (getattr(part, name)[sites:] for part in parts)
            return np.concatenate([np.full(sites, first), *own, [last]])

        pairs = list(zip(parts, columns, strict=True))
        rows = [lifted(part.rows, own, width) for part, own in pairs]
        values = Rows.stack([lifted(Rows(p.value[None, :]), own, width) for p, own in pairs]).matrix
        offsets = np.array([part.offset for part in parts])
        value, offset = values.sum(axis=0) / len(parts), float(offsets.mean())
        if self.worst:
            last = np.arange(width) == width - 1
            excess = sparse.csr_array(np.ones((len(parts), 1))) @ sparse.csr_array(last[None, :])
            ceilings = worse * (self.perfect - offsets) / unit
            rows.append(Rows(worse * values / unit - excess, upper=ceilings))
            value, offset = worse * unit * last, self.perfect
        return Program(
            lower=joined("lower", 0, 0),
            upper=joined("upper", 1, self.worst * (1e3 + 1 if self.monotone else np.inf)),
            integer=joined("integer", 1, 0) > 0,
            rows=Rows.stack(rows),
            value=value,
            offset=offset,
            separate=separate if any(part.separate for part in parts) else None,
            encode=encode if all(part.encode for part in parts) else None,
        )


def lifted(rows: Rows, columns: IntArray, width: int) -> Rows:
    """The rows within a wider program, in which their own columns are these."""
    arrays = (rows.matrix.data, columns[rows.matrix.indices], rows.matrix.indptr)
    return Rows(sparse.csr_array(arrays, (len(rows), width)), rows.lower, rows.upper)


def _own(task: Task, part: Objective) -> Task:
    # In a group, no site gives way to another, which might serve the other parts worse.
    groups = (*task.groups, Group(np.arange(len(task.sites))))
    return attrs.evolve(task, objective=part, target=None, open_ended=False, groups=groups)


class _PooledState:
    def __init__(self, pool: Pooled, parts: list[Incremental]) -> None:
        self._pool, self._states = pool, [part.start() for part in parts]

    @property
    def value(self) -> float:
        return float(self._pool.combined([state.value for state in self._states]))

    def add(self, site: int) -> None:
        for state in self._states:
            state.add(site)

    def drop(self, site: int) -> None:
        for state in self._states:
            state.drop(site)

    def gains(self, sites: IntArray) -> FloatArray:
        return self._changes([state.gains(sites) for state in self._states], -sign(self._pool))

    def losses(self, sites: IntArray) -> FloatArray:
        return self._changes([state.losses(sites) for state in self._states], sign(self._pool))

    def _changes(self, changes: list[FloatArray], direction: float) -> FloatArray:
        if not self._pool.worst:
            return np.mean(changes, axis=0)
        values = np.array([[state.value] for state in self._states])
        return np.abs(self._pool.combined(values + direction * np.array(changes)) - self.value)
