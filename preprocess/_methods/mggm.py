"""Fixed Hamming weight in the adjoint picture: the sector's Gell-Mann matrices."""

from functools import partial

import numpy as np
import scipy.sparse as sp

from .._base.errors import GsimError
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
from .._spaces.mggm import MggmSpace
from .common.adjoint import adjoint_representation
from .common.amplitudes import measurement, observables_on
from .common.structures import HAMMING_WEIGHT
from .method import Method, Plan, Role, givens_cost
from .sector import sector_of


def plan(problem: Problem) -> Plan:
    space = _space(problem)

    def build() -> Representation:
        count, entries = observables_on(space.sector, problem, numbers_per_entry=1)
        coordinates = space.term_coordinates(space.terms_of(entries, count))
        return adjoint_representation(space, problem.with_observables([]), coordinates)

    return Plan(_cost(space, problem), build)


def probabilities(problem: Problem) -> Plan:
    space = _space(problem)

    def build() -> Representation:
        representation = _of_projectors(space, problem, sp.eye_array(space.d, format="coo"))
        return representation.with_labels(space.sector.names())

    return Plan(_cost(space, problem), build)


def answer(problem: Problem) -> Plan:
    question = problem.question
    space = _space(problem)

    def build() -> Representation:
        if isinstance(question, TargetOverlaps):
            rows = np.stack([space.state_coordinates(target) for target in question.targets])
            return adjoint_representation(space, problem, rows)
        assert isinstance(question, OutcomeProbabilities | Samples)
        return measurement(question, space.sector.bits, partial(_of_projectors, space, problem))

    return Plan(_cost(space, problem), build)


def _cost(space: MggmSpace, problem: Problem) -> float:
    return givens_cost(4 * len(problem.generators) * space.size / problem.n, 1)


def _of_projectors(space: MggmSpace, problem: Problem, flags: sp.coo_array) -> Representation:
    """The projectors on bit strings are the diagonal of the d × d basis."""
    item, index = flags.coords
    places = (item, index.astype(np.int64) * (space.d + 1))
    diagonal = sp.csr_array((flags.data, places), (flags.shape[0], space.size))
    return adjoint_representation(space, problem, diagonal)


def _space(problem: Problem) -> MggmSpace:
    if problem.noise not in ("", METHOD.noise):
        raise GsimError("X and Y errors change the Hamming weight, so it can carry only Z noise.")
    return MggmSpace(sector_of(problem))


METHOD = Method(
    name="mggm",
    planners={
        Expectations: plan,
        ProjectorExpectations: plan,
        SectorProbabilities: probabilities,
        OutcomeProbabilities: answer,
        Samples: answer,
        TargetOverlaps: answer,
    },
    structure=HAMMING_WEIGHT,
    noise="Z",
    role_with_noise=Role.SYMMETRY,
)
