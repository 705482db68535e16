"""The mesh: equilateral triangles, which are the Delaunay triangulation of their corners.

It covers the whole plane and is never stored, so it is as fine under a city as under a village.
Each rhombus (column, row) of the lattice holds an upright triangle and an inverted one. Functions
take and give ground coordinates, and a cell's number packs its column, row and orientation.
"""

from __future__ import annotations

import math

import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray

_HEIGHT = math.sqrt(3) / 2
_MIDDLE = 1 << 29
_CORNERS = np.array([[(0, 0), (1, 0), (0, 1)], [(1, 1), (0, 1), (1, 0)]])


def cell_area(side: float) -> float:
    return side * side * _HEIGHT / 2


def pack(columns: IntArray, rows: IntArray, inverted: IntArray | BoolArray) -> IntArray:
    return (rows + _MIDDLE) << 32 | (columns + _MIDDLE) << 1 | inverted


def unpack(cells: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    return ((cells & 0xFFFFFFFF) >> 1) - _MIDDLE, (cells >> 32) - _MIDDLE, cells & 1


def locate(points: FloatArray, side: float) -> IntArray:
    """The cell that holds each point."""
    up = points[:, 1] / (side * _HEIGHT)
    across = points[:, 0] / side - up / 2
    columns, rows = np.floor(across), np.floor(up)
    inverted = across - columns + up - rows > 1
    return pack(columns.astype(np.int64), rows.astype(np.int64), inverted)


def centres(cells: IntArray, side: float) -> FloatArray:
    columns, rows, inverted = unpack(cells)
    inset = (1 + inverted) / 3
    return _ground(columns + inset, rows + inset, side)


def corners(cells: IntArray, side: float) -> FloatArray:
    """Three points for each cell, anticlockwise."""
    columns, rows, inverted = unpack(cells)
    steps = _CORNERS[inverted]
    return _ground(columns[:, None] + steps[..., 0], rows[:, None] + steps[..., 1], side)


def covering(low: FloatArray, high: FloatArray, side: float) -> IntArray:
    """The cells of a box."""
    x, y = (np.arange(start, end + side, side / 3) for start, end in zip(low, high, strict=True))
    return np.unique(locate(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2), side))


def _ground(across: FloatArray, up: FloatArray, side: float) -> FloatArray:
    return np.stack([(across + up / 2) * side, up * (side * _HEIGHT)], axis=-1)
