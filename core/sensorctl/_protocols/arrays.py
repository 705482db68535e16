"""Names for the array types that cross the plugin interface."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.floating[Any]]
IntArray: TypeAlias = NDArray[np.signedinteger[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]


def as_indices(values: Any) -> IntArray:
    return np.asarray(values, dtype=np.int64).reshape(-1)


def as_floats(values: Any) -> FloatArray:
    return np.asarray(values, dtype=np.float64)


def as_ids(values: Any) -> tuple[str, ...]:
    return tuple(map(str, values))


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
