"""The exact model for several devices, as an integer program with tangent cuts.

Each device is credited with a span of each segment, which lies in its reach if a switch says that
it touches the segment, and is empty otherwise. Spans on one segment do not overlap, so their
lengths add up to the covered length. Distances are in units of the smallest radius.
"""

from __future__ import annotations

import math
from itertools import combinations, product
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sensorctl.linear import Program, Rows
from sensorctl.plugin import Continuous, FloatArray, IntArray, Limit, Placement, Task, counted
from sensorctl_length._finder import PipeDemand
from sensorctl_length._intervals import chords, measured
from sensorctl_length._slots import slots
from sensorctl_length._space import Space
from sensorctl_length._touching import compatible, far_apart, most_gain, touch_sets

_MOST_SEGMENTS = 500
_MOST_DEVICES = 30
_MOST_SWITCHES = 5000
_VIOLATION = 2e-7
# Rows of geometry are scaled up, so that an engine's tolerance is well under _VIOLATION.
_ROW_SCALE = 10.0
_FAN = (0.002, 0.01, 0.05)


class PipeObjective(Continuous, Protocol):
    """What the model needs of the objective."""

    network: PipeDemand
    space: Space

    def unmet(self, placement: Placement) -> PipeDemand: ...


def refusal(objective: PipeObjective, task: Task) -> str | None:
    if task.limits:
        return "the exact model takes no --limit on devices that go anywhere"
    advice = "Use --solver matheuristic, which bounds its gap, or --place nodes"
    segments = len(objective.unmet(Placement()).table)
    if segments > _MOST_SEGMENTS:
        return f"the exact model takes {_MOST_SEGMENTS} pipe segments, not {segments:,}. {advice}"
    devices = len(slots(objective, task, _MOST_DEVICES))
    if devices > _MOST_DEVICES or segments * devices * (devices + 1) / 2 > _MOST_SWITCHES:
        size = f"{counted(devices, 'device')} or more on {counted(segments, 'pipe segment')}"
        return f"the exact model of {size} is too large to solve. {advice}"
    return None


def exact(objective: PipeObjective, task: Task) -> Program:
    return _Model(objective, task).program()


class _Model:
    def __init__(self, objective: PipeObjective, task: Task) -> None:
        self.objective, self.task, self.space = objective, task, objective.space
        self.existing = Placement(task.required[~task.sites.free[task.required]])
        self.pieces = objective.unmet(self.existing)
        self.slots = slots(objective, task, _MOST_DEVICES)
        self.free = task.sites.free[self.slots]
        self.unit = self.space.radii.min()
        self.starts, self.steps = np.hsplit(self.pieces.table[:, :6] / self.unit, 2)
        self.rails = objective.network.table[:, :6] / self.unit
        self.pairs = list(combinations(range(len(self.slots)), 2))
        self.width = len(task.sites)
        devices, segments = len(self.slots), len(self.starts)
        rails = len(self.rails) if self.space.on_pipes else 0
        self.used, self.point = self._columns(devices), self._columns(devices, 3)
        self.touches, self.low, self.high = self._columns(3, devices, segments)
        self.before = self._columns(len(self.pairs), segments)
        self.on, self.along = self._columns(2, devices, rails)
        self.touch_sets = {site: touch_sets(self.pieces, site) for site in set(self.slots.tolist())}
        listed = (self.touch_sets[site] for site in self.slots.tolist())
        self.chosen_set = [self._columns(len(sets[1]) if sets else 0) for sets in listed]
        self.lower, self.upper = np.zeros(self.width), np.ones(self.width)
        self._bound_columns()

    def program(self) -> Program:
        value, integer = np.zeros(self.width), np.zeros(self.width, dtype=bool)
        value[self.high], value[self.low] = self.pieces.worth, -self.pieces.worth
        for columns in (self.used, self.touches, self.before, self.on):
            integer[columns] = True
        integer[: len(self.task.sites)] = True
        rows = [self._counting(), *self._no_overlap()]
        for device in range(len(self.slots)):
            rows += self._device_rows(device)
        return Program(
            lower=self.lower,
            upper=self.upper,
            integer=integer,
            rows=Rows.stack(rows),
            value=value,
            offset=self.objective.value(self.existing),
            separate=self._separate,
            encode=self._encode,
            decode=self._decode,
        )

    def _columns(self, *shape: int) -> IntArray:
        first, self.width = self.width, self.width + math.prod(shape)
        return np.arange(first, self.width).reshape(shape)

    def _rows(
        self, *terms: tuple[IntArray, ArrayLike], lower: ArrayLike = -np.inf, upper: ArrayLike = 0
    ) -> Rows:
        """Each term has columns, one or several for each row, and their coefficients."""
        blocks = [np.broadcast_arrays(columns, values) for columns, values in terms]
        columns, values = (np.column_stack(side) for side in zip(*blocks, strict=True))
        rows = np.repeat(np.arange(len(columns)), columns.shape[1])
        cells = (values.ravel().astype(float), (rows, columns.ravel()))
        matrix = sparse.csr_array(cells, shape=(len(columns), self.width))
        matrix.data[np.abs(matrix.data) < 1e-12] = 0
        matrix.eliminate_zeros()
        return Rows(matrix, lower, upper)

    def _bound_columns(self) -> None:
        sites = self.task.sites
        self.upper[: len(sites)] = (self.existing.counts(len(sites))) + np.bincount(
            self.slots, minlength=len(sites)
        )
        ends = np.vstack([self.rails[:, :3], self.rails[:, :3] + self.rails[:, 3:]])
        pinned = self.space.inward(sites.positions[self.slots]) / self.unit
        low, high = self.space.box(ends, self.space.radii.max() / self.unit)
        self.lower[self.point] = np.where(self.free[:, None], low, pinned)
        self.upper[self.point] = np.where(self.free[:, None], high, pinned)

    def _counting(self) -> Rows:
        sites = np.unique(self.slots)
        members = sites[:, None] == self.slots
        return self._rows(
            (sites, -1), (np.broadcast_to(self.used, members.shape), members), lower=0
        )

    def _no_overlap(self) -> list[Rows]:
        low, high = self.low, self.high
        rows = [self._rows((high.T, 1), (low.T, -1), upper=1)]
        for before, (one, other) in zip(self.before, self.pairs, strict=True):
            rows.append(self._rows((high[one], 1), (low[other], -1), (before, 1), upper=1))
            rows.append(self._rows((high[other], 1), (low[one], -1), (before, -1)))
        return rows

    def _credit(self, device: int, sign: float) -> list[tuple[IntArray, FloatArray]]:
        worth = sign * self.pieces.worth / self.pieces.worth.max(initial=0)
        return [(self.high[[device]], worth), (self.low[[device]], -worth)]

    def _device_rows(self, device: int) -> list[Rows]:
        site, used = int(self.slots[device]), self.used[[device]]
        touches, low, high = self.touches[device], self.low[device], self.high[device]
        radius, norm = self.space.reach(site)
        sizes, _ = measured(self.steps, norm, self.space.faces)
        widest = np.minimum(1, 2 * radius / self.unit / sizes)
        rows = [
            self._rows((low, 1), (high, -1)),
            self._rows((high, 1), (touches, -1)),
            self._rows((high, 1), (low, -1), (touches, -widest)),
        ]
        if self.space.on_pipes and self.free[device]:
            rows += self._on_pipes(device)
        if not len(touches):
            return rows
        rows += self._single_device_rows(device)
        if device and self.slots[device - 1] == site:
            rows.append(self._rows((used, 1), (used - 1, -1)))
            rows.append(self._rows(*self._credit(device, 1), *self._credit(device - 1, -1)))
        return rows + self._first_tangents(device, norm)

    def _single_device_rows(self, device: int) -> list[Rows]:
        """No device gains more than the single-device problem allows on what it touches."""
        site, used, touches = int(self.slots[device]), self.used[[device]], self.touches[device]
        credit, unit = self._credit(device, 1), self.pieces.worth.max()
        if (listed := self.touch_sets[site]) is None:
            alone = most_gain(self.pieces, site)
            return [self._rows(*credit, (used, -alone / unit))] + [
                self._rows((touches[None, members], 1), (used, -1))
                for members in far_apart(compatible(self.pieces, site))
            ]
        (members, gains), chosen = listed, self.chosen_set[device]
        return [
            self._rows((chosen[None], 1), (used, -1)),
            self._rows((touches, -1), (np.tile(chosen, (len(touches), 1)), members.T), lower=0),
            self._rows(*credit, (chosen[None], -gains / unit)),
        ]

    def _on_pipes(self, device: int) -> list[Rows]:
        on, along = self.on[device], self.along[device]
        position = (
            (self.point[device], -1),
            (np.tile(on, (3, 1)), self.rails[:, :3].T),
            (np.tile(along, (3, 1)), self.rails[:, 3:].T),
        )
        return [
            self._rows((on[None], 1), lower=1, upper=1),
            self._rows((along, 1), (on, -1)),
            self._rows(*position, lower=0),
        ]

    def _first_tangents(self, device: int, norm: float) -> list[Rows]:
        """Every face of a polyhedral reach; of a curved one, a few, and those along the pipe."""
        grid = np.array(list(product((-1.0, 0.0, 1.0), repeat=self.space.dimensions)))
        directions = np.pad(grid, ((0, 0), (0, 3 - self.space.dimensions)))
        axes = np.count_nonzero(directions, axis=1)
        faces = {1: axes == self.space.dimensions, math.inf: axes == 1}.get(norm, axes > 0)
        directions = directions[faces] if norm > 0 else self.space.hulls[int(norm)].middles
        every = np.arange(len(self.starts))
        segments, directions = every.repeat(len(directions)), np.tile(directions, (len(every), 1))
        if 1 < norm < math.inf:
            across = np.cross(self.steps, (0, 0, 1))
            directions = np.vstack([directions, self.steps, -self.steps, across, -across])
            segments = np.append(segments, np.tile(every, 4))
        return [self._tangents(device, end, segments, directions) for end in (self.low, self.high)]

    def _tangents(
        self, device: int, end: IntArray, segments: IntArray, towards: FloatArray
    ) -> Rows:
        """If the device touches a segment, this end of its span is behind these tangents."""
        radius, norm = self.space.reach(int(self.slots[device]))
        _, normals = measured(towards, norm, self.space.faces)
        point = self.point[device]
        rearmost = np.minimum(normals * self.lower[point], normals * self.upper[point]).sum(axis=1)
        room = radius / self.unit - (normals * self.starts[segments]).sum(axis=1)
        excuse = np.maximum(-rearmost - room, 0)
        return self._rows(
            (end[device, segments], _ROW_SCALE * (normals * self.steps[segments]).sum(axis=1)),
            (np.tile(point, (len(segments), 1)), -_ROW_SCALE * normals),
            (self.touches[device, segments], _ROW_SCALE * excuse),
            upper=_ROW_SCALE * (room + excuse),
        )

    def _separate(self, x: FloatArray) -> Rows | None:
        """Cut off each span's end that is out of reach, for every device of the same type."""
        if self._is_attained(x):
            return None
        cuts = []
        for device, end in product(range(len(self.slots)), (self.low, self.high)):
            segments = np.flatnonzero(x[self.touches[device]] > 0.5)
            ends = self.starts[segments] + x[end[device, segments], None] * self.steps[segments]
            towards = ends - x[self.point[device]]
            rows = self._tangents(device, end, segments, towards)
            outside = rows.matrix @ x - rows.upper > _ROW_SCALE * _VIOLATION
            if outside.any():
                fan = _fan(towards[outside], self.space.dimensions)
                segments = np.tile(segments[outside], len(fan) // outside.sum())
                alike = np.flatnonzero(self.slots == self.slots[device]).tolist()
                cuts += [self._tangents(other, end, segments, fan) for other in alike]
        return Rows.stack(cuts) if cuts else None

    def _is_attained(self, x: FloatArray) -> bool:
        """Whether real devices do as well as `x` claims, so that no cut could lower the claim."""
        if np.abs(x[self.touches] - np.rint(x[self.touches])).max(initial=0) > 1e-6:
            return False
        value = self.objective.value(self._decode(x))
        if self.task.target is not None:
            return Limit(self.objective, self.task.target).met_by(value)
        credit = (x[self.high] - x[self.low]).sum(axis=0) @ self.pieces.worth
        return bool(value >= (self.objective.value(self.existing) + credit) * (1 - _VIOLATION))

    def _decode(self, x: FloatArray) -> Placement:
        """A tangent lets a device stand a little off its best spot, so it is settled."""
        used = x[self.used] > 0.5
        points = x[self.point]
        if self.space.on_pipes:
            rails = x[self.on].argmax(axis=1)
            along = np.clip(x[self.along[np.arange(len(rails)), rails]], 0, 1)
            points = self.rails[rails, :3] + along[:, None] * self.rails[rails, 3:]
        sites = np.append(self.existing.sites, self.slots[used])
        positions = self.space.outward(points[used] * self.unit)
        found = Placement(sites, np.vstack([self.existing.coordinates(self.task.sites), positions]))
        settled = self.objective.settle(found, self.task.sites.free[sites], 1e-4, 20, 0, bool)
        return max(found, settled, key=self.objective.value)

    def _encode(self, placement: Placement) -> FloatArray:
        x = self.lower.copy()
        x[: len(self.task.sites)] = placement.counts(len(self.task.sites))
        placement = placement[np.isin(placement.sites, self.slots)]
        balls = self.space.balls(placement)
        spans = _disjoint_spans(self.pieces, balls)
        credits = (spans[..., 1] - spans[..., 0]) @ self.pieces.worth
        points = x[self.point]
        for index in np.argsort(-credits, kind="stable"):
            vacant = (self.slots == placement.sites[index]) & (x[self.used] == 0)
            for device in np.flatnonzero(vacant)[:1]:
                x[self.used[device]], points[device] = 1, balls[index, :3] / self.unit
                x[self.low[device]], x[self.high[device]] = spans[index].T
        x[self.point], x[self.touches] = points, x[self.high] > 0
        for site, touches, chosen in zip(self.slots, self.touches, self.chosen_set, strict=True):
            if (listed := self.touch_sets[site]) is not None:
                x[chosen] = (listed[0] == x[touches]).all(axis=1)
        for before, (one, other) in zip(self.before, self.pairs, strict=True):
            x[before] = x[self.high[one]] <= x[self.low[other]]
        for device in np.flatnonzero(self.free & self.space.on_pipes):
            rail, along = _nearest(self.rails, points[device])
            x[self.on[device, rail]], x[self.along[device, rail]] = 1, along
            x[self.point[device]] = self.rails[rail, :3] + along * self.rails[rail, 3:]
        return x


def _fan(towards: FloatArray, dimensions: int) -> FloatArray:
    """The directions and some beside them, since each round of cuts costs a whole search."""
    units = towards / np.linalg.norm(towards, axis=1, keepdims=True)
    aside = np.cross(units, (0, 0, 1))
    sides = [aside, -aside] + [np.cross(units, aside), np.cross(aside, units)] * (dimensions - 2)
    return np.vstack([units, *(units + angle * side for angle in _FAN for side in sides)])


def _disjoint_spans(pieces: PipeDemand, balls: FloatArray) -> FloatArray:
    """Devices by segments by (low, high): shared length goes to the span that starts first."""
    table = pieces.table
    which, rows = np.divmod(np.arange(len(balls) * len(table)), max(len(table), 1))
    spans = chords(table, rows, balls, which, pieces.space.faces).reshape(len(balls), len(table), 2)
    spans[spans[..., 0] >= spans[..., 1]] = 0
    for row in range(len(table)):
        reached = 0.0
        for device in np.argsort(spans[:, row, 0], kind="stable"):
            low, high = spans[device, row]
            spans[device, row] = (max(low, reached), high) if high > reached else (0, 0)
            reached = max(reached, high)
    return spans


def _nearest(rails: FloatArray, point: FloatArray) -> tuple[int, float]:
    starts, steps = rails[:, :3] - point, rails[:, 3:]
    along = np.clip(
        -(starts * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-300), 0, 1
    )
    rail = int(np.linalg.norm(starts + along[:, None] * steps, axis=1).argmin())
    return rail, float(along[rail])
