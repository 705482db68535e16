"""For authors of compiled loops: a numba type that holds several float32 numbers side by side.

Numba does not vectorise loops this short, so they are spelled as LLVM vectors, which map onto
whatever vector unit the machine has. In arithmetic, a plain number stands for a vector of itself.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

__all__ = ["VectorType"]

_FUSED = ("contract",)


class VectorType(types.Type):
    """So many float32 numbers, with +, -, * and /. Its methods make functions for compiled code."""

    def __init__(self, width: int) -> None:
        super().__init__(f"sensorctl_vector{width}")
        self.width = width

    @property
    def floats(self) -> Any:
        """The LLVM type."""
        return ir.VectorType(ir.FloatType(), self.width)

    @property
    def integers(self) -> Any:
        """The LLVM type of as many 32-bit integers."""
        return ir.VectorType(ir.IntType(32), self.width)

    def widened(self, context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
        """The LLVM values, of these numba types, as vectors."""
        vectors = []
        for kind, value in zip(kinds, values, strict=True):
            if kind != self:
                number = context.cast(builder, value, kind, types.float32)
                first = builder.insert_element(self.floats(ir.Undefined), number, ir.IntType(32)(0))
                value = builder.shuffle_vector(first, first, self.integers(None))
            vectors.append(value)
        return vectors

    def loader(self) -> Any:
        """`load(rows, row)`, from a C-ordered float32 array whose rows are as wide as this."""

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointer = self._row(context, builder, signature.args, values)
            return builder.load(pointer, align=4, typ=self.floats)

        return intrinsic(lambda typing, rows, row: (self(rows, row), generate))

    def storer(self) -> Any:
        """`store(rows, row, value)`, into such an array."""

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            (vector,) = self.widened(context, builder, signature.args[2:], values[2:])
            builder.store(vector, self._row(context, builder, signature.args, values), align=4)

        return intrinsic(lambda typing, rows, row, value: (types.void(rows, row, value), generate))

    def _row(self, context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        data = context.make_array(kinds[0])(context, builder, values[0]).data
        row = context.cast(builder, values[1], kinds[1], types.intp)
        first = builder.gep(data, [builder.mul(row, row.type(self.width))])
        return builder.bitcast(first, self.floats.as_pointer())


register_model(VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.floats))


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    @type_callable(operation)
    def typing(context: Any) -> Any:
        return lambda left, right: next(
            (kind for kind in (left, right) if isinstance(kind, VectorType)), None
        )

    @lower_builtin(operation, VectorType, VectorType)
    @lower_builtin(operation, VectorType, types.Number)
    @lower_builtin(operation, types.Number, VectorType)
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = signature.return_type.widened(context, builder, signature.args, values)
        return getattr(builder, instruction)(*operands, flags=_FUSED)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
