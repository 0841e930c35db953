"""Permutation-symmetric circuits, in a basis of Pauli orbits.

A Pauli orbit is the sum of a string over all permutations of the qubits (Bärligea, Sims-Goh and
Kottmann, arXiv:2604.16701). Its numbers of X's, Y's and Z's name it, so there are C(n + 3, 3)
orbits, and their span holds the dynamical Lie algebra. The observables evolve in the Heisenberg
picture, or the states in the Schrödinger picture if those are fewer.

Symmetric Pauli noise only damps each orbit. Without noise, "schur" is smaller and more accurate.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._base.counting import orbit_sizes
from .._base.errors import GsimError
from .._ir.measurements import LinearForm
from .._ir.problem import Problem
from .._ir.questions import Expectations, ProjectorExpectations
from .._ir.representation import Representation, Rounding
from .._operators.operator import add_all
from .._operators.symmetry import is_permutation_symmetric, require_symmetric
from .._spaces.orbits import OrbitSpace
from .common.adjoint import adjoint_representation
from .common.channels import require_symmetric_channels
from .common.structures import PERMUTATION
from .method import ANY_NOISE, Method, Plan, Role, givens_cost

_WARNING = (
    'method="orbits" loses digits on this state: expect errors up to about {error:.0e} of the '
    'observable in {precision}. method="schur" keeps them all.'
)


def plan_expectations(problem: Problem) -> Plan:
    problem = averaged_over_permutations(problem)
    space = OrbitSpace(problem.n, problem.max_dim)
    cost = givens_cost(10 * space.size * len(problem.generators), 1)
    return Plan(cost, lambda: with_rounding_estimate(adjoint_representation(space, problem)))


def with_rounding_estimate(representation: Representation) -> Representation:
    """Add how much rounding can grow, relative to the sum of an observable's coefficients.

    A nearly symmetric state has coordinates of norm up to 2^(n/2), and they must nearly cancel.
    """
    from scipy.sparse.linalg import norm  # noqa: PLC0415

    form, noise = representation.measurement.first, representation.noise
    assert isinstance(form, LinearForm) and noise is not None
    n = next(n for n in itertools.count() if math.comb(n + 3, 3) >= representation.dim)
    propagated = sp.csr_array(representation.start[0].T)
    observables = propagated if representation.is_heisenberg else form.matrix
    states = form.matrix if representation.is_heisenberg else propagated
    coefficients = abs(observables) @ np.sqrt(orbit_sizes(noise.letters, n))
    relative = norm(observables, axis=1) / np.where(coefficients, coefficients, 1.0)
    growth = float(relative.max() * norm(states, axis=1).max())
    return replace(representation, rounding=Rounding(growth, _WARNING))


def averaged_over_permutations(problem: Problem) -> Problem:
    """Return the problem with its projectors averaged over permutations and written as orbits.

    Raise GsimError unless averaging the states and the observables changes no result.
    """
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
    summands = [[observable] for observable in problem.observables]
    for projector in problem.projectors:
        summands[projector.item].append(projector.averaged(problem.n))
    return problem.with_observables(list(map(add_all, summands)))


METHOD = Method(
    name="orbits",
    planners={Expectations: plan_expectations, ProjectorExpectations: plan_expectations},
    structure=PERMUTATION,
    noise=ANY_NOISE,
    role_with_noise=Role.SYMMETRY,
)
