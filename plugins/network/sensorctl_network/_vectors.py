"""Functions for compiled code of 16 numbers at once, one for each leak of a batch."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from sensorctl_network.vectors import VectorType

Vector: TypeAlias = Any
"""It exists only in compiled code."""

WIDTH = 16
_vector = VectorType(WIDTH)
_REAL, _WHOLE = _vector.floats, _vector.integers
_FUSED = ("contract",)
_FRACTION_BITS, _BITS_OF_ONE, _BITS_OF_ROOT_HALF = 23, 0x3F800000, 0x3F3504F3


def _lowered(build: Callable[..., Vector], *kinds: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Vector:
        return build(builder, *_vector.widened(context, builder, kinds, values))

    return _vector(*kinds), generate


def _unary(build: Callable[[Any, Vector], Vector]) -> Any:
    return intrinsic(lambda typing, value: _lowered(build, value))


def _binary(build: Callable[[Any, Vector, Vector], Vector]) -> Any:
    return intrinsic(lambda typing, left, right: _lowered(build, left, right))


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
load, store = _vector.loader(), _vector.storer()
