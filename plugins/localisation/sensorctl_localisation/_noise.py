"""How the difference between two days' readings varies when there is no leak."""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import FloatArray


class Whitener:
    """Turns drops at some sensors into independent readings of unit variance.

    The covariance is `swings.T @ swings` plus `noise` squared for each sensor. Working from that
    factor keeps the cost linear in the sensors, of which there may be thousands.
    """

    def __init__(self, swings: FloatArray, noise: float) -> None:
        self._noise = noise
        _, sizes, self._modes = np.linalg.svd(swings.astype(np.float64), full_matrices=False)
        self._shrink = 1 - noise / np.hypot(sizes, noise)

    def __call__(self, drops: FloatArray) -> FloatArray:
        """The sensors are along the last axis."""
        return (drops - (drops @ self._modes.T * self._shrink) @ self._modes) / self._noise
