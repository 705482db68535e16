"""Arithmetic for compiled code on 16 numbers at once, one for each leak of a batch.

Numba does not vectorise loops this short, so they are spelled as LLVM vectors. A plain number
stands for 16 copies of itself.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

Vector: TypeAlias = Any
"""It exists only in compiled code."""

WIDTH = 16
_REAL, _WHOLE = (ir.VectorType(kind, WIDTH) for kind in (ir.FloatType(), ir.IntType(32)))
_FUSED = ("contract",)
_FRACTION_BITS, _BITS_OF_ONE, _BITS_OF_ROOT_HALF = 23, 0x3F800000, 0x3F3504F3


class _VectorType(types.Type):
    pass


_vector = _VectorType("sensorctl_network_vector")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _REAL))


def _widened(context: Any, builder: Any, kind: Any, value: Any) -> Vector:
    if kind == _vector:
        return value
    number = context.cast(builder, value, kind, types.float32)
    return builder.shuffle_vector(
        builder.insert_element(_REAL(None), number, ir.IntType(32)(0)), _REAL(None), _WHOLE(None)
    )


def _lowered(build: Callable[..., Vector], *kinds: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Vector:
        pairs = zip(kinds, values, strict=True)
        return build(builder, *(_widened(context, builder, *pair) for pair in pairs))

    return _vector(*kinds), generate


def _unary(build: Callable[[Any, Vector], Vector]) -> Any:
    return intrinsic(lambda typing, value: _lowered(build, value))


def _binary(build: Callable[[Any, Vector, Vector], Vector]) -> Any:
    return intrinsic(lambda typing, left, right: _lowered(build, left, right))


def _define(operation: Callable[[Any, Any], Any], name: str) -> None:
    apply = _binary(lambda builder, *pair: getattr(builder, name)(*pair, flags=_FUSED))
    overload(operation)(
        lambda left, right: (
            (lambda left, right: apply(left, right)) if _vector in (left, right) else None
        )
    )


for _operation, _name in zip(
    (operator.add, operator.sub, operator.mul, operator.truediv),
    ("fadd", "fsub", "fmul", "fdiv"),
    strict=True,
):
    _define(_operation, _name)


def _library(builder: Any, name: str, value: Vector) -> Vector:
    shape = ir.FunctionType(_REAL, [_REAL])
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, [value])


def _if_below(builder: Any, left: Vector, right: Vector, then: Vector, otherwise: Vector) -> Vector:
    return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)


def _series(builder: Any, value: Vector, terms: list[float]) -> Vector:
    total = _REAL(terms[-1])
    for term in terms[-2::-1]:
        total = builder.fadd(builder.fmul(total, value, flags=_FUSED), _REAL(term), flags=_FUSED)
    return total


def _log2(builder: Any, value: Vector) -> Vector:
    """The exponent of 2 nearest the value, and the series of atanh for what is left."""
    bits, shift = builder.bitcast(value, _WHOLE), _WHOLE(_FRACTION_BITS)
    whole = builder.ashr(builder.sub(bits, _WHOLE(_BITS_OF_ROOT_HALF)), shift)
    rest = builder.bitcast(builder.sub(bits, builder.shl(whole, shift)), _REAL)
    ratio = builder.fdiv(builder.fsub(rest, _REAL(1.0)), builder.fadd(rest, _REAL(1.0)))
    terms = [2 / math.log(2) / odd for odd in (1, 3, 5, 7, 9)]
    series = _series(builder, builder.fmul(ratio, ratio), terms)
    return builder.fadd(builder.sitofp(whole, _REAL), builder.fmul(ratio, series))


def _exp2(builder: Any, value: Vector) -> Vector:
    for limit, side in ((_REAL(-100.0), ">"), (_REAL(100.0), "<")):
        value = builder.select(builder.fcmp_ordered(side, value, limit), value, limit)
    whole = _library(builder, "rint", value)
    bits = builder.shl(builder.fptosi(whole, _WHOLE), _WHOLE(_FRACTION_BITS))
    scale = builder.bitcast(builder.add(bits, _WHOLE(_BITS_OF_ONE)), _REAL)
    terms = [math.log(2) ** power / math.factorial(power) for power in range(8)]
    return builder.fmul(scale, _series(builder, builder.fsub(value, whole), terms))


repeat = _unary(lambda builder, value: value)
magnitude = _unary(lambda builder, value: _library(builder, "fabs", value))
log2, exp2 = _unary(_log2), _unary(_exp2)
larger = _binary(lambda builder, left, right: _if_below(builder, left, right, right, left))
if_below: Any = intrinsic(lambda typing, a, b, then, other: _lowered(_if_below, a, b, then, other))


def _pointer(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    data = context.make_array(kinds[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], kinds[1], types.intp)
    return builder.gep(builder.bitcast(data, _REAL.as_pointer()), [row])


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Vector:
    return builder.load(_pointer(context, builder, signature.args, values), align=4)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> None:
    value = _widened(context, builder, signature.args[2], values[2])
    builder.store(value, _pointer(context, builder, signature.args, values), align=4)


# Of one row of a contiguous float32 array that is WIDTH wide.
load: Any = intrinsic(lambda typing, rows, row: (_vector(rows, row), _load))
store: Any = intrinsic(lambda typing, rows, row, value: (types.void(rows, row, value), _store))
