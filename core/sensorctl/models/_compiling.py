"""Compiling inner loops, with a cache wherever one can be kept."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, overload

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def compiled(function: Function, /) -> Function: ...
@overload
def compiled(**options: object) -> Callable[[Function], Function]: ...
def compiled(function: Any = None, /, **options: Any) -> Any:
    """Decorate as `numba.njit` does, with its `options`, releasing the GIL.

    The machine code is cached beside the source or, failing that, in the user's cache folder.
    Where neither can be written, each process compiles for itself.
    """
    from numba import njit

    def decorate(function: Function) -> Function:
        try:
            return njit(**{"nogil": True, "cache": True, **options})(function)
        except RuntimeError:
            return njit(**{"nogil": True, **options})(function)

    return decorate if function is None else decorate(function)
