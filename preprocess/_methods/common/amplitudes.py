"""The answers of the methods that hold the amplitudes of bit strings or of spin blocks."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, components, groups
from ..._base.errors import GsimError
from ..._base.limits import check_entries
from ..._base.matrices import Factor, Hermitian, factorise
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
from ..._states.base import State
from .assembly import represent
from .hilbert import (
    Matrices,
    hilbert_representation,
    real_columns,
    real_couplings,
    state_columns,
)


def answer_on_bit_strings(
    problem: Problem, bits: Array, generators: Matrices, whole_rows: bool = False
) -> Representation:
    """For generators that keep the states on these rows of bits."""
    question = problem.question
    size = len(bits)
    states = [[factor_on(state, bits)] for state in problem.states]

    def of_projectors(projectors: sp.coo_array) -> Representation:
        item, index = projectors.coords
        ones = np.ones(len(index), complex)
        observables = Matrices(projectors.shape[0], Hermitian(item, 0 * item, index, index, ones))
        return hilbert_representation(problem, size, generators, states, observables, whole_rows)

    reader: ArrayMeasurement
    if isinstance(question, TargetOverlaps):
        targets = [[factor_on(target, bits)] for target in question.targets]
        reader = projections(targets, size, problem)
    elif isinstance(question, SubsystemEntropy):
        rank = max(len(weights) for ((_, weights),) in states)
        reader = _schmidt(bits, block_qubits(question.inside), question.order, rank, problem)
    else:
        assert isinstance(question, OutcomeProbabilities | Samples)
        return measurement(question, bits, of_projectors)
    return amplitudes_read_by(reader, size, generators, states, problem)


def observables_on(basis: BitStrings, problem: Problem, numbers_per_entry: int = 4) -> Matrices:
    entries, _ = basis.matrices(problem.observables, numbers_per_entry=numbers_per_entry)
    if problem.projectors:
        entries = with_projector_entries(entries, problem.projectors, basis.bits, problem.max_dim)
    return Matrices(len(problem.observables), entries)


def amplitudes_on(
    problem: Problem, basis: BitStrings, generators: Matrices, shifts: Array
) -> Representation:
    """The outputs are the real and imaginary parts in turn, up to the phase in `shifts`."""
    vectors = np.hstack([state.ensemble(basis.bits)[0] for state in problem.states])
    if vectors.shape[1] != len(problem.states):
        raise GsimError("A mixed state has no amplitudes; use gs.probabilities.")
    couplings = real_couplings(generators, basis.size)
    start = real_columns(vectors, basis.size)[None]
    every_row = LinearForm(sp.eye_array(2 * basis.size, format="csr"))
    measurement = of_form(every_row, len(problem.states), is_heisenberg=False)
    representation = represent(problem, basis.size, couplings, start, measurement)
    return representation.with_gates(identity_parts=shifts)


def factor_on(state: State, bits: Array) -> Factor:
    """The state as weighted vectors, no more of them than there are bit strings."""
    vectors, weights = state.ensemble(bits)
    if len(weights) > len(bits):
        return factorise((vectors * weights) @ vectors.conj().T)
    return vectors, weights


def measurement(
    question: OutcomeProbabilities | Samples,
    bits: Array,
    of_projectors: Callable[[sp.coo_array], Representation],
) -> Representation:
    """`of_projectors` gives the chance of each set of bit strings, from rows that flag them."""
    measured = measured_bits(question.zs, bits)
    index = np.arange(len(bits))
    if isinstance(question, Samples):
        each = sp.eye_array(len(bits), format="coo")
        return of_projectors(each).then(len(question.zs), ListedSampling(measured))

    # Outcomes that no bit string gives all share one last projector, which is empty.
    _, place = distinct_rows(np.concatenate([measured, question.rows]))
    found, wanted = place[: len(bits)], place[len(bits) :]
    shared = np.intersect1d(found, wanted)
    number = np.full(place.max() + 1, len(shared))
    number[shared] = np.arange(len(shared))
    index = index[number[found] < len(shared)]
    places = (number[found[index]], index)
    projectors = sp.coo_array((np.ones(len(index)), places), (len(shared) + 1, len(bits)))
    return of_projectors(projectors).then(len(wanted), ProbabilityPick(0, number[wanted]))


def amplitudes_read_by(
    reader: ArrayMeasurement,
    dim: int,
    generators: Matrices,
    states: Sequence[Sequence[Factor]],
    problem: Problem,
) -> Representation:
    """Each column is scaled by the root of its weight, so that a state is Σ |ψ><ψ|."""
    couplings, start, weights = state_columns(problem, generators, states)
    roots = np.sqrt(np.maximum(weights, 0.0))
    start = start * roots.reshape(len(roots), 1, -1)
    outputs = len(reader.targets) if isinstance(reader, Projections) else 1
    return represent(problem, dim, couplings, start, Measurement(reader, len(states), outputs))


def projections(targets: Sequence[Sequence[Factor]], size: int, problem: Problem) -> Projections:
    """`targets[t][p]` is target t in part p, which has at most `size` amplitudes."""
    rank = max(1, *(len(weights) for target in targets for _, weights in target))
    shape = (len(targets), len(targets[0]), size, rank)
    check_entries(2 * int(np.prod(shape)), problem.max_dim, "The targets")
    columns = np.zeros(shape, complex)
    for t, target in enumerate(targets):
        for p, (vectors, weights) in enumerate(target):
            columns[t, p, : len(vectors), : len(weights)] = vectors * np.sqrt(np.abs(weights))
    return Projections(len(problem.states), columns)


def _schmidt(bits: Array, qubits: list[int], order: float, rank: int, problem: Problem) -> Schmidt:
    """The bits inside name a row and the others a column. A conserved weight leaves blocks."""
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
