"""Majorana modes found from the way that Pauli strings anticommute (Chapman and Flammia, 2020).

Every term becomes ± C B_ab, where B_ab = i γ_a γ_b and C is a string that commutes with all
terms. Fixing the sign of each such C picks a sector, in which the terms are free fermions.
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import GsimError
from .._base.limits import check_size
from .._base.packed import anticommuting_sets, pack, products, set_bits
from .._operators.operator import Operator
from .._operators.products import string_product
from .._operators.terms import strings
from .._states.base import State
from .linegraph import root_graph

String = tuple[int, int]
#: One term of an operator: its number, modes, coefficient, and bit set of conserved strings.
Entry = tuple[int, tuple[int, ...], float, int]
MAX_TERMS = 50_000
#: The limit on terms times qubits. Finding which terms anticommute takes a few bytes for each.
MAX_LETTERS = 500_000_000
_PAIR_WORDS = 2**21


def _times(left: tuple[int, int, int], right: tuple[int, int, int]) -> tuple[int, int, int]:
    """The product of two strings (x, z) with their powers of i."""
    x, z, power = string_product(*left[:2], *right[:2])
    return x, z, (power + left[2] + right[2]) % 4


class Symmetries:
    """Commuting strings, as signed products of independent ones."""

    def __init__(self) -> None:
        self.basis: list[String] = []

    def express(self, x: int, z: int) -> tuple[int, int]:
        """(sign, bit set of basis strings), after extending the basis if that is needed."""
        string, mask = (x, z, 0), 0
        for k, (bx, bz) in enumerate(self.basis if x | z else ()):
            if string[0] & bx & -bx if bx else string[1] & bz & -bz:
                string, mask = _times(string, (bx, bz, 0)), mask | 1 << k
        if string[0] | string[1]:
            if any(string_product(x, z, *other)[2] % 2 for other in self.basis):
                raise GsimError("The observable needs conserved strings that do not commute.")
            mask |= 1 << len(self.basis)
            self.basis.append(string[:2])
        return 1 - string[2], mask

    def product(self, mask: int) -> tuple[int, int, int]:
        string = (0, 0, 0)
        for k in set_bits(mask):
            string = _times(string, (*self.basis[k], 0))
        return string


def character(mask: int, sector: int) -> int:
    """The value of a product of basis strings where those in `sector` are -1."""
    return 1 - 2 * ((mask & sector).bit_count() & 1)


class Modes:
    """The modes of a set of strings. Component k has the modes starts[k] to starts[k + 1]."""

    def __init__(self, terms: Iterable[String], n: int, stars: bool = False) -> None:
        distinct = [term for term in dict.fromkeys(terms) if any(term)]
        if len(distinct) > MAX_TERMS:
            raise GsimError(f"It looks for free fermions among at most {MAX_TERMS:,} terms.")
        check_size(len(distinct) * n, MAX_LETTERS, "Its terms times its qubits are {}", None)
        self.n, self._terms = n, pack(distinct, n)
        root = root_graph(anticommuting_sets(self._terms, self._terms), stars)
        if root is None:
            raise GsimError(
                "The terms are not free fermions: their anticommutation graph is no line graph."
            )
        self.edges, self.starts = dict(zip(distinct, root[0])), root[1]
        self.count = self.starts[-1]
        self.component = np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
        self._roots = set(self.starts)
        # paths[a] is B between a's root and a. Each mode has an edge to an earlier one.
        self._paths: list[String] = [(0, 0)] * self.count
        back = {b: (a, term) for term, (a, b) in reversed(self.edges.items())}
        for b in sorted(back):
            a, (x, z) = back[b]
            self._paths[b] = self._paths[a][0] ^ x, self._paths[a][1] ^ z

    def spans(self) -> list[range]:
        return [range(*ends) for ends in itertools.pairwise(self.starts)]

    def monomial(self, modes: Sequence[int]) -> tuple[int, int, int]:
        """B_ab B_cd ... for ascending modes a, b, c, d, ..., as a string and its power of i."""
        string = (0, 0, 0)
        for a, b in zip(modes[::2], modes[1::2]):
            pair = _times((*self._paths[a], a not in self._roots), (*self._paths[b], 0))
            string = _times(string, pair)
        return string

    def split(self, term: String, modes: Sequence[int]) -> tuple[int, String]:
        """(sign, C) with term = sign C B_ab B_cd ..."""
        x, z, power = _times((*term, 0), self.monomial(modes))
        return 1 - power, (x, z)

    def locate(self, terms: Sequence[String]) -> list[tuple[int, ...] | None]:
        """The fewest modes in each string, or None if it is not even in every component."""
        clashes = anticommuting_sets(pack(terms, self.n), pack(self._paths, self.n))
        found = []
        for mask in clashes:
            modes: list[int] = []
            while mask:
                component = self.component[next(set_bits(mask))]
                low, high = self.starts[component], self.starts[component + 1]
                whole = (1 << high) - (1 << low)
                even = [m for m in (mask & whole, ~mask & whole) if m.bit_count() % 2 == 0]
                modes.extend(set_bits(min(even, key=int.bit_count, default=0)))
                mask &= ~whole
            found.append(tuple(modes))
        rests = pack((self.split(term, modes)[1] for term, modes in zip(terms, found)), self.n)
        return [
            None if clash else modes
            for modes, clash in zip(found, anticommuting_sets(rests, self._terms))
        ]

    def covariance(self, state: State, factor: tuple[int, int, int]) -> tuple[Array, Array, Array]:
        """The non-zero <C B_ab> with a < b, for a conserved string C with its power of i."""
        scaled = [
            _times(factor, (*path, a not in self._roots)) for a, path in enumerate(self._paths)
        ]
        left, right = pack((s[:2] for s in scaled), self.n), pack(self._paths, self.n)
        powers = np.array([s[2] for s in scaled], int)
        ends, mode = np.array(self.starts[1:], int)[self.component], np.arange(self.count)
        step = max(_PAIR_WORDS // max(right.size, 1), 1)
        found = [(mode[:0], mode[:0], np.zeros(0))]
        for low in range(0, self.count, step):
            rows = mode[low : low + step, None]
            a, b = ((mode > rows) & (mode < ends[rows])).nonzero()
            a, b = a + low, np.ascontiguousarray(b)
            pairs, power = products(left, a, right, b)
            values = state.expect(pairs) * (1 - (power + powers[a]) % 4)
            found.append((a[values != 0], b[values != 0], values[values != 0]))
        a, b, values = map(np.concatenate, zip(*found))
        return a, b, values


def entries_of(
    operators: Sequence[Operator], modes: Modes, where: dict[String, Any], symmetries: Symmetries
) -> list[Entry]:
    entries = []
    for item, operator in enumerate(operators):
        for term, value in strings(operator).items():
            if where.get(term):
                sign, conserved = modes.split(term, where[term])
                other_sign, mask = symmetries.express(*conserved)
                entries.append((item, where[term], sign * other_sign * value, mask))
    return entries


def in_sectors(
    entries: list[Entry], sectors: list[int], degree: int
) -> tuple[Array, Array, Array, Array]:
    """The terms of one degree in every sector: item, part, modes and coefficient."""
    chosen = [entry for entry in entries if len(entry[1]) == degree]
    item = np.tile(np.array([entry[0] for entry in chosen], int), len(sectors))
    found = np.tile(
        np.array([entry[1] for entry in chosen], int).reshape(-1, degree), (len(sectors), 1)
    )
    values = [value * character(mask, sector) for sector in sectors for _, _, value, mask in chosen]
    return item, np.repeat(np.arange(len(sectors)), len(chosen)), found, np.array(values, float)
