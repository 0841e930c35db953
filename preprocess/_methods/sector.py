"""Circuits that conserve the Hamming weight, as a state vector on the sector.

Gates with this U(1) symmetry keep the number of ones, or of particles. The basis is the C(n, k) bit
strings of each weight k that the states have, which is polynomial in n for fixed k. The amplitudes
evolve in the Schrödinger picture. Only if the observables' eigenvectors are fewer than the states'
vectors do those evolve instead, in the Heisenberg picture.
"""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from functools import partial

from .._base.arrays import Array
from .._base.errors import GsimError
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
from .._operators.operator import Operator
from .._spaces.sector import Sector
from .common.amplitudes import (
    all_probabilities,
    amplitudes_on,
    factors_on,
    observables_on,
    projector_representation,
    state_question_on,
)
from .common.hilbert import Matrices, fisher_representation, hilbert_representation
from .common.structures import HAMMING_WEIGHT
from .method import Method, Plan, Role, givens_cost


def plan_expectations(problem: Problem) -> Plan:
    sector = sector_of(problem)

    def build() -> Representation:
        observables = observables_on(sector, problem)
        states = factors_on(problem.states, sector.bits)
        generators, _ = _generators_on(sector, problem)
        return hilbert_representation(problem, sector.size, generators, states, observables)

    columns = min(len(problem.states), sector.size)
    measuring = measuring_cost(problem, sector.weights, columns)
    return Plan(_cost(problem, sector, columns), build, measuring)


def plan_probabilities(problem: Problem) -> Plan:
    sector = sector_of(problem)

    def build() -> Representation:
        states = factors_on(problem.states, sector.bits)
        generators, _ = _generators_on(sector, problem)
        of_projectors = partial(projector_representation, problem, sector.size, generators, states)
        return all_probabilities(sector, of_projectors)

    return Plan(_cost(problem, sector, len(problem.states)), build)


def plan_state_question(problem: Problem) -> Plan:
    sector = sector_of(problem)

    def build() -> Representation:
        generators, _ = _generators_on(sector, problem)
        return state_question_on(problem, sector.bits, generators)

    return Plan(_cost(problem, sector, len(problem.states)), build)


def plan_amplitudes(problem: Problem) -> Plan:
    sector = sector_of(problem)

    def build() -> Representation:
        generators, shifts = _generators_on(sector, problem)
        return amplitudes_on(problem, sector, generators, shifts).with_labels(sector.names())

    return Plan(_cost(problem, sector, len(problem.states)), build)


def plan_fisher(problem: Problem) -> Plan:
    sector = sector_of(problem)

    def build() -> Representation:
        generators, _ = _generators_on(sector, problem)
        states = factors_on(problem.states, sector.bits)
        return fisher_representation(problem, sector.size, generators, states)

    return Plan(_cost(problem, sector, 1), build)


def _cost(problem: Problem, sector: Sector, columns: int) -> float:
    return givens_cost(mixed_pairs(problem.generators, problem.n, sector.weights), columns)


def measuring_cost(problem: Problem, weights: Collection[int], columns: int) -> float:
    """Estimate the cost of the observables' entries, at these Hamming weights."""
    return givens_cost(mixed_pairs(problem.observables, problem.n, weights), columns)


def conserves_weight(problem: Problem) -> bool:
    """Return whether all generators and all noise conserve the Hamming weight."""
    try:
        require_conserved_weight(problem.generators, problem.names)
    except GsimError:
        return False
    return problem.noise in ("", "Z")


def sector_of(problem: Problem) -> Sector:
    """Return the bit strings of all weights that the states have, as one basis.

    They are not split by weight, since an observable may couple two weights. Raise GsimError unless
    the generators conserve the weight.
    """
    require_conserved_weight(problem.generators, problem.names)
    weights = problem.hamming_weights()
    return Sector(problem.n, weights, problem.max_dim)


def mixed_pairs(operators: Sequence[Operator], n: int, weights: Collection[int]) -> float:
    """Estimate how many pairs of rows the operators join, at these Hamming weights.

    A term that flips f qubits needs f / 2 ones among them, which leaves C(n - f, k - f / 2) ways to
    arrange the others at weight k. It joins their real and their imaginary parts. A diagonal term
    counts as flipping two.
    """
    masks = (mask for each in operators for mask in {x for x, _, _ in each.by_term} or {0})
    pairs = 0.0
    for flips, count in Counter(max(mask.bit_count(), 2) for mask in masks).items():
        ones_left = (weight - flips // 2 for weight in weights)
        pairs += 2 * count * sum(math.comb(n - flips, k) for k in ones_left if 0 <= k <= n - flips)
    return pairs


def _generators_on(sector: Sector, problem: Problem) -> tuple[Matrices, Array]:
    """Return the generators' matrices, and the multiple of the identity taken out of each."""
    entries, shifts = sector.matrices(problem.generators, conserve=True)
    return Matrices(len(problem.generators), entries), shifts


METHOD = Method(
    name="sector",
    planners={
        Expectations: plan_expectations,
        ProjectorExpectations: plan_expectations,
        SectorProbabilities: plan_probabilities,
        FinalAmplitudes: plan_amplitudes,
        FisherMatrix: plan_fisher,
        OutcomeProbabilities: plan_state_question,
        Samples: plan_state_question,
        TargetOverlaps: plan_state_question,
        SubsystemEntropy: plan_state_question,
    },
    structure=HAMMING_WEIGHT,
    role=Role.SYMMETRY,
)
