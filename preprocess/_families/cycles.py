"""Translation symmetry: Pauli cycles on a ring, and bulk patterns with boundaries on a chain."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._common import MAX_DIM, Array, check_size, set_bits
from .._operators.operator import Operator, strings
from .._operators.products import string_product
from .._packed import count_letters, from_codes, kernel, pack, to_codes, to_labels, unpack
from .._problem import Problem, alike, is_shift_invariant, require_all
from .._representation import Plan, check_entries
from .._states.base import State
from .space import Brackets, Space, adjoint_representation, ranges
from .strings import StringSpace, canonicalise


@kernel
def _representatives(labels: Array, n: int) -> tuple[Array, Array]:
    out, periods, codes = labels.copy(), np.empty(len(labels), np.int64), np.empty(2 * n, np.int64)
    for k in range(len(out)):
        periods[k] = canonicalise(out[k], n, codes)
    return out, periods


class RingSpace(StringSpace):
    """Labels are canonical representatives of cycles, and a cycle's size is its period.

    A symmetric generator commutes with the average over shifts, so it is enough to commute it
    with one representative. That takes O(n) for each overlapping shift: O(n²) in general, and
    O(n) at bounded weight.
    """

    name = "cycles"

    def __init__(self, n: int, max_dim: int = MAX_DIM) -> None:
        super().__init__(n, max_dim)
        self.ring = n

    def terms(self, operator: Operator) -> tuple[Array, Array]:
        members, values = super().terms(operator)
        representatives, periods = _representatives(members, self.n)
        labels, first, cycle = np.unique(representatives, True, True, axis=0)
        # Averaging the deviations keeps equal coefficients equal to the last bit.
        counts = np.bincount(cycle.ravel(), minlength=len(labels))
        excess = np.bincount(cycle.ravel(), values - values[first][cycle.ravel()], len(labels))
        return labels, values[first] * (counts / periods[first]) + excess / periods[first]

    def members(self, labels: Array) -> tuple[Array, Array]:
        codes, periods = to_codes(labels, self.n), _representatives(labels, self.n)[1]
        shifts = [from_codes(np.roll(codes[periods > k], k, axis=1)) for k in range(self.n)]
        owners = [np.flatnonzero(periods > k) for k in range(self.n)]
        return np.concatenate(shifts), np.concatenate(owners)

    def sizes(self) -> Array:
        return _representatives(self.strings, self.n)[1].astype(float)

    def means(self, state: State) -> Array:
        if state._shift_invariant:
            return state._expect(self.strings)
        codes = to_codes(self.strings, self.n)
        shifts = (state._expect(from_codes(np.roll(codes, k, 1))) for k in range(self.n))
        return sum(shifts, np.zeros(self.size)) / self.n

    def names(self) -> list[Any]:
        return [label.rstrip("I") or "I" for label in super().names()]


def _pattern(x: int, z: int) -> tuple[tuple[int, int], int]:
    """A string as a pattern that starts at qubit 0, and its offset."""
    offset = next(set_bits(x | z), 0)
    return (x >> offset, z >> offset), offset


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
        pattern, offset = _pattern(x, z)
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
                    result, offset = _pattern(px, pz)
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
        return state._expect(self._strings(self._labels))

    def letters(self) -> Array:
        return count_letters(pack(self._patterns, self.n))[self._labels // self.n]

    def element(self, rows: Array, coefficients: Array) -> Operator:
        members = unpack(self._strings(self._labels[rows]))
        return Operator({(x, z, 0): v for (x, z), v in zip(members, coefficients.tolist())}, self.n)

    def names(self) -> list[Any]:
        return to_labels(self._strings(self._labels), self.n)


def has_uniform_bulk(operator: Operator, n: int) -> bool:
    """Whether each pattern has one coefficient along the chain, but for its two end places.

    Identities at the ends of a pattern keep it further from the ends, so any unbroken run of
    places that covers at least half of the chain counts too.
    """
    places: dict[tuple[int, int], dict[int, Any]] = defaultdict(dict)
    for key, value in strings(operator).items():
        pattern, offset = _pattern(*key)
        places[pattern][offset] = value
    places.pop((0, 0), None)
    bulk = not places
    for (x, z), at in places.items():
        last = n - (x | z).bit_length()
        inner = [offset for offset in sorted(at) if 0 < offset < last]
        if inner and (inner[-1] - inner[0] >= len(inner) or not alike([at[k] for k in inner])):
            return False
        long_enough = 2 * len(at) >= last + 1
        if inner and not long_enough:
            return False
        bulk |= long_enough
    return bulk


def on_ring(generators: Sequence[Operator], n: int) -> bool:
    return all(is_shift_invariant(generator, n) for generator in generators)


def cycle_space(generators: Sequence[Operator], n: int, max_dim: int) -> Space:
    if on_ring(generators, n):
        return RingSpace(n, max_dim)
    require_all(
        generators, lambda g: is_shift_invariant(g, n) or has_uniform_bulk(g, n), "translation"
    )
    return ChainSpace(n, max_dim)


def plan(problem: Problem) -> Plan:
    space = cycle_space(problem.generators, problem.n, problem.max_dim)
    if isinstance(space, RingSpace):
        problem.require_one_symmetric_side(
            lambda state: state._shift_invariant,
            lambda o: is_shift_invariant(o, problem.n),
            "translation",
        )
    representation = adjoint_representation(space, problem)
    return Plan(representation.cost, lambda: representation)
