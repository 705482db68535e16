"""The local-inertial shallow-water equations, by finite volumes on equilateral triangles.

Depth lives at cell centres, and discharge per metre on edges: `flux[cell, edge]` is outwards.
Two neighbours give their common edge the same number, 0, 1 or 2.
"""

from __future__ import annotations

import math

import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray, compiled

FILM = 5e-4  # Water no deeper than this, in metres, stays where it is.
UNLOADED = -1
_GRAVITY = 9.80665
_ROOT3 = math.sqrt(3)
_COURANT = 0.3  # Of a side. Gravity waves on this mesh are stable up to 0.41.
_WORK_PER_CALL = 2_000_000


@compiled(error_model="numpy")
def advance(
    neighbours: IntArray,
    bed: FloatArray,
    depth: FloatArray,
    peak: FloatArray,
    flux: FloatArray,
    is_wet: BoolArray,
    wet: IntArray,
    wet_count: int,
    speed: float,
    source: int,
    inflow: float,
    side: float,
    roughness: float,
    seconds: float,
) -> tuple[float, int, float]:
    """Flow for `seconds`, or until a wet cell lacks a neighbour, or for a few tenths of a second.

    `wet` lists the cells that have held more than a film, and `speed` is the fastest signal.
    Returns the seconds that are left, and the new `wet_count` and `speed`.
    """
    area = side * side * _ROOT3 / 4
    reach = _COURANT * side
    # On dry ground no wave sets the step, so the wave that the inflow would raise does.
    longest = np.cbrt(reach * reach * area / (_GRAVITY * inflow))
    fresh, share = np.empty(flux.shape), np.empty(len(bed))
    work, blocked = 0, False
    while seconds > 0 and work < _WORK_PER_CALL and not blocked:
        step = min(seconds, longest, reach / speed)
        seconds -= step
        work += wet_count
        push = _GRAVITY * step * _ROOT3 / side
        drag = _GRAVITY * step * roughness * roughness
        per_flux = step * side / area
        speed = 0.0
        for index in range(wet_count):
            cell = wet[index]
            for edge in range(3):
                other = neighbours[cell, edge]
                if is_wet[other] and other < cell:
                    continue
                level, beyond = bed[cell] + depth[cell], bed[other] + depth[other]
                flowing = max(level, beyond) - max(bed[cell], bed[other])
                discharge = 0.0
                if flowing > FILM:
                    old = flux[cell, edge]
                    higher = cell if level > beyond else other
                    along = (flux[higher, (edge + 1) % 3] - flux[higher, (edge + 2) % 3]) / _ROOT3
                    driven = old + push * flowing * (level - beyond)
                    # Implicit Manning friction, on the whole flow and not only the part that
                    # crosses the edge, which would favour the directions of the mesh.
                    friction = drag / (flowing * flowing * np.cbrt(flowing))
                    linear = 1 + friction * (math.sqrt(old * old + along * along) - abs(old))
                    root = math.sqrt(linear * linear + 4 * friction * abs(driven))
                    discharge = 2 * driven / (linear + root)
                    speed = max(speed, abs(discharge) / flowing)
                fresh[cell, edge], fresh[other, edge] = discharge, -discharge

        # No cell may give more than it holds.
        for index in range(wet_count):
            cell = wet[index]
            leaving = 0.0
            for edge in range(3):
                leaving += max(fresh[cell, edge], 0.0) * per_flux
            share[cell] = depth[cell] / leaving if leaving > depth[cell] else 1.0

        depth[source] += inflow * step / area
        for index in range(wet_count):
            cell = wet[index]
            for edge in range(3):
                other = neighbours[cell, edge]
                if is_wet[other] and other < cell:
                    continue
                discharge = fresh[cell, edge]
                if discharge > 0:
                    discharge *= share[cell]
                else:
                    discharge *= share[other] if is_wet[other] else 0.0
                flux[cell, edge], flux[other, edge] = discharge, -discharge
                depth[cell] -= discharge * per_flux
                depth[other] += discharge * per_flux

        deepest = 0.0
        for index in range(wet_count):
            cell = wet[index]
            depth[cell] = max(depth[cell], 0.0)
            peak[cell] = max(peak[cell], depth[cell])
            deepest = max(deepest, depth[cell])
            for edge in range(3):
                other = neighbours[cell, edge]
                if not is_wet[other] and depth[other] > FILM:
                    is_wet[other], wet[wet_count] = True, other
                    wet_count += 1
                    peak[other] = depth[other]
                    deepest = max(deepest, depth[other])
                    for far in range(3):
                        blocked |= neighbours[other, far] == UNLOADED
        speed = max(1.5 * speed, math.sqrt(_GRAVITY * deepest))
    return seconds, wet_count, speed
