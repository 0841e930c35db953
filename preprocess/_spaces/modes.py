"""Majorana modes found from the way that Pauli strings anticommute (Chapman and Flammia, 2020).

Every term becomes ± C B_ab, where B_ab = i γ_a γ_b and C is a string that commutes with all
terms. Fixing the sign of each such C picks a sector, in which the terms are free fermions.
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.errors import GsimError
from .._base.limits import check_size
from .._base.packed import anticommuting_sets, pack, products, set_bits
from .._operators.operator import Operator
from .._operators.products import PhasedString, phased_product, string_product
from .._operators.terms import strings
from .._states.base import State
from .linegraph import root_graph

#: The masks (x, z) of a Pauli string.
String = tuple[int, int]

MAX_TERMS = 50_000
#: The limit on terms times qubits. Finding which terms anticommute takes a few bytes for each.
MAX_LETTERS = 500_000_000
#: The strings of pairs of modes are made in batches of about this many words.
_PAIR_WORDS = 2**21


class Entry(NamedTuple):
    """One term of operator `item`: `value` times a product of modes and of conserved strings."""

    item: int
    modes: tuple[int, ...]
    value: float
    #: A bit for each of the `Symmetries.basis`.
    conserved: int


def _has_pivot_of(string: PhasedString, basis_string: String) -> bool:
    """Whether the string has the other's lowest X bit, or lowest Z bit if that has no X."""
    x, z = basis_string
    return bool(string[0] & x & -x if x else string[1] & z & -z)


class Symmetries:
    """Commuting strings, as signed products of independent ones."""

    def __init__(self) -> None:
        self.basis: list[String] = []
        #: Products of the basis in echelon form, each with the bit set of its factors.
        self._echelon: list[tuple[PhasedString, int]] = []

    def express(self, x: int, z: int) -> tuple[int, int]:
        """(sign, bit set of basis strings). A string that is no such product joins the basis."""
        rest, mask = self._reduce(x, z)
        if not rest[0] | rest[1]:
            return 1 - rest[2], mask
        if any(string_product(x, z, *other)[2] % 2 for other in self.basis):
            raise GsimError("The observable needs conserved strings that do not commute.")
        own = 1 << len(self.basis)
        self.basis.append((x, z))
        self._echelon.append((rest, mask | own))
        return 1, own

    def find(self, x: int, z: int) -> tuple[int, int] | None:
        """As `express`, but None for a string that is no such product."""
        rest, mask = self._reduce(x, z)
        return None if rest[0] | rest[1] else (1 - rest[2], mask)

    def _reduce(self, x: int, z: int) -> tuple[PhasedString, int]:
        """What is left of the string after multiplying by some of the basis, and by which."""
        rest = (x, z, 0)
        mask = 0
        for row, factors in self._echelon if x | z else ():
            if _has_pivot_of(rest, row[:2]):
                rest = phased_product(rest, row)
                mask ^= factors
        return rest, mask

    def product(self, mask: int) -> PhasedString:
        string = (0, 0, 0)
        for k in set_bits(mask):
            string = phased_product(string, (*self.basis[k], 0))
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
        self.n = n
        self._terms = pack(distinct, n)
        root = root_graph(anticommuting_sets(self._terms, self._terms), stars)
        if root is None:
            raise GsimError(
                "The terms are not free fermions: their anticommutation graph is no line graph."
            )
        edges, self.starts = root
        #: The two modes of each term.
        self.edges = dict(zip(distinct, edges))
        self.count = self.starts[-1]
        self.component = np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
        self._roots = set(self.starts)
        self._paths = self._paths_from_roots()

    def _paths_from_roots(self) -> list[String]:
        """For each mode, the string of B between its component's first mode and itself.

        Each other mode has an edge to an earlier one, so its path is that one's times the edge.
        """
        paths = [(0, 0)] * self.count
        earlier = {b: (a, term) for term, (a, b) in reversed(self.edges.items())}
        for b in sorted(earlier):
            a, (x, z) = earlier[b]
            paths[b] = (paths[a][0] ^ x, paths[a][1] ^ z)
        return paths

    def _to_root(self, mode: int) -> PhasedString:
        """The factor that gives B_ab when it multiplies the path of a later mode b."""
        return (*self._paths[mode], 0 if mode in self._roots else 1)

    def path(self, mode: int) -> String:
        """The string of the pair that the mode makes with the first of its component."""
        return self._paths[mode]

    def spans(self) -> list[range]:
        return [range(*ends) for ends in itertools.pairwise(self.starts)]

    def monomial(self, modes: Sequence[int]) -> PhasedString:
        """B_ab B_cd ... for ascending modes a, b, c, d, ..., as a string and its power of i."""
        string = (0, 0, 0)
        for a, b in zip(modes[::2], modes[1::2]):
            pair = phased_product(self._to_root(a), (*self._paths[b], 0))
            string = phased_product(string, pair)
        return string

    def split(self, term: String, modes: Sequence[int]) -> tuple[int, String]:
        """(sign, C) with term = sign C B_ab B_cd ..."""
        x, z, power = phased_product((*term, 0), self.monomial(modes))
        return 1 - power, (x, z)

    def locate(self, terms: Sequence[String]) -> list[tuple[int, ...] | None]:
        """The fewest modes in each string, or None if it is not even in every component."""
        clashes = anticommuting_sets(pack(terms, self.n), pack(self._paths, self.n))
        located = [self._even_modes(mask) for mask in clashes]
        rests = pack((self.split(term, modes)[1] for term, modes in zip(terms, located)), self.n)
        rest_clashes = anticommuting_sets(rests, self._terms)
        return [None if clash else modes for modes, clash in zip(located, rest_clashes)]

    def _even_modes(self, clashes: int) -> tuple[int, ...]:
        """The modes of a string that anticommutes with these paths.

        In each component they are either those modes or all the others: the smaller even set.
        """
        modes: list[int] = []
        while clashes:
            component = self.component[next(set_bits(clashes))]
            whole = (1 << self.starts[component + 1]) - (1 << self.starts[component])
            even = [m for m in (clashes & whole, ~clashes & whole) if m.bit_count() % 2 == 0]
            modes.extend(set_bits(min(even, key=int.bit_count, default=0)))
            clashes &= ~whole
        return tuple(modes)

    def covariance(self, state: State, factor: PhasedString) -> tuple[Array, Array, Array]:
        """The a, b and value of each non-zero <C B_ab> with a < b, for a conserved string C."""
        firsts = [phased_product(factor, self._to_root(mode)) for mode in range(self.count)]
        left = pack((first[:2] for first in firsts), self.n)
        left_powers = np.array([first[2] for first in firsts], int)
        right = pack(self._paths, self.n)
        mode = np.arange(self.count)
        component_end = np.array(self.starts[1:], int)[self.component]
        batch = max(_PAIR_WORDS // max(right.size, 1), 1)

        found = [(mode[:0], mode[:0], np.zeros(0))]
        for low in range(0, self.count, batch):
            rows = mode[low : low + batch, None]
            a, b = ((mode > rows) & (mode < component_end[rows])).nonzero()
            a = a + low
            pairs, powers = products(left, a, right, np.ascontiguousarray(b))
            values = state.expect(pairs) * (1 - (powers + left_powers[a]) % 4)
            nonzero = values != 0
            found.append((a[nonzero], b[nonzero], values[nonzero]))
        a, b, values = map(np.concatenate, zip(*found))
        return a, b, values


def entries_of(
    operators: Sequence[Operator], modes: Modes, where: dict[String, Any], symmetries: Symmetries
) -> list[Entry]:
    """The terms that hold any modes, as `where` lists them. New conserved strings are added."""
    entries = []
    for item, operator in enumerate(operators):
        for term, value in strings(operator).items():
            if where.get(term):
                sign, conserved = modes.split(term, where[term])
                basis_sign, mask = symmetries.express(*conserved)
                entries.append(Entry(item, where[term], sign * basis_sign * value, mask))
    return entries


def in_sectors(
    entries: list[Entry], sectors: list[int], degree: int
) -> tuple[Array, Array, Array, Array]:
    """The terms of one degree in every sector: item, the sector's place, modes and coefficient."""
    chosen = [entry for entry in entries if len(entry.modes) == degree]
    items = np.array([entry.item for entry in chosen], int)
    modes = np.array([entry.modes for entry in chosen], int).reshape(-1, degree)
    values = [
        entry.value * character(entry.conserved, sector) for sector in sectors for entry in chosen
    ]
    return (
        np.tile(items, len(sectors)),
        np.repeat(np.arange(len(sectors)), len(chosen)),
        np.tile(modes, (len(sectors), 1)),
        np.array(values, float),
    )
