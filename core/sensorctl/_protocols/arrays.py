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
