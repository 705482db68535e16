"""Small operations on runs and groups in arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensorctl._protocols.arrays import FloatArray, IntArray


def spans(starts: IntArray, which: IntArray) -> tuple[IntArray, IntArray]:
    """The positions `starts[i]:starts[i + 1]` for each i in `which`, and whose each one is."""
    first = starts[which]
    sizes = starts[which + 1] - first
    owner = np.repeat(np.arange(len(which)), sizes)
    return np.arange(len(owner)) + (first - np.cumsum(sizes) + sizes)[owner], owner


def sums(groups: IntArray, values: Any, count: int) -> FloatArray:
    """The sum of the values in each of `count` groups."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def set_keys(count: int) -> NDArray[np.uint64]:
    """Random keys whose sums stand for sets: two sets share a sum with chance about 2**-64."""
    return np.random.default_rng(0).integers(0, 2**64, count, dtype=np.uint64)
