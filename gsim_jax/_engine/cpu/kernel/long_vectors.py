"""Inner products and sums of a few long vectors, each in one pass, as L-BFGS needs them.

NumPy would take a pass for each operation, and BLAS would start threads. The arrays hold float32 or
float64. All arithmetic is in float64.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Generic, NamedTuple

import numpy as np
from llvmlite import ir

from gsim_jax._engine.cpu.llvm.control import Variable, loop
from gsim_jax._engine.cpu.llvm.machine import Kernel, register_width
from gsim_jax._engine.cpu.llvm.records import ArrayT, Indices, IntT, Reals, pack
from gsim_jax._engine.cpu.llvm.values import BUILDER, REAL, Pointer, Value, full
from gsim_jax._preprocess import Array

#: The sums of at most this many rows are formed at once, so that they stay in registers.
_ROWS_AT_ONCE = 10


class _Variant(NamedTuple):
    operation: str
    #: The bytes in an entry of the vectors and of the rows, and the number of rows.
    vector_bytes: int
    row_bytes: int
    rows: int


class _Operands(NamedTuple, Generic[ArrayT, IntT]):
    length: IntT
    #: The few numbers that go in or come out.
    numbers: Reals[ArrayT]
    #: These cross as raw words, since only the variant tells their precision.
    rows: Indices[ArrayT]
    first: Indices[ArrayT]
    second: Indices[ArrayT]
    third: Indices[ArrayT]
    fourth: Indices[ArrayT]


def pair_products(x0: Array, x1: Array, g0: Array, g1: Array) -> list[float]:
    """Return s · s, s · y and y · y, for s = x1 - x0 and y = g1 - g0."""
    return _run("pair", np.zeros(3), np.zeros((0, len(x0)), np.float32), x0, x1, g0, g1).tolist()


def scale_difference(old: Array, new: Array, factor: float, out: Array) -> None:
    """Set `out` to (new - old) * factor."""
    _run("difference", np.array([factor], float), out[None], old, new)


def row_products(rows: Array, vector: Array) -> Array:
    """Return rows @ vector, in float64."""
    return _run("products", np.zeros(len(rows)), rows, vector)


def row_combination(rows: Array, weights: Array, factor: float, vector: Array) -> Array:
    """Return weights @ rows + factor * vector, in the precision of the vector."""
    out = np.empty(len(vector), vector.dtype)
    _run("combination", np.append(weights, factor).astype(float), rows, vector, out)
    return out


def compile_all(rows: int) -> None:
    """Compile what the cache lacks, for arrays of so many rows."""
    for vector_bytes, row_bytes in itertools.product((4, 8), repeat=2):
        _KERNEL.object_code(_Variant("pair", vector_bytes, 4, 0))
        for operation, count in (("difference", 1), ("products", rows), ("combination", rows)):
            _KERNEL.object_code(_Variant(operation, vector_bytes, row_bytes, count))


def _run(operation: str, numbers: Array, rows: Array, *vectors: Array) -> Array:
    dtype = np.result_type(*vectors)
    is_real = {dtype, rows.dtype} <= {np.dtype(np.float32), np.dtype(np.float64)}
    if not is_real or any(vector.shape != rows.shape[1:] for vector in vectors):
        raise TypeError("The vectors and the rows must be equally long, in float32 or float64.")
    words = [np.ascontiguousarray(vector, dtype).view(np.uint32) for vector in vectors]
    first, second, third, fourth = [*words, None, None, None][:4]
    operands = _Operands(rows.shape[1], numbers, rows.view(np.uint32), first, second, third, fourth)
    _KERNEL.compiled(_Variant(operation, dtype.itemsize, rows.itemsize, len(rows)))(pack(operands))
    return numbers


class _Vector(NamedTuple):
    """An array of either precision inside the kernel."""

    start: Pointer

    def load(self, at: Value, width: int) -> Value:
        loaded = self.start.load(at, width)
        return (
            loaded
            if loaded.is_real
            else Value(BUILDER.get().fpext(loaded.llvm, _lanes(REAL, width)))
        )

    def store(self, at: Value, value: Value) -> None:
        rounded = BUILDER.get().fptrunc(value.llvm, _lanes(self.start.element, value.width))
        BUILDER.get().store(rounded, self.start.offset(at).address.llvm, align=4)


def _lanes(element: ir.Type, width: int) -> ir.Type:
    return element if width == 1 else ir.VectorType(element, width)


def long_vectors(variant: _Variant, operands: _Operands[Pointer, Value]) -> None:
    length, numbers, matrix, *others = operands
    elements = {4: ir.FloatType(), 8: REAL}
    vectors = [_Vector(Pointer(own.address, elements[variant.vector_bytes])) for own in others]
    matrix = Pointer(matrix.address, elements[variant.row_bytes])
    rows = [_Vector(matrix.offset(length * row)) for row in range(variant.rows)]

    if variant.operation == "pair":
        for at, width, sums in _summing(length, numbers, 3):
            x0, x1, g0, g1 = (vector.load(at, width) for vector in vectors)
            step, change = x1 - x0, g1 - g0
            for total, term in zip(sums, (step * step, step * change, change * change)):
                total.value += term
    elif variant.operation == "difference":
        factor = numbers.load(0)
        for begin, end, width in _stretches(length):
            for at in loop(begin, end, width):
                rows[0].store(
                    at, (vectors[1].load(at, width) - vectors[0].load(at, width)) * factor
                )
    elif variant.operation == "products":
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[first : first + _ROWS_AT_ONCE]
            for at, width, sums in _summing(length, numbers.offset(first), len(some)):
                entries = vectors[0].load(at, width)
                for total, row in zip(sums, some):
                    total.value += row.load(at, width) * entries
    else:
        weights = [numbers.load(k) for k in range(len(rows) + 1)]
        for begin, end, width in _stretches(length):
            for at in loop(begin, end, width):
                terms = [w * own.load(at, width) for w, own in zip(weights, [*rows, vectors[0]])]
                vectors[1].store(at, sum(terms[1:], terms[0]))


def _stretches(length: Value) -> list[tuple[Value | int, Value, int]]:
    """Split range(length) into whole SIMD vectors and a rest. Give each part's ends and width."""
    whole = length & -register_width()
    return [(0, whole, register_width()), (whole, length, 1)]


def _summing(
    length: Value, out: Pointer, count: int
) -> Iterator[tuple[Value, int, Sequence[Variable]]]:
    """Loop over range(length) with `count` running sums, and then add those to `out`."""
    for begin, end, width in _stretches(length):
        sums = [Variable(full(width, 0)) for _ in range(count)]
        for at in loop(begin, end, width):
            yield at, width, sums
        for k, total in enumerate(sums):
            out.add(k, total.value.folded(1))


_KERNEL = Kernel(long_vectors, [_Operands])
