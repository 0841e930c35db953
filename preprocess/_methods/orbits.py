"""Permutation symmetry in the adjoint picture: Pauli orbits."""

import itertools
import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import norm

from .._base.counting import orbit_sizes
from .._base.errors import GsimError
from .._operators.operator import add_all
from .._operators.symmetry import is_permutation_symmetric, require_symmetric
from .._spaces.orbits import OrbitSpace
from .common.adjoint import adjoint_representation
from .common.channels import require_symmetric_channels
from .common.method import ANY_NOISE, Method, Plan, Role, plane_cost
from .common.problem import Problem
from .common.representation import Representation


def plan(problem: Problem) -> Plan:
    problem = averaged_over_permutations(problem)
    space = OrbitSpace(problem.n, problem.max_dim)
    cost = plane_cost(10 * space.size * len(problem.generators), 1)
    return Plan(cost, lambda: adjoint_representation(space, problem))


def magnification(representation: Representation) -> float:
    """How much rounding can grow, relative to the sum of an observable's coefficients.

    A nearly symmetric state has coordinates of norm up to 2^(n/2), and they must nearly cancel.
    """
    assert representation.letters is not None
    n = next(n for n in itertools.count() if math.comb(n + 3, 3) >= representation.dim)
    moving = sp.csr_array(representation.start[0].T)
    observables = moving if representation.backwards else representation.matrix
    states = representation.matrix if representation.backwards else moving
    coefficients = abs(observables) @ np.sqrt(orbit_sizes(representation.letters, n))
    relative = norm(observables, axis=1) / np.where(coefficients, coefficients, 1.0)
    return float(relative.max() * norm(states, axis=1).max())


def averaged_over_permutations(problem: Problem) -> Problem:
    """With its projectors as orbits. Raises GsimError unless averaging changes no result."""
    require_symmetric(problem.generators, problem.n, problem.names)
    require_symmetric_channels(problem, "permutation")
    problem.require_one_symmetric_side(
        lambda state: state.is_symmetric,
        lambda observable: is_permutation_symmetric(observable, problem.n),
        "permutation",
    )
    if not problem.projectors:
        return problem
    is_alike = all(projector.is_symmetric(problem.n) for projector in problem.projectors)
    if not is_alike and not all(state.is_symmetric for state in problem.states):
        raise GsimError("Neither the states nor the projectors all have permutation symmetry.")
    parts = [[observable] for observable in problem.observables]
    for projector in problem.projectors:
        parts[projector.item].append(projector.averaged(problem.n))
    return replace(problem, observables=list(map(add_all, parts)), projectors=())


METHOD = Method(
    name="orbits",
    plan=plan,
    noise=ANY_NOISE,
    role_with_noise=Role.KNOWN_COST,
    takes_projectors=True,
    magnification=magnification,
)
