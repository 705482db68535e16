"""How the transport code is compiled.

It allocates nothing, so it needs no reference counts. A cached kernel is rebuilt only when its own
file changes: touch that after editing what the kernel calls. The cache also names the classes of a
kernel's arguments, so moving one of those needs a new name for the kernel.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba.extending import register_jitable

from sensorctl.plugin import compiled

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

wide: Callable[[Any], Any] = np.int64
"""An index as 64 bits, so that a helper is compiled for one type of index alone."""


def kernel(function: Function) -> Function:
    """For what Python calls."""
    return compiled(**_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """For what only kernels call."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)
