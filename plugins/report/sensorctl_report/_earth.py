"""From a map's own coordinates to longitude and latitude."""

from __future__ import annotations

import numpy as np
import pyproj

from sensorctl import InputError
from sensorctl.plugin import FloatArray


def to_degrees(crs: str) -> pyproj.Transformer:
    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"--crs: {crs!r} is not a known coordinate system") from None
    try:
        if system.is_projected or system.is_geographic:
            return pyproj.Transformer.from_crs(system, "OGC:CRS84", always_xy=True)
    except pyproj.exceptions.ProjError:
        pass
    raise InputError(f"--crs: {crs!r} cannot be converted to longitude and latitude on the Earth")


def in_degrees(points: FloatArray, crs: str) -> FloatArray:
    """WGS 84, longitude first. Points without coordinates stay so."""
    known = np.isfinite(points).all(axis=1)
    found = np.column_stack(to_degrees(crs).transform(*points[known].T.tolist()))
    if (lost := ~(np.abs(found) <= (360, 90)).all(axis=1)).any():
        x, y = points[known][lost.argmax()]
        raise InputError(f"--crs {crs}: the point ({x:.10g}, {y:.10g}) is not on the Earth in it")
    found[found[:, 0] > 180, 0] -= 360
    degrees = np.full(points.shape, np.nan)
    degrees[known] = found
    return degrees


def metres_per_unit(point: FloatArray, crs: str) -> float | None:
    """On the ground, northwards from this point: Web Mercator's metre, for one, is not a metre."""
    step = 1e-3
    try:
        start, end = in_degrees(np.array([point, point + np.array([0, step])]), crs)
    except InputError:
        return None
    return float(pyproj.Geod(ellps="WGS84").inv(*start, *end)[2]) / step
