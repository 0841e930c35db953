"""The structure constants of all normalised MGGM matrices, written in runs.

Label a d + b is u|a><b| + h.c., with u = i if a > b and otherwise 1. Each piece |ket><bra| of a row
meets the pieces |other><ket| of the terms. While `other` passes neither `ket` nor `bra`, the value
stays the same and the term and the column go up in equal steps, so a run is a few vector stores.
"""

import math

import numpy as np

from .._base.compiling import kernel, subroutine
from .space import Brackets, Table, empty_table

_ROOT_2 = math.sqrt(2)


def mggm_table(d: int) -> Brackets:
    """Return the structure constants for d states, sorted by row.

    A row has 4 (d - 1) entries, or half as many if its label is on the diagonal.
    """
    table = empty_table(2 * d * (d - 1) * (2 * d - 1))
    _write_rows(d, table)
    return Brackets(*table)


@kernel(cost=lambda d, table: 40 * d * d + len(table.row), writes=("table",))
def _write_rows(d: int, table: Table) -> None:
    """Fill the table with the entries of every row."""
    used = 0
    for a in range(d):
        for b in range(d):
            row = a * d + b
            used = _write_piece(d, row, a, b, int(a > b), table, used)
            if a != b:
                used = _write_piece(d, row, b, a, -int(a > b), table, used)


@subroutine
def _write_piece(
    d: int, row: int, ket: int, bra: int, row_power: int, table: Table, used: int
) -> int:
    """Write the entries of a row's piece i^row_power |ket><bra| at `used`. Return their end."""
    terms, rows, cols, values = table
    # The piece |other><ket| is in the term (other, ket), and as an adjoint in (ket, other).
    for is_adjoint in (False, True):
        stop = 0
        while stop < d:
            other = stop
            stop = _end_of_run(other, ket, bra, d)
            term_power = -int(ket > other) if is_adjoint else int(other > ket)
            # The commutator is i^power |other><bra| plus its adjoint.
            power = 1 + term_power + row_power
            is_imaginary = power % 2 == 1
            if (is_adjoint and other == ket) or (is_imaginary and other == bra):
                continue
            # A real part has its label above the diagonal, and an imaginary part below.
            is_transposed = is_imaginary == (other < bra)
            is_negative = (power % 4 >= 2) != (is_imaginary and is_transposed)
            size = _magnitude(other == ket, ket == bra, other == bra)
            value = -size if is_negative else size
            term, term_step = _label_and_step(other, ket, d, is_adjoint)
            col, col_step = _label_and_step(other, bra, d, is_transposed)
            for k in range(stop - other):
                at = np.uint64(used + k)
                terms[at] = term + k * term_step
                rows[at] = row
                cols[at] = col + k * col_step
                values[at] = value
            used += stop - other
    return used


@subroutine
def _end_of_run(first: int, ket: int, bra: int, d: int) -> int:
    """Return the end of the run that begins at `first`. `ket` and `bra` are runs of length one."""
    if first in (ket, bra):
        return first + 1
    return min(ket if ket > first else d, bra if bra > first else d)


@subroutine
def _label_and_step(moving: int, fixed: int, d: int, is_transposed: bool) -> tuple[int, int]:
    """Return the label (moving, fixed) or its transpose, and its increase as `moving` goes up."""
    return (fixed * d + moving, 1) if is_transposed else (moving * d + fixed, d)


@subroutine
def _magnitude(term_is_diagonal: bool, row_is_diagonal: bool, col_is_diagonal: bool) -> float:
    """Return the magnitude of a structure constant, from the norms of its three matrices.

    Off the diagonal, a normalised matrix is √2/2 times the sum of its two pieces.
    """
    term = 1.0 if term_is_diagonal else _ROOT_2 / 2
    row = 2.0 if row_is_diagonal else _ROOT_2
    col = 1.0 if col_is_diagonal else _ROOT_2
    return term * row / col
