"""What each reader of a vector format gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

ShapeArray: TypeAlias = NDArray[np.object_]


@attrs.frozen(eq=False)
class Contents:
    """Each column has a value for each shape. `crs` is the system that the file declares."""

    columns: Mapping[str, Sequence[object]]
    shapes: ShapeArray
    crs: str | None
