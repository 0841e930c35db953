"""The mean of any Pauli string in a Gaussian state: the Pfaffian on its modes.

A projector on many qubits joins them as the probability of one outcome.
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
from .completion import Completion, reach
from .gaussian import Setting, find_setting, outside_the_modes
from .measurement import Generators, generators_of, projector_minors, with_few_others
from .minors import Minor
from .terms import sectors_of


def long_strings(problem: Problem) -> Representation:
    n = problem.n
    observables = list(map(strings, problem.observables))
    reached = reach(problem, problem.states)
    distinct = dict.fromkeys(term for own in observables for term in own)
    terms = [term for term in distinct if as_vector(term, n) in reached]
    projectors = [(own.item, *each) for own in problem.projectors for each in own.without_string()]
    hint = [*terms, *(own[:2] for *_, conditions in projectors for own in conditions)]

    def write(most_others: int, completion: Completion) -> tuple[list[int], list[Generators]]:
        products = [generators_of(own, reached, most_others, completion) for *_, own in projectors]
        return [_modes_of(term, completion) for term in terms], products

    def find(most_others: int) -> tuple[Setting, tuple[list[int], list[Generators]]]:
        return find_setting(problem, functools.partial(write, most_others), hint)

    setting, (modes, products) = with_few_others(find) if projectors else find(0)
    completion = setting.completion
    sectors = sectors_of(setting.states)
    entries = 2 * sum(map(int.bit_count, modes)) + sum(own.entries for own in products)
    check_entries(len(sectors) * entries, problem.max_dim, "The Pfaffians' tables")
    monomials = [completion.monomial((*term, 0), own) for term, own in zip(terms, modes)]
    minors = [Minor(part, own.modes) for own in monomials for part in range(len(sectors))]

    number_of = {term: number for number, term in enumerate(terms)}
    listed = [
        (item, number_of[term], value)
        for item, own in enumerate(observables)
        for term, value in own.items()
        if term in number_of
    ]
    item, number, value = np.array(listed, float).reshape(-1, 3).T
    signs = np.array([monomial.signs(sectors) for monomial in monomials]).reshape(-1, len(sectors))
    minor = len(sectors) * number.astype(int)[:, None] + np.arange(len(sectors))
    values = value[:, None] * signs[number.astype(int)]
    pieces = [(np.repeat(item.astype(int), len(sectors)), minor.ravel(), values.ravel())]
    for (owner, factor, conditions), generators in zip(projectors, products):
        own, own_signs = projector_minors(conditions, generators, completion, sectors)
        places = len(minors) + np.arange(len(own))
        pieces.append((np.full(len(own), owner), places, factor * own_signs))
        minors += own

    used, minors = _on_used_modes(minors or [Minor(0, ())])
    item, minor, values = map(np.concatenate, zip(*pieces))
    matrix = sp.coo_array((values, (item, minor)), (len(observables), len(minors)))
    return setting.of_pfaffians(sectors, setting.unit_columns(used, len(sectors)), minors, matrix)


def _on_used_modes(minors: Sequence[Minor]) -> tuple[list[int], list[Minor]]:
    """The modes that occur, and the minors with each mode's place among those as its column."""
    used = sorted({mode for minor in minors for mode in minor.columns})
    column_of = {mode: column for column, mode in enumerate(used)}.__getitem__
    return used, [own._replace(columns=tuple(map(column_of, own.columns))) for own in minors]


def _modes_of(term: String, completion: Completion) -> int:
    modes = completion.modes_of(as_vector(term, completion.modes.n))
    if modes is None:
        name = brief(Operator({(*term, 0): 1.0}))
        raise outside_the_modes(f"The observable's term {name}", completion)
    return modes
