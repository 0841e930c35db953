"""Fixed-width vectors of float64 for Numba, so that kernels do not rely on auto-vectorisation.

The width travels in the type of a `lanes` tuple, which gives one cached kernel per width. Numba
checks only a kernel's own file for changes: after editing this one, delete `__pycache__`.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model


class Vector(types.Type):
    """Numba's type for `width` float64 numbers, which LLVM holds as one vector."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Vector({width})")


def _llvm(width: int) -> ir.VectorType:
    return ir.VectorType(ir.DoubleType(), width)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, _llvm(kind.width))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, at: Any, width: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), _llvm(width).as_pointer())


@intrinsic
def load(_: Any, lanes: Any, array: Any, at: Any) -> Any:
    """array[at : at + len(lanes)], with no bounds check."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _pointer(context, builder, array, args[1], args[2], len(lanes))
        return builder.load(pointer, align=8, typ=_llvm(len(lanes)))

    return Vector(len(lanes))(lanes, array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, at: Any, vector: Any) -> Any:
    """array[at : at + width] = vector, with no bounds check."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _pointer(context, builder, array, args[0], args[1], vector.width)
        builder.store(args[2], pointer, align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, vector), generate


@intrinsic
def splat(_: Any, lanes: Any, value: Any) -> Any:
    """`value` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_llvm(1)(ir.Undefined), args[1], cgutils.int32_t(0))
        return builder.shuffle_vector(first, first, _mask([0] * len(lanes)))

    return Vector(len(lanes))(lanes, types.float64), generate


def _mask(picks: Any) -> ir.Constant:
    return ir.Constant(ir.VectorType(cgutils.int32_t, len(picks)), list(picks))


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes, by halving."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        width = vector.width
        while width > 1:
            width //= 2
            low = builder.shuffle_vector(value, value, _mask(range(width)))
            high = builder.shuffle_vector(value, value, _mask(range(width, 2 * width)))
            value = builder.fadd(low, high, flags=("contract",))
        return builder.extract_element(value, cgutils.int32_t(0))

    return types.float64(vector), generate


def _define(symbol: Any, instruction: str) -> None:
    """Let an operator on two vectors of one width compile to this LLVM instruction."""

    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=("contract",))

        return a(a, b), generate

    @overload(symbol, strict=False)
    def dispatch(a: Any, b: Any) -> Any:
        return (lambda a, b: apply(a, b)) if isinstance(a, Vector) and a == b else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
