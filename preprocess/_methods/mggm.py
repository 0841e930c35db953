"""Fixed Hamming weight in the adjoint picture: the sector's Gell-Mann matrices."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._base.errors import GsimError
from .._spaces.mggm import MggmSpace
from .common.adjoint import adjoint_representation
from .common.method import Method, Plan, Role, plane_cost
from .common.problem import Problem
from .common.representation import Representation
from .sector import sector_of


def plan(problem: Problem) -> Plan:
    space = _space(problem)
    cost = plane_cost(4 * len(problem.generators) * space.size / problem.n, 1)
    return Plan(cost, lambda: adjoint_representation(space, problem))


def probabilities(problem: Problem) -> Representation:
    """The observables are the projectors on the bit strings: the diagonal of the d × d basis."""
    space = _space(problem)
    index = np.arange(space.d)
    diagonal = sp.csr_array((np.ones(space.d), (index, index * (space.d + 1))))
    representation = adjoint_representation(space, problem, diagonal)
    return replace(representation, labels=space.sector.names())


def _space(problem: Problem) -> MggmSpace:
    if problem.noise not in ("", METHOD.noise):
        raise GsimError("X and Y errors change the Hamming weight, so it can carry only Z noise.")
    return MggmSpace(sector_of(problem))


METHOD = Method(
    name="mggm",
    plan=plan,
    noise="Z",
    role_with_noise=Role.KNOWN_COST,
    probabilities=probabilities,
)
