"""Probabilities, samples, overlaps and entropies from amplitudes on bit strings or spin blocks."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, components, groups
from ..._base.errors import GsimError
from ..._base.limits import check_entries
from ..._base.matrices import Hermitian, WeightedColumns, factorise
from ..._base.packed import distinct_rows
from ..._ir.measurements import (
    ArrayMeasurement,
    LinearForm,
    ListedSampling,
    Measurement,
    ProbabilityPick,
    Projections,
    Schmidt,
    of_form,
)
from ..._ir.problem import Problem
from ..._ir.projectors import with_projector_entries
from ..._ir.questions import (
    OutcomeProbabilities,
    Samples,
    SubsystemEntropy,
    TargetOverlaps,
    block_qubits,
    measured_bits,
)
from ..._ir.representation import Representation
from ..._spaces.bit_strings import BitStrings
from ..._spaces.sector import Sector
from ..._states.base import State
from .assembly import represent
from .hilbert import (
    Matrices,
    hilbert_representation,
    real_columns,
    real_couplings,
    state_columns,
)

#: It takes flags of shape (sets, bit strings), and measures the probability of each set.
OfProjectors: TypeAlias = Callable[[sp.coo_array], Representation]


def state_question_on(
    problem: Problem, bits: Array, generators: Matrices, keep_all_rows: bool = False
) -> Representation:
    """Answer a question about the final state from the amplitudes of some bit strings.

    `bits` has the shape (strings, n), and the generators must keep the states in their span.
    `keep_all_rows` is as in `hilbert_representation`.
    """
    question = problem.question
    size = len(bits)
    states = factors_on(problem.states, bits)
    of_projectors = partial(
        projector_representation, problem, size, generators, states, keep_all_rows=keep_all_rows
    )

    measurement: ArrayMeasurement
    if isinstance(question, TargetOverlaps):
        targets = factors_on(question.targets, bits)
        measurement = projections(targets, size, problem)
    elif isinstance(question, SubsystemEntropy):
        rank = max(len(weights) for ((_, weights),) in states)
        measurement = _schmidt(bits, block_qubits(question.inside), question.order, rank, problem)
    else:
        assert isinstance(question, OutcomeProbabilities | Samples)
        return outcome_representation(question, bits, of_projectors)
    return amplitudes_measured_by(measurement, size, generators, states, problem)


def projector_representation(
    problem: Problem,
    size: int,
    generators: Matrices,
    states: Sequence[Sequence[WeightedColumns]],
    flags: sp.coo_array,
    keep_all_rows: bool = False,
) -> Representation:
    """Measure the probability of each set of bit strings, flagged in an array (sets, size)."""
    item, index = flags.coords
    ones = np.ones(len(index), complex)
    projectors = Matrices(flags.shape[0], Hermitian(item, 0 * item, index, index, ones))
    return hilbert_representation(problem, size, generators, states, projectors, keep_all_rows)


def all_probabilities(sector: Sector, of_projectors: OfProjectors) -> Representation:
    """Measure the probability of each bit string of the sector, with that string as its label."""
    return of_projectors(sp.eye_array(sector.size, format="coo")).with_labels(sector.names())


def observables_on(basis: BitStrings, problem: Problem, numbers_per_entry: int = 4) -> Matrices:
    """Return the matrices of the observables in this basis, with their projector terms.

    Each entry counts as `numbers_per_entry` real numbers against the size limit.
    """
    entries, _ = basis.matrices(problem.observables, numbers_per_entry=numbers_per_entry)
    if problem.projectors:
        entries = with_projector_entries(entries, problem.projectors, basis.bits, problem.max_dim)
    return Matrices(len(problem.observables), entries)


def amplitudes_on(
    problem: Problem, basis: BitStrings, generators: Matrices, shifts: Array
) -> Representation:
    """Measure the final amplitudes of pure states, as alternating real and imaginary parts.

    `shifts` is the multiple of the identity that was taken out of each generator, from which the
    engine restores the global phase.
    """
    vectors = np.hstack([state.ensemble(basis.bits)[0] for state in problem.states])
    if vectors.shape[1] != len(problem.states):
        raise GsimError("A mixed state has no amplitudes; use gs.probabilities.")
    couplings = real_couplings(generators, basis.size)
    start = real_columns(vectors, basis.size)[None]
    every_row = LinearForm(sp.eye_array(2 * basis.size, format="csr"))
    measurement = of_form(every_row, len(problem.states), is_heisenberg=False)
    representation = represent(problem, basis.size, couplings, start, measurement)
    return representation.with_gates(identity_parts=shifts)


def factors_on(states: Sequence[State], bits: Array) -> list[list[WeightedColumns]]:
    """Return each state as weighted vectors on these bit strings, in a single symmetry block."""
    return [[_factor_on(state, bits)] for state in states]


def _factor_on(state: State, bits: Array) -> WeightedColumns:
    """Return vectors (strings, rank) and their weights. The rank is at most the strings' number."""
    vectors, weights = state.ensemble(bits)
    if len(weights) > len(bits):
        return factorise((vectors * weights) @ vectors.conj().T)
    return vectors, weights


def outcome_representation(
    question: OutcomeProbabilities | Samples, bits: Array, of_projectors: OfProjectors
) -> Representation:
    """Measure probabilities of outcomes, or samples, through projectors on sets of bit strings.

    `bits` lists the bit strings of the basis, as (strings, n).
    """
    measured = measured_bits(question.zs, bits)
    index = np.arange(len(bits))
    if isinstance(question, Samples):
        each = sp.eye_array(len(bits), format="coo")
        return of_projectors(each).then(len(question.zs), ListedSampling(measured))

    # Outcomes that no bit string gives all share one last projector, which is empty.
    _, outcome = distinct_rows(np.concatenate([measured, question.rows]))
    found, wanted = outcome[: len(bits)], outcome[len(bits) :]
    shared = np.intersect1d(found, wanted)
    number = np.full(outcome.max() + 1, len(shared))
    number[shared] = np.arange(len(shared))
    index = index[number[found] < len(shared)]
    indices = (number[found[index]], index)
    projectors = sp.coo_array((np.ones(len(index)), indices), (len(shared) + 1, len(bits)))
    return of_projectors(projectors).then(len(wanted), ProbabilityPick(0, number[wanted]))


def amplitudes_measured_by(
    measurement: ArrayMeasurement,
    dim: int,
    generators: Matrices,
    states: Sequence[Sequence[WeightedColumns]],
    problem: Problem,
) -> Representation:
    """Propagate the states' vectors, and apply this measurement to the final array.

    Each column ψ is scaled by the root of its weight, so that a state is Σ |ψ><ψ|.
    """
    couplings, start, weights = state_columns(problem, generators, states)
    roots = np.sqrt(np.maximum(weights, 0.0))
    start = start * roots.reshape(len(roots), 1, -1)
    outputs = len(measurement.targets) if isinstance(measurement, Projections) else 1
    return represent(problem, dim, couplings, start, Measurement(measurement, len(states), outputs))


def projections(
    targets: Sequence[Sequence[WeightedColumns]], size: int, problem: Problem
) -> Projections:
    """Return the measurement of the overlaps with these targets.

    `targets[t][b]` is target t in block b, which has at most `size` amplitudes.
    """
    rank = max(1, *(len(weights) for target in targets for _, weights in target))
    shape = (len(targets), len(targets[0]), size, rank)
    check_entries(2 * int(np.prod(shape)), problem.max_dim, "The targets")
    columns = np.zeros(shape, complex)
    for t, target in enumerate(targets):
        for b, (vectors, weights) in enumerate(target):
            columns[t, b, : len(vectors), : len(weights)] = vectors * np.sqrt(np.abs(weights))
    return Projections(len(problem.states), columns)


def _schmidt(bits: Array, qubits: list[int], order: float, rank: int, problem: Problem) -> Schmidt:
    """Arrange the amplitudes as the matrix whose singular values give the entropy of `qubits`.

    The bits on those qubits choose the row, and the other bits the column. A conserved quantity
    makes the matrix block-diagonal, and blocks of one shape are stacked.
    """
    _, row = distinct_rows(bits[:, qubits])
    _, col = distinct_rows(np.delete(bits, qubits, axis=1))
    rows = row.max() + 1
    block = components(row, rows + col, rows + col.max() + 1)[row]
    stacks = defaultdict(list)
    entries = 0
    for members in groups(block):
        _, i = np.unique(row[members], return_inverse=True)
        _, j = np.unique(col[members], return_inverse=True)
        shape = (i.max() + 1, j.max() + 1)
        entries += 2 * shape[0] * shape[1] * rank * len(problem.states)
        check_entries(entries, problem.max_dim, "The amplitudes by inner and outer bits")
        index = np.full(shape, -1)
        index[i, j] = members
        stacks[shape].append(index)
    indices = tuple(np.array(stack) for stack in stacks.values())
    factors = tuple((index >= 0).astype(float) for index in indices)
    return Schmidt(len(problem.states), indices, factors, order)
