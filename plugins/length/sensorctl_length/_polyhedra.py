"""Polyhedral norms, from the corners of their unit balls."""

from __future__ import annotations

import attrs
import numpy as np
from scipy.spatial import ConvexHull, QhullError

from sensorctl import InputError
from sensorctl.plugin import FloatArray
from sensorctl_length._options import Corners

_THINNEST = 1e-3


@attrs.frozen(eq=False)
class Hull:
    """Each face has a middle, and a normal whose product with any of its points is 1."""

    corners: FloatArray
    middles: FloatArray
    normals: FloatArray


def hull_of(corners: Corners, dimensions: int) -> Hull:
    """The hull of the corners and their mirror images, in three columns."""
    if any(len(corner) != dimensions for corner in corners):
        raise InputError(
            f"--norm: with --dimensions {dimensions}, a corner is {dimensions} numbers"
        )
    points = np.vstack([corners, np.negative(corners)])
    try:
        hull = ConvexHull(points)
    except QhullError:
        hull = None
    if hull is None or -hull.equations[:, -1].max() < _THINNEST:
        raise InputError("--norm: these corners and their mirror images make a flat shape")
    normals = hull.equations[:, :-1] / -hull.equations[:, -1:]
    parts = (points, points[hull.simplices].mean(axis=1), normals)
    return Hull(*(np.pad(part, ((0, 0), (0, 3 - dimensions))) for part in parts))
