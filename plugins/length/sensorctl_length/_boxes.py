"""The single-device problem, by compiled branch and bound.

A *cell* is a set of positions: a centre (row 0) plus or minus each of its half axes (the other
rows). With one axis it is a stretch of pipe; with two or three, a box.

A chord's length is concave in the device's position wherever it is positive. So the tangents at
its ends give a convex bound on it, and the sum of those is greatest at a corner of the cell. The
error shrinks with the square of the cell's size.
"""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_length._intervals import WORTH, Faces, Vector, chord, kernel, measure

_DEEPEST = 200
_SMALLEST = 1e-11


@kernel
def _tangent(
    point: Vector,
    step: Vector,
    span: float,
    radius: float,
    spread: float,
    norm: float,
    faces: Faces,
) -> tuple[float, float, float, float]:
    """How far short of `point` a chord ends, at least, and how moving the device lengthens it."""
    size, u, v, w = measure(point[0], point[1], point[2], norm, faces)
    slope = u * step[0] + v * step[1] + w * step[2]
    # A tangent that overshoots the point by much, within the cell, is worse than none.
    if size <= radius or slope <= 0 or radius + spread - size > slope * span / 4:
        return 0.0, 0.0, 0.0, 0.0
    return (size - radius) / slope, u / slope, v / slope, w / slope


@kernel
def _examine(
    table: FloatArray,
    order: IntArray,
    count: int,
    centre: Vector,
    corners: FloatArray,
    radius: float,
    norm: float,
    faces: Faces,
) -> tuple[int, float, float, float]:
    """Sort the rows still in doubt to the front of `order`.

    Returns their count, the worth that the whole cell reaches, and, of the rows in doubt, the
    gain at the centre and a bound for the cell.
    """
    spread = 0.0
    for c in range(len(corners)):
        spread = max(spread, measure(corners[c, 0], corners[c, 1], corners[c, 2], norm, faces)[0])
        corners[c, 3] = 0.0
    kept, certain, gain, plain = np.int64(0), 0.0, 0.0, 0.0
    for k in range(count):
        i = order[k]
        x, y, z = table[i, 0] - centre[0], table[i, 1] - centre[1], table[i, 2] - centre[2]
        u, v, w, worth = table[i, 3], table[i, 4], table[i, 5], table[i, WORTH]
        low, high = chord((x, y, z), (u, v, w), radius + spread, norm, faces)
        span = high - low
        if span <= 0:
            continue
        if span == 1:
            far = max(
                measure(x, y, z, norm, faces)[0], measure(x + u, y + v, z + w, norm, faces)[0]
            )
            if far <= radius - spread:
                certain += worth
                continue
        order[k], order[kept] = order[kept], i
        kept += 1
        near_low, near_high = chord((x, y, z), (u, v, w), radius, norm, faces)
        gain += worth * max(near_high - near_low, 0.0)
        first = (x + low * u, y + low * v, z + low * w)
        last = (x + high * u, y + high * v, z + high * w)
        a = _tangent(first, (-u, -v, -w), span, radius, spread, norm, faces)
        b = _tangent(last, (u, v, w), span, radius, spread, norm, faces)
        level, u_rise, v_rise, w_rise = span - a[0] - b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]
        if low > 0 and high < 1:
            widest = 2 * radius / measure(u, v, w, norm, faces)[0]
            span = min(span, widest)
            if level >= widest:
                level, u_rise, v_rise, w_rise = widest, 0.0, 0.0, 0.0
        plain += worth * span
        for c in range(len(corners)):
            rise = u_rise * corners[c, 0] + v_rise * corners[c, 1] + w_rise * corners[c, 2]
            corners[c, 3] += worth * max(level + rise, 0.0)
    bound = 0.0
    for c in range(len(corners)):
        bound = max(bound, corners[c, 3])
    return int(kept), certain, gain, min(bound, plain)


@kernel
def search(
    table: FloatArray,
    cells: FloatArray,
    signs: FloatArray,
    radius: float,
    norm: float,
    faces: Faces,
    floor: float,
    tolerance: float,
    work: int,
    point: FloatArray,
) -> tuple[float, float]:
    """The best gain found in the cells, at `point`, and a bound on any gain in them.

    Cells that cannot beat `floor` are not searched. After `work` rows have been examined, no more
    cells are split. `signs` has a row per corner of a cell, and a column per axis.
    """
    axes = cells.shape[1] - 1
    stack = np.empty((_DEEPEST, 3 * axes + 5))
    corners, order = np.empty((len(signs), 4)), np.empty(len(table), np.int64)
    for i in range(len(table)):
        order[i] = i
    best, proved = -1.0, 0.0
    for root in range(len(cells)):
        for k in range(3 * axes + 3):
            stack[0, k] = cells[root, k // 3, k % 3]
        stack[0, -2], stack[0, -1], top = len(table), 0.0, 0
        while top >= 0:
            for c in range(len(signs)):
                for k in range(3):
                    corners[c, k] = 0.0
                    for axis in range(axes):
                        corners[c, k] += signs[c, axis] * stack[top, 3 * axis + 3 + k]
            centre, count = (stack[top, 0], stack[top, 1], stack[top, 2]), int(stack[top, -2])
            kept, certain, gain, bound = _examine(
                table, order, count, centre, corners, radius, norm, faces
            )
            certain += stack[top, -1]
            work -= count + 4
            if certain + gain > best:
                best = certain + gain
                point[0], point[1], point[2] = centre
            longest, size = 0, 0.0
            for k in range(3, 3 * axes + 3):
                if abs(stack[top, k]) > size:
                    longest, size = k - k % 3, abs(stack[top, k])
            if (
                certain + bound <= max(best, floor) * (1 + tolerance)
                or size < _SMALLEST * radius
                or work < 0
                or top == _DEEPEST - 1
            ):
                proved = max(proved, certain + bound)
                top -= 1
                continue
            stack[top, -2], stack[top, -1] = kept, certain
            for k in range(3):
                stack[top, longest + k] /= 2
            for k in range(3 * axes + 5):
                stack[top + 1, k] = stack[top, k]
            for k in range(3):
                stack[top, k] -= stack[top, longest + k]
                stack[top + 1, k] += stack[top, longest + k]
            top += 1
    return best, max(best, proved)
