"""The size of a map's unit on the ground."""

import math

import numpy as np
from numpy.typing import ArrayLike


def metres_per_degree(points: ArrayLike) -> tuple[float, float]:
    """Eastwards and northwards on the WGS 84 ellipsoid, at the middle of these points."""
    latitudes = np.asarray(points)[:, 1]
    latitude = math.radians((np.nanmin(latitudes) + np.nanmax(latitudes)) / 2)
    squared_eccentricity = 0.00669437999
    squeeze = 1 - squared_eccentricity * math.sin(latitude) ** 2
    across = math.radians(6378137.0) / math.sqrt(squeeze)
    return across * math.cos(latitude), across * (1 - squared_eccentricity) / squeeze


def map_scale(unit: str | None, points: ArrayLike) -> tuple[float, float] | None:
    """The metres in one `m`, `ft` or `degree`, eastwards and northwards; else None."""
    if unit == "degree":
        return metres_per_degree(points)
    return {"m": (1.0, 1.0), "ft": (0.3048, 0.3048)}.get(unit or "")
