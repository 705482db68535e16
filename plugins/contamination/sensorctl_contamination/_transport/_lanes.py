"""A numba type for many events side by side: one float32 vector, a lane to an event.

LLVM maps it onto whatever vector unit the machine has. Arithmetic mixes lanes and scalars, and
a set of lanes is a bit mask.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from sensorctl.plugin import FloatArray

LANES = 64
_CACHE_LINE = 64
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_MASK = ir.IntType(LANES)
_FUSED = ("contract",)


class _LanesType(types.Type):
    pass


_lanes = _LanesType(f"sensorctl_lanes{LANES}")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def empty_rows(count: int) -> FloatArray:
    """Rows of lanes that do not straddle cache lines."""
    flat = np.empty(count * LANES + _CACHE_LINE, np.float32)
    skip = -flat.ctypes.data % _CACHE_LINE // flat.itemsize
    return flat[skip : skip + count * LANES].reshape(count, LANES)


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """The values as vectors: a scalar fills every lane."""
    vectors = []
    for kind, value in zip(kinds, values, strict=True):
        if kind != _lanes:
            scalar = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_FLOATS(ir.Undefined), scalar, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, _INTEGERS(None))
        vectors.append(value)
    return vectors


def _arithmetic(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    @type_callable(operation)
    def typing(context: Any) -> Any:
        return lambda left, right: _lanes if _lanes in (left, right) else None

    @lower_builtin(operation, _LanesType, _LanesType)
    @lower_builtin(operation, _LanesType, types.Number)
    @lower_builtin(operation, types.Number, _LanesType)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = _vectors(context, builder, signature.args, arguments)
        return getattr(builder, instruction)(*operands, flags=_FUSED)


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
_arithmetic(operator.truediv, "fdiv")


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(
        builder.gep(data, [builder.mul(row, row.type(LANES))]), _FLOATS.as_pointer()
    )


@intrinsic
def _load(typing: Any, rows: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=4, typ=_FLOATS)

    return _lanes(rows, row), generate


@intrinsic
def _store(typing: Any, rows: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        (vector,) = _vectors(context, builder, signature.args[2:], arguments[2:])
        builder.store(vector, _row(context, builder, signature, arguments), align=4)

    return types.void(rows, row, value), generate


@intrinsic
def _at_least(typing: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.fcmp_ordered(">=", *_vectors(context, builder, signature.args, arguments))
        return builder.zext(builder.bitcast(flags, _MASK), ir.IntType(64))

    return types.int64(left, right), generate


@intrinsic
def _where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.bitcast(builder.trunc(arguments[0], _MASK), _FLAGS)
        return builder.select(flags, *_vectors(context, builder, signature.args[1:], arguments[1:]))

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
load: Any = _load
"""load(rows, row), from a C-ordered float32 array whose rows are LANES wide."""
store: Any = _store
"""store(rows, row, value)"""
at_least: Any = _at_least
"""at_least(left, right): the mask of lanes where left >= right."""
where: Any = _where
"""where(mask, chosen, otherwise)"""
split: Any = _split
"""split(positive): a mantissa from 1 to 2, and its power of two."""
lowest_bit: Any = _lowest_bit
"""lowest_bit(mask): its position, in a mask that is not empty."""
