"""The commutators of all pairs of Pauli orbits, built up one letter at a time.

To multiply the sum of an orbit by a string, place the orbit's X's on the string in every way. What
is left is an orbit without X's times a shorter string, and all of those products are tabulated
first. They come in the same way from orbits of Z's alone, and these from the identity.

The entries, and their order, are those of `orbit_products`, which shares no work between pairs.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.compiling import kernel, subroutine
from .._base.counting import binomials, orbit_labels, orbit_sizes
from .._base.kernel_types import Floats, IntMatrix, Ints, UInt32s, Words
from .._base.limits import check_entries, check_size
from .._base.packed import ONE
from .space import Brackets, Table, empty_table

_X, _Y, _Z, _I = range(4)
#: X, Y or Z times each of the four letters is i^_POWERS times the letter _PRODUCTS.
_PRODUCTS = np.array([[_I, _Z, _Y, _X], [_Z, _I, _X, _Y], [_Y, _X, _I, _Z]])
_POWERS = np.array([[0, 1, -1, 0], [-1, 0, 1, 0], [1, -1, 0, 0]])
#: Up to here, twice an orbit's size fits in int64 and a key in 32 bits. The table is then 400 GB.
_MAX_QUBITS = 34


class _Products(NamedTuple):
    """Sums of orbits, the terms, times strings, as integer multiples of orbits times i^parity.

    List 2 string + parity is at starts[list]:starts[list + 1]. A key holds the `_Codes` of a term,
    in its high bits, and of an orbit in the product.
    """

    starts: Words
    keys: UInt32s
    values: Ints


class _Codes(NamedTuple):
    """An orbit's code has its numbers of X, Y and Z as digits in base n + 1."""

    #: What each of the four letters adds to a code.
    strides: Ints
    #: The length of a code.
    bits: int
    #: The index in `orbit_labels` of each code.
    orbit: UInt32s


class _Workspace(NamedTuple):
    """The tables and the scratch array of `_multiply`.

    `string[p, q, r, s]` is the index of the string with so many X, Y, Z and I. `choose` has the
    binomial coefficients, and `sums` is all zero between uses.
    """

    string: Annotated[Array, np.int64, 4]
    codes: _Codes
    choose: IntMatrix
    sums: Ints


def orbit_table(n: int, max_dim: int) -> Brackets:
    """Return the structure constants of the averages of all orbits on n qubits, sorted by row."""
    size = math.comb(n + 3, 3)
    # Of all triples of orbits, more than 1 in 40 have an entry, and from n = 7 on under 1 in 32.
    check_entries(size**3 // 40, max_dim, "The generators in orbits")
    check_size(n, _MAX_QUBITS, "The full table of orbits would have {} qubits", None)
    table = empty_table(size**3 // 32 + size**2)

    labels = orbit_labels(n)
    rows = np.column_stack([labels, n - labels.sum(axis=1)])
    codes = _codes(n, rows)
    without_x, workspace = _products_without_x(n, codes)
    # i[S, A] is -2 times the imaginary part of S A, and the table has averages in place of sums.
    factors = -2 / orbit_sizes(labels, n)

    products = _empty_products(1, size**2)
    used = 0
    for row in range(size):
        _multiply(_X, without_x, rows[row : row + 1], 1, workspace, products)
        used = _write_row(row, products, codes, factors, table, used)
    check_entries(used, max_dim, "The generators in orbits")
    return Brackets(*(column[:used] for column in table))


def _codes(n: int, orbits: Array) -> _Codes:
    strides = np.array([(n + 1) ** 2, n + 1, 1, 0])
    orbit = np.zeros((n + 1) ** 3, np.uint32)
    orbit[orbits @ strides] = np.arange(len(orbits))
    return _Codes(strides, (len(orbit) - 1).bit_length(), orbit)


def _empty_products(strings: int, entries: int) -> _Products:
    starts = np.zeros(2 * strings + 1, np.uint64)
    return _Products(starts, np.empty(entries + 1, np.uint32), np.empty(entries + 1, np.int64))


def _products_without_x(n: int, codes: _Codes) -> tuple[_Products, _Workspace]:
    """Tabulate every orbit of Y's and Z's times every string of up to n letters."""
    is_string = sum(np.indices((n + 1,) * 4, sparse=True)) <= n
    strings = np.ascontiguousarray(np.argwhere(is_string))
    numbers = np.cumsum(is_string).reshape((n + 1,) * 4) - 1
    choose = binomials(n).astype(np.int64)
    workspace = _Workspace(numbers, codes, choose, np.zeros((n + 1) ** 2 << codes.bits, np.int64))

    # The identity leaves each string as it is, with even parity.
    starts = np.arange(1, 2 * len(strings) + 2, dtype=np.uint64) // 2
    keys = (strings @ codes.strides).astype(np.uint32)
    products = _Products(starts, keys, np.ones(len(strings), np.int64))
    for letter, term_letters in ((_Z, 2), (_Y, 3)):
        # Each entry comes from its own way to share out up to n sites among the pairs of letters.
        room = math.comb(n + 4 * term_letters, n)
        rest, products = products, _empty_products(len(strings), room)
        _multiply(letter, rest, strings, 0, workspace, products)
    return products, workspace


@kernel(cost=lambda *arguments: 3 * len(arguments[-1].keys), writes=("work", "out"))
def _multiply(
    letter: int,
    rest: _Products,
    strings: IntMatrix,
    least_parity: int,
    work: _Workspace,
    out: _Products,
) -> None:
    """Fill `out` for these strings, with the terms of `rest` and any number of one more letter.

    The orbits of one term come in the order in which they are first met.
    """
    rest_starts, rest_keys, rest_values = rest
    starts, keys, values = out
    string, (strides, bits, _), choose, sums = work
    product = _PRODUCTS[letter]
    shifts = strides[product[_X]], strides[product[_Y]], strides[product[_Z]], strides[letter]
    powers = _POWERS[letter]
    term_stride = strides[letter] << bits
    used = np.uint64(0)
    for at in range(2 * len(strings)):
        p, q, r, s = strings[at // 2]
        parity = at % 2
        for count in range(p + q + r + s + 1 if parity >= least_parity else 0):
            first = used
            # Place the letter on x, y, z and i of the string's X's, Y's, Z's and identities.
            for x in range(min(count, p) + 1):
                for y in range(min(count - x, q) + 1):
                    for z in range(max(count - x - y - s, 0), min(count - x - y, r) + 1):
                        i = count - x - y - z
                        power = x * powers[_X] + y * powers[_Y] + z * powers[_Z]
                        rest_parity = (parity + power) & 1
                        sign = 1 - ((power + rest_parity) & 2)
                        ways = sign * choose[p, x] * choose[q, y] * choose[r, z] * choose[s, i]
                        shift = x * shifts[_X] + y * shifts[_Y] + z * shifts[_Z] + i * shifts[_I]
                        left = 2 * string[p - x, q - y, r - z, s - i] + rest_parity
                        for k in range(rest_starts[left], rest_starts[left + 1]):
                            key = rest_keys[k] + np.uint64(shift)
                            before = sums[key]
                            # Sums are doubled, and their lowest bit marks a key that has been met.
                            sums[key] = (before + 2 * ways * rest_values[k]) | 1
                            if before == 0:
                                keys[used] = key
                                used += ONE
            for k in range(first, used):
                values[k] = sums[keys[k]] >> 1
                sums[keys[k]] = 0
                keys[k] += count * term_stride
        starts[at + 1] = used


@kernel(cost=lambda _, products, *__: 3 * int(products.starts[-1]), writes=("table",))
def _write_row(
    row: int, products: _Products, codes: _Codes, factors: Floats, table: Table, used: int
) -> int:
    """Append what does not cancel in one row's products, sorted by term. Return where it ends."""
    _, keys, coefficients = products
    _, bits, orbit = codes
    terms, rows, cols, values = table
    order = np.empty(len(keys), np.uint32)
    ends = np.zeros(len(factors), np.int64)
    _sort_by_term(products, codes, order, ends)
    end = used + ends[-1]
    assert end <= len(values)
    first = used
    for term in range(len(factors)):
        for entry in range(np.uint64(first), np.uint64(used + ends[term])):
            rows[entry] = row
            terms[entry] = term
        first = used + ends[term]
    for position, k in enumerate(order[: ends[-1]]):
        at = np.uint64(used + position)
        cols[at] = orbit[np.uint64(keys[k] & ((1 << bits) - 1))]
        values[at] = coefficients[k] * factors[np.uint64(terms[at])]
    return end


@subroutine
def _sort_by_term(products: _Products, codes: _Codes, order: Array, ends: Array) -> None:
    """Counting-sort the non-zero entries by term. Write their order, and each term's end in it.

    `ends` must be all zero.
    """
    starts, keys, coefficients = products
    _, bits, orbit = codes
    for k in range(starts[-1]):
        ends[orbit[np.uint64(keys[k] >> bits)]] += coefficients[k] != 0
    total = 0
    for at in range(len(ends)):
        ends[at], total = total, total + ends[at]
    for k in range(starts[-1]):
        if coefficients[k]:
            term = orbit[np.uint64(keys[k] >> bits)]
            order[np.uint64(ends[term])] = k
            ends[term] += 1
