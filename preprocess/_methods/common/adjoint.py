"""The adjoint method, which works in any space."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, summed
from ..._spaces.space import Brackets, Space, Terms
from .assembly import linear_representation
from .problem import Problem
from .representation import Couplings, Representation, join


def couplings_of(space: Space, generators: Sequence[tuple[Array, Array]]) -> Couplings:
    """The generators in orthonormal coordinates, on rows that they must leave closed."""
    terms = Terms(space, generators)
    parts = [space.commuting_parts(labels) for labels, _ in generators]
    counts = np.array([part.max(initial=0) + 1 for part in parts], int)
    factor = np.concatenate([np.zeros(0, int), *parts]) + (np.cumsum(counts) - counts)[terms.owner]
    brackets = space.brackets(terms.labels, np.arange(space.size))
    upper = brackets.row < brackets.col
    use, row, col, value = terms.spread(Brackets(*(column[upper] for column in brackets)))
    sizes = space.sizes()
    value = value * terms.values[use] * np.sqrt(sizes[row] / sizes[col])
    angle = np.repeat(np.arange(len(generators)), counts)
    return join(angle, [summed(factor[use], row, col, value, space.size)])


def grow_from_observables(space: Space, problem: Problem) -> Couplings:
    """Number the smallest set of rows that holds the observables and is closed under the gates."""
    generators = space.generator_terms(problem.generators)
    for observable in problem.observables:
        space.index(space.terms(observable)[0], grow=True)
    if not space.size:
        space.index(space.identity()[0], grow=True)
    space.close(Terms(space, generators).labels)
    return couplings_of(space, generators)


def adjoint_representation(
    space: Space, problem: Problem, observables: Any = None
) -> Representation:
    """The paper's method. `observables` in coordinates take the place of the problem's."""
    couplings = grow_from_observables(space, problem)
    states = sp.vstack([sp.csr_array(space.state_coordinates(s)[None]) for s in problem.states])
    if observables is None:
        observables = space.coordinates(problem.observables)
    return linear_representation(
        space.name, couplings, states, observables, space.letters(), problem.max_dim
    )
