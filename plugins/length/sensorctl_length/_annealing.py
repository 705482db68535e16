"""Moving devices jointly, by compiled simulated annealing.

Devices in a row on one main cannot improve one at a time: each is held by its neighbours. A
little heat lets the whole row slide.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import shapely

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_length._intervals import (
    NORM,
    RADIUS,
    Faces,
    Vector,
    chord,
    gain_at,
    gaps,
    kernel,
    measure,
)
from sensorctl_length._pieces import Pieces, squares

_TRIES = 12
_SWEEPS = 24
_COOLING = 3.0
# Pairs of a device and a segment that a stage may visit: on a large network, fewer sweeps.
_WORK = 1_500_000
_PER_CALL = 200_000


def anneal(
    network: Pieces,
    balls: FloatArray,
    movable: BoolArray,
    typical_gain: float,
    heat: float,
    effort: float,
    seed: int,
    stop: Callable[[], bool],
) -> None:
    """Cool in stages, moving the balls in place. More effort cools more slowly, and further."""
    moving, random, space = np.flatnonzero(movable), np.random.default_rng(seed), network.space
    coldest = min(heat, 3e-4 / effort**3)
    stages = 1 + math.ceil(math.log(heat / coldest, _COOLING))
    curved = not np.isin(balls[:, NORM], (1, 2, math.inf)).all()
    for stage in range(stages if len(moving) else 0):
        warmth = heat / _COOLING**stage
        leash = min(1.0, 8 * math.sqrt(warmth))
        anchors = balls[moving]
        nearby = _neighbourhoods(network, balls, moving, (1 + leash) * anchors[:, RADIUS])
        pairs = (len(nearby[1]) + len(nearby[3])) * (8 if curved else 1)
        sweeps = math.ceil(effort * min(_SWEEPS, max(_WORK / pairs, 2)))
        at_once = max(1, _PER_CALL // pairs)
        most_rows, most_balls = (int(np.diff(starts).max()) for starts in nearby[::2])
        scratch = np.empty((most_rows * (most_balls + 1), 8))
        for first in range(0, sweeps, at_once):
            if stop():
                return
            heats = warmth / _COOLING ** (np.arange(first, min(first + at_once, sweeps)) / sweeps)
            rules = (
                typical_gain,
                leash,
                space.sliver,
                space.dimensions - 2.0,
                1.0 * space.on_pipes,
            )
            number = int(random.integers(2**31))
            _sweep(
                network.table,
                balls,
                moving,
                anchors,
                nearby,
                heats,
                rules,
                space.faces,
                number,
                scratch,
            )


def _neighbourhoods(
    network: Pieces, balls: FloatArray, moving: IntArray, distances: FloatArray
) -> tuple[IntArray, IntArray, IntArray, IntArray]:
    """For each moving device, the segments and the devices that it may meet, as packed lists."""
    owners, rows = network.near(balls[moving], distances)
    extents = balls[:, RADIUS].copy()
    extents[moving] = distances
    outlines = squares(balls, extents)
    devices, others = shapely.STRtree(outlines).query(outlines[moving])
    each = np.arange(len(moving) + 1)
    return np.searchsorted(owners, each), rows, np.searchsorted(devices, each), others.copy()


@kernel
def _onto_pipes(table: FloatArray, rows: IntArray, point: Vector) -> Vector:
    best, nearest = math.inf, (math.inf, math.inf, math.inf)
    for i in rows:
        x, y, z = table[i, 0] - point[0], table[i, 1] - point[1], table[i, 2] - point[2]
        u, v, w = table[i, 3], table[i, 4], table[i, 5]
        along = -(x * u + y * v + z * w) / max(u * u + v * v + w * w, 1e-300)
        along = min(max(along, 0.0), 1.0)
        x, y, z = x + along * u, y + along * v, z + along * w
        if x * x + y * y + z * z < best:
            best, nearest = x * x + y * y + z * z, (point[0] + x, point[1] + y, point[2] + z)
    return nearest


@kernel
def _sweep(
    table: FloatArray,
    balls: FloatArray,
    moving: IntArray,
    anchors: FloatArray,
    nearby: tuple[IntArray, IntArray, IntArray, IntArray],
    heats: FloatArray,
    rules: tuple[float, float, float, float, float],
    faces: Faces,
    seed: int,
    scratch: FloatArray,
) -> None:
    """Visit each device once per heat: find what the others leave it, then try several moves."""
    np.random.seed(seed)
    typical_gain, leash, sliver, vertical, on_pipes = rules
    row_starts, near_rows, ball_starts, near_balls = nearby
    rows, others = np.empty(len(scratch), np.int64), np.empty(len(balls), np.int64)
    runs = np.empty((len(scratch), 2), np.int64)
    for heat in heats:
        longest = min(0.5, 1.5 * math.sqrt(heat))
        shrinking = (heat / longest) ** (1 / _TRIES)
        for k in range(len(moving)):
            j = moving[k]
            x, y, z, radius, norm = balls[j, 0], balls[j, 1], balls[j, 2], balls[j, 3], balls[j, 4]
            # Within this visit the device stays in a box, whose corners are at most `roam` away.
            origin, box = (x, y, z), longest * radius
            roam = 0.0
            for across, up in ((1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)):
                roam = max(roam, box * measure(across, up, vertical, norm, faces)[0])
            other_count = 0
            for pair in range(ball_starts[k], ball_starts[k + 1]):
                other = near_balls[pair]
                apart = max(abs(balls[other, 0] - x), abs(balls[other, 1] - y))
                if other != j and apart < radius + box + balls[other, RADIUS]:
                    others[other_count] = other
                    other_count += 1
            row_count = 0
            for pair in range(row_starts[k], row_starts[k + 1]):
                i = near_rows[pair]
                start = (table[i, 0] - x, table[i, 1] - y, table[i, 2] - z)
                step = (table[i, 3], table[i, 4], table[i, 5])
                low, high = chord(start, step, radius + roam, norm, faces)
                if high - low == 1 and not on_pipes:
                    # What is in reach from all over the box has no say in where to move.
                    inner_low, inner_high = chord(start, step, max(radius - roam, 0.0), norm, faces)
                    if inner_high - inner_low == 1:
                        continue
                if low < high:
                    rows[row_count], runs[row_count, 0], runs[row_count, 1] = i, 0, other_count
                    row_count += 1
            count = gaps(table, rows[:row_count], balls, others, runs, sliver, faces, scratch)
            gain, stride = gain_at(scratch, count, origin, radius, norm, faces), box
            for _ in range(_TRIES):
                point = (
                    x + stride * (2 * np.random.random() - 1),
                    y + stride * (2 * np.random.random() - 1),
                    z + stride * (2 * np.random.random() - 1) * vertical,
                )
                stride *= shrinking
                if on_pipes:
                    point = _onto_pipes(table, rows[:row_count], point)
                moved = max(abs(point[0] - origin[0]), abs(point[1] - origin[1]))
                strayed = max(abs(point[0] - anchors[k, 0]), abs(point[1] - anchors[k, 1]))
                if max(moved, abs(point[2] - origin[2])) > box or strayed > leash * radius:
                    continue
                trial = gain_at(scratch, count, point, radius, norm, faces)
                if trial >= gain + heat * typical_gain * math.log(1 - np.random.random()):
                    (x, y, z), gain = point, trial
            balls[j, 0], balls[j, 1], balls[j, 2] = x, y, z
