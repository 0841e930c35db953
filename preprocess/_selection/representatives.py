"""Shrink the observables to one term of each orbit, under the symmetries of the rest of a problem.

If a permutation of the qubits keeps each gate, the noise and the states, then it keeps the final
states at all angles. A term and its image have the same mean there, and the same derivatives. So
on a ring that starts in |+>, Σ Z_i Z_i+1 can be measured as n Z_0 Z_1. The observables themselves
need no symmetry.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .._ir.problem import Problem
from .._ir.questions import Expectations
from .._methods.common.assembly import from_triples
from .._operators.automorphisms import LabelledTerm, TermGraph
from .._operators.operator import Operator
from .._operators.permutations import letters_of, orbits_of, weight_of
from .._operators.products import Term
from .._operators.terms import PauliSum, controlled_strings, expanded_size
from .invariants import of_circuit, of_state

#: No symmetry is looked for past so many letters, in the observables or in all else.
_MAX_LETTERS = 2_000_000
#: The observables' Pauli orbits are written out if they have at most this many strings in all.
_MAX_ORBIT_STRINGS = 20_000
#: Most long lists of states have no common symmetry, which this many of them show already.
_FIRST_STATES = 3


def with_representatives(problem: Problem) -> Problem:
    """Return the problem with as few terms in its observables as its symmetries allow.

    If fewer terms than observables are left, each is measured apart, and `combination` adds them.
    """
    observables = problem.observables
    if not isinstance(problem.question, Expectations) or sum(map(expanded_size, observables)) < 2:
        return problem
    orbits = (PauliSum(None, each.n_qubits, each.by_orbit) for each in observables if each.by_orbit)
    if sum(map(expanded_size, orbits)) > _MAX_ORBIT_STRINGS or not (found := _symmetries(problem)):
        return problem
    sums = list(map(controlled_strings, observables))
    terms = list(dict.fromkeys(itertools.chain.from_iterable(sums)))
    weights = list(map(weight_of, terms))
    if not min(weights, default=0) or sum(weights) > _MAX_LETTERS:
        return problem
    representative = _representatives(terms, *found)
    kept = list(dict.fromkeys(representative.values()))
    if len(kept) == len(terms):
        return problem

    try:
        shrunk = [_collected(each, representative) for each in sums]
    except OverflowError:
        return problem
    if len(kept) >= len(observables):
        return problem.with_observables([Operator(each, problem.n) for each in shrunk])
    column = {term: index for index, term in enumerate(kept)}
    triples = [(row, column[t], c) for row, each in enumerate(shrunk) for t, c in each.items()]
    measured = problem.with_observables([Operator({term: 1.0}, problem.n) for term in kept])
    return replace(measured, combination=from_triples(triples, (len(shrunk), len(kept))))


def _symmetries(problem: Problem) -> tuple[TermGraph, list[Array]] | None:
    """Return permutations that keep the gates, the noise and every state, if any are found."""
    found = None
    for count in sorted({min(_FIRST_STATES, len(problem.states)), len(problem.states)}):
        states = map(of_state, problem.states[:count], range(count))
        terms = _within_limit(itertools.chain(of_circuit(problem), *states))
        if terms is None:
            return None
        graph = TermGraph(terms, problem.n)
        if not (permutations := graph.automorphisms()):
            return None
        found = graph, permutations
    return found


def _within_limit(terms: Iterable[LabelledTerm]) -> list[LabelledTerm] | None:
    """List the terms other than the identity, or return None if they have too many letters."""
    listed = []
    letters = 0
    for labelled in terms:
        if weight := weight_of(labelled[1]):
            listed.append(labelled)
            letters += weight
        if letters > _MAX_LETTERS:
            return None
    return listed


def _representatives(
    terms: list[Term], graph: TermGraph, permutations: Sequence[Array]
) -> dict[Term, Term]:
    """Map each term to the one of its orbit that lies nearest to the first term's first qubit.

    Terms that lie together share their light cones and their modes.
    """
    letters = letters_of(terms)
    orbit = orbits_of(letters, permutations)
    remoteness = np.bincount(letters.term, graph.distances(letters.qubit[:1])[letters.qubit])
    order = np.lexsort((remoteness, orbit))
    nearest = order[np.searchsorted(orbit[order], orbit)]
    return {term: terms[index] for term, index in zip(terms, nearest.tolist())}


def _collected(
    observable: Mapping[Term, complex], representative: Mapping[Term, Term]
) -> dict[Term, complex]:
    """Give each representative the sum of its orbit's coefficients, which are real."""
    parts = defaultdict(list)
    for term, value in observable.items():
        parts[representative[term]].append(value.real)
    return {term: math.fsum(values) for term, values in parts.items()}
