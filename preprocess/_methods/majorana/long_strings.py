"""The mean of any Pauli string in a Gaussian state, as the Pfaffian on the string's modes.

That is Wick's theorem without listing the pairings. A projector on many qubits is measured as the
probability of one outcome, as in `measurement`.
"""

import functools
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ..._base.binary import as_vector
from ..._base.limits import check_entries
from ..._ir.problem import Problem
from ..._ir.representation import Representation
from ..._operators.operator import Operator
from ..._operators.terms import brief, strings
from ..._spaces.modes import String
from ..common.assembly import from_triples
from .extension import ExtendedModes, reachable_strings
from .gaussian import GaussianProblem, find_gaussian_problem, outside_the_modes
from .measurement import ZGenerators, generators_of, projector_minors, with_few_others
from .minors import Minor
from .terms import sectors_of


def long_strings(problem: Problem) -> Representation:
    """Measure the observables as sums of Pfaffians, one for each string and sector.

    Strings that cannot have a mean in the final states are left out.
    """
    n = problem.n
    observables = list(map(strings, problem.observables))
    reached = reachable_strings(problem, problem.states)
    distinct = dict.fromkeys(term for observable in observables for term in observable)
    terms = [term for term in distinct if as_vector(term, n) in reached]
    projectors = [
        (projector.item, *summand)
        for projector in problem.projectors
        for summand in projector.without_string()
    ]
    hint = [*terms, *(string[:2] for *_, conditions in projectors for string in conditions)]

    def write(max_others: int, extended: ExtendedModes) -> tuple[list[int], list[ZGenerators]]:
        products = [
            generators_of(conditions, reached, max_others, extended)
            for *_, conditions in projectors
        ]
        return [_modes_of(term, extended) for term in terms], products

    def find(max_others: int) -> tuple[GaussianProblem, tuple[list[int], list[ZGenerators]]]:
        return find_gaussian_problem(problem, functools.partial(write, max_others), hint)

    gaussian, (modes, products) = with_few_others(find) if projectors else find(0)
    extended = gaussian.extended
    sectors = sectors_of(gaussian.states)
    entries = 2 * sum(map(int.bit_count, modes)) + sum(group.entries for group in products)
    check_entries(len(sectors) * entries, problem.max_dim, "The Pfaffians' tables")
    monomials = [extended.monomial((*term, 0), mask) for term, mask in zip(terms, modes)]
    minors = [
        Minor(block, monomial.modes) for monomial in monomials for block in range(len(sectors))
    ]

    number_of = {term: number for number, term in enumerate(terms)}
    triples = [
        (item, number_of[term], value)
        for item, observable in enumerate(observables)
        for term, value in observable.items()
        if term in number_of
    ]
    coefficients = from_triples(triples, (len(observables), len(terms))).tocoo()
    item, number = coefficients.coords
    signs = np.array([monomial.signs(sectors) for monomial in monomials]).reshape(-1, len(sectors))
    minor = len(sectors) * number[:, None] + np.arange(len(sectors))
    values = coefficients.data[:, None] * signs[number]
    pieces = [(np.repeat(item, len(sectors)), minor.ravel(), values.ravel())]
    for (owner, factor, conditions), generators in zip(projectors, products):
        new_minors, new_signs = projector_minors(conditions, generators, extended, sectors)
        indices = len(minors) + np.arange(len(new_minors))
        pieces.append((np.full(len(new_minors), owner), indices, factor * new_signs))
        minors += new_minors

    used, minors = _on_used_modes(minors or [Minor(0, ())])
    item, minor, values = map(np.concatenate, zip(*pieces))
    matrix = sp.coo_array((values, (item, minor)), (len(observables), len(minors)))
    return gaussian.of_pfaffians(sectors, gaussian.unit_columns(used, len(sectors)), minors, matrix)


def _on_used_modes(minors: Sequence[Minor]) -> tuple[list[int], list[Minor]]:
    """Return the modes that occur, and the minors with each mode replaced by its index in those."""
    used = sorted({mode for minor in minors for mode in minor.columns})
    column_of = {mode: column for column, mode in enumerate(used)}.__getitem__
    return used, [minor._replace(columns=tuple(map(column_of, minor.columns))) for minor in minors]


def _modes_of(term: String, extended: ExtendedModes) -> int:
    """Return the bit set of the modes in a term, or raise GsimError if it is no product of them."""
    modes = extended.modes_of(as_vector(term, extended.modes.n))
    if modes is None:
        name = brief(Operator({(*term, 0): 1.0}))
        raise outside_the_modes(f"The observable's term {name}", extended)
    return modes
