"""Many events side by side in one vector, a lane to an event. A set of lanes is a bit mask."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sensorctl.plugin import FloatArray
from sensorctl_network.vectors import VectorType

LANES = 64
_CACHE_LINE = 64
_lanes = VectorType(LANES)
_FLOATS, _INTEGERS = _lanes.floats, _lanes.integers
_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_MASK = ir.IntType(LANES)


def empty_rows(count: int) -> FloatArray:
    """Rows of lanes that do not straddle cache lines."""
    flat = np.empty(count * LANES + _CACHE_LINE, np.float32)
    skip = -flat.ctypes.data % _CACHE_LINE // flat.itemsize
    return flat[skip : skip + count * LANES].reshape(count, LANES)


@intrinsic
def _at_least(typing: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.fcmp_ordered(
            ">=", *_lanes.widened(context, builder, signature.args, arguments)
        )
        return builder.zext(builder.bitcast(flags, _MASK), ir.IntType(64))

    return types.int64(left, right), generate


@intrinsic
def _where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.bitcast(builder.trunc(arguments[0], _MASK), _FLAGS)
        return builder.select(
            flags, *_lanes.widened(context, builder, signature.args[1:], arguments[1:])
        )

    return _lanes(types.int64, chosen, otherwise), generate


@intrinsic
def _split(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def each(number: int) -> Any:
            return _INTEGERS([number] * LANES)

        bits = builder.bitcast(arguments[0], _INTEGERS)
        exponent = builder.sub(builder.lshr(bits, each(23)), each(127))
        mantissa = builder.or_(builder.and_(bits, each(2**23 - 1)), each(127 << 23))
        parts = builder.bitcast(mantissa, _FLOATS), builder.sitofp(exponent, _FLOATS)
        return cgutils.pack_array(builder, parts)

    return types.UniTuple(_lanes, 2)(value), generate


@intrinsic
def _lowest_bit(typing: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.int64(types.int64), generate


# Callers do not pass `typing`, which a type checker cannot know.
load: Any = _lanes.loader()
"""load(rows, row), from a C-ordered float32 array whose rows are LANES wide."""
store: Any = _lanes.storer()
"""store(rows, row, value)"""
at_least: Any = _at_least
"""at_least(left, right): the mask of lanes where left >= right."""
where: Any = _where
"""where(mask, chosen, otherwise)"""
split: Any = _split
"""split(positive): a mantissa from 1 to 2, and its power of two."""
lowest_bit: Any = _lowest_bit
"""lowest_bit(mask): its position, in a mask that is not empty."""
