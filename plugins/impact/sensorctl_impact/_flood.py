"""One flood. It loads the ground a tile at a time, as the water gets there."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_impact import _mesh
from sensorctl_impact._shallow_water import UNLOADED, advance

Terrain: TypeAlias = Callable[[FloatArray], FloatArray]
"""Heights at points, all in metres."""

Item = TypeVar("Item", bound=np.generic)
_TILE = 16  # rhombi along each side
_SHAPE = (_TILE, _TILE, 2)
_COLUMNS, _ROWS, _INVERTED = np.indices(_SHAPE).reshape(3, -1)
_SIZE = len(_COLUMNS)


def _tile_pattern() -> tuple[IntArray, IntArray]:
    """Across each edge of each cell: which of the 3 by 3 tiles around, and which cell in that."""
    outwards = (2 * _INVERTED - 1)[:, None]
    across, column = np.divmod(_COLUMNS[:, None] + outwards * [0, 1, 0], _TILE)
    up, row = np.divmod(_ROWS[:, None] + outwards * [0, 0, 1], _TILE)
    return 3 * across + up + 4, np.ravel_multi_index((column, row, 1 - _INVERTED[:, None]), _SHAPE)


_TILE_BEYOND, _CELL_BEYOND = _tile_pattern()
_BORDERS = {
    (across, up): np.nonzero(np.equal(_TILE_BEYOND, 3 * across + up + 4))
    for across, up in ((-1, 0), (1, 0), (0, -1), (0, 1))
}
_INNER = np.where(_TILE_BEYOND == 4, _CELL_BEYOND, UNLOADED)


class Flood:
    """`cells` are the mesh's numbers for the cells loaded; `depth` and `peak` follow them."""

    def __init__(self, terrain: Terrain, side: float, roughness: float) -> None:
        self._terrain, self._side, self._roughness = terrain, float(side), float(roughness)
        self._tiles: dict[tuple[int, int], int] = {}
        self.cells, self._wet = np.empty(0, np.int64), np.empty(0, np.int64)
        self.bed, self.depth, self.peak = np.empty(0), np.empty(0), np.empty(0)
        self._neighbours, self._flux = np.empty((0, 3), np.int64), np.empty((0, 3))
        self._is_wet = np.empty(0, bool)
        self._wet_count, self._speed = 0, 0.0

    def fill(self, cell: int, depth: float) -> int:
        """Add standing water to a cell of the mesh. Returns its place in the arrays."""
        column, row, inverted = map(int, _mesh.unpack(np.array(cell)))
        start = self._load((column // _TILE, row // _TILE))
        place = start + 2 * (column % _TILE * _TILE + row % _TILE) + inverted
        self.depth[place] += depth
        self._speed = max(self._speed, math.sqrt(10 * self.depth[place]))
        if not self._is_wet[place]:
            self._is_wet[place], self._wet[self._wet_count] = True, place
            self._wet_count += 1
        return place

    def pour(self, cell: int, inflow: float, seconds: float) -> None:
        """Let the water flow for so long, with `inflow` m3/s entering at this cell."""
        source = self.fill(cell, 0.0)
        while seconds > 0:
            self._surround_water()
            seconds, self._wet_count, self._speed = advance(
                self._neighbours,
                self.bed,
                self.depth,
                self.peak,
                self._flux,
                self._is_wet,
                self._wet,
                self._wet_count,
                self._speed,
                source,
                float(inflow),
                self._side,
                self._roughness,
                float(seconds),
            )

    def _surround_water(self) -> None:
        wet, tiles = self._wet[: self._wet_count], list(self._tiles)
        which, edges = np.nonzero(self._neighbours[wet] == UNLOADED)
        for place, edge in zip(wet[which].tolist(), edges.tolist(), strict=True):
            column, row = tiles[place // _SIZE]
            across, up = divmod(int(_TILE_BEYOND[place % _SIZE, edge]), 3)
            self._load((column + across - 1, row + up - 1))

    def _load(self, tile: tuple[int, int]) -> int:
        """Where the tile's cells start in the arrays."""
        if tile in self._tiles:
            return self._tiles[tile]
        start = self._tiles[tile] = len(self._tiles) * _SIZE
        if start == len(self.cells):
            self._make_room()
        span = slice(start, start + _SIZE)
        cells = _mesh.pack(tile[0] * _TILE + _COLUMNS, tile[1] * _TILE + _ROWS, _INVERTED)
        self.cells[span], self.bed[span] = cells, self._terrain(_mesh.centres(cells, self._side))
        self._neighbours[span] = np.where(_INNER == UNLOADED, UNLOADED, start + _INNER)
        for (across, up), (places, edges) in _BORDERS.items():
            if (other := self._tiles.get((tile[0] + across, tile[1] + up))) is not None:
                beyond = other + _CELL_BEYOND[places, edges]
                self._neighbours[start + places, edges] = beyond
                self._neighbours[beyond, edges] = start + places
        return start

    def _make_room(self) -> None:
        def longer(array: NDArray[Item]) -> NDArray[Item]:
            extra = max(len(array), 4 * _SIZE)
            return np.concatenate([array, np.zeros((extra, *array.shape[1:]), array.dtype)])

        self.cells, self._wet = longer(self.cells), longer(self._wet)
        self.bed, self.depth, self.peak = map(longer, (self.bed, self.depth, self.peak))
        self._neighbours, self._flux = longer(self._neighbours), longer(self._flux)
        self._is_wet = longer(self._is_wet)
