"""Amplitudes on the bit strings that the gates reach from the state.

That finds the sectors of spin, parity and point groups. With none, it is a plain state vector.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..._base.binary import Span
from ..._base.errors import GsimError
from ..._base.limits import check_entries, check_size
from ..._base.matrices import Factor
from ..._base.packed import all_bit_strings, bit_labels, from_bits
from ..._operators.terms import expanded_size, strings
from ..._spaces.bit_strings import ChosenStrings
from ..common.amplitudes import amplitudes_on, amplitudes_read_by, answer_on_bit_strings, factor_on
from ..common.hilbert import (
    Matrices,
    fisher_representation,
    hilbert_representation,
    real_representation,
    stays_real,
)
from ..common.method import Method, Plan, Role, plane_cost
from ..common.problem import Problem
from ..common.readouts import Combination, StringMeans
from ..common.representation import Representation
from ..sector import conserves_weight, planes_at, sector_of
from .basis import Subspace, basis_of, certain_flips, flips_of
from .gates import Gates, gates_on, prefers_table

NAME = "vector"
#: Observables with more strings than this for each distinct flip are read from a table.
_STRINGS_PER_FLIP = 16

Build = Callable[[Problem, ChosenStrings, Gates], Representation]


def _plan(build: Build, problem: Problem) -> Plan:
    return Plan(_cost(problem), functools.partial(_built, build, problem))


def _built(build: Build, problem: Problem) -> Representation:
    basis = basis_of(problem)
    gates = gates_on(basis, problem)
    return gates.added_to(build(problem, basis, gates), problem)


def _cost(problem: Problem) -> float:
    """Infinite, where only a search can tell whether the gates reach few enough bit strings."""
    n = problem.n
    certain_flips(problem)
    rank = Span(set(flips_of(problem.generators, n))).dim
    if problem.cost_to_beat < math.inf and rank >= n - 1:
        raise GsimError("The gates conserve no parity that the other methods do not use.")
    weights = set().union(*(state.hamming_weights() for state in problem.states))
    columns = len(problem.states)
    if len(weights) <= n // 2 and conserves_weight(problem):
        # Each further parity leaves about half of the sector.
        share = min(rank + 1 - n, 0)
        log_size = math.log2(sum(math.comb(n, weight) for weight in weights))
        if log_size + share > math.log2(problem.max_dim) + 2 or log_size > 64:
            return math.inf
        return plane_cost(planes_at(problem, weights), columns) * 2.0**share
    rank = rank if len(weights) == 1 else n
    if rank > math.log2(problem.max_dim):
        return math.inf
    return 2.0**rank * sum(map(expanded_size, problem.generators)) * columns


def _factors(problem: Problem, basis: ChosenStrings) -> list[list[Factor]]:
    check_entries(2 * basis.size * len(problem.states), problem.max_dim, "The states")
    return [[factor_on(state, basis.bits)] for state in problem.states]


def _expectations(problem: Problem, basis: ChosenStrings, gates: Gates) -> Representation:
    states = _factors(problem, basis)
    has_turns = gates.turns is not None
    if has_turns and not any(prefers_table(own, _STRINGS_PER_FLIP) for own in problem.observables):
        assert isinstance(basis, Subspace)
        return _from_strings(problem, basis, gates, states)
    is_real = not has_turns and stays_real(gates.matrices, states)
    entries, _ = basis.matrices(problem.observables, numbers_per_entry=1 if is_real else 4)
    observables = Matrices(len(problem.observables), entries)
    if is_real:
        return real_representation(NAME, gates.matrices, states, observables, problem.max_dim)
    return hilbert_representation(
        NAME, basis.size, gates.matrices, states, observables, problem.max_dim, has_turns
    )


def _from_strings(
    problem: Problem, basis: Subspace, gates: Gates, states: list[list[Factor]]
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
    read = amplitudes_read_by(reader, NAME, basis.size, gates.matrices, states, problem)
    return read.then(outputs, Combination(matrix))


def _answer(problem: Problem, basis: ChosenStrings, gates: Gates) -> Representation:
    return answer_on_bit_strings(NAME, problem, basis.bits, gates.matrices, gates.turns is not None)


def _fisher(problem: Problem, basis: ChosenStrings, gates: Gates) -> Representation:
    states = _factors(problem, basis)
    return fisher_representation(NAME, basis.size, gates.matrices, states, problem.max_dim)


def _amplitudes(problem: Problem, basis: ChosenStrings, gates: Gates) -> Representation:
    """For the bit strings of the states' weights if those are conserved, and otherwise for all."""
    if conserves_weight(problem):
        bits = sector_of(problem).bits
    else:
        check_size(2**problem.n, problem.max_dim, "There would be {} amplitudes")
        bits = all_bit_strings(problem.n)
    own = amplitudes_on(NAME, problem, basis, gates.matrices, gates.shifts)
    places = basis.places_of(from_bits(bits))
    label = np.flatnonzero(places >= 0)
    picked = sp.coo_array((np.ones(len(label)), (label, places[label])), (len(bits), basis.size))
    matrix = sp.csr_array(sp.kron(picked, sp.eye_array(2), format="csr"))
    return replace(own, matrix=matrix, labels=bit_labels(bits))


METHOD = Method(
    name=NAME,
    plan=functools.partial(_plan, _expectations),
    role_without_noise=Role.GENERAL,
    in_any_frame=True,
    has_own_course=True,
    answer=functools.partial(_plan, _answer),
    amplitudes=functools.partial(_built, _amplitudes),
    fisher=functools.partial(_plan, _fisher),
)
