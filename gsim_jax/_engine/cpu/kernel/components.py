"""The ops on components of more than two rows: basis changes and Chebyshev expansions."""

from collections.abc import Iterator
from typing import NamedTuple

from gsim_jax._engine.cpu.kernel.tables import BUNDLE, ORDERS, PAD, ComponentTables, Variant
from gsim_jax._engine.cpu.llvm.control import (
    Variable,
    as_long_as,
    loop,
    loop_over,
    return_if,
    routine,
    when,
)
from gsim_jax._engine.cpu.llvm.values import Pointer, Value, full, intrinsic, select, value_of

#: One Chebyshev expansion covers at most this angle, which takes fewer than `ORDERS` terms.
_MAX_STEP_ANGLE = 64.0
#: An expansion by a larger angle than this would never end, and gives NaN.
_MAX_EXPANDED_ANGLE = 1e12
#: A basis change builds up its sums in at most this many vector registers.
_SUM_REGISTERS = 12


class Component(NamedTuple):
    """The rows of one op, and if it is an expansion, where its matrix A has the entries of each."""

    rows: Pointer
    size: Value
    starts: Pointer
    stops: Pointer
    columns: Pointer
    values: Pointer


def component_of(tables: ComponentTables[Pointer, Value], begin: Value, end: Value) -> Component:
    rows, starts, stops = (own.offset(begin) for own in (tables.rows, tables.starts, tables.stops))
    return Component(rows, end - begin, starts, stops, tables.columns, tables.values)


def padded(size: Value) -> Value:
    return (size + (PAD - 1)) & -PAD


@routine
def change_basis(
    variant: Variant, rows: Pointer, size: Value, matrix: Pointer, x: Pointer, work: Pointer
) -> None:
    """Set x[rows[i]] = Σ_k matrix[k, i] x[rows[k]]."""
    lanes, vector, stride = variant.lanes, variant.vector, padded(size)
    for k in loop(0, size):
        work.store(k * lanes, x.load(rows.load(k) * lanes, lanes))
    if lanes == 1:
        _times_column(rows, size, matrix, x, work)
        return
    # Vectors run along the columns, and several values of i share each load of a row.
    pieces = range(0, lanes, vector)
    together = min(max(_SUM_REGISTERS * variant.register // max(lanes, variant.register), 1), PAD)
    for first in loop(0, size, together):
        sums = [[Variable(full(vector, 0)) for _ in pieces] for _ in range(together)]
        for k in loop(0, size):
            entries = [matrix.load(k * stride + first + i) for i in range(together)]
            for piece, lane in enumerate(pieces):
                row = work.load(k * lanes + lane, vector)
                for of_row, entry in zip(sums, entries):
                    of_row[piece].value += entry * row
        for i, of_row in enumerate(sums):
            with when(first + i < size):
                at = rows.load(first + i) * lanes
                for total, lane in zip(of_row, pieces):
                    x.store(at + lane, total.value)


def _times_column(rows: Pointer, size: Value, matrix: Pointer, x: Pointer, work: Pointer) -> None:
    """With one column, vectors run along i. Even and odd k have sums that can grow at once."""
    stride = padded(size)
    result = work.offset(stride)
    for i in loop(0, size, PAD):
        sums = [Variable(full(PAD, 0)) for _ in range(2)]
        for k in loop(0, size - 1, 2):
            for odd, total in enumerate(sums):
                total.value += matrix.load((k + odd) * stride + i, PAD) * work.load(k + odd)
        with when((size & 1) > 0):
            sums[0].value += matrix.load((size - 1) * stride + i, PAD) * work.load(size - 1)
        result.store(i, sums[0].value + sums[1].value)
    for i in loop(0, size):
        x.store(rows.load(i), result.load(i))


@routine
def expand(variant: Variant, component: Component, z: Value, x: Pointer, work: Pointer) -> None:
    """Set x = exp(z A) x on the component's rows, for an antisymmetric A of norm at most one.

    The Chebyshev expansion is exp(z A) x = J_0(z) T_0 + 2 Σ_k J_k(z) T_k, with Bessel functions J_k
    and T_0 = x, T_1 = A x, T_(k+1) = 2 A T_k + T_(k-1). A large z is split into equal steps.
    `work` holds the J_k, the sum, and the last two T.
    """
    lanes, rows, size = variant.lanes, component.rows, component.size
    return_if(z.equals(0.0))
    is_hopeless = ~(abs(z) < _MAX_EXPANDED_ANGLE)
    with when(is_hopeless):
        x.store(rows.load(0) * lanes, full(lanes, float("nan")))
    return_if(is_hopeless)
    steps = (abs(z) / _MAX_STEP_ANGLE).truncated() + 1
    orders = bessel(z / steps, work)
    result = work.offset(ORDERS)
    terms = result.offset(size * lanes)
    for _ in loop(0, steps):
        for i in loop(0, size):
            row = x.load(rows.load(i) * lanes, lanes)
            terms.store(i * lanes, row)
            terms.store((size + i) * lanes, full(lanes, 0))
            result.store(i * lanes, work.load(0) * row)
        # Each next T takes the place of the older one, and is added to the sum.
        for order in loop(1, orders):
            old, new = (terms.offset(((order + k) & 1) * size * lanes) for k in (0, 1))
            gain, weight = select(order > 1, 2.0, 1.0), 2.0 * work.load(order)
            for i, row in _products(variant, component, new, is_compact=True):
                row = gain * row + old.load(i * lanes, lanes)
                old.store(i * lanes, row)
                result.add(i * lanes, weight * row)
        for i in loop(0, size):
            x.store(rows.load(i) * lanes, result.load(i * lanes, lanes))


@routine
def add_overlap(
    variant: Variant, component: Component, y: Pointer, x: Pointer, total: Pointer
) -> None:
    """Add y · A x, summed over the lanes, to total[0]."""
    overlap = Variable(full(variant.lanes, 0))
    for i, row in _products(variant, component, x, is_compact=False):
        overlap.value += row * y.load(component.rows.load(i) * variant.lanes, variant.lanes)
    total.add(0, overlap.value.folded(1))


@routine
def add_image(variant: Variant, component: Component, z: Value, x: Pointer, out: Pointer) -> None:
    """Add z A x to `out`."""
    for i, row in _products(variant, component, x, is_compact=False):
        out.add(component.rows.load(i) * variant.lanes, z * row)


def _products(
    variant: Variant, component: Component, x: Pointer, is_compact: bool
) -> Iterator[tuple[Value, Value]]:
    """Loop over each i with row i of A x. A compact x holds only the component's rows."""
    for i in loop(0, component.size):
        row = Variable(full(variant.lanes, 0))
        for bundle in loop(component.starts.load(i), component.stops.load(i), BUNDLE):
            for k in range(BUNDLE):
                column = component.columns.load(bundle + k)
                at = (column if is_compact else component.rows.load(column)) * variant.lanes
                row.value += component.values.load(bundle + k) * x.load(at, variant.lanes)
        yield i, row.value


def bessel(z: Value, j: Pointer) -> Value:
    """Write J_0(z), J_1(z), ... until they fall below rounding, and return how many those are.

    Miller's recurrence J_(k-1) = (2k / z) J_k - J_(k+1) runs down from any tiny value at a high
    order, and J_0 + 2 J_2 + 2 J_4 + ... = 1 sets the scale.
    """
    top = Variable(1)
    j.store(0, 1.0)
    j.store(1, z / 2.0)
    with when(abs(z) >= 1e-9):
        top.value = (abs(z) + 14.0 * intrinsic("pow", abs(z), value_of(1 / 3))).truncated() + 16
        j.store(top.value + 1, 0.0)
        j.store(top.value, 1e-200)
        norm = Variable(0.0)
        for k in loop_over(1, top.value + 1, reverse=True):
            j.store(k - 1, 2 * k / z * j.load(k) - j.load(k + 1))
            norm.value += select((k & 1) > 0, 0.0, 2.0 * j.load(k))
        norm.value += j.load(0)
        for k in loop(0, top.value + 1):
            j.store(k, j.load(k) / norm.value)
        with as_long_as(lambda: (top.value > 1) & (abs(j.load(top.value)) < 1e-18)):
            top.value -= 1
    return top.value + 1
