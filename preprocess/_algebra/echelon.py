"""Sparse Gaussian elimination modulo a prime."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._base.compiling import kernel, subroutine
from .._base.kernel_types import Int32s, Ints


def primes() -> Iterator[int]:
    """Yield primes below 2^31 in descending order. A sum of two products then fits in 63 bits."""
    divisors = np.arange(3, 46_342, 2)
    for candidate in range(2**31 - 21, 2**30, -2):
        if (candidate % divisors).all():
            yield candidate


class Vectors(NamedTuple):
    """Sparse vectors. Vector k is at starts[k]:starts[k + 1], and repeated columns add up."""

    starts: Ints
    cols: Ints
    values: Ints

    @property
    def number(self) -> int:
        return len(self.starts) - 1


class Echelon(NamedTuple):
    """Sparse rows in echelon form, in arrays with spare room. `counter[0]` is their number.

    Row k is at starts[k]:starts[k + 1], in descending order of column, and begins with a 1.
    `pivot[c]` is the row that begins in column c, or -1.
    """

    counter: Ints
    pivot: Int32s
    starts: Ints
    cols: Int32s
    values: Int32s

    @property
    def rank(self) -> int:
        return int(self.counter[0])

    @property
    def used(self) -> int:
        """The number of stored entries."""
        return int(self.starts[self.rank])

    def with_room(self, columns: int) -> "Echelon":
        """Return the same rows, in arrays that can take one more row of this many columns."""
        pivot = padded(self.pivot, columns, -1)
        starts = padded(self.starts, columns + 2, 0)
        cols = padded(self.cols, self.used + len(pivot), 0)
        values = padded(self.values, self.used + len(pivot), 0)
        return Echelon(self.counter, pivot, starts, cols, values)

    def matrix(self, columns: int) -> sp.csr_array:
        """Return the rows as a sparse array of shape (rank, columns)."""
        arrays = (self.values[: self.used], self.cols[: self.used], self.starts[: self.rank + 1])
        return sp.csr_array(arrays, (self.rank, columns))


def empty_echelon() -> Echelon:
    nothing = np.zeros(0, np.int32)
    return Echelon(np.zeros(1, np.int64), nothing, np.zeros(2, np.int64), nothing, nothing)


def padded(array: Array, length: int, fill: int) -> Array:
    """Return the array with at least `length` rows. It grows by half, so that growing is rare."""
    if len(array) >= length:
        return array
    grown = np.full((length + length // 2, *array.shape[1:]), fill, array.dtype)
    grown[: len(array)] = array
    return grown


@subroutine
def _inverse(value: int, prime: int) -> int:
    """Return 1/value modulo the prime, which is value^(prime - 2) by Fermat's little theorem."""
    result = np.int64(1)
    base = np.int64(value)
    power = prime - 2
    while power:
        if power & 1:
            result = result * base % prime
        base = base * base % prime
        power >>= 1
    return int(result)


@subroutine
def _insert(work: Array, low: int, high: int, rows: Echelon, prime: int) -> None:
    """Reduce work[low:high + 1] by the rows, clear it, and add what is left as a new row."""
    counter, pivot, starts, cols, values = rows
    begin = used = starts[counter[0]]
    square = prime * prime
    col = high
    while col >= low:
        value = work[col] % prime if work[col] else 0
        work[col] = 0
        if value and pivot[col] >= 0:
            first = starts[pivot[col]]
            last = starts[pivot[col] + 1]
            low = min(low, cols[last - 1])
            # Entries stay below prime², which spares this inner loop a division.
            for k in range(np.uint64(first + 1), np.uint64(last)):
                at = np.uint64(cols[k])
                total = work[at] + (prime - value) * values[k]
                work[at] = total - square if total >= square else total
        elif value:
            cols[used] = col
            values[used] = value
            used += 1
        col -= 1
    if used > begin:
        inverse = _inverse(values[begin], prime)
        for k in range(begin, used):
            values[k] = np.int64(values[k]) * inverse % prime
        pivot[cols[begin]] = counter[0]
        counter[0] += 1
        starts[counter[0]] = used


def _cost(vectors: Vectors, first: int, rows: Echelon, _: int) -> float:
    """Each vector passes the columns, and is reduced by a part of the rows."""
    return len(vectors.cols) + (vectors.number - first) * (5 + 0.2 * (len(rows.pivot) + rows.used))


@kernel(cost=_cost, writes=("rows",))
def insert_while_room(vectors: Vectors, first: int, rows: Echelon, prime: int) -> int:
    """Insert the vectors from `first` on until `rows` is full, and return the next one's index."""
    starts, cols, values = vectors
    work = np.zeros(len(rows.pivot), np.int64)
    for vector in range(first, len(starts) - 1):
        if rows.starts[rows.counter[0]] + len(work) > len(rows.cols):
            return vector
        low = len(work)
        high = -1
        for k in range(starts[vector], starts[vector + 1]):
            work[cols[k]] = (work[cols[k]] + values[k]) % prime
            low = min(low, cols[k])
            high = max(high, cols[k])
        _insert(work, low, high, rows, prime)
    return len(starts) - 1
