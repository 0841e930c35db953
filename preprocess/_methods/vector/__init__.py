"""Any circuit on few enough bit strings, as a state vector in the Schrödinger picture.

The basis is the bit strings that the gates reach from the states. That finds the sectors of spin,
parity and point groups without being told of them. With no symmetry, it is all 2^n bit strings.

`basis` finds what the generators reach in any order, and `support` the smaller set that the gates
visit in their own order. `gates` writes the generators in that basis.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from ..._base.binary import Span
from ..._base.errors import GsimError, TooLargeError
from ..._base.limits import check_entries, check_size
from ..._base.matrices import WeightedColumns
from ..._base.packed import all_bit_strings, bit_labels, from_bits
from ..._circuit.schedule import fixed_generators, run_counts
from ..._ir.measurements import LinearForm, LinearMap, StringMeans, of_form
from ..._ir.problem import Problem
from ..._ir.questions import (
    Expectations,
    FinalAmplitudes,
    FisherMatrix,
    OutcomeProbabilities,
    ProjectorExpectations,
    Samples,
    SubsystemEntropy,
    TargetOverlaps,
)
from ..._ir.representation import Representation
from ..._operators.terms import expanded_size, is_diagonal, strings
from ..._spaces.bit_strings import ChosenStrings
from ..common.amplitudes import (
    amplitudes_measured_by,
    amplitudes_on,
    factors_on,
    observables_on,
    state_question_on,
)
from ..common.assembly import from_triples
from ..common.hilbert import (
    fisher_representation,
    hilbert_representation,
    real_representation,
    stays_real,
)
from ..method import FrameUse, Method, Plan, Role, givens_cost
from ..sector import conserves_weight, measuring_cost, mixed_pairs, sector_of
from .basis import Subspace, basis_of, certain_flips, flips_of
from .gates import BasisGates, gates_on, prefers_matrix
from .support import VisitedStrings, track_support

#: Observables with more strings than this for each distinct flip are measured as sparse matrices.
_STRINGS_PER_FLIP = 16
#: What the strings with one flip cost to measure, for each amplitude.
_COST_OF_MEAN = 20
#: Above this cost, the plan first tracks the state's support, if the circuit has at most so many
#: gates and as long as the support has at most so many bit strings.
_COSTLY = 2**24
_FEW_GATES = 2000
_SMALL_SUPPORT = 2**12
#: If the generators reach too much, the support is tracked up to a size of max_dim over this.
_DIM_PER_SUPPORT = 16

#: It answers one kind of question, given the basis and the generators in it.
Build: TypeAlias = Callable[[Problem, ChosenStrings, BasisGates], Representation]


def _plan(build: Build, problem: Problem) -> Plan:
    """Plan the question that `build` answers.

    Fixed gates may visit far fewer bit strings than their generators reach. So a short circuit with
    such gates, if it looks costly, gets its cost from the state's tracked support.
    """
    n = problem.n
    is_fixed = fixed_generators(problem.schedule, len(problem.generators))
    free = list(itertools.compress(problem.generators, ~is_fixed))
    least_size = 2 ** certain_flips(free, n, problem.max_dim).dim
    cost, measuring = _costs(problem)
    has_fixed_flips = not all(map(is_diagonal, itertools.compress(problem.generators, is_fixed)))
    is_short = run_counts(problem.schedule.steps, len(problem.generators)).sum() <= _FEW_GATES
    if cost > _COSTLY and has_fixed_flips and is_short and least_size <= _SMALL_SUPPORT:
        with contextlib.suppress(TooLargeError):
            visited = track_support(problem, _SMALL_SUPPORT)
            cost = givens_cost(sum(map(len, visited.acted_on)), len(problem.states))
            return Plan(cost, functools.partial(_built_on, visited, build, problem))
    return Plan(cost, functools.partial(_built, build, problem), measuring)


def _built(build: Build, problem: Problem) -> Representation:
    """Build on all that the generators reach, or if that is too much, on what the gates visit."""
    try:
        basis = basis_of(problem)
        gates = gates_on(basis, problem)
    except TooLargeError as refusal:
        try:
            visited = track_support(problem, problem.max_dim // _DIM_PER_SUPPORT)
        except TooLargeError:
            raise refusal from None
        return _built_on(visited, build, problem)
    return gates.added_to(build(problem, basis, gates), problem)


def _built_on(visited: VisitedStrings, build: Build, problem: Problem) -> Representation:
    gates = visited.gates(problem.generators)
    return gates.added_to(build(problem, visited.basis, gates), problem)


def _costs(problem: Problem) -> tuple[float, float]:
    """Estimate the costs of a layer and of the observables, from conserved parities and weights.

    They are infinite where only a search can tell whether the gates reach few enough bit strings.
    """
    n = problem.n
    rank = Span(set(flips_of(problem.generators, n))).dim
    weights = problem.hamming_weights()
    columns = len(problem.states)
    if len(weights) <= n // 2 and conserves_weight(problem):
        if problem.options.cost_to_beat < math.inf and rank >= n - 1:
            raise GsimError('The gates conserve no parity that "sector" does not use.')
        # Each further parity leaves about half of the sector.
        log_fraction = min(rank + 1 - n, 0)
        log_size = math.log2(sum(math.comb(n, weight) for weight in weights))
        if log_size + log_fraction > math.log2(problem.max_dim) + 2 or log_size > 64:
            return math.inf, math.inf
        cost = givens_cost(mixed_pairs(problem.generators, n, weights), columns)
        share = 2.0**log_fraction
        return share * cost, share * measuring_cost(problem, weights, columns)
    rank = rank if len(weights) == 1 else n
    if rank > math.log2(problem.max_dim):
        return math.inf, math.inf
    flips = sum(len({x for x, _, _ in each.by_term}) for each in problem.observables)
    rotations = sum(map(expanded_size, problem.generators))
    amplitudes = 2.0**rank * columns
    return amplitudes * rotations, amplitudes * _COST_OF_MEAN * flips


def _factors(problem: Problem, basis: ChosenStrings) -> list[list[WeightedColumns]]:
    check_entries(2 * basis.size * len(problem.states), problem.max_dim, "The states")
    return factors_on(problem.states, basis.bits)


def _expectations(problem: Problem, basis: ChosenStrings, gates: BasisGates) -> Representation:
    """Measure the observables as sparse matrices, or string by string if the gates run so too."""
    states = _factors(problem, basis)
    has_rotations = gates.rotations is not None
    wants_matrix = any(
        prefers_matrix(observable, _STRINGS_PER_FLIP) for observable in problem.observables
    )
    if has_rotations and not wants_matrix and not problem.projectors:
        assert isinstance(basis, Subspace)
        return _from_strings(problem, basis, gates, states)
    is_real = not has_rotations and stays_real(gates.matrices, states)
    observables = observables_on(basis, problem, numbers_per_entry=1 if is_real else 4)
    if is_real:
        return real_representation(problem, gates.matrices, states, observables)
    return hilbert_representation(
        problem, basis.size, gates.matrices, states, observables, has_rotations
    )


def _from_strings(
    problem: Problem, basis: Subspace, gates: BasisGates, states: list[list[WeightedColumns]]
) -> Representation:
    """Measure the observables as sums of the means of their Pauli strings.

    A string that leads out of the subspace has the mean zero, and is left out.
    """
    number = {(0, 0, 0): 0}
    triples = [
        (item, number.setdefault(action, len(number)), value)
        for item, observable in enumerate(problem.observables)
        for string, value in strings(observable).items()
        if (action := basis.action_of(string))
    ]
    outputs = len(problem.observables)
    matrix = from_triples(triples, (outputs, len(number)))
    means = StringMeans(len(states), *np.array(list(number)).T)
    of_strings = amplitudes_measured_by(means, basis.size, gates.matrices, states, problem)
    return of_strings.then(outputs, LinearMap(matrix))


def _state_question(problem: Problem, basis: ChosenStrings, gates: BasisGates) -> Representation:
    return state_question_on(problem, basis.bits, gates.matrices, gates.rotations is not None)


def _fisher(problem: Problem, basis: ChosenStrings, gates: BasisGates) -> Representation:
    states = _factors(problem, basis)
    return fisher_representation(problem, basis.size, gates.matrices, states)


def _amplitudes(problem: Problem, basis: ChosenStrings, gates: BasisGates) -> Representation:
    """Measure the amplitudes at the states' weights if those are conserved, and otherwise all."""
    if conserves_weight(problem):
        bits = sector_of(problem).bits
    else:
        check_size(2**problem.n, problem.max_dim, "There would be {} amplitudes")
        bits = all_bit_strings(problem.n)
    in_basis = amplitudes_on(problem, basis, gates.matrices, gates.shifts)
    indices = basis.index_of(from_bits(bits))
    label = np.flatnonzero(indices >= 0)
    picked = sp.coo_array((np.ones(len(label)), (label, indices[label])), (len(bits), basis.size))
    matrix = sp.csr_array(sp.kron(picked, sp.eye_array(2), format="csr"))
    measurement = of_form(LinearForm(matrix), len(problem.states), is_heisenberg=False)
    return replace(in_basis, measurement=measurement).with_labels(bit_labels(bits))


def _plan_amplitudes(problem: Problem) -> Plan:
    if problem.options.cost_to_beat < math.inf:
        raise GsimError("It would list the same amplitudes as the method that already fits.")
    return Plan(_costs(problem)[0], functools.partial(_built, _amplitudes, problem))


METHOD = Method(
    name="vector",
    planners={
        Expectations: functools.partial(_plan, _expectations),
        ProjectorExpectations: functools.partial(_plan, _expectations),
        FinalAmplitudes: _plan_amplitudes,
        FisherMatrix: functools.partial(_plan, _fisher),
        OutcomeProbabilities: functools.partial(_plan, _state_question),
        Samples: functools.partial(_plan, _state_question),
        TargetOverlaps: functools.partial(_plan, _state_question),
        SubsystemEntropy: functools.partial(_plan, _state_question),
    },
    frame_use=FrameUse.FIRST,
    role=Role.STATE_VECTOR,
)
