"""Fixed-width vectors of float64 for Numba, so that kernels do not rely on auto-vectorisation.

The width travels in the type of a `lanes` tuple, which gives one cached kernel per width. Numba
calls each intrinsic at compile time, with its typing context and the types of the arguments. The
docstrings say what the intrinsic does when a kernel calls it.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeAlias

from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic, models, overload, register_model

if TYPE_CHECKING:
    from llvmlite.ir import IRBuilder, Value
    from numba.core.base import BaseContext
    from numba.core.datamodel import DataModelManager
    from numba.core.typing import Signature

#: A tuple of zeros whose length is a number of lanes.
Lanes: TypeAlias = tuple[int, ...]
#: What an intrinsic returns: its signature, and the function that emits its LLVM instructions.
_Lowering: TypeAlias = "tuple[Signature, Callable[..., Value]]"
#: The LLVM values of an intrinsic's arguments.
_Args: TypeAlias = "Sequence[Value]"

_INT32 = ir.IntType(32)


def _processor_features() -> str:
    try:
        return config.CPU_FEATURES or binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on this system
        return ""


#: The float64 numbers in one of this processor's vector registers, or in two if those are narrow.
REGISTER = 8 if "+avx512f" in _processor_features() else 4


class SimdVector(types.Type):
    """Numba's type for `width` float64 numbers, which LLVM holds as one vector."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Vector({width})")


def _llvm(width: int) -> ir.VectorType:
    return ir.VectorType(ir.DoubleType(), width)


@register_model(SimdVector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, numba_type: SimdVector) -> None:
        super().__init__(manager, numba_type, _llvm(numba_type.width))


@intrinsic
def piece_of(_: object, lanes: types.UniTuple, samples: types.UniTuple) -> _Lowering:
    """Return the `Lanes` to work on at a time where registers are scarce.

    That is at most one register's worth, but at least one lane for each sample.
    """
    numba_type = types.UniTuple(types.intp, max(min(len(lanes), REGISTER), len(samples)))

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Args) -> Value:
        return context.get_constant_null(numba_type)

    return numba_type(lanes, samples), generate


def _pointer(
    context: BaseContext,
    builder: IRBuilder,
    numba_type: types.Array,
    array: Value,
    at: Value,
    width: int,
) -> Value:
    data = context.make_array(numba_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), _llvm(width).as_pointer())


@intrinsic
def load(_: object, lanes: types.UniTuple, array: types.Array, at: types.Integer) -> _Lowering:
    """Return array[at : at + len(lanes)] as a vector, with no bounds check."""

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Args) -> Value:
        pointer = _pointer(context, builder, array, args[1], args[2], len(lanes))
        return builder.load(pointer, align=8, typ=_llvm(len(lanes)))

    return SimdVector(len(lanes))(lanes, array, types.intp), generate


@intrinsic
def store(_: object, array: types.Array, at: types.Integer, vector: SimdVector) -> _Lowering:
    """Set array[at : at + width] = vector, with no bounds check."""

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Args) -> Value:
        pointer = _pointer(context, builder, array, args[0], args[1], vector.width)
        builder.store(args[2], pointer, align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, vector), generate


@intrinsic
def splat(_: object, lanes: types.UniTuple, value: types.Number) -> _Lowering:
    """Return a vector with `value` in every lane."""

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Args) -> Value:
        first = builder.insert_element(_llvm(1)(ir.Undefined), args[1], _INT32(0))
        return builder.shuffle_vector(first, first, _mask([0] * len(lanes)))

    return SimdVector(len(lanes))(lanes, types.float64), generate


def _mask(picks: Sequence[int]) -> ir.Constant:
    return ir.Constant(ir.VectorType(_INT32, len(picks)), list(picks))


@intrinsic
def repeat(_: object, lanes: types.UniTuple, vector: SimdVector) -> _Lowering:
    """Repeat the vector until it fills the lanes."""

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Args) -> Value:
        picks = [lane % vector.width for lane in range(len(lanes))]
        return builder.shuffle_vector(args[1], args[1], _mask(picks))

    return SimdVector(len(lanes))(lanes, vector), generate


@intrinsic
def swap_runs(_: object, run: types.UniTuple, vector: SimdVector) -> _Lowering:
    """Exchange each run of len(run) lanes with its neighbour. A vector of one run is unchanged."""

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Args) -> Value:
        picks = [(lane ^ len(run)) % vector.width for lane in range(vector.width)]
        return builder.shuffle_vector(args[1], args[1], _mask(picks))

    return vector(run, vector), generate


def _halved(builder: IRBuilder, value: Value, width: int, target: int) -> Value:
    """Add the upper half of the lanes to the lower half, until `target` lanes are left."""
    while width > target:
        width //= 2
        low = builder.shuffle_vector(value, value, _mask(range(width)))
        high = builder.shuffle_vector(value, value, _mask(range(width, 2 * width)))
        value = builder.fadd(low, high, flags=("contract",))
    return value


@intrinsic
def fold(_: object, run: types.UniTuple, vector: SimdVector) -> _Lowering:
    """Cut the vector into runs of len(run) lanes, and return their sum as a shorter vector."""

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Args) -> Value:
        return _halved(builder, args[1], vector.width, len(run))

    return SimdVector(len(run))(run, vector), generate


@intrinsic
def total(_: object, vector: SimdVector) -> _Lowering:
    """Return the sum of the lanes."""

    def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Args) -> Value:
        value = _halved(builder, args[0], vector.width, 1)
        return builder.extract_element(value, _INT32(0))

    return types.float64(vector), generate


def _define(symbol: Callable[..., object], instruction: str) -> None:
    """Let an operator on two vectors of one width compile to this LLVM instruction."""

    @intrinsic
    def apply(_: object, a: SimdVector, b: SimdVector) -> _Lowering:
        def generate(
            context: BaseContext, builder: IRBuilder, sig: Signature, args: _Args
        ) -> Value:
            return getattr(builder, instruction)(*args, flags=("contract",))

        return a(a, b), generate

    @overload(symbol, strict=False)
    def dispatch(a: types.Type, b: types.Type) -> Callable[..., SimdVector] | None:
        return (lambda a, b: apply(a, b)) if isinstance(a, SimdVector) and a == b else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
