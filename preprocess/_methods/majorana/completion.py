"""Modes for the gates with further edges, in which a question and the states can be written.

An edge that no gate turns costs nothing. It can join the two chains that hopping leaves, take in
idle qubits, or bring one more mode, which makes the odd products even (Brod, arXiv:1602.03539).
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
from .search import Fermions, as_fermions, one_letter_everywhere


class Monomial(NamedTuple):
    """`sign` times the loops in a bit set, times B_ab B_cd ... of these ascending modes."""

    sign: int
    loops: int
    modes: tuple[int, ...]

    def signs(self, sectors: Sequence[int]) -> Array:
        return np.array([self.sign * character(self.loops, sector) for sector in sectors], float)


class Completion:
    """The modes, and the group of the strings that are products of their edges."""

    def __init__(self, fermions: Fermions) -> None:
        self.fermions = fermions
        self.modes = modes = fermions.modes
        self.loops = [as_vector(loop, modes.n) for loop in fermions.symmetries.basis]
        self.paths = [as_vector(modes.path(mode), modes.n) for mode in range(modes.count)]
        self.group = Span(self.loops + self.paths)
        self._chains = [(1 << span.stop) - (1 << span.start) for span in modes.spans()]
        #: The sets of whole chains whose parities multiply to a product of loops.
        self.relations = [own for own in map(self._even, self.group.relations) if own]

    def modes_of(self, vector: int) -> int | None:
        """The bit set of the modes in a string, or None if it is no product of the edges."""
        rest, choice = self.group.reduce(vector)
        if rest:
            return None
        modes = self._even(choice)
        for relation in self.relations:
            modes = min(modes, modes ^ relation, key=int.bit_count)
        return modes

    def monomial(self, string: PhasedString, modes: int) -> Monomial:
        """The signed string, whose modes are known."""
        x, z, power = string
        own = tuple(set_bits(modes))
        sign, conserved = self.modes.split((x, z), own)
        loop_sign, loops = self.fermions.symmetries.express(*conserved)
        return Monomial((1 - power) * sign * loop_sign, loops, own)

    def classes(self, vectors: Sequence[int]) -> list[list[int]]:
        """The largest sets of modes whose pairs are products of these strings and of loops."""
        span = Span([*vectors, *self.loops])
        found = defaultdict(list)
        for mode, path in enumerate(self.paths):
            found[self.modes.component[mode], span.reduce(path)[0]].append(mode)
        return [own for own in found.values() if len(own) > 1]

    def _even(self, choice: int) -> int:
        """Each path also holds the first mode of its chain."""
        modes = choice >> len(self.loops)
        for chain in self._chains:
            if (modes & chain).bit_count() % 2:
                modes ^= chain & -chain
        return modes


def reach(problem: Problem, states: Iterable[State]) -> Span:
    """A group that holds every string whose mean, in these states after the gates, is not zero."""
    terms = [term for generator in problem.generators for term in strings(generator)]
    return span_of([*terms, *supports(states)], problem.n)


def supports(states: Iterable[State]) -> list[String]:
    return list(dict.fromkeys(term for state in states for term in support_of(state)))


def span_of(terms: Iterable[String], n: int) -> Span:
    return Span(as_vector(term, n) for term in dict.fromkeys(terms))


def completions(
    problem: Problem, states: Sequence[State], hint: Sequence[String]
) -> Iterator[Completion]:
    """From the gates' own modes to ever wider ones. `hint` has strings that are measured."""
    n = problem.n
    gates_alone = problem.with_observables([])
    own = supports(states)
    tried = set()
    for further in [[], own, [*hint], [*own, *hint], *one_letter_everywhere(n), chain_terms(n)]:
        with contextlib.suppress(GsimError):
            fermions = as_fermions(gates_alone, further)
            edges = frozenset(fermions.modes.edges)
            if edges in tried:
                continue
            tried.add(edges)
            yield Completion(fermions)
            for ends in _ends(fermions.modes):
                with contextlib.suppress(GsimError):
                    yield Completion(as_fermions(gates_alone, [*fermions.modes.edges, *ends]))


def _ends(modes: Modes) -> list[list[String]]:
    """For each chain, its first letter that acts as a single mode; and likewise its last."""
    n = modes.n
    edges_at: dict[int, int] = defaultdict(int)
    for number, pair in enumerate(modes.edges.values()):
        for mode in pair:
            edges_at[mode] |= 1 << number
    mode_of = {edges: mode for mode, edges in edges_at.items()}
    letters = [letter for same_qubit in zip(*one_letter_everywhere(n)) for letter in same_qubit]
    known = span_of(modes.edges, n)
    by_chain = defaultdict(list)
    for letter, clashes in zip(letters, anticommuting_sets(pack(letters, n), pack(modes.edges, n))):
        if clashes in mode_of and as_vector(letter, n) not in known:
            by_chain[modes.component[mode_of[clashes]]].append(letter)
    return [[own[end] for own in by_chain.values()] for end in (0, -1)] if by_chain else []
