"""Circuits that conserve the Hamming weight, in a basis of operators on the sector.

The states occupy a sector of d bit strings, with d = C(n, k) at weight k. There the dynamical Lie
algebra lies in u(d), whose basis is the d² modified generalised Gell-Mann matrices (Bärligea,
Sims-Goh and Kottmann, arXiv:2604.16701). The observables evolve in the Heisenberg picture, or the
density matrices in the Schrödinger picture if those are fewer.

"sector" needs only d amplitudes, but this method can also carry Z noise.
"""

import math
from functools import partial

import numpy as np
import scipy.sparse as sp

from .._base.errors import GsimError
from .._base.limits import check_size
from .._ir.problem import Problem
from .._ir.questions import (
    Expectations,
    OutcomeProbabilities,
    ProjectorExpectations,
    Samples,
    SectorProbabilities,
    TargetOverlaps,
)
from .._ir.representation import Representation
from .._operators.conservation import require_conserved_weight
from .._spaces.mggm import MggmSpace
from .common.adjoint import adjoint_representation
from .common.amplitudes import all_probabilities, observables_on, outcome_representation
from .common.structures import HAMMING_WEIGHT
from .method import Method, Plan, Role, givens_cost
from .sector import sector_of


def plan_expectations(problem: Problem) -> Plan:
    space = _space(problem)

    def build() -> Representation:
        count, entries = observables_on(space.sector, problem, numbers_per_entry=1)
        coordinates = space.term_coordinates(space.terms_of(entries, count))
        return adjoint_representation(space, problem.with_observables([]), coordinates)

    return Plan(_cost(space, problem), build)


def plan_probabilities(problem: Problem) -> Plan:
    space = _space(problem)

    def build() -> Representation:
        return all_probabilities(space.sector, partial(_of_projectors, space, problem))

    return Plan(_cost(space, problem), build)


def plan_state_question(problem: Problem) -> Plan:
    question = problem.question
    space = _space(problem)

    def build() -> Representation:
        if isinstance(question, TargetOverlaps):
            rows = np.stack([space.state_coordinates(target) for target in question.targets])
            return adjoint_representation(space, problem, rows)
        assert isinstance(question, OutcomeProbabilities | Samples)
        return outcome_representation(
            question, space.sector.bits, partial(_of_projectors, space, problem)
        )

    return Plan(_cost(space, problem), build)


def _cost(space: MggmSpace, problem: Problem) -> float:
    """Estimate that a generator on two qubits couples a fraction 4 / n of the basis."""
    return givens_cost(4 * len(problem.generators) * space.size / problem.n, 1)


def _of_projectors(space: MggmSpace, problem: Problem, flags: sp.coo_array) -> Representation:
    """Measure the probability of each set of bit strings, flagged in an array (sets, d).

    The projector on bit string a is the basis element with the index a d + a.
    """
    item, index = flags.coords
    indices = (item, index.astype(np.int64) * (space.d + 1))
    diagonal = sp.csr_array((flags.data, indices), (flags.shape[0], space.size))
    return adjoint_representation(space, problem, diagonal)


def _space(problem: Problem) -> MggmSpace:
    """Return the basis on the states' sector. Raise GsimError if gates or noise can leave it."""
    if problem.noise not in ("", METHOD.noise):
        # Other reasons come first, since Z noise would not help then.
        require_conserved_weight(problem.generators, problem.names)
        weights = problem.hamming_weights()
        size = sum(math.comb(problem.n, weight) for weight in weights)
        check_size(size**2, problem.max_dim, "The MGGM basis has {} dimensions")
        raise GsimError("X and Y errors change the Hamming weight, so it can carry only Z noise.")
    return MggmSpace(sector_of(problem))


METHOD = Method(
    name="mggm",
    planners={
        Expectations: plan_expectations,
        ProjectorExpectations: plan_expectations,
        SectorProbabilities: plan_probabilities,
        OutcomeProbabilities: plan_state_question,
        Samples: plan_state_question,
        TargetOverlaps: plan_state_question,
    },
    structure=HAMMING_WEIGHT,
    noise="Z",
    role_with_noise=Role.SYMMETRY,
)
