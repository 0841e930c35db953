"""Majorana modes found from the way that Pauli strings anticommute (Chapman and Flammia, 2020).

This generalises the Jordan–Wigner transformation. If the terms' anticommutation graph is a line
graph, each node of its root graph is a mode γ_a, and each term is an edge (a, b). The term equals ±
C B_ab, where B_ab = i γ_a γ_b and the conserved string C commutes with all terms. Fixing the sign
of each C picks a sector, in which the terms are free fermions. A connected component of the root
graph is also called a chain, whatever its shape.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.errors import GsimError
from .._base.limits import check_size
from .._base.packed import anticommuting_sets, pack, products, set_bits
from .._operators.operator import Operator
from .._operators.products import PhasedString, phased_product, string_product
from .._operators.terms import strings
from .._states.base import State
from .line_graph import root_graph

#: The masks (x, z) of a Pauli string.
String = tuple[int, int]

#: The most distinct terms among which free fermions are looked for.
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
    #: The bit set of its factors in `ConservedStrings.basis`.
    conserved: int


def _has_pivot_of(string: PhasedString, basis_string: String) -> bool:
    """Whether the string has the other's lowest X bit, or lowest Z bit if that has no X."""
    x, z = basis_string
    return bool(string[0] & x & -x if x else string[1] & z & -z)


class ConservedStrings:
    """A growing group of commuting Pauli strings, as signed products of an independent `basis`."""

    def __init__(self) -> None:
        self.basis: list[String] = []
        #: Products of the basis in echelon form, each with the bit set of its factors.
        self._echelon: list[tuple[PhasedString, int]] = []

    def express(self, x: int, z: int) -> tuple[int, int]:
        """Write the string as a product of basis strings, and return (sign, bit set of them).

        A string that is no such product joins the basis, or raises GsimError if it does not commute
        with it.
        """
        rest, mask = self._reduce(x, z)
        if not rest[0] | rest[1]:
            return 1 - rest[2], mask
        if any(string_product(x, z, *other)[2] % 2 for other in self.basis):
            raise GsimError("The observable needs conserved strings that do not commute.")
        new_bit = 1 << len(self.basis)
        self.basis.append((x, z))
        self._echelon.append((rest, mask | new_bit))
        return 1, new_bit

    def find(self, x: int, z: int) -> tuple[int, int] | None:
        """Return what `express` does, or None for a string that is no product of the basis."""
        rest, mask = self._reduce(x, z)
        return None if rest[0] | rest[1] else (1 - rest[2], mask)

    def _reduce(self, x: int, z: int) -> tuple[PhasedString, int]:
        """Reduce the string by the basis. Return the remainder, and the bit set that was used."""
        rest = (x, z, 0)
        mask = 0
        for row, factors in self._echelon if x | z else ():
            if _has_pivot_of(rest, row[:2]):
                rest = phased_product(rest, row)
                mask ^= factors
        return rest, mask

    def product(self, mask: int) -> PhasedString:
        """Return the product of the basis strings in the bit set `mask`."""
        string = (0, 0, 0)
        for k in set_bits(mask):
            string = phased_product(string, (*self.basis[k], 0))
        return string


def character(mask: int, sector: int) -> int:
    """Return the value ±1 of the product `mask` of basis strings, if those in `sector` are -1."""
    return 1 - 2 * ((mask & sector).bit_count() & 1)


class Modes:
    """The Majorana modes in which these strings are quadratic. GsimError is raised if none exist.

    Component k has the modes starts[k]:starts[k + 1], and `component[a]` is that of mode a. `stars`
    is as in `root_graph`.
    """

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
        """Return for each mode b the string of B_rb, where r is the first mode of its component.

        Each other mode has an edge to an earlier one, so its path is that one's times the edge.
        """
        paths = [(0, 0)] * self.count
        earlier = {b: (a, term) for term, (a, b) in reversed(self.edges.items())}
        for b in sorted(earlier):
            a, (x, z) = earlier[b]
            paths[b] = (paths[a][0] ^ x, paths[a][1] ^ z)
        return paths

    def _to_root(self, mode: int) -> PhasedString:
        """Return the factor of mode a that gives B_ab when it multiplies the path of a later b."""
        return (*self._paths[mode], 0 if mode in self._roots else 1)

    def path(self, mode: int) -> String:
        """Return the string of the pair that the mode makes with the first of its component."""
        return self._paths[mode]

    def spans(self) -> list[range]:
        """Return the modes of each component."""
        return [range(*ends) for ends in itertools.pairwise(self.starts)]

    def monomial(self, modes: Sequence[int]) -> PhasedString:
        """Return B_ab B_cd ... for ascending modes a, b, c, d, ..., as (x, z, power of i)."""
        string = (0, 0, 0)
        for a, b in zip(modes[::2], modes[1::2]):
            pair = phased_product(self._to_root(a), (*self._paths[b], 0))
            string = phased_product(string, pair)
        return string

    def split(self, term: String, modes: Sequence[int]) -> tuple[int, String]:
        """Return the sign and the string C with term = sign C B_ab B_cd ..., for these modes."""
        x, z, power = phased_product((*term, 0), self.monomial(modes))
        return 1 - power, (x, z)

    def locate(self, terms: Sequence[String]) -> list[tuple[int, ...] | None]:
        """Return the fewest modes that make up each string, up to a conserved string.

        The result is None for a string that is not even in the modes of every component.
        """
        anticommuting = anticommuting_sets(pack(terms, self.n), pack(self._paths, self.n))
        located = [self._even_modes(mask) for mask in anticommuting]
        rests = pack((self.split(term, modes)[1] for term, modes in zip(terms, located)), self.n)
        rests_anticommuting = anticommuting_sets(rests, self._terms)
        return [
            None if anticommutes else modes
            for modes, anticommutes in zip(located, rests_anticommuting)
        ]

    def _even_modes(self, anticommuting: int) -> tuple[int, ...]:
        """Return the modes of a string that anticommutes with the paths in this bit set.

        In each component they are either those modes or all the others: the smaller even set.
        """
        modes: list[int] = []
        while anticommuting:
            component = self.component[next(set_bits(anticommuting))]
            whole = (1 << self.starts[component + 1]) - (1 << self.starts[component])
            even = [
                m for m in (anticommuting & whole, ~anticommuting & whole) if m.bit_count() % 2 == 0
            ]
            modes.extend(set_bits(min(even, key=int.bit_count, default=0)))
            anticommuting &= ~whole
        return tuple(modes)

    def covariance(self, state: State, factor: PhasedString) -> tuple[Array, Array, Array]:
        """Return arrays (a, b, value) of the non-zero <C B_ab> with a < b in one component.

        C is the conserved string `factor`.
        """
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
    operators: Sequence[Operator],
    modes: Modes,
    where: Mapping[String, tuple[int, ...] | None],
    symmetries: ConservedStrings,
) -> list[Entry]:
    """Write the operators' terms in the modes, given the modes of each string in `where`.

    Terms without modes are left out. New conserved strings are added to `symmetries`.
    """
    entries = []
    for item, operator in enumerate(operators):
        for term, value in strings(operator).items():
            if term_modes := where.get(term):
                sign, conserved = modes.split(term, term_modes)
                basis_sign, mask = symmetries.express(*conserved)
                entries.append(Entry(item, term_modes, sign * basis_sign * value.real, mask))
    return entries


def in_sectors(
    entries: list[Entry], sectors: list[int], degree: int
) -> tuple[Array, Array, Array, Array]:
    """List the entries with `degree` modes once for each sector, with that sector's signs.

    The four arrays are the operator, the index in `sectors`, the modes as (terms, degree), and the
    coefficient.
    """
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
