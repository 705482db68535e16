"""Maps that are drawn in degrees."""

import math

import numpy as np

from sensorctl.plugin import FloatArray


def metres_per_degree(points: FloatArray) -> tuple[float, float]:
    """Eastwards and northwards on the WGS 84 ellipsoid, at the middle of these points."""
    latitude = math.radians(middle(points)[1])
    squared_eccentricity = 0.00669437999
    squeeze = 1 - squared_eccentricity * math.sin(latitude) ** 2
    across = math.radians(6378137.0) / math.sqrt(squeeze)
    return across * math.cos(latitude), across * (1 - squared_eccentricity) / squeeze


def middle(points: FloatArray) -> FloatArray:
    return (np.nanmin(points, axis=0) + np.nanmax(points, axis=0)) / 2
