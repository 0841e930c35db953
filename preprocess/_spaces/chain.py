"""Patterns at each place of an open chain as a basis."""

from typing import Any

import numpy as np

from .._base.arrays import Array, ranges
from .._base.limits import MAX_DIM, check_entries, check_size
from .._base.packed import count_letters, pack, to_labels, unpack
from .._operators.operator import Operator
from .._operators.products import string_product
from .._operators.symmetry import pattern_of
from .._operators.terms import strings
from .._states.base import State
from .space import Brackets, Space
from .strings import StringSpace


class ChainSpace(Space):
    """An open chain. Label pattern * n + offset is a pattern at one place along it.

    Each pair of patterns is commuted once, as in an infinite bulk. The boundary then removes the
    placements that fall off an end. It breaks the symmetry, so each offset keeps a coordinate.
    """

    name = "cycles"

    def __init__(self, n: int, max_dim: int = MAX_DIM) -> None:
        self.n, self.max_dim, self.size = n, max_dim, 0
        self._ids: dict[tuple[int, int], int] = {}
        self._patterns: list[tuple[int, int]] = []
        self._bulk: dict[tuple[int, int], list[tuple[int, int, int, int, int]]] = {}
        self._labels, self._row_of = np.zeros(0, np.int64), np.zeros(0, np.int32)

    def _label(self, x: int, z: int) -> int:
        pattern, offset = pattern_of(x, z)
        if pattern not in self._ids:
            self._ids[pattern] = len(self._patterns)
            self._patterns.append(pattern)
            check_size(
                len(self._patterns) * self.n // 2,
                self.max_dim,
                "The closure in cycles has about {} dimensions",
            )
        return self._ids[pattern] * self.n + offset

    def _commutators(self, pattern: int, term: int) -> list[tuple[int, int, int, int, int]]:
        """(term pattern, its shift, resulting pattern, its shift, value) for each overlap."""
        if (pattern, term) not in self._bulk:
            (x, z), (tx, tz) = self._patterns[pattern], self._patterns[term]
            found, lead = [], (tx | tz).bit_length()
            for at in range(1, lead + (x | z).bit_length()):
                px, pz, power = string_product(tx << at, tz << at, x << lead, z << lead)
                if power % 2:
                    result, offset = pattern_of(px, pz)
                    found.append(
                        (
                            term,
                            at - lead,
                            self._label(*result) // self.n,
                            offset - lead,
                            2 * power - 4,
                        )
                    )
            self._bulk[pattern, term] = found
        return self._bulk[pattern, term]

    def terms(self, operator: Operator) -> tuple[Array, Array]:
        found = strings(operator)
        return np.array([self._label(*key) for key in found], np.int64), np.array(
            list(found.values()), float
        )

    def index(self, labels: Array, grow: bool = False) -> Array:
        if (missing := len(self._patterns) * self.n - len(self._row_of)) > 0:
            self._row_of = np.pad(
                self._row_of, (0, missing + len(self._row_of)), constant_values=-1
            )
        if grow:
            new = np.unique(labels[self._row_of[labels] < 0])
            self._row_of[new] = self.size + np.arange(len(new))
            self._labels, self.size = np.append(self._labels, new), self.size + len(new)
            check_size(self.size, self.max_dim, "The closure in cycles has at least {} dimensions")
        return self._row_of[labels].astype(np.int64)

    def labels(self, rows: Array) -> Array:
        return self._labels[rows]

    def brackets(self, terms: Array, rows: Array, grow: bool = False) -> Brackets:
        n, kinds = self.n, np.unique(terms // self.n).tolist()
        pattern, offset = np.divmod(self._labels[rows], n)
        distinct, which = np.unique(pattern, return_inverse=True)
        tables = [
            [e for kind in kinds for e in self._commutators(p, kind)] for p in distinct.tolist()
        ]
        counts = np.array([len(table) for table in tables], int)
        check_entries(int(counts[which].sum()), self.max_dim, "The generators in cycles")
        bulk = np.array([entry for table in tables for entry in table], np.int64).reshape(-1, 5)
        kind, shift, result, moved, value = bulk[
            ranges((np.cumsum(counts) - counts)[which], counts[which])
        ].T
        row, offset = np.repeat(rows, counts[which]), np.repeat(offset, counts[which])
        term_of = np.full(terms.max(initial=0) + n, -1)
        term_of[terms] = np.arange(len(terms))
        term = np.where(offset + shift >= 0, term_of[kind * n + np.maximum(offset + shift, 0)], -1)
        inside = np.flatnonzero(term >= 0)
        col = self.index((result * n + offset + moved)[inside], grow)
        inside, col = inside[col >= 0], col[col >= 0]
        return Brackets(term[inside], row[inside], col, value[inside])

    def _strings(self, labels: Array) -> Array:
        placed = ((self._patterns[label // self.n], label % self.n) for label in labels.tolist())
        return pack(((x << offset, z << offset) for (x, z), offset in placed), self.n)

    def commuting_parts(self, labels: Array) -> Array:
        return StringSpace(self.n).commuting_parts(self._strings(labels))

    def sizes(self) -> Array:
        return np.ones(self.size)

    def means(self, state: State) -> Array:
        return state.expect(self._strings(self._labels))

    def letters(self) -> Array:
        return count_letters(pack(self._patterns, self.n))[self._labels // self.n]

    def element(self, rows: Array, coefficients: Array) -> Operator:
        members = unpack(self._strings(self._labels[rows]))
        return Operator({(x, z, 0): v for (x, z), v in zip(members, coefficients.tolist())}, self.n)

    def names(self) -> list[Any]:
        return to_labels(self._strings(self._labels), self.n)
