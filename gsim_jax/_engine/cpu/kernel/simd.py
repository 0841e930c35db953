"""Fixed-width vectors of float64 for Numba, so that kernels do not rely on auto-vectorisation.

The width travels in the type of a `lanes` tuple, which gives one cached kernel per width.
"""

import operator
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic, models, overload, register_model

_INT32 = ir.IntType(32)


def _processor_features() -> str:
    try:
        return config.CPU_FEATURES or binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on this system
        return ""


#: The float64 numbers in one of this processor's vector registers, or in two if those are narrow.
REGISTER = 8 if "+avx512f" in _processor_features() else 4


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


@intrinsic
def piece_of(_: Any, lanes: Any, samples: Any) -> Any:
    """The lanes to work on at a time where registers are scarce: one's worth, or all samples."""
    kind = types.UniTuple(types.intp, max(min(len(lanes), REGISTER), len(samples)))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant_null(kind)

    return kind(lanes, samples), generate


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
        first = builder.insert_element(_llvm(1)(ir.Undefined), args[1], _INT32(0))
        return builder.shuffle_vector(first, first, _mask([0] * len(lanes)))

    return Vector(len(lanes))(lanes, types.float64), generate


def _mask(picks: Any) -> ir.Constant:
    return ir.Constant(ir.VectorType(_INT32, len(picks)), list(picks))


@intrinsic
def repeat(_: Any, lanes: Any, vector: Any) -> Any:
    """The vector again and again, until it fills the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        picks = [lane % vector.width for lane in range(len(lanes))]
        return builder.shuffle_vector(args[1], args[1], _mask(picks))

    return Vector(len(lanes))(lanes, vector), generate


@intrinsic
def swap_runs(_: Any, run: Any, vector: Any) -> Any:
    """Each run of len(run) lanes exchanged with its neighbour; a lone run stays."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        picks = [(lane ^ len(run)) % vector.width for lane in range(vector.width)]
        return builder.shuffle_vector(args[1], args[1], _mask(picks))

    return vector(run, vector), generate


def _halved(builder: Any, value: Any, width: int, target: int) -> Any:
    """Add the upper half of the lanes to the lower half, until `target` lanes are left."""
    while width > target:
        width //= 2
        low = builder.shuffle_vector(value, value, _mask(range(width)))
        high = builder.shuffle_vector(value, value, _mask(range(width, 2 * width)))
        value = builder.fadd(low, high, flags=("contract",))
    return value


@intrinsic
def fold(_: Any, run: Any, vector: Any) -> Any:
    """The sum of the vector's runs of len(run) lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _halved(builder, args[1], vector.width, len(run))

    return Vector(len(run))(run, vector), generate


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = _halved(builder, args[0], vector.width, 1)
        return builder.extract_element(value, _INT32(0))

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
