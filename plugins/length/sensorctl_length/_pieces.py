"""Straight pieces of pipe with a spatial index."""

from __future__ import annotations

from functools import cached_property
from typing import Self

import numpy as np
import shapely
from scipy import sparse

from sensorctl.plugin import FloatArray, IntArray, Placement
from sensorctl_length._intervals import RADIUS, SOURCE, WORTH, chords, gaps
from sensorctl_length._segments import ranges, sizes
from sensorctl_length._space import Space

_MOST_EVEN_PIECES = 400_000


def squares(points: FloatArray, half: FloatArray | float) -> np.ndarray:
    x, y = points[:, 0], points[:, 1]
    return shapely.box(x - half, y - half, x + half, y + half)


def parts(table: FloatArray, rows: IntArray, low: FloatArray, high: FloatArray) -> FloatArray:
    """These spans of these rows, as a table whose sources are the rows."""
    cut = table[rows]
    cut[:, :3] += low[:, None] * cut[:, 3:6]
    cut[:, 3:SOURCE] *= (high - low)[:, None]
    cut[:, SOURCE] = rows
    return cut


class Pieces:
    """A table of segments, cut from the whole `network`."""

    def __init__(self, table: FloatArray, space: Space, network: Pieces | None = None) -> None:
        self.table, self.space = table, space
        self._network = network

    @property
    def network(self) -> Pieces:
        return self._network or self

    @property
    def worth(self) -> FloatArray:
        return self.table[:, WORTH]

    @cached_property
    def index(self) -> shapely.STRtree:
        """In plan: what is near in space is near in plan too."""
        starts = self.table[:, :2]
        ends = np.stack([starts, starts + self.table[:, 3:5]], axis=1)
        return shapely.STRtree(shapely.linestrings(ends))

    def near(self, points: FloatArray, distance: FloatArray | float) -> tuple[IntArray, IntArray]:
        """Pairs of a point and a row, by point, that include all those within the distance."""
        which, rows = self.index.query(squares(points, distance + self.space.sliver))
        return np.ascontiguousarray(which, np.int64), np.ascontiguousarray(rows, np.int64)

    def heard(self, balls: FloatArray) -> tuple[IntArray, IntArray, FloatArray, FloatArray]:
        """Each ball and row that meet, and the span of the row that is inside."""
        which, rows = self.near(balls, balls[:, RADIUS])
        low, high = chords(self.table, rows, balls, which, self.space.faces).T
        meet = low < high
        return which[meet], rows[meet], low[meet], high[meet]

    def left(self, balls: FloatArray) -> tuple[IntArray, FloatArray]:
        """The rows that the balls meet, and what they leave of those."""
        which, rows, _, _ = self.heard(balls)
        order = np.argsort(rows, kind="stable")
        touched, firsts, counts = np.unique(rows[order], return_index=True, return_counts=True)
        out = np.empty((len(touched) + len(rows), 8))
        runs = np.column_stack([firsts, firsts + counts])
        sliver, faces = self.space.sliver, self.space.faces
        count = gaps(self.table, touched, balls, which[order], runs, sliver, faces, out)
        return touched, out[:count]

    def without(self, balls: FloatArray) -> Self:
        """What the balls leave. Each piece's source is a row of this table."""
        touched, left = self.left(balls)
        untouched = self.worth > 0
        untouched[touched] = False
        whole = self.table[untouched]
        whole[:, SOURCE] = np.flatnonzero(untouched)
        return type(self)(np.vstack([whole, left]), self.space, self.network)

    def shares(self, placement: Placement) -> sparse.csr_array:
        which, rows, low, high = self.heard(self.space.balls(placement))
        shape = (len(self.table), len(placement))
        return sparse.csr_array((high - low, (rows, which)), shape=shape)

    def divided(self, at: Placement, size: float | None = None) -> tuple[Self, IntArray]:
        _, rows, low, high = self.heard(self.space.balls(at))
        lengths = sizes(self.table)
        counts = np.ones(len(lengths), dtype=np.int64)
        if size is not None and len(lengths):
            longest = max(size * self.space.radii.min(), lengths.sum() / _MOST_EVEN_PIECES)
            counts += (lengths / longest).astype(np.int64)
        steps, stepped = ranges(np.zeros_like(counts), counts + 1)
        cuts = np.concatenate([steps / counts[stepped], low[low > 0], high[high < 1]])
        rows = np.concatenate([stepped, rows[low > 0], rows[high < 1]])
        order = np.lexsort((cuts, rows))
        cuts, rows = cuts[order], rows[order]
        # A new row starts again from 0, so it makes no piece with the row before.
        real = np.flatnonzero(np.diff(cuts) * lengths[rows[1:]] > self.space.sliver / 1000)
        table = parts(self.table, rows[real], cuts[real], cuts[real + 1])
        return type(self)(table, self.space, self.network), rows[real]
