"""The mean of any Pauli string in a Gaussian state: the Pfaffian on its modes."""

import numpy as np
import scipy.sparse as sp

from ..._base.binary import as_vector
from ..._base.limits import check_entries
from ..._operators.operator import Operator
from ..._operators.terms import brief, strings
from ..._spaces.modes import String
from ..common.problem import Problem
from ..common.representation import Representation
from .completion import Completion, reach
from .gaussian import find_setting, outside_the_modes
from .minors import Minor
from .terms import sectors_of


def long_strings(problem: Problem) -> Representation:
    n = problem.n
    observables = list(map(strings, problem.observables))
    reached = reach(problem, problem.states)
    distinct = dict.fromkeys(term for own in observables for term in own)
    terms = [term for term in distinct if as_vector(term, n) in reached]

    def write(completion: Completion) -> list[int]:
        return [_modes_of(term, completion) for term in terms]

    setting, modes = find_setting(problem, write, terms)
    sectors = sectors_of(setting.states)
    entries = 2 * len(sectors) * sum(map(int.bit_count, modes))
    check_entries(entries, problem.max_dim, "The Pfaffians' tables")
    monomials = [setting.completion.monomial((*term, 0), own) for term, own in zip(terms, modes)]
    used = sorted({mode for monomial in monomials for mode in monomial.modes})
    column_of = {mode: column for column, mode in enumerate(used)}
    columns = [tuple(map(column_of.__getitem__, monomial.modes)) for monomial in monomials]
    minors = [Minor(part, own) for own in columns for part in range(len(sectors))] or [Minor(0, ())]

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
    places = (np.repeat(item.astype(int), len(sectors)), minor.ravel())
    matrix = sp.coo_array((values.ravel(), places), (len(observables), len(minors)))
    return setting.of_pfaffians(sectors, setting.unit_columns(used, len(sectors)), minors, matrix)


def _modes_of(term: String, completion: Completion) -> int:
    modes = completion.modes_of(as_vector(term, completion.modes.n))
    if modes is None:
        name = brief(Operator({(*term, 0): 1.0}))
        raise outside_the_modes(f"The observable's term {name}", completion)
    return modes
