"""Lie closure modulo large primes, where the rank is exact, and its lift back to fractions.

In the bases of `Space`, all commutators have integer coefficients. Gaussian elimination in a finite
field then needs no tolerance to decide whether a commutator is a new direction.
"""

import functools
import itertools
import math

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._base.compiling import kernel
from .._base.errors import GsimError
from .._base.kernel_types import IntMatrix, Ints
from .._base.limits import check_size
from .._base.progress import Bar
from .._spaces.space import Space, Terms
from .coefficients import ExactCoefficients
from .echelon import Echelon, Vectors, empty_echelon, insert_while_room, padded, primes

#: The most further primes that rational reconstruction uses.
_MAX_PRIMES = 24
#: Rows are commuted in batches of at most this many, and of about this many entries, so that
#: limits and Ctrl-C act soon.
_BATCH_ROWS = 128
_BATCH_ENTRIES = 2**15


def _cost(rows: Echelon, first: int, last: int, bounds: Array, *_: object) -> float:
    labels = rows.cols[rows.starts[first] : rows.starts[last]]
    return 2 * len(labels) + 3 * np.diff(bounds[labels]).sum()


@kernel(cost=_cost)
def _commutators(
    rows: Echelon,
    first: int,
    last: int,
    bounds: IntMatrix,
    entries: IntMatrix,
    owner: Ints,
    coefficients: Ints,
    prime: int,
) -> Vectors:
    """Return the commutator of each generator with each of the rows first:last, modulo `prime`.

    entries[bounds[r, 0]:bounds[r, 1]] lists (use of a term, col, value) for label r.
    """
    generators = owner[-1] + 1
    starts = np.zeros((last - first) * generators + 2, np.int64)
    cols = np.empty(0, np.int64)
    values = np.empty(0, np.int64)
    # A counting sort: the first pass counts each vector's entries, and the second stores them.
    for fill in (False, True):
        for row in range(first, last):
            for k in range(rows.starts[row], rows.starts[row + 1]):
                for e in range(bounds[rows.cols[k], 0], bounds[rows.cols[k], 1]):
                    use = entries[e, 0]
                    vector = (row - first) * generators + owner[use]
                    if fill:
                        value = entries[e, 2] % prime * coefficients[use] % prime
                        cols[starts[vector + 1]] = entries[e, 1]
                        values[starts[vector + 1]] = value * rows.values[k] % prime
                    starts[vector + 2 - fill] += 1
        if not fill:
            for k in range(1, len(starts)):
                starts[k] += starts[k - 1]
            cols = np.empty(starts[-1], np.int64)
            values = np.empty(starts[-1], np.int64)
    return Vectors(starts[:-1], cols, values)


class ModularClosure:
    """The closure of the generators and the identity, computed modulo each prime on demand.

    All primes share one table of the labels' commutators. Every rank counts the identity too.
    """

    def __init__(
        self, space: Space, terms: Terms, exact: ExactCoefficients, max_dim: int, bar: Bar
    ) -> None:
        self._space = space
        self._terms = terms
        self._exact = exact
        self._max_dim = max_dim
        self._bar = bar
        # The commutators of row r are _entries[_bounds[r, 0]:_bounds[r, 1]], once they are known.
        self._bounds = np.zeros((0, 2), np.int64)
        self._entries = np.zeros((0, 3), np.int64)
        self._used = 0
        self._term_rows = space.index(terms.labels, grow=True)[terms.term]
        self._term_sizes = space.sizes()[self._term_rows].astype(np.int64)
        self._identity_rows = space.index(space.identity()[0], grow=True)
        self._closure = functools.cache(self._close)

    def rank(self) -> int:
        """Return the largest rank, once two primes agree on it or it fills the space.

        A prime can only lower the rank, and does so about once in 2^31.
        """
        ranks: list[int] = []
        for prime in itertools.islice(primes(), 4):
            ranks.append(self._closure(prime, prime).rank)
            if ranks[-1] == self._space.size or ranks.count(max(ranks)) == 2:
                return max(ranks)
        raise GsimError(
            f"The rank cannot be decided: four primes give {ranks}. Rescale the terms slightly."
        )

    def first_rank(self) -> int:
        """Return the rank modulo one prime, for half the work. It is never more than `rank`."""
        prime = next(primes())
        return self._closure(prime, prime).rank

    def support(self) -> Array:
        """Return the rows of the space on which the algebra has non-zero coordinates."""
        prime = next(primes())
        rows = self._closure(prime, prime)
        return np.union1d(rows.cols[: rows.used], self._term_rows).astype(np.int64)

    def rational_basis(self) -> sp.csr_array | None:
        """Return the reduced echelon form over the rationals, as (rank, space.size).

        Primes are combined by the Chinese remainder theorem until the next one confirms the
        fractions. The result is None if that never happens, or if the form depends on an
        irrational.
        """
        modulus = next(primes())
        first = self._reduced(modulus, modulus)
        if self._exact.unknown.any() and (first != self._reduced(modulus, 0)).nnz:
            return None
        residues = first.data.astype(object)
        for prime in itertools.islice(primes(), 1, 1 + _MAX_PRIMES):
            other = self._reduced(prime, prime)
            same_rows = np.array_equal(other.indptr, first.indptr)
            if not (same_rows and np.array_equal(other.indices, first.indices)):
                continue
            values = _as_fractions(residues.tolist(), modulus, other.data.tolist(), prime)
            if values is not None:
                return sp.csr_array((values, first.indices, first.indptr), first.shape)
            step = (other.data.astype(object) - residues) * pow(modulus, -1, prime) % prime
            residues = residues + modulus * step
            modulus *= prime
        return None

    def _close(self, prime: int, seed: int) -> Echelon:
        """Commute every row with every generator, and add what is new. `seed` sets the unknowns."""
        coefficients = self._exact.modulo(prime, seed)
        rows = self._add(empty_echelon(), self._seeds(coefficients, prime), prime)
        done = 1  # the identity commutes with everything
        while done < rows.rank:
            last = _batch_end(rows, done)
            self._commute_labels(rows.cols[rows.starts[done] : rows.starts[last]])
            if rows.rank < self._space.size:
                tables = (self._bounds, self._entries, self._terms.owner, coefficients)
                rows = self._add(rows, _commutators(rows, done, last, *tables, prime), prime)
            self._bar.update(max(rows.rank - 1 - self._bar.n, 0))
            done = last
        return rows

    def _seeds(self, coefficients: Array, prime: int) -> Vectors:
        """Return the identity and then each generator, as combinations of the space's averages."""
        owner = self._terms.owner
        ends = len(self._identity_rows) + np.searchsorted(owner, np.arange(owner[-1] + 2))
        values = coefficients * (self._term_sizes % prime) % prime
        return Vectors(
            np.append(0, ends),
            np.append(self._identity_rows, self._term_rows),
            np.append(np.ones_like(self._identity_rows), values),
        )

    def _commute_labels(self, rows: Array) -> None:
        """Tabulate the commutators of these rows of the space, unless they are known."""
        self._bounds = padded(self._bounds, self._space.size, -1)
        new = np.unique(rows[self._bounds[rows, 0] < 0]).astype(np.int64)
        if not len(new):
            return
        brackets = self._space.brackets(self._terms.labels, new, grow=True)
        use, row, col, value = self._terms.spread(brackets)
        order = np.argsort(row, kind="stable")
        end = self._used + len(row)
        self._space.check_entries(end, "The commutators")
        self._entries = padded(self._entries, end, 0)
        self._entries[self._used : end] = np.stack([use, col, value], axis=1)[order]
        self._bounds[new] = self._used + np.searchsorted(row[order], np.stack([new, new + 1], 1))
        self._used = end

    def _add(self, rows: Echelon, vectors: Vectors, prime: int) -> Echelon:
        """Insert the vectors into the echelon form, which grows within the size limits."""
        done = 0
        while done < vectors.number:
            self._space.check_entries(rows.used, "The basis")
            rows = rows.with_room(self._space.size)
            done = insert_while_room(vectors, done, rows, prime)
        check_size(rows.rank - 1, self._max_dim, "The algebra has at least {} dimensions")
        return rows

    def _reduced(self, prime: int, seed: int) -> sp.csr_array:
        """Return the reduced echelon form, which depends only on the span.

        Inserting the rows again, in the order of their pivots, reduces each by all the others.
        """
        rows = self._closure(prime, seed)
        ordered = rows.matrix(self._space.size)[rows.pivot[rows.pivot >= 0]]
        arrays = (ordered.indptr, ordered.indices, ordered.data)
        vectors = Vectors(*(array.astype(np.int64) for array in arrays))
        return self._add(empty_echelon(), vectors, prime).matrix(self._space.size)


def _batch_end(rows: Echelon, first: int) -> int:
    """Return the row after the batch that begins at `first`. A batch has at least one row."""
    starts = rows.starts[: rows.rank + 1]
    within_budget = int(np.searchsorted(starts, starts[first] + _BATCH_ENTRIES)) - 1
    return max(min(first + _BATCH_ROWS, within_budget), first + 1)


def _as_fractions(residues: list[int], modulus: int, checks: list[int], prime: int) -> Array | None:
    """Return the smallest fraction with each residue, or None if `checks` contradicts any.

    `checks` has the same numbers modulo another `prime`. This is rational reconstruction: Euclid's
    algorithm, stopped at the square root of half the modulus.
    """
    bound = math.isqrt(modulus // 2)
    fractions = {}
    for residue, check in dict.fromkeys(zip(residues, checks)):
        previous_numerator, numerator = modulus, residue
        previous_divisor, divisor = 0, 1
        while numerator > bound:
            quotient = previous_numerator // numerator
            previous_numerator, numerator = numerator, previous_numerator - quotient * numerator
            previous_divisor, divisor = divisor, previous_divisor - quotient * divisor
        if (numerator - check * divisor) % prime:
            return None
        fractions[residue] = numerator / divisor
    return np.array([fractions[residue] for residue in residues])
