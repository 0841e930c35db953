"""Probabilities, samples, overlaps and entropies from spin blocks."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ..._base.counting import spin_count
from ..._base.errors import GsimError
from ..._base.matrices import Factor, Hermitian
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
from ..common.amplitudes import amplitudes_read_by, projections
from ..common.hilbert import Matrices, densities
from ..method import Plan
from . import blocks


def answer(problem: Problem) -> Plan:
    question = problem.question
    cost = blocks.plan(problem).cost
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
    return Plan(cost, lambda: _measurement(problem, question))


def _are_symmetric(states: Sequence[State]) -> bool:
    return all(state.is_symmetric for state in states)


def _expectations(problem: Problem, on_spins: blocks.OnSpins) -> Representation:
    return (blocks.whole_blocks if problem.noise else blocks.noiseless)(problem, on_spins)


def _measurement(problem: Problem, question: OutcomeProbabilities | Samples) -> Representation:
    """All bit strings of one weight are equally likely."""
    n = problem.n

    def weight_projectors(spins: Sequence[int]) -> Matrices:
        part = np.repeat(np.arange(len(spins)), np.add(spins, 1))
        row = np.concatenate([np.arange(spin + 1) for spin in spins])
        weight = row + (n - np.array(spins)[part]) // 2
        return Matrices(n + 1, Hermitian(weight, part, row, row, np.ones(len(row), complex)))

    of_weights = _expectations(problem, weight_projectors)
    if isinstance(question, Samples):
        return of_weights.then(n, WeightSampling(n))
    others = n - len(question.zs)
    counts, index = np.unique(question.rows.sum(1), return_inverse=True)
    shares = np.zeros((len(counts), n + 1))
    for row, ones in enumerate(counts.tolist()):
        for rest in range(others + 1):
            shares[row, ones + rest] = math.comb(others, rest) / math.comb(n, ones + rest)
    return of_weights.then(len(index), LinearMap(sp.csr_array(shares)), ProbabilityPick(0, index))


def _overlap(problem: Problem, question: TargetOverlaps) -> Representation:
    """Both sides fold a spin's multiplicity in, so the target gives it up."""
    n = problem.n
    factored = list(map(blocks.occupied_blocks, question.targets))

    def targets(spins: Sequence[int]) -> list[list[Factor]]:
        return [[one_copy(own, spin) for spin in spins] for own in factored]

    def one_copy(own: dict[int, Factor], spin: int) -> Factor:
        vectors, weights = own.get(spin, blocks.empty_block(spin))
        return vectors, weights * (1 / spin_count(n, spin))

    if problem.noise:
        return blocks.whole_blocks(problem, lambda spins: densities(targets(spins)))
    spins, states = blocks.occupied_parts(problem)
    generators = blocks.block_matrices(problem.generators, n, spins)
    reader = projections(targets(spins), spins[0] + 1, problem)
    return amplitudes_read_by(reader, blocks.total_size(n), generators, states, problem)


def _entropy(problem: Problem, kept: int, order: float) -> Representation:
    """A Dicke state splits into Dicke states of the two sides. Other spins need whole blocks."""
    n = problem.n
    spins, states = blocks.occupied_parts(problem)
    if problem.noise or spins != [n]:
        blocks.check_whole_blocks(problem, len(states))
        return blocks.whole_states(problem, SpinEntropy(n, kept, order))
    inner, outer, total = ([math.comb(m, k) for k in range(m + 1)] for m in (kept, n - kept, n))
    shares = [[a * b / total[i + j] for j, b in enumerate(outer)] for i, a in enumerate(inner)]
    index = np.add.outer(np.arange(len(inner)), np.arange(len(outer)))
    reader = Schmidt(len(states), (index[None],), (np.sqrt(shares)[None],), order)
    generators = blocks.block_matrices(problem.generators, n, spins)
    return amplitudes_read_by(reader, blocks.total_size(n), generators, states, problem)
