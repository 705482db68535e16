"""Loops over the toolkit in compiled code, since EPANET 2.2 reads one value a call."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

from sensorctl.plugin import FloatArray, IntArray


@intrinsic
def _get_value(typing: Any, function: Any, handle: Any, index: Any, code: Any, out: Any) -> Any:
    """Call `int function(void *, int, int, double *)`. An address, unlike a ctypes function, is
    cheap to pass and lets the caller be cached."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(ir.IntType(32), [argument.type for argument in arguments[1:]])
        return builder.call(builder.inttoptr(arguments[0], shape.as_pointer()), arguments[1:])

    return types.int32(types.intp, types.intp, types.int32, types.int32, types.intp), generate


@njit(cache=True, nogil=True)
def read_values(function: int, handle: int, code: int, indices: IntArray, out: FloatArray) -> int:
    """Fill `out` for these indices, which count from 0. Returns the first error code, or 0."""
    start = out.ctypes.data
    for place in range(len(indices)):
        error = _get_value(function, handle, indices[place] + 1, code, start + 8 * place)  # type: ignore
        if error:
            return error
    return 0
