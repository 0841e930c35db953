"""Amplitudes on the bit strings that the gates reach from the state.

That finds the sectors of spin, parity and point groups. With none, it is a plain state vector.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..._base.binary import Span
from ..._base.errors import GsimError, TooLargeError
from ..._base.limits import check_entries, check_size
from ..._base.matrices import Factor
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
    amplitudes_on,
    amplitudes_read_by,
    answer_on_bit_strings,
    factor_on,
    observables_on,
)
from ..common.hilbert import (
    fisher_representation,
    hilbert_representation,
    real_representation,
    stays_real,
)
from ..method import FrameUse, Method, Plan, Role, givens_cost
from ..sector import conserves_weight, planes_at, sector_of
from .basis import Subspace, basis_of, certain_flips, flips_of
from .following import Trail, follow
from .gates import BasisGates, gates_on, prefers_table

#: Observables with more strings than this for each distinct flip are read from a table.
_STRINGS_PER_FLIP = 16
#: Past this cost, so few gates are followed in their order at once, on so few bit strings.
_COSTLY = 2**24
_FEW_GATES = 2000
_FEW_LIVE = 2**12
#: If nothing else is left, they are followed on up to max_dim over this many at a time.
_DIM_PER_LIVE = 16

Build = Callable[[Problem, ChosenStrings, BasisGates], Representation]


def _plan(build: Build, problem: Problem) -> Plan:
    """Fixed gates may visit far fewer bit strings than their generators reach."""
    n = problem.n
    is_fixed = fixed_generators(problem.schedule, len(problem.generators))
    free = list(itertools.compress(problem.generators, ~is_fixed))
    least_size = 2 ** certain_flips(free, n, problem.max_dim).dim
    cost = _cost(problem)
    has_fixed_flips = not all(map(is_diagonal, itertools.compress(problem.generators, is_fixed)))
    is_short = run_counts(problem.schedule.steps, len(problem.generators)).sum() <= _FEW_GATES
    if cost > _COSTLY and has_fixed_flips and is_short and least_size <= _FEW_LIVE:
        with contextlib.suppress(TooLargeError):
            trail = follow(problem, _FEW_LIVE)
            cost = givens_cost(sum(map(len, trail.met)), len(problem.states))
            return Plan(cost, functools.partial(_built_on, trail, build, problem))
    return Plan(cost, functools.partial(_built, build, problem))


def _built(build: Build, problem: Problem) -> Representation:
    """On all that the generators reach, or if that is too much, on what the gates visit."""
    try:
        basis = basis_of(problem)
        gates = gates_on(basis, problem)
    except TooLargeError as refusal:
        try:
            trail = follow(problem, problem.max_dim // _DIM_PER_LIVE)
        except TooLargeError:
            raise refusal from None
        return _built_on(trail, build, problem)
    return gates.added_to(build(problem, basis, gates), problem)


def _built_on(trail: Trail, build: Build, problem: Problem) -> Representation:
    gates = trail.gates(problem.generators)
    return gates.added_to(build(problem, trail.basis, gates), problem)


def _cost(problem: Problem) -> float:
    """Infinite, where only a search can tell whether the gates reach few enough bit strings."""
    n = problem.n
    rank = Span(set(flips_of(problem.generators, n))).dim
    if problem.options.cost_to_beat < math.inf and rank >= n - 1:
        raise GsimError("The gates conserve no parity that the other methods do not use.")
    weights = set().union(*(state.hamming_weights() for state in problem.states))
    columns = len(problem.states)
    if len(weights) <= n // 2 and conserves_weight(problem):
        # Each further parity leaves about half of the sector.
        share = min(rank + 1 - n, 0)
        log_size = math.log2(sum(math.comb(n, weight) for weight in weights))
        if log_size + share > math.log2(problem.max_dim) + 2 or log_size > 64:
            return math.inf
        return givens_cost(planes_at(problem, weights), columns) * 2.0**share
    rank = rank if len(weights) == 1 else n
    if rank > math.log2(problem.max_dim):
        return math.inf
    return 2.0**rank * sum(map(expanded_size, problem.generators)) * columns


def _factors(problem: Problem, basis: ChosenStrings) -> list[list[Factor]]:
    check_entries(2 * basis.size * len(problem.states), problem.max_dim, "The states")
    return [[factor_on(state, basis.bits)] for state in problem.states]


def _expectations(problem: Problem, basis: ChosenStrings, gates: BasisGates) -> Representation:
    states = _factors(problem, basis)
    has_turns = gates.turns is not None
    wants_table = any(prefers_table(own, _STRINGS_PER_FLIP) for own in problem.observables)
    if has_turns and not wants_table and not problem.projectors:
        assert isinstance(basis, Subspace)
        return _from_strings(problem, basis, gates, states)
    is_real = not has_turns and stays_real(gates.matrices, states)
    observables = observables_on(basis, problem, numbers_per_entry=1 if is_real else 4)
    if is_real:
        return real_representation(problem, gates.matrices, states, observables)
    return hilbert_representation(
        problem, basis.size, gates.matrices, states, observables, has_turns
    )


def _from_strings(
    problem: Problem, basis: Subspace, gates: BasisGates, states: list[list[Factor]]
) -> Representation:
    """A string that leads out of the subspace has the mean zero."""
    number = {(0, 0, 0): 0}
    listed = [
        (item, number.setdefault(action, len(number)), value)
        for item, observable in enumerate(problem.observables)
        for string, value in strings(observable).items()
        if (action := basis.action_of(string))
    ]
    item, column, value = np.array(listed, float).reshape(-1, 3).T
    outputs = len(problem.observables)
    matrix = sp.csr_array((value, (item.astype(int), column.astype(int))), (outputs, len(number)))
    reader = StringMeans(len(states), *np.array(list(number)).T)
    read = amplitudes_read_by(reader, basis.size, gates.matrices, states, problem)
    return read.then(outputs, LinearMap(matrix))


def _answer(problem: Problem, basis: ChosenStrings, gates: BasisGates) -> Representation:
    return answer_on_bit_strings(problem, basis.bits, gates.matrices, gates.turns is not None)


def _fisher(problem: Problem, basis: ChosenStrings, gates: BasisGates) -> Representation:
    states = _factors(problem, basis)
    return fisher_representation(problem, basis.size, gates.matrices, states)


def _amplitudes(problem: Problem, basis: ChosenStrings, gates: BasisGates) -> Representation:
    """For the bit strings of the states' weights if those are conserved, and otherwise for all."""
    if conserves_weight(problem):
        bits = sector_of(problem).bits
    else:
        check_size(2**problem.n, problem.max_dim, "There would be {} amplitudes")
        bits = all_bit_strings(problem.n)
    own = amplitudes_on(problem, basis, gates.matrices, gates.shifts)
    places = basis.places_of(from_bits(bits))
    label = np.flatnonzero(places >= 0)
    picked = sp.coo_array((np.ones(len(label)), (label, places[label])), (len(bits), basis.size))
    matrix = sp.csr_array(sp.kron(picked, sp.eye_array(2), format="csr"))
    measurement = of_form(LinearForm(matrix), len(problem.states), is_heisenberg=False)
    return replace(own, measurement=measurement).with_labels(bit_labels(bits))


def _plan_amplitudes(problem: Problem) -> Plan:
    if problem.options.cost_to_beat < math.inf:
        raise GsimError("It would list the same amplitudes as the method that already fits.")
    return Plan(_cost(problem), functools.partial(_built, _amplitudes, problem))


METHOD = Method(
    name="vector",
    planners={
        Expectations: functools.partial(_plan, _expectations),
        ProjectorExpectations: functools.partial(_plan, _expectations),
        FinalAmplitudes: _plan_amplitudes,
        FisherMatrix: functools.partial(_plan, _fisher),
        OutcomeProbabilities: functools.partial(_plan, _answer),
        Samples: functools.partial(_plan, _answer),
        TargetOverlaps: functools.partial(_plan, _answer),
        SubsystemEntropy: functools.partial(_plan, _answer),
    },
    frame_use=FrameUse.FIRST,
    role=Role.STATE_VECTOR,
)
