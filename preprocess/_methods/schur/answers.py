"""Probabilities, samples, overlaps and entropies from spin blocks."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ..._base.counting import spin_count
from ..._base.errors import GsimError
from ..._base.matrices import Hermitian, WeightedColumns
from ..._ir.measurements import LinearMap, ProbabilityPick, Schmidt, SpinEntropy, WeightSampling
from ..._ir.problem import Problem
from ..._ir.questions import (
    OutcomeProbabilities,
    Samples,
    SubsystemEntropy,
    TargetOverlaps,
    block_qubits,
)
from ..._ir.representation import Representation
from ..._states.base import State
from ..common.amplitudes import amplitudes_measured_by, projections
from ..common.hilbert import Matrices, densities
from ..method import Plan
from . import blocks
from .parity import suits_parity_basis


def plan_state_question(problem: Problem) -> Plan:
    """Plan probabilities, samples, overlaps or an entropy.

    The states must be symmetric. For overlaps it is enough that the targets are.
    """
    question = problem.question
    cost = blocks.plan_expectations(problem).cost
    if isinstance(question, TargetOverlaps) and _are_symmetric(question.targets):
        return Plan(cost, lambda: _overlap(problem, question))
    if not _are_symmetric(problem.states):
        raise GsimError(
            "Spin blocks hold the average over permutations, and the state may differ from it."
        )
    if isinstance(question, TargetOverlaps):
        return Plan(cost, lambda: _overlap(problem, question))
    if isinstance(question, SubsystemEntropy):
        kept = len(block_qubits(question.inside))
        return Plan(cost, lambda: _entropy(problem, kept, question.order))
    assert isinstance(question, OutcomeProbabilities | Samples)
    if any(x or power or z.bit_count() > 1 for x, z, power in question.zs):
        raise GsimError("The circuit's Clifford gates rotate the measured basis.")
    return Plan(cost, lambda: _outcomes(problem, question))


def _are_symmetric(states: Sequence[State]) -> bool:
    return all(state.is_symmetric for state in states)


def _expectations(problem: Problem, on_spins: blocks.OnSpins) -> Representation:
    return (blocks.whole_blocks if problem.noise else blocks.noiseless)(problem, on_spins)


def _outcomes(problem: Problem, question: OutcomeProbabilities | Samples) -> Representation:
    """Measure probabilities or samples, from the probability of each Hamming weight.

    In a symmetric state, all bit strings of one weight are equally likely. The blocks stay in the
    Dicke basis, where a probability is a sum of squares and keeps its digits however small it is.
    """
    n = problem.n

    def weight_projectors(spins: Sequence[int]) -> Matrices:
        block = np.repeat(np.arange(len(spins)), np.add(spins, 1))
        row = np.concatenate([np.arange(spin + 1) for spin in spins])
        weight = row + (n - np.array(spins)[block]) // 2
        return Matrices(n + 1, Hermitian(weight, block, row, row, np.ones(len(row), complex)))

    of_weights = _expectations(problem, weight_projectors)
    if isinstance(question, Samples):
        return of_weights.then(n, WeightSampling(n))
    others = n - len(question.zs)
    counts, index = np.unique(question.rows.sum(1), return_inverse=True)
    fractions = np.zeros((len(counts), n + 1))
    for row, ones in enumerate(counts.tolist()):
        for rest in range(others + 1):
            fractions[row, ones + rest] = math.comb(others, rest) / math.comb(n, ones + rest)
    return of_weights.then(
        len(index), LinearMap(sp.csr_array(fractions)), ProbabilityPick(0, index)
    )


def _overlap(problem: Problem, question: TargetOverlaps) -> Representation:
    """Measure tr(ρ σ) for each target σ.

    The blocks of both states include the multiplicity of their spin, which the trace needs only
    once. So the target's blocks are divided by it.
    """
    n = problem.n
    by_parity = not problem.noise and suits_parity_basis(problem.generators, n)
    factored = [blocks.occupied_blocks(target, by_parity) for target in question.targets]

    def targets(spins: Sequence[int]) -> list[list[WeightedColumns]]:
        return [[one_copy(by_spin, spin) for spin in spins] for by_spin in factored]

    def one_copy(by_spin: dict[int, WeightedColumns], spin: int) -> WeightedColumns:
        vectors, weights = by_spin.get(spin, blocks.empty_block(spin))
        return vectors, weights * (1 / spin_count(n, spin))

    if problem.noise:
        return blocks.whole_blocks(problem, lambda spins: densities(targets(spins)))
    spins, states = blocks.occupied_spins(problem, by_parity)
    generators = blocks.block_matrices(problem.generators, n, spins, by_parity)
    measurement = projections(targets(spins), spins[0] + 1, problem)
    return amplitudes_measured_by(measurement, blocks.total_size(n), generators, states, problem)


def _entropy(problem: Problem, kept: int, order: float) -> Representation:
    """Measure the Rényi entropy of `kept` qubits.

    A Dicke state splits into Dicke states of the two subsystems, which gives a Schmidt
    decomposition. Noise and smaller spins need whole blocks.
    """
    n = problem.n
    spins, states = blocks.occupied_spins(problem)
    if problem.noise or spins != [n]:
        blocks.check_whole_blocks(problem, len(states))
        return blocks.whole_states(problem, SpinEntropy(n, kept, order))
    inner, outer, total = ([math.comb(m, k) for k in range(m + 1)] for m in (kept, n - kept, n))
    squares = [[a * b / total[i + j] for j, b in enumerate(outer)] for i, a in enumerate(inner)]
    index = np.add.outer(np.arange(len(inner)), np.arange(len(outer)))
    measurement = Schmidt(len(states), (index[None],), (np.sqrt(squares)[None],), order)
    generators = blocks.block_matrices(problem.generators, n, spins)
    return amplitudes_measured_by(measurement, blocks.total_size(n), generators, states, problem)
