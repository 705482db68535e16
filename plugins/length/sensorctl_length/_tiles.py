"""Square tiles that hold every position worth trying, each with the pieces in reach of it."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_length._intervals import WORTH, chords
from sensorctl_length._pieces import Pieces, parts
from sensorctl_length._segments import ranges, sizes
from sensorctl_length._space import farthest

# In radii. Not a round number, so that edges seldom fall where a reach just grazes a pipe.
_SIDE = 1.937
_MOST_ALONG_PIPES = 100_000
_LEAST_ACROSS = 8
_BATCH = 4096


class Tiles:
    """Tile t can reach the pieces `rows[starts[t]:starts[t + 1]]`, and no others."""

    def __init__(self, pieces: Pieces, radius: float) -> None:
        self._pieces, self._space, self._radius = pieces, pieces.space, radius
        network = pieces.network.table
        ends = np.vstack([network[:, :3], network[:, :3] + network[:, 3:6]])
        self._low, self._high = self._space.box(ends, radius)
        width = (self._high - self._low)[:2].max()
        self.side = max(
            min(_SIDE * radius, width / _LEAST_ACROSS), sizes(network).sum() / _MOST_ALONG_PIPES
        )
        self.centres = self._occupied(radius)
        self.starts, self.rows = self._within(pieces, self.side / 2 + radius)
        axes = 1 if self._space.on_pipes else self._space.dimensions
        self.signs = np.array(list(product((-1.0, 1.0), repeat=axes)))

    def __len__(self) -> int:
        return len(self.centres)

    def reachable(self, table: FloatArray, radius: float, norm: float) -> FloatArray:
        """A first bound for each tile: the worth of the longest chord on each of its pieces."""
        longest = 2 * radius * farthest(norm, self._space.dimensions)
        worth = table[:, WORTH] * (longest / np.maximum(sizes(table), longest))
        tiles = np.repeat(np.arange(len(self)), np.diff(self.starts))
        return np.bincount(tiles, worth[self.rows], len(self)).astype(float)

    def cells(self, tile: int, table: FloatArray) -> FloatArray:
        """Where a device may stand in the tile, to reach this table of pieces."""
        if self._space.on_pipes:
            starts, cells = self._pipe_cells
            return cells[starts[tile] : starts[tile + 1]]
        cell = self._boxes[tile : tile + 1]
        if self._space.dimensions == 3:
            ends = np.vstack([table[:, :3], table[:, :3] + table[:, 3:6]])
            (*_, low), (*_, high) = self._space.box(ends, self._radius)
            cell = cell.copy()
            cell[0, 0, 2], cell[0, 3, 2] = (high + low) / 2, (high - low) / 2
        return cell

    def _occupied(self, radius: float) -> FloatArray:
        table, side = self._pieces.table, self.side
        counts = 1 + (2 * sizes(table) / side).astype(np.int64)
        steps, rows = ranges(np.zeros_like(counts), counts)
        samples = table[rows, :2] + ((steps + 0.5) / counts[rows])[:, None] * table[rows, 3:5]
        last = ((self._high - self._low)[:2] // side).astype(np.int64)
        margin = min(radius / side + 0.25, last.max() + 1)
        offsets = np.linspace(-margin, margin, math.ceil(2 * margin) + 1)
        samples = (samples - self._low[:2]) / side
        found = []
        for offset in product(offsets, offsets):
            column, row = np.clip(np.floor(samples + offset).astype(np.int64), 0, last).T
            found.append(np.unique(column * (last[1] + 1) + row))
        grid = np.column_stack(np.divmod(np.unique(np.concatenate(found)), last[1] + 1))
        return self._low[:2] + (grid + 0.5) * side

    def _within(self, pieces: Pieces, half: float) -> tuple[IntArray, IntArray]:
        counts, found = [np.zeros(1, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
        for first, last in pairwise([*range(0, len(self), _BATCH), len(self)]):
            tiles, rows = pieces.near(self.centres[first:last], half)
            counts.append(np.bincount(tiles, minlength=last - first))
            found.append(rows)
        return np.cumsum(np.concatenate(counts)), np.concatenate(found)

    @cached_property
    def _boxes(self) -> FloatArray:
        low = self.centres - self.side / 2
        high = np.minimum(low + self.side, self._high[:2])
        boxes = np.zeros((len(self), 1 + self._space.dimensions, 3))
        boxes[:, 0, :2] = (low + high) / 2
        boxes[:, 1, 0], boxes[:, 2, 1] = (high - low).T / 2
        return boxes

    @cached_property
    def _pipe_cells(self) -> tuple[IntArray, FloatArray]:
        network = self._pieces.network
        starts, rows = self._within(network, self.side / 2)
        tiles = np.repeat(np.arange(len(self)), np.diff(starts))
        plan = network.table.copy()
        plan[:, [2, 5]] = 0
        outlines = np.zeros((len(self), 5))
        outlines[:, :2], outlines[:, 3:] = self.centres, (self.side / 2, math.inf)
        low, high = chords(plan, rows, outlines, tiles, self._space.faces).T
        inside = low < high
        cut = parts(network.table, rows[inside], low[inside], high[inside])
        cells = np.stack([cut[:, :3] + cut[:, 3:6] / 2, cut[:, 3:6] / 2], axis=1)
        return np.searchsorted(tiles[inside], np.arange(len(self) + 1)), cells
