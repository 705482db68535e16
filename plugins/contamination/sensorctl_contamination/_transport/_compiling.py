"""How the transport code is compiled.

It allocates nothing, so it needs no reference counts. A cached kernel is rebuilt only when its own
file changes: touch that after editing what the kernel calls. The cache also names the classes of a
kernel's arguments, so moving one of those needs a new name for the kernel.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import register_jitable

from sensorctl.plugin import compiled

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """For what Python calls."""
    return compiled(**_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """For what only kernels call."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)
