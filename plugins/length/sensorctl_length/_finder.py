"""The best position for one more device: tiles are searched only as closely as they deserve."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray, Peaks, Placement
from sensorctl_length._boxes import search
from sensorctl_length._intervals import RADIUS, WORTH, gain_at, gaps
from sensorctl_length._pieces import Pieces
from sensorctl_length._tiles import Tiles

_FIRST_TOLERANCE = 0.3
_TIGHTENING = 8
_CLOSE = 1e-3
_LEAST_CELLS = 300
# Rows that one search of a tile may examine: a fraction of a second.
_WORK = 1_000_000
# On a plateau, as flat-sided reaches make, a close proof can take more work in tile after tile.
_MOST_UNPROVED = 3


@attrs.define
class _Visit:
    """What is known of a tile, as it was with this many `devices` placed.

    A `tolerance` of 0 marks a search that ran out of work, so that a closer one would too.
    """

    devices: int
    tolerance: float = math.inf
    gain: float = 0.0
    point: FloatArray = attrs.field(factory=lambda: np.zeros(3))


class PipeDemand(Pieces):
    """Pieces that can be searched. Their tiles serve one search after another."""

    @cached_property
    def _tiles(self) -> dict[float, Tiles]:
        return {}

    def tiles(self, radius: float) -> Tiles:
        if radius not in self._tiles:
            self._tiles[radius] = Tiles(self, radius)
        return self._tiles[radius]

    def finder(self, prices: FloatArray | None = None) -> TileFinder:
        return TileFinder(self, prices)


class TileFinder:
    def __init__(self, pieces: PipeDemand, prices: FloatArray | None, work: int = _WORK) -> None:
        self._pieces, self._space, self._work = pieces, pieces.space, work
        self._table = pieces.table
        if prices is not None:
            self._table = pieces.table.copy()
            self._table[:, WORTH] *= prices
        self._balls, self._count = np.empty((64, 5)), 0
        self._queues: dict[int, tuple[list[tuple[float, int]], dict[int, _Visit]]] = {}

    def add(self, site: int, position: FloatArray) -> None:
        if self._count == len(self._balls):
            self._balls = np.vstack([self._balls, self._balls])
        self._balls[self._count] = self._space.balls(Placement([site], position[None]))[0]
        self._count += 1

    def best(self, site: int, tolerance: float, stop: Callable[[], bool]) -> Peaks:
        if not self._space.sites.free[site]:
            return self._at_fixed(site)
        reach = self._space.reach(site)
        tiles = self._pieces.tiles(reach[0])
        if site not in self._queues:
            bounds = tiles.reachable(self._table, *reach)
            self._queues[site] = sorted(zip((-bounds).tolist(), range(len(tiles)), strict=True)), {}
        queue, visits = self._queues[site]
        best, settled, unproved = _Visit(self._count), [], 0
        # A tile's bound stays valid as devices are added, since they only take gain away.
        while queue and -queue[0][0] > best.gain * (1 + tolerance):
            if best.gain and (unproved >= _MOST_UNPROVED or stop()):
                break
            bound, tile = -queue[0][0], queue[0][1]
            visit = visits[tile] = self._current(visits.get(tile), tiles, tile, reach[0])
            if visit.tolerance <= tolerance:
                settled.append(heapq.heappop(queue))
            else:
                proved = self._look_closer(visit, tiles, tile, reach, bound, tolerance)
                heapq.heapreplace(queue, (-min(bound, proved), tile))
                unproved += visit.tolerance == 0
            if visit.gain > best.gain:
                best = visit
        for entry in settled:
            heapq.heappush(queue, entry)
        return self._peaks([(best.gain, best.point)], 0.0, -queue[0][0] if queue else 0.0)

    def peaks(self, site: int, floor: float, tolerance: float, stop: Callable[[], bool]) -> Peaks:
        reach = self._space.reach(site)
        tiles = self._pieces.tiles(reach[0])
        bounds, found = tiles.reachable(self._table, *reach), []
        for tile in np.flatnonzero(bounds > floor).tolist():
            if stop():
                break
            # A rough answer first spares the close search from creeping up every slope.
            gain, point, bounds[tile] = self._search(tiles, tile, reach, floor, 8 * tolerance)
            if bounds[tile] > (least := max(floor, gain)) * (1 + tolerance):
                more, there, proved = self._search(tiles, tile, reach, least, tolerance)
                bounds[tile] = min(bounds[tile], proved)
                if more > gain:
                    gain, point = more, there
            found.append((gain, point))
        shrinking = np.divide(floor, bounds, out=np.ones(len(tiles)), where=bounds > floor)
        discount = np.ones(len(self._table))
        np.minimum.at(discount, tiles.rows, np.repeat(shrinking, np.diff(tiles.starts)))
        return attrs.evolve(self._peaks(found, floor, bounds.max(initial=0)), discount=discount)

    def _look_closer(
        self,
        visit: _Visit,
        tiles: Tiles,
        tile: int,
        reach: tuple[float, float],
        bound: float,
        finest: float,
    ) -> float:
        """Improve what is known of a tile, and return its new bound."""
        tolerance = max(min(visit.tolerance / _TIGHTENING, _FIRST_TOLERANCE), finest)
        # Without a floor, the search could lose itself where a device barely grazes a pipe.
        floor = max(visit.gain, bound / 20)
        gain, point, proved = self._search(tiles, tile, reach, floor, tolerance)
        if gain > visit.gain:
            visit.gain, visit.point = gain, point
        if proved > max(floor, gain) * (1 + tolerance) and tolerance < _CLOSE:
            visit.tolerance = 0
        elif visit.gain >= floor or proved > bound / 2:
            visit.tolerance = tolerance
        return proved

    def _peaks(self, found: list[tuple[float, FloatArray]], floor: float, bound: float) -> Peaks:
        found = sorted((peak for peak in found if peak[0] > floor), key=lambda peak: -peak[0])
        gains = np.array([gain for gain, _ in found])
        points = np.array([point for _, point in found]).reshape(-1, 3)
        return Peaks(self._space.outward(points), gains, float(gains.max(initial=bound)))

    def _at_fixed(self, site: int) -> Peaks:
        ball = self._space.balls(Placement([site]))
        x, y, z, radius, norm = ball[0]
        table = self._open(self._pieces.near(ball, radius)[1], ball[0], radius)
        gain = gain_at(table, len(table), (x, y, z), radius, norm, self._space.faces)
        found = slice(int(gain > 0))
        return Peaks(self._space.sites.positions[[site]][found], np.array([gain])[found], gain)

    def _current(self, visit: _Visit | None, tiles: Tiles, tile: int, radius: float) -> _Visit:
        centre, half = tiles.centres[tile], tiles.side / 2 + radius
        if visit is None or len(self._nearby(centre, half, visit.devices)):
            return _Visit(self._count)
        visit.devices = self._count
        return visit

    def _nearby(self, centre: FloatArray, half: float, since: int = 0) -> IntArray:
        """The devices that may reach into a square."""
        if since == self._count:
            return np.empty(0, dtype=np.int64)
        balls = self._balls[since : self._count]
        apart = np.maximum(np.abs(balls[:, 0] - centre[0]), np.abs(balls[:, 1] - centre[1]))
        return since + np.flatnonzero(apart <= half + balls[:, RADIUS])

    def _open(self, rows: IntArray, centre: FloatArray, half: float) -> FloatArray:
        """What the devices near a square leave of these rows."""
        which = self._nearby(centre, half)
        runs = np.zeros((len(rows), 2), dtype=np.int64)
        runs[:, 1] = len(which)
        out = np.empty((len(rows) * (len(which) + 1), 8))
        sliver, faces = self._space.sliver, self._space.faces
        return out[: gaps(self._table, rows, self._balls, which, runs, sliver, faces, out)]

    def _search(
        self, tiles: Tiles, tile: int, reach: tuple[float, float], floor: float, tolerance: float
    ) -> tuple[float, FloatArray, float]:
        rows, point = tiles.rows[tiles.starts[tile] : tiles.starts[tile + 1]], np.zeros(3)
        # A tile with very many pieces is still owed enough cells for a rough answer.
        work = max(self._work, _LEAST_CELLS * len(rows))
        table = self._open(rows, tiles.centres[tile], tiles.side / 2 + reach[0])
        if not len(table):
            return 0.0, point, 0.0
        cells = tiles.cells(tile, table)
        shape = (*reach, self._space.faces)
        gain, bound = search(table, cells, tiles.signs, *shape, floor, tolerance, work, point)
        return gain, point, bound
