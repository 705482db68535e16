"""The flood of every leak: each region's greatest depth."""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.typing import NDArray

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, IntArray, amount, counted
from sensorctl_impact import _mesh
from sensorctl_impact._flood import Flood, Terrain
from sensorctl_impact._options import ImpactOptions
from sensorctl_impact._shallow_water import FILM

_USUAL_DEPTH = 0.003  # m, of a sheet of water running over sloping ground
_WANTED_CELLS, _FEWEST_CELLS, _MOST_CELLS = 300, 20, 100_000
_SIDES = np.outer(10.0 ** np.arange(-1, 3), (1, 2, 5)).ravel()
_BYTES_PER_DEPTH = 150  # with the regions' own arrays, and the copies that sorting makes
_WORK_PER_CHUNK, _MOST_PER_CHUNK = 4e6, 32


@attrs.frozen(eq=False)
class FloodDepths:
    """Leak i floods `cells[starts[i]:starts[i + 1]]`, to those `depths` in metres."""

    starts: IntArray
    cells: IntArray
    depths: FloatArray


@attrs.frozen(eq=False)
class _Ground:
    terrain: Terrain
    side: float
    roughness: float
    seconds: float


def choose_side(outflows: FloatArray, options: ImpactOptions, context: Context) -> float:
    """The side of the mesh's triangles. Refuses floods that would be too large to simulate."""
    volumes = outflows * options.flood_duration
    side = options.cell_size
    if side is None:
        typical = _usual_cells(_typical(volumes), 1.0)
        side = float(_SIDES[np.abs(np.log(_SIDES / math.sqrt(typical / _WANTED_CELLS))).argmin()])
        context.assume(options, cell_size=f"{side:g}m")
    advice = "Give a larger --cell-size or a shorter --flood-duration."
    if (most := _usual_cells(volumes.max(), side)) > _MOST_CELLS:
        raise InputError(
            f"the largest flood, of {amount(round(volumes.max()))} m3, would cover about "
            f"{most:,.0f} cells of side {side:g} m, over the limit of {_MOST_CELLS:,}. {advice}"
        )
    context.require_memory(
        _usual_cells(volumes.sum(), side) * _BYTES_PER_DEPTH,
        f"The floods of {counted(len(outflows), 'leak')}",
        advice,
    )
    return side


def flood_all(
    terrain: Terrain,
    side: float,
    points: FloatArray,
    outflows: FloatArray,
    options: ImpactOptions,
    context: Context,
) -> FloodDepths:
    context.assume(options, "flood_duration", "roughness")
    ground = _Ground(terrain, side, options.roughness, options.flood_duration)
    sources = _mesh.locate(points, side)
    # Ctrl-C waits for the chunks in hand, so each is sized to a fraction of a second.
    work = _usual_cells(_typical(outflows) * ground.seconds, side) * ground.seconds / side
    size = int(np.clip(_WORK_PER_CHUNK / work, 1, _MOST_PER_CHUNK))
    chunks = [
        (sources[start : start + size], outflows[start : start + size])
        for start in range(0, len(sources), size)
    ]
    parts = list(context.map(_flood_chunk, ground, chunks, "Simulating floods"))
    counts, cells, depths = (
        np.concatenate([part[name] for part in parts]) for name in ("counts", "cells", "depths")
    )
    if outflows.any() and (spread := np.median(counts[outflows > 0])) < _FEWEST_CELLS:
        context.warn(
            f"A typical flood covers only {counted(round(spread), 'region')}. Give a smaller "
            "--cell-size for the terrain to matter."
        )
    return FloodDepths(np.append(0, np.cumsum(counts)), cells, depths)


def _typical(amounts: FloatArray) -> float:
    return float(np.median(amounts[amounts > 0])) if amounts.any() else 1.0


def _usual_cells(volume: float, side: float) -> float:
    return volume / _USUAL_DEPTH / _mesh.cell_area(side)


def _flood_chunk(
    ground: _Ground, leaks: tuple[IntArray, FloatArray]
) -> dict[str, NDArray[np.generic]]:
    cells, depths = [], []
    for source, outflow in zip(*leaks, strict=True):
        flood = Flood(ground.terrain, ground.side, ground.roughness)
        if outflow > 0:
            flood.pour(source, outflow, ground.seconds)
        flooded = flood.peak > FILM
        cells.append(flood.cells[flooded])
        depths.append(flood.peak[flooded])
    return {
        "counts": np.array([len(each) for each in cells]),
        "cells": np.concatenate(cells),
        "depths": np.concatenate(depths).astype(np.float32),
    }
