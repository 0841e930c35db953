"""Eliminate an antisymmetric matrix from its last rows up, and take a gradient back through that.

A step moves a pivot p to the last two rows u and v that are left. Then Pf A = p Pf S, for the Schur
complement S = A + (v uᵀ - u vᵀ)/p on the rows before them. The two rows keep u/p and v.

The gradient G of a number F is antisymmetric, with dF = Σ_{i<j} G_ij dA_ij. If F is proportional to
the product of the pivots, then so is each term of G, but for the pivots that it is divided by. So a
tiny stand-in for a pivot of zero gives the right gradient at every rank.
"""

from typing import NamedTuple

from gsim_jax._engine.cpu.fermions.wide_numbers import multiply
from gsim_jax._engine.cpu.llvm.control import (
    Variable,
    as_long_as,
    cases,
    loop,
    routine,
    when,
)
from gsim_jax._engine.cpu.llvm.values import Pointer, Value, full, minimum, select

#: Rows are worked on in vectors of this many numbers, so they have as many more than the matrix.
WIDTH = 8
#: The stand-in for any smaller pivot.
_LEAST_PIVOT = 1e-100
#: A row is not eliminated if one of its entries is so many times larger than its pivot.
_MAX_MULTIPLIER = 16.0


class Matrix(NamedTuple):
    """A principal submatrix of some source, and the memory for its elimination."""

    size: Value
    entries: Pointer
    gradient: Pointer
    #: The source's index of each row. They are exchanged along with the rows.
    labels: Pointer
    #: Entry k is the pivot of the rows k and k + 1.
    pivots: Pointer
    #: A wide number, which `eliminate` multiplies by the pivots and the sign of its exchanges.
    #: Then come the factor that takes the stand-ins out of it again, and the number of rows left.
    product: Pointer

    @property
    def stride(self) -> Value:
        return self.size + WIDTH

    def row(self, i: Value) -> Pointer:
        return self.entries.offset(i * self.stride)

    def gradient_row(self, i: Value) -> Pointer:
        return self.gradient.offset(i * self.stride)

    def label(self, i: Value) -> Value:
        return self.labels.load(i).truncated()

    @property
    def correction(self) -> Value:
        return self.product.load(2)

    @property
    def rows_left(self) -> Value:
        return self.product.load(3).truncated()


@routine
def gather(matrix: Matrix, source: Pointer, stride: Value) -> None:
    """Copy the entries that the labels name."""
    for i in loop(0, matrix.size):
        row, original = matrix.row(i), source.offset(matrix.label(i) * stride)
        for j in loop(0, matrix.size):
            row.store(j, original.load(matrix.label(j)))
        row.store(i, 0.0)
        row.store(matrix.size, full(WIDTH, 0))


@routine
def scatter(matrix: Matrix, target: Pointer, stride: Value, factor: Value) -> None:
    """Add a multiple of the gradient to the entries that the labels name."""
    for i in loop(0, matrix.size):
        row, original = matrix.gradient_row(i), target.offset(matrix.label(i) * stride)
        for j in loop(0, matrix.size):
            original.add(matrix.label(j), factor * row.load(j))


def clear_gradient(matrix: Matrix) -> None:
    for k in loop(0, matrix.size * matrix.stride, WIDTH):
        matrix.gradient.store(k, full(WIDTH, 0))


@routine
def eliminate(matrix: Matrix, kept: Value) -> None:
    """Eliminate the rows after the first `kept`, but for those that have no good pivot there."""
    begin, end = Variable(kept), Variable(matrix.size)
    with as_long_as(lambda: end.value - begin.value > 1):
        first, second, pivot = _rook_pivot(matrix, begin.value, end.value)
        unfit = Variable(-1)
        for k in loop(0, begin.value):
            for row in (first, second):
                is_unfit = abs(matrix.row(row).load(k)) > _MAX_MULTIPLIER * pivot
                unfit.value = select(is_unfit, row, unfit.value)
        for is_fit in cases(unfit.value < 0):
            if is_fit:
                lower = minimum(first, second)
                _exchange(matrix, first + second - lower, end.value - 1, end.value)
                _exchange(matrix, lower, end.value - 2, end.value)
                end.value -= 2
                _step(matrix, end.value)
            else:
                _exchange(matrix, unfit.value, begin.value, end.value)
                begin.value += 1
    matrix.product.store(3, end.value)


def _rook_pivot(matrix: Matrix, begin: Value, end: Value) -> tuple[Value, Value, Value]:
    """Return the two rows and the size of an entry that is the largest in both, on this range."""
    searched, following, largest = Variable(end - 2), Variable(end - 1), Variable(-1.0)
    partner = Variable(end - 2)
    with as_long_as(lambda: ~searched.value.equals(following.value)):
        partner.value, searched.value = searched.value, following.value
        row = matrix.row(searched.value)
        for j in loop(begin, end):
            size = abs(row.load(j))
            with when((size > largest.value) & ~j.equals(searched.value)):
                largest.value, following.value = size, j
    return searched.value, partner.value, largest.value


@routine
def _exchange(matrix: Matrix, a: Value, b: Value, end: Value) -> None:
    """Exchange two of the first `end` rows, and those columns in all rows."""

    def swap(first: Pointer, second: Pointer, width: int = 1) -> None:
        held = first.load(0, width)
        first.store(0, second.load(0, width))
        second.store(0, held)

    with when(~a.equals(b)):
        for j in loop(0, end, WIDTH):
            swap(matrix.row(a).offset(j), matrix.row(b).offset(j), WIDTH)
        for i in loop(0, matrix.size):
            swap(matrix.row(i).offset(a), matrix.row(i).offset(b))
        swap(matrix.labels.offset(a), matrix.labels.offset(b))
        matrix.product.store(0, -matrix.product.load(0))


def _step(matrix: Matrix, k: Value) -> None:
    """Eliminate the rows k and k + 1."""
    u, v = matrix.row(k), matrix.row(k + 1)
    exact = u.load(k + 1)
    pivot = select(abs(exact) < _LEAST_PIVOT, _LEAST_PIVOT, exact)
    matrix.pivots.store(k, pivot)
    multiply(matrix.product, pivot)
    matrix.product.store(2, matrix.correction * (exact / pivot))
    for row in (u, v):
        row.store(k, full(WIDTH, 0))
    for j in loop(0, k, WIDTH):
        u.store(j, u.load(j, WIDTH) / pivot)
    for i in loop(0, k):
        row, u_i, v_i = matrix.row(i), u.load(i), v.load(i)
        for j in loop(0, k, WIDTH):
            row.store(j, row.load(j, WIDTH) + v_i * u.load(j, WIDTH) - u_i * v.load(j, WIDTH))


@routine
def pull_back(matrix: Matrix, number: Value) -> None:
    """Extend the gradient of a `number` from the rows that were left to all rows."""
    for k in loop(matrix.rows_left, matrix.size, 2):
        u, v, pivot = matrix.row(k), matrix.row(k + 1), matrix.pivots.load(k)
        by_u, by_v = matrix.gradient_row(k), matrix.gradient_row(k + 1)
        rest = Variable(number)
        for i in loop(0, k):
            row = matrix.gradient_row(i)
            with_u, with_v = Variable(full(WIDTH, 0)), Variable(full(WIDTH, 0))
            for j in loop(0, k, WIDTH):
                with_u.value += row.load(j, WIDTH) * u.load(j, WIDTH)
                with_v.value += row.load(j, WIDTH) * v.load(j, WIDTH)
            image_of_u, image_of_v = with_u.value.folded(1), with_v.value.folded(1) / pivot
            by_u.store(i, -image_of_v)
            row.store(k, image_of_v)
            by_v.store(i, image_of_u)
            row.store(k + 1, -image_of_u)
            rest.value -= v.load(i) * image_of_u
        by_u.store(k + 1, rest.value / pivot)
        by_v.store(k, -rest.value / pivot)
