"""Lie closure modulo large primes, where rank is exact, and its lift back to fractions."""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from preprocess._algebra.coefficients import Exact
from preprocess._common import Array, GsimError, check_size
from preprocess._families.space import Space, Terms
from preprocess._packed import kernel
from preprocess._representation import check_entries

_MAX_PRIMES = 24


def primes() -> Iterator[int]:
    """Primes below 2^31, so that a sum of two products fits in 63 bits."""
    divisors = np.arange(3, 46_342, 2)
    for candidate in range(2**31 - 21, 2**30, -2):
        if (candidate % divisors).all():
            yield candidate


class Echelon(NamedTuple):
    """Sparse rows. Row k is at starts[k]:starts[k + 1], led by a 1 in its last column."""

    rank: Array
    pivot: Array
    starts: Array
    cols: Array
    values: Array


@kernel
def _insert(work: Array, low: int, high: int, rows: Echelon, prime: int) -> None:
    """Reduce work[low:high + 1] by the rows, clear it, and add what is left as a new row."""
    rank, pivot, starts, cols, values = rows
    begin = used = starts[rank[0]]
    square, col = prime * prime, high
    while col >= low:
        value = work[col] % prime if work[col] else 0
        work[col] = 0
        if value and pivot[col] >= 0:
            first, last = starts[pivot[col]], starts[pivot[col] + 1]
            low = min(low, cols[last - 1])
            for k in range(np.uint64(first + 1), np.uint64(last)):
                at = np.uint64(cols[k])
                total = work[at] + (prime - value) * values[k]
                work[at] = total - square if total >= square else total
        elif value:
            cols[used], values[used] = col, value
            used += 1
        col -= 1
    if used > begin:
        inverse, base, power = np.int64(1), np.int64(values[begin]), prime - 2
        while power:
            inverse = inverse * base % prime if power & 1 else inverse
            base, power = base * base % prime, power >> 1
        for k in range(begin, used):
            values[k] = values[k] * inverse % prime
        pivot[cols[begin]] = rank[0]
        rank[0] += 1
        starts[rank[0]] = used


@kernel
def _insert_all(
    starts: Array, cols: Array, values: Array, first: int, rows: Echelon, prime: int
) -> int:
    """Insert sparse vectors from `first` on while there is room, and return the next one."""
    work = np.zeros(len(rows.pivot), np.int64)
    for vector in range(first, len(starts) - 1):
        if rows.starts[rows.rank[0]] + len(work) > len(rows.cols):
            return vector
        low, high = len(work), -1
        for k in range(starts[vector], starts[vector + 1]):
            work[cols[k]] = (work[cols[k]] + values[k]) % prime
            low, high = min(low, cols[k]), max(high, cols[k])
        _insert(work, low, high, rows, prime)
    return len(starts) - 1


@kernel
def _commutators(
    rows: Echelon,
    first: int,
    last: int,
    span: Array,
    entries: Array,
    owner: Array,
    coefficients: Array,
    prime: int,
) -> tuple[Array, Array, Array]:
    """The commutator of each generator with rows from `first` on, as sparse vectors.

    entries[span[r, 0]:span[r, 1]] lists (use of a term, col, value) for label r.
    """
    generators = owner[-1] + 1
    starts = np.zeros((last - first) * generators + 2, np.int64)
    cols, values = np.empty(0, np.int64), np.empty(0, np.int64)
    for fill in (False, True):
        for row in range(first, last):
            for k in range(rows.starts[row], rows.starts[row + 1]):
                for e in range(span[rows.cols[k], 0], span[rows.cols[k], 1]):
                    vector = (row - first) * generators + owner[entries[e, 0]]
                    if fill:
                        value = entries[e, 2] % prime * coefficients[entries[e, 0]] % prime
                        cols[starts[vector + 1]] = entries[e, 1]
                        values[starts[vector + 1]] = value * rows.values[k] % prime
                    starts[vector + 2 - fill] += 1
        if not fill:
            starts = np.cumsum(starts)
            cols, values = np.empty(starts[-1], np.int64), np.empty(starts[-1], np.int64)
    return starts[:-1], cols, values


class ModularClosure:
    """The closure of the generators and the identity. All primes share the commutators."""

    def __init__(self, space: Space, terms: Terms, exact: Exact, max_dim: int, bar: Any) -> None:
        self.space = space
        self.terms = terms
        self.exact = exact
        self.max_dim = max_dim
        self.bar = bar
        # The commutators of row r are _entries[_span[r, 0]:_span[r, 1]], once they are known.
        self._span = np.zeros((0, 2), np.int64)
        self._entries = np.zeros((0, 3), np.int64)
        self._used = 0
        self._seeds = space.index(terms.labels, grow=True)[terms.term]
        self._identity = space.index(space.identity()[0], grow=True)
        self._sizes = space.sizes()[self._seeds]
        self.run = functools.cache(self._run)

    def _expand(self, labels: Array) -> None:
        self._span = _padded(self._span, self.space.size, -1)
        if len(new := np.unique(labels[self._span[labels, 0] < 0]).astype(np.int64)):
            use, row, col, value = self.terms.spread(
                self.space.brackets(self.terms.labels, new, grow=True)
            )
            order, end = np.argsort(row, kind="stable"), self._used + len(row)
            check_entries(end, self.space.max_dim, "The commutators")
            self._entries = _padded(self._entries, end, 0)
            self._entries[self._used : end] = np.stack([use, col, value], axis=1)[order]
            self._span[new] = self._used + np.searchsorted(row[order], np.stack([new, new + 1], 1))
            self._used = end

    def _add(self, rows: Echelon, vectors: tuple[Array, ...], prime: int) -> Echelon:
        done, size = 0, self.space.size
        while done < len(vectors[0]) - 1:
            used = int(rows.starts[rows.rank[0]])
            check_entries(used, self.space.max_dim, "The basis")
            pivot = _padded(rows.pivot, size, -1)
            pools = (_padded(pool, used + len(pivot), 0) for pool in rows[3:])
            rows = Echelon(rows.rank, pivot, _padded(rows.starts, size + 2, 0), *pools)
            done = _insert_all(*vectors, done, rows, prime)
        check_size(int(rows.rank[0]) - 1, self.max_dim, "The algebra has at least {} dimensions")
        return rows

    def _run(self, prime: int, seed: int) -> Echelon:
        coefficients, owner = self.exact.modulo(prime, seed), self.terms.owner
        starts = np.append(
            0, len(self._identity) + np.searchsorted(owner, np.arange(owner[-1] + 2))
        )
        values = coefficients * (self._sizes.astype(np.int64) % prime) % prime
        seeds = (
            starts,
            np.append(self._identity, self._seeds),
            np.append(0 * self._identity + 1, values),
        )
        rows, done = self._add(_empty(), seeds, prime), 1
        while done < rows.rank[0]:
            # Take a few rows at a time, so that limits and Ctrl-C act soon.
            budget = np.searchsorted(rows.starts[: rows.rank[0] + 1], rows.starts[done] + 2**15)
            last = int(max(min(rows.rank[0], done + 128, budget - 1), done + 1))
            self._expand(rows.cols[rows.starts[done] : rows.starts[last]])
            if rows.rank[0] < self.space.size:
                tables = self._span, self._entries, owner, coefficients
                rows = self._add(rows, _commutators(rows, done, last, *tables, prime), prime)
            self.bar.update(max(int(rows.rank[0]) - 1 - self.bar.n, 0))
            done = last
        return rows

    def rank(self) -> int:
        """A prime can only lose rank, and does so about once in 2^31; two must agree."""
        ranks: list[int] = []
        for _, prime in zip(range(4), primes()):
            ranks.append(int(self.run(prime, prime).rank[0]))
            if ranks[-1] == self.space.size or ranks.count(max(ranks)) == 2:
                return max(ranks)
        raise GsimError(
            f"The rank cannot be decided: four primes give {ranks}. Rescale the terms slightly."
        )

    def support(self) -> Array:
        """The rows of the space on which the algebra lies."""
        prime = next(primes())
        rows = self.run(prime, prime)
        used = rows.cols[: rows.starts[rows.rank[0]]]
        return np.union1d(used, self._seeds).astype(np.int64)

    def reduced(self, prime: int, seed: int) -> sp.csr_array:
        """The reduced echelon form, which depends only on the span."""
        rows = self.run(prime, seed)
        rank = int(rows.rank[0])
        used = rows.starts[rank]
        matrix = sp.csr_array(
            (rows.values[:used], rows.cols[:used], rows.starts[: rank + 1]), (rank, self.space.size)
        )
        matrix = matrix[rows.pivot[rows.pivot >= 0]]
        vectors = (part.astype(np.int64) for part in (matrix.indptr, matrix.indices, matrix.data))
        rows = self._add(_empty(), tuple(vectors), prime)
        used = rows.starts[rank]
        return sp.csr_array(
            (rows.values[:used], rows.cols[:used], rows.starts[: rank + 1]), matrix.shape
        )

    def rational_basis(self) -> sp.csr_array | None:
        """The reduced echelon form over the rationals, or None if it depends on an irrational."""
        stream = primes()
        modulus = next(stream)
        first = self.reduced(modulus, modulus)
        if self.exact.unknown.any() and (first != self.reduced(modulus, 0)).nnz:
            return None
        residues = first.data.astype(object)
        for _, prime in zip(range(_MAX_PRIMES), stream):
            other = self.reduced(prime, prime)
            if not (
                np.array_equal(other.indptr, first.indptr)
                and np.array_equal(other.indices, first.indices)
            ):
                continue
            values = _as_fractions(residues.tolist(), modulus, other.data.tolist(), prime)
            if values is not None:
                return sp.csr_array((values, first.indices, first.indptr), first.shape)
            step = (other.data.astype(object) - residues) * pow(modulus, -1, prime) % prime
            residues, modulus = residues + modulus * step, modulus * prime
        return None


def _empty() -> Echelon:
    return Echelon(
        np.zeros(1, np.int64),
        np.zeros(0, np.int32),
        np.zeros(2, np.int64),
        *np.zeros((2, 0), np.int32),
    )


def _padded(array: Array, length: int, fill: int) -> Array:
    if len(array) >= length:
        return array
    grown = np.full((length + length // 2, *array.shape[1:]), fill, array.dtype)
    grown[: len(array)] = array
    return grown


def _as_fractions(residues: list[int], modulus: int, checks: list[int], prime: int) -> Array | None:
    """The smallest fraction behind each residue, if one more prime confirms them all."""
    bound, known = math.isqrt(modulus // 2), {}
    for residue, check in dict.fromkeys(zip(residues, checks)):
        a, b, u, v = modulus, residue, 0, 1
        while b > bound:
            a, b, u, v = b, a % b, v, u - a // b * v
        if (b - check * v) % prime:
            return None
        known[residue] = b / v
    return np.array([known[residue] for residue in residues])
