"""Find Majorana modes in which both the gates and the observables can be written.

The modes are the vertices of a graph, and each string of the generators is an edge, which stands
for the pair of modes at its ends. A connected component of the graph is called a chain.
"""

import bisect
import collections
import functools
import itertools
import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..._base.errors import GsimError
from ..._ir.problem import Problem
from ..._operators.operator import Operator
from ..._operators.terms import brief, expanded_size, is_plain, letter_counts, strings
from ..._spaces.modes import (
    MAX_LETTERS,
    MAX_TERMS,
    ConservedStrings,
    Entry,
    Modes,
    String,
    entries_of,
)

#: The modes in each Pauli string, in ascending order. A conserved string has none.
ModesOf = dict[String, tuple[int, ...]]

#: The bits (x, z) of the letters Z, X and Y.
_LETTERS = ((0, 1), (1, 0), (1, 1))
#: So many generators are tried as the one that breaks free fermions.
_SUSPECTS = 3


class MajoranaOperators(NamedTuple):
    """A problem's operators, with each term as a conserved string times a product of modes."""

    modes: Modes
    symmetries: ConservedStrings
    #: The terms of the generators and of the observables, less those that have no modes.
    gates: list[Entry]
    measured: list[Entry]
    #: The modes in each string of the observables.
    modes_of: ModesOf
    #: The most modes in one of those strings.
    degree: int


def as_fermions(problem: Problem, further: Sequence[String] = ()) -> MajoranaOperators:
    """Write the generators and the observables in Majorana modes, or raise GsimError.

    The `further` strings become pairs of modes too, though no gate has them.
    """
    modes, modes_of = _find_modes(problem, further)
    symmetries = ConservedStrings()
    gates = entries_of(problem.generators, modes, modes.edges, symmetries)
    measured = entries_of(problem.observables, modes, modes_of, symmetries)
    for string in filter(any, further):  # the identity is no pair of modes
        symmetries.express(*modes.split(string, modes.edges[string])[1])
    degree = max(map(len, modes_of.values()), default=0)
    return MajoranaOperators(modes, symmetries, gates, measured, modes_of, degree)


def misfits(problem: Problem) -> Iterator[int]:
    """Yield the indices of generators without which the others are free fermions.

    Bisection finds the first generator with which the search for modes fails. The fault may lie
    with an earlier one nearby, so the rarest kinds among those are tried in its place.
    """
    size = sum(map(expanded_size, problem.generators))
    if size > MAX_TERMS or size * problem.n > MAX_LETTERS:
        raise GsimError("The generators have too many strings to search for modes.")
    terms = [list(strings(generator)) for generator in problem.generators]
    qubits = [functools.reduce(operator.or_, (x | z for x, z in own), 0) for own in terms]
    kinds = [tuple(sorted(itertools.starmap(letter_counts, own))) for own in terms]
    frequency = collections.Counter(kinds)

    def fail(indices: Sequence[int]) -> bool:
        try:
            Modes((term for index in indices for term in terms[index]), problem.n)
        except GsimError:
            return True
        return False

    kept = list(range(len(terms)))
    while fail(kept):
        prefix = kept[
            : bisect.bisect_left(range(len(kept)), True, lo=1, key=lambda k: fail(kept[:k]))
        ]
        last = prefix[-1]
        touched = (qubits[index] for index in prefix if qubits[index] & qubits[last])
        region = functools.reduce(operator.or_, touched, 0)
        near = [index for index in reversed(prefix) if qubits[index] & region]
        suspects = sorted(near, key=lambda index: frequency[kinds[index]])[:_SUSPECTS]
        misfit = next((own for own in suspects if not fail([k for k in prefix if k != own])), last)
        kept.remove(misfit)
        yield misfit


def _find_modes(problem: Problem, further: Sequence[String]) -> tuple[Modes, ModesOf]:
    """Return modes for the generators, and the modes in each string of the observables.

    If some of those strings are no even product of the generators' modes, further strings are tried
    as edges of the graph of modes. That takes in single modes and joins separate chains.
    """
    unexpanded = problem.generators + [o for o in problem.observables if not is_plain(o)]
    if sum(map(expanded_size, unexpanded)) > 4 * MAX_TERMS:
        raise GsimError(f"It writes the operators out into at most {4 * MAX_TERMS:,} strings.")
    gates = [term for generator in problem.generators for term in strings(generator)]
    gates += further
    measured = list(dict.fromkeys(term for o in problem.observables for term in strings(o)))

    modes = Modes(gates, problem.n)
    modes_of = _locate(measured, modes)
    misfits = [term for term in measured if term not in modes_of]
    if not misfits:
        return modes, modes_of

    for edges in _further_edges(misfits, problem.n):
        try:
            modes = Modes(gates + edges, problem.n)
        except GsimError:
            continue
        modes_of = _locate(measured, modes)
        if len(modes_of) == len(measured):
            return modes, modes_of

    term = brief(Operator({(*misfits[0], 0): 1.0}))
    raise GsimError(f"The observable's term {term} is no even product of the circuit's modes.")


def _locate(terms: list[String], modes: Modes) -> ModesOf:
    """Return the modes in each term that is an even product of modes, and omit other terms."""
    return {term: found for term, found in zip(terms, modes.locate(terms)) if found is not None}


def _further_edges(misfits: list[String], n: int) -> Iterator[list[String]]:
    """Yield edges to try: all misfits, those of least Pauli weight, then each letter everywhere."""
    yield misfits
    lightest = min(map(_weight, misfits))
    yield [term for term in misfits if _weight(term) == lightest]
    yield from one_letter_everywhere(n)


def one_letter_everywhere(n: int) -> Iterator[list[String]]:
    """Yield the list of Z on each qubit, then that of X and of Y, unless n is too large."""
    if n * n <= MAX_LETTERS:
        for x, z in _LETTERS:
            yield [(x << qubit, z << qubit) for qubit in range(n)]


def _weight(term: String) -> int:
    x, z = term
    return (x | z).bit_count()
