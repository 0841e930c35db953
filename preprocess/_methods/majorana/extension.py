"""Extend the graph of the gates' modes by further edges, so that it fits a question and states.

An edge that no gate has costs nothing. It can join the two chains that hopping leaves, take in idle
qubits, or bring one more mode, which makes the odd products even (Brod, arXiv:1602.03539).

A path is the string of the pair that a mode makes with the first mode of its chain. A loop is one
of the independent conserved strings, such as the product of the edges around a ring. A string's
vector is its X and Z bits over GF(2), held in one integer.
"""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._base.binary import Span, as_vector
from ..._base.errors import GsimError
from ..._base.packed import anticommuting_sets, pack, set_bits
from ..._ir.problem import Problem
from ..._operators.products import PhasedString
from ..._operators.terms import strings
from ..._spaces.modes import Modes, String, character
from ..._states.base import State, support_of
from ..._states.slater import chain_terms
from .search import MajoranaOperators, as_fermions, one_letter_everywhere


class Monomial(NamedTuple):
    """A string as `sign` times a bit set of loops, times B_ab B_cd ... of these ascending modes."""

    sign: int
    loops: int
    modes: tuple[int, ...]

    def signs(self, sectors: Sequence[int]) -> Array:
        """Return the factor ±1 in front of B_ab B_cd ... in each sector."""
        return np.array([self.sign * character(self.loops, sector) for sector in sectors], float)


class ExtendedModes:
    """The modes, and the group of the strings that are products of their edges."""

    def __init__(self, fermions: MajoranaOperators) -> None:
        self.fermions = fermions
        self.modes = modes = fermions.modes
        self.loops = [as_vector(loop, modes.n) for loop in fermions.symmetries.basis]
        self.paths = [as_vector(modes.path(mode), modes.n) for mode in range(modes.count)]
        self.group = Span(self.loops + self.paths)
        self._chains = [(1 << span.stop) - (1 << span.start) for span in modes.spans()]
        #: The sets of whole chains whose parities multiply to a product of loops.
        self.relations = [mask for mask in map(self._even, self.group.relations) if mask]

    def modes_of(self, vector: int) -> int | None:
        """Return the bit set of the modes in a string, or None if it is no product of the edges."""
        rest, choice = self.group.reduce(vector)
        if rest:
            return None
        modes = self._even(choice)
        for relation in self.relations:
            modes = min(modes, modes ^ relation, key=int.bit_count)
        return modes

    def monomial(self, string: PhasedString, modes: int) -> Monomial:
        """Write a signed string as a `Monomial`, given the bit set of its modes."""
        x, z, power = string
        ascending = tuple(set_bits(modes))
        sign, conserved = self.modes.split((x, z), ascending)
        loop_sign, loops = self.fermions.symmetries.express(*conserved)
        return Monomial((1 - power) * sign * loop_sign, loops, ascending)

    def classes(self, vectors: Sequence[int]) -> list[list[int]]:
        """Return the largest sets of modes whose pairs are products of these strings and loops."""
        span = Span([*vectors, *self.loops])
        found = defaultdict(list)
        for mode, path in enumerate(self.paths):
            found[self.modes.component[mode], span.reduce(path)[0]].append(mode)
        return [members for members in found.values() if len(members) > 1]

    def _even(self, choice: int) -> int:
        """Return the bit set of the modes in a product, given the bit set of its loops and paths.

        Each path also holds the first mode of its chain, so each chain has an even number.
        """
        modes = choice >> len(self.loops)
        for chain in self._chains:
            if (modes & chain).bit_count() % 2:
                modes ^= chain & -chain
        return modes


def reachable_strings(problem: Problem, states: Iterable[State]) -> Span:
    """Return a group with every string that can have a mean in these states after the gates."""
    terms = [term for generator in problem.generators for term in strings(generator)]
    return span_of([*terms, *supports(states)], problem.n)


def supports(states: Iterable[State]) -> list[String]:
    """Return strings whose products include all that have a non-zero mean in any of the states."""
    return list(dict.fromkeys(term for state in states for term in support_of(state)))


def span_of(terms: Iterable[String], n: int) -> Span:
    return Span(as_vector(term, n) for term in dict.fromkeys(terms))


def mode_extensions(
    problem: Problem, states: Sequence[State], hint: Sequence[String]
) -> Iterator[ExtendedModes]:
    """Yield the gates' own modes, and then those with more and more further edges.

    The edges come from the states, from the measured strings in `hint`, from single letters, and
    from the Jordan–Wigner chain.
    """
    n = problem.n
    gates_alone = problem.with_observables([])
    of_states = supports(states)
    tried = set()
    for further in [
        [],
        of_states,
        [*hint],
        [*of_states, *hint],
        *one_letter_everywhere(n),
        chain_terms(n),
    ]:
        with contextlib.suppress(GsimError):
            fermions = as_fermions(gates_alone, further)
            edges = frozenset(fermions.modes.edges)
            if edges in tried:
                continue
            tried.add(edges)
            yield ExtendedModes(fermions)
            for ends in _ends(fermions.modes):
                with contextlib.suppress(GsimError):
                    yield ExtendedModes(as_fermions(gates_alone, [*fermions.modes.edges, *ends]))


def _ends(modes: Modes) -> list[list[String]]:
    """Return two lists of edges that add a mode to each chain, or no list if there are none.

    Each edge is a letter that acts as a single mode: the chain's first such letter in one list, and
    its last in the other.
    """
    n = modes.n
    edges_at: dict[int, int] = defaultdict(int)
    for number, pair in enumerate(modes.edges.values()):
        for mode in pair:
            edges_at[mode] |= 1 << number
    mode_of = {edges: mode for mode, edges in edges_at.items()}
    letters = [letter for same_qubit in zip(*one_letter_everywhere(n)) for letter in same_qubit]
    known = span_of(modes.edges, n)
    by_chain = defaultdict(list)
    for letter, anticommuting in zip(
        letters, anticommuting_sets(pack(letters, n), pack(modes.edges, n))
    ):
        if anticommuting in mode_of and as_vector(letter, n) not in known:
            by_chain[modes.component[mode_of[anticommuting]]].append(letter)
    return (
        [[candidates[end] for candidates in by_chain.values()] for end in (0, -1)]
        if by_chain
        else []
    )
