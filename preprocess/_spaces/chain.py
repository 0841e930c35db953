"""The basis for uniform generators on an open chain: Pauli patterns at each offset.

A pattern is a Pauli string without its leading and trailing identities.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, ranges
from .._base.limits import MAX_DIM
from .._base.packed import count_letters, pack, to_labels, unpack
from .._operators.operator import Operator
from .._operators.products import string_product
from .._operators.symmetry import pattern_of
from .._operators.terms import strings
from .._states.base import State
from .space import Brackets, Space
from .strings import StringSpace


class _Overlap(NamedTuple):
    """A commutator in the bulk. The shifts count from the offset of the row's pattern."""

    term_pattern: int
    term_shift: int
    result_pattern: int
    result_shift: int
    value: int


class ChainSpace(Space):
    """Pauli strings on an open chain. The label of a pattern at an offset is pattern * n + offset.

    Each pair of patterns is commuted once, as in an infinite bulk. The boundary then removes the
    placements that fall off an end. It breaks the symmetry, so each offset keeps a coordinate.
    """

    name = "cycles"

    def __init__(self, n: int, max_dim: int = MAX_DIM, limit_name: str = "max_dim") -> None:
        super().__init__(n, max_dim, limit_name)
        self.size = 0
        self._patterns: list[tuple[int, int]] = []
        self._pattern_numbers: dict[tuple[int, int], int] = {}
        self._bulk: dict[tuple[int, int], list[_Overlap]] = {}
        self._labels = np.zeros(0, np.int64)
        self._row_of = np.zeros(0, np.int32)

    def terms(self, operator: Operator) -> tuple[Array, Array]:
        coefficients = strings(operator)
        shifted = (pattern_of(x, z) for x, z in coefficients)
        labels = [self._number(pattern) * self.n + offset for pattern, offset in shifted]
        return np.array(labels, np.int64), np.array(list(coefficients.values()), float)

    def index(self, labels: Array, grow: bool = False) -> Array:
        missing = len(self._patterns) * self.n - len(self._row_of)
        if missing > 0:
            extra = missing + len(self._row_of)
            self._row_of = np.pad(self._row_of, (0, extra), constant_values=-1)
        if grow:
            new = np.unique(labels[self._row_of[labels] < 0])
            self._row_of[new] = self.size + np.arange(len(new))
            self._labels = np.append(self._labels, new)
            self.size += len(new)
            self.check_size(self.size, "The closure in cycles has at least")
        return self._row_of[labels].astype(np.int64)

    def labels(self, rows: Array) -> Array:
        return self._labels[rows]

    def brackets(self, terms: Array, rows: Array, grow: bool = False) -> Brackets:
        n = self.n
        patterns, offsets = np.divmod(self._labels[rows], n)
        overlaps, counts = self._overlaps_of_each(patterns, np.unique(terms // n).tolist())
        term_pattern, term_shift, result_pattern, result_shift, value = overlaps.T
        row = np.repeat(rows, counts)
        offset = np.repeat(offsets, counts)

        # Keep the overlaps whose term is one of `terms`, at that very offset along the chain.
        term_of = np.full(terms.max(initial=0) + n, -1)
        term_of[terms] = np.arange(len(terms))
        term_offset = offset + term_shift
        term = term_of[term_pattern * n + np.maximum(term_offset, 0)]
        inside = np.flatnonzero((term >= 0) & (term_offset >= 0))
        col = self.index((result_pattern * n + offset + result_shift)[inside], grow)
        kept = inside[col >= 0]
        return Brackets(term[kept], row[kept], col[col >= 0], value[kept])

    def commuting_parts(self, labels: Array) -> Array:
        return StringSpace(self.n).commuting_parts(self._strings(labels))

    def sizes(self) -> Array:
        return np.ones(self.size)

    def means(self, state: State) -> Array:
        return state.expect(self._strings(self._labels))

    def representatives(self) -> Array:
        return self._strings(self._labels)

    def letters(self) -> Array:
        return count_letters(pack(self._patterns, self.n))[self._labels // self.n]

    def element(self, rows: Array, coefficients: Array) -> Operator:
        members = unpack(self._strings(self._labels[rows]))
        return Operator({(x, z, 0): v for (x, z), v in zip(members, coefficients.tolist())}, self.n)

    def names(self) -> list[str]:
        return to_labels(self._strings(self._labels), self.n)

    def _number(self, pattern: tuple[int, int]) -> int:
        """Return the index of the pattern (x, z), and add the pattern if it is new."""
        if pattern not in self._pattern_numbers:
            self._pattern_numbers[pattern] = len(self._patterns)
            self._patterns.append(pattern)
            self.check_size(len(self._patterns) * self.n // 2, "The closure in cycles has about")
        return self._pattern_numbers[pattern]

    def _strings(self, labels: Array) -> Array:
        """Return the packed Pauli string of each label."""
        shifted = ((self._patterns[label // self.n], label % self.n) for label in labels.tolist())
        return pack(((x << offset, z << offset) for (x, z), offset in shifted), self.n)

    def _overlaps_of_each(self, patterns: Array, term_patterns: list[int]) -> tuple[Array, Array]:
        """Return the overlaps of all `patterns` as (overlaps, 5), and how many each pattern has."""
        distinct, which = np.unique(patterns, return_inverse=True)
        lists = [
            [overlap for term in term_patterns for overlap in self._overlaps(pattern, term)]
            for pattern in distinct.tolist()
        ]
        lengths = np.array([len(each) for each in lists], int)
        counts = lengths[which]
        self.check_entries(int(counts.sum()), "The generators in cycles")
        table = np.array([overlap for each in lists for overlap in each], np.int64).reshape(-1, 5)
        starts = np.cumsum(lengths) - lengths
        return table[ranges(starts[which], counts)], counts

    def _overlaps(self, pattern: int, term: int) -> list[_Overlap]:
        """Slide the term across the pattern, and list where the two anticommute."""
        if (pattern, term) in self._bulk:
            return self._bulk[pattern, term]
        x, z = self._patterns[pattern]
        term_x, term_z = self._patterns[term]
        margin = (term_x | term_z).bit_length()
        overlaps = []
        for at in range(1, margin + (x | z).bit_length()):
            *product, power = string_product(term_x << at, term_z << at, x << margin, z << margin)
            if power % 2:
                result, offset = pattern_of(*product)
                overlaps.append(
                    _Overlap(
                        term, at - margin, self._number(result), offset - margin, 2 * power - 4
                    )
                )
        self._bulk[pattern, term] = overlaps
        return overlaps
