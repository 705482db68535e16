"""Compiled interval arithmetic: which part of a segment lies in a ball, and what balls leave.

A *table* has a row per segment: its start (x, y, z), its step to the end, its worth and its
source. A *ball* is a row of x, y, z, radius and norm. Plane geometry has z = 0.

A norm of 1 or more is an order. One of -1, -2 and so on is a polyhedron, and picks its normals from
the end of `faces`. Where there is none, `faces` is None, and the compiler leaves that case out.
Every ball is symmetric about its centre, and lies within its radius along each axis.
"""

from __future__ import annotations

import math

import numpy as np

from sensorctl.plugin import FloatArray, IntArray, compiled

WORTH, SOURCE = 6, 7
RADIUS, NORM = 3, 4
Vector = tuple[float, float, float]
Faces = FloatArray | None
# A pipe that runs along the flat side of a reach is inside it, however the last digits fall.
_GRAZE = 1e-10

kernel = compiled(error_model="numpy", no_cfunc_wrapper=True)


@kernel
def measure(
    x: float, y: float, z: float, norm: float, faces: Faces
) -> tuple[float, float, float, float]:
    """A vector's size, and the gradient of the size: the outward normal of the ball through it."""
    if norm == 2:
        size = math.sqrt(x * x + y * y + z * z)
        scale = 1 / size if size > 0 else 0.0
        return size, x * scale, y * scale, z * scale
    if faces is not None and norm < 0:
        size, u, v, w, kind = 0.0, 0.0, 0.0, 0.0, int(norm)
        for face in range(faces.shape[1]):
            a, b, c = faces[kind, face, 0], faces[kind, face, 1], faces[kind, face, 2]
            if a * x + b * y + c * z > size:
                size, u, v, w = a * x + b * y + c * z, a, b, c
        return size, u, v, w
    a, b, c = abs(x), abs(y), abs(z)
    size = max(a, max(b, c))
    if size == 0:
        return 0.0, 0.0, 0.0, 0.0
    if norm == 1:
        size, u, v, w = a + b + c, 1.0 * (a > 0), 1.0 * (b > 0), 1.0 * (c > 0)
    elif norm == math.inf:
        u = 1.0 * (a == size)
        v = (1 - u) * (b == size)
        w = 1 - u - v
    else:
        a, b, c = a / size, b / size, c / size
        u, v, w = a ** (norm - 1), b ** (norm - 1), c ** (norm - 1) if c > 0 else 0.0
        total = u * a + v * b + w * c
        root = total ** (1 / norm)
        size, u, v, w = size * root, u * root / total, v * root / total, w * root / total
    return size, math.copysign(u, x), math.copysign(v, y), math.copysign(w, z)


def measured(vectors: FloatArray, norm: float, faces: Faces) -> tuple[FloatArray, FloatArray]:
    """The size and the normal of each row."""
    both = np.array([measure(x, y, z, norm, faces) for x, y, z in vectors]).reshape(-1, 4)
    return both[:, 0], both[:, 1:]


@kernel
def _entry(start: Vector, step: Vector, radius: float, norm: float, faces: Faces) -> float:
    """Where a segment enters a ball at the origin; above 1 if it does not.

    Distance is convex along the segment, so Newton's steps approach the entry from outside.
    """
    along = 0.0
    for _ in range(100):
        x, y, z = start[0] + along * step[0], start[1] + along * step[1], start[2] + along * step[2]
        if max(abs(x), abs(y)) > 2 * radius:
            size, u, v, w = measure(x, y, 0.0, math.inf, faces)
        else:
            size, u, v, w = measure(x, y, z, norm, faces)
        if size <= radius * (1 + _GRAZE):
            break
        slope = -(u * step[0] + v * step[1] + w * step[2])
        if slope <= 0 or size - radius > slope * (1 - along):
            return 2.0
        along += (size - radius) / slope
    return along


@kernel
def chord(
    start: Vector, step: Vector, radius: float, norm: float, faces: Faces
) -> tuple[float, float]:
    """The span, within 0 to 1, of a segment in a ball at the origin. A miss has low >= high."""
    x, y, z = start
    u, v, w = step
    if norm != 2:
        low = _entry(start, step, radius, norm, faces)
        if low >= 1:
            return 1.0, 0.0
        return low, 1 - _entry((x + u, y + v, z + w), (-u, -v, -w), radius, norm, faces)
    squared = u * u + v * v + w * w
    if squared == 0:
        return 1.0, 0.0
    inverse = 1 / squared
    nearest = -(x * u + y * v + z * w) * inverse
    x, y, z = x + nearest * u, y + nearest * v, z + nearest * w
    room = radius * radius - x * x - y * y - z * z
    if room <= 0:
        return 1.0, 0.0
    half = math.sqrt(room * inverse)
    return max(nearest - half, 0.0), min(nearest + half, 1.0)


@kernel
def chords(
    table: FloatArray, rows: IntArray, balls: FloatArray, which: IntArray, faces: Faces
) -> FloatArray:
    """The span of each pair of a row and a ball."""
    spans = np.empty((len(rows), 2))
    for pair in range(len(rows)):
        i, j = rows[pair], which[pair]
        start = (table[i, 0] - balls[j, 0], table[i, 1] - balls[j, 1], table[i, 2] - balls[j, 2])
        step = (table[i, 3], table[i, 4], table[i, 5])
        spans[pair, 0], spans[pair, 1] = chord(start, step, balls[j, RADIUS], balls[j, NORM], faces)
    return spans


@kernel
def gaps(
    table: FloatArray,
    rows: IntArray,
    balls: FloatArray,
    which: IntArray,
    runs: IntArray,
    sliver: float,
    faces: Faces,
    out: FloatArray,
) -> int:
    """Write to `out` what the balls leave of the rows, and say how many pieces that is.

    Row `rows[k]` meets the balls `which[runs[k, 0]:runs[k, 1]]`, and is its pieces' source. `out`
    needs a row for each row and each such pair.
    """
    count = 0
    for k in range(len(rows)):
        i, first = rows[k], count
        step = (table[i, 3], table[i, 4], table[i, 5])
        if table[i, WORTH] == 0:
            continue
        least = sliver / math.sqrt(step[0] * step[0] + step[1] * step[1] + step[2] * step[2])
        # Until the row is done, the first two columns of `out` hold its open spans.
        out[count, 0], out[count, 1] = 0.0, 1.0
        count += 1
        for pair in range(runs[k, 0], runs[k, 1]):
            j = which[pair]
            x, y, z = (
                table[i, 0] - balls[j, 0],
                table[i, 1] - balls[j, 1],
                table[i, 2] - balls[j, 2],
            )
            low, high = chord((x, y, z), step, balls[j, RADIUS], balls[j, NORM], faces)
            for span in range(count - 1, first - 1 if low < high else count - 1, -1):
                begin, end = out[span, 0], out[span, 1]
                if high <= begin or low >= end:
                    continue
                count -= 1
                out[span, 0], out[span, 1] = out[count, 0], out[count, 1]
                for left in ((begin, low), (high, end)):
                    if left[1] - left[0] > least:
                        out[count, 0], out[count, 1] = left
                        count += 1
            if count == first:
                break
        for span in range(first, count):
            begin, share = out[span, 0], out[span, 1] - out[span, 0]
            for axis in range(3):
                out[span, axis] = table[i, axis] + begin * step[axis]
                out[span, 3 + axis] = share * step[axis]
            out[span, WORTH], out[span, SOURCE] = share * table[i, WORTH], i
    return count


@kernel
def gain_at(
    table: FloatArray, count: int, point: Vector, radius: float, norm: float, faces: Faces
) -> float:
    """The worth within a ball of the table's first rows."""
    gain = 0.0
    for i in range(count):
        start = (table[i, 0] - point[0], table[i, 1] - point[1], table[i, 2] - point[2])
        low, high = chord(start, (table[i, 3], table[i, 4], table[i, 5]), radius, norm, faces)
        gain += table[i, WORTH] * max(high - low, 0.0)
    return gain
