"""Fixed Hamming weight in the compact picture: the amplitudes of the sector."""

import math
from collections.abc import Collection

import numpy as np

from .._base.errors import GsimError
from .._base.matrices import Hermitian
from .._ir.problem import Problem
from .._ir.questions import (
    Expectations,
    FinalAmplitudes,
    FisherMatrix,
    OutcomeProbabilities,
    ProjectorExpectations,
    Samples,
    SectorProbabilities,
    SubsystemEntropy,
    TargetOverlaps,
)
from .._ir.representation import Representation
from .._operators.conservation import require_conserved_weight
from .._spaces.sector import Sector
from .common.amplitudes import amplitudes_on, answer_on_bit_strings, factor_on, observables_on
from .common.hilbert import (
    Matrices,
    fisher_representation,
    hilbert_representation,
)
from .common.structures import HAMMING_WEIGHT
from .method import Method, Plan, Role, givens_cost


def plan(problem: Problem) -> Plan:
    sector = sector_of(problem)

    def build() -> Representation:
        return _build(problem, sector, observables_on(sector, problem))

    columns = min(len(problem.states), sector.size)
    return Plan(_cost(problem, sector, columns), build)


def probabilities(problem: Problem) -> Plan:
    """The observables are the projectors on the sector's bit strings."""
    sector = sector_of(problem)

    def build() -> Representation:
        index = np.arange(sector.size)
        ones = np.ones(sector.size, complex)
        projectors = Hermitian(item=index, part=0 * index, row=index, col=index, value=ones)
        representation = _build(problem, sector, Matrices(sector.size, projectors))
        return representation.with_labels(sector.names())

    return Plan(_cost(problem, sector, len(problem.states)), build)


def answer(problem: Problem) -> Plan:
    sector = sector_of(problem)

    def build() -> Representation:
        return answer_on_bit_strings(problem, sector.bits, _gates(problem, sector))

    return Plan(_cost(problem, sector, len(problem.states)), build)


def amplitudes(problem: Problem) -> Plan:
    sector = sector_of(problem)

    def build() -> Representation:
        entries, shifts = sector.matrices(problem.generators, conserve=True)
        generators = Matrices(len(problem.generators), entries)
        return amplitudes_on(problem, sector, generators, shifts).with_labels(sector.names())

    return Plan(_cost(problem, sector, len(problem.states)), build)


def fisher(problem: Problem) -> Plan:
    sector = sector_of(problem)

    def build() -> Representation:
        generators = _gates(problem, sector)
        states = [[factor_on(state, sector.bits)] for state in problem.states]
        return fisher_representation(problem, sector.size, generators, states)

    return Plan(_cost(problem, sector, 1), build)


def _cost(problem: Problem, sector: Sector, columns: int) -> float:
    return givens_cost(planes_at(problem, sector.weights), columns)


def conserves_weight(problem: Problem) -> bool:
    try:
        require_conserved_weight(problem.generators, problem.names)
    except GsimError:
        return False
    return problem.noise in ("", "Z")


def sector_of(problem: Problem) -> Sector:
    """All weights that the states have, together: an observable may couple two of them."""
    require_conserved_weight(problem.generators, problem.names)
    weights = set().union(*(state.hamming_weights() for state in problem.states))
    return Sector(problem.n, weights, problem.max_dim)


def planes_at(problem: Problem, weights: Collection[int]) -> float:
    """Roughly how many pairs of amplitudes one layer mixes.

    A term that flips f qubits needs f / 2 ones among them, which leaves C(n - f, k - f / 2) ways
    to place the others at weight k. A diagonal term counts as flipping two.
    """
    planes = 0.0
    for generator in problem.generators:
        flip_masks = {x for x, _, _ in generator.by_term} or {0}
        for mask in flip_masks:
            flips = max(mask.bit_count(), 2)
            others = problem.n - flips
            ones_left = (weight - flips // 2 for weight in weights)
            planes += sum(math.comb(others, k) for k in ones_left if 0 <= k <= others)
    return planes


def _build(problem: Problem, sector: Sector, observables: Matrices) -> Representation:
    states = [[factor_on(state, sector.bits)] for state in problem.states]
    return hilbert_representation(
        problem, sector.size, _gates(problem, sector), states, observables
    )


def _gates(problem: Problem, sector: Sector) -> Matrices:
    entries, _ = sector.matrices(problem.generators, conserve=True)
    return Matrices(len(problem.generators), entries)


METHOD = Method(
    name="sector",
    planners={
        Expectations: plan,
        ProjectorExpectations: plan,
        SectorProbabilities: probabilities,
        FinalAmplitudes: amplitudes,
        FisherMatrix: fisher,
        OutcomeProbabilities: answer,
        Samples: answer,
        TargetOverlaps: answer,
        SubsystemEntropy: answer,
    },
    structure=HAMMING_WEIGHT,
    role=Role.SYMMETRY,
)
