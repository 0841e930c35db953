"""States and operators as spin blocks, and the expectations that are measured from those.

A `spin` here is the whole number 2j. The blocks are ordered from the largest spin down. They
are in the Dicke basis |j, m>, or with `by_parity` in the basis of `parity.py`.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array
from ..._base.errors import GsimError
from ..._base.limits import check_entries, check_size
from ..._base.matrices import WeightedColumns, factorise
from ..._ir.measurements import LinearForm, Measurement, SpinEntropy, of_form
from ..._ir.problem import Problem
from ..._ir.representation import Representation, SpinMatrices
from ..._ir.spin_channel import require_weak_noise
from ..._operators.operator import Operator
from ..._spaces.spins import spin_matrices
from ..._states.base import State
from ..common.assembly import represent
from ..common.hilbert import Matrices, fisher_representation, hilbert_representation, real_couplings
from ..method import Plan, givens_cost
from ..orbits import averaged_over_permutations
from .parity import block_in_parity_basis, entries_in_parity_basis, suits_parity_basis

_MAX_QUBITS = 2000
#: Eigenvalues of a state below this are rounding: a million of them add up to less than 1e-16.
_NEGLIGIBLE = 1e-22

#: It takes some spins, and returns the observables' matrices on their blocks.
OnSpins = Callable[[Sequence[int]], Matrices]


def plan_expectations(problem: Problem) -> Plan:
    problem = averaged_over_permutations(problem)
    check_size(problem.n, _MAX_QUBITS, "Spin blocks on {} qubits are too large", None)
    return _noisy_plan(problem) if problem.noise else _noiseless_plan(problem)


def plan_fisher(problem: Problem) -> Plan:
    """Plan the quantum Fisher matrix.

    It is a covariance of symmetric operators, so the states may be averaged over permutations.
    """

    def build() -> Representation:
        by_parity = suits_parity_basis(problem.generators, problem.n)
        spins, states = occupied_spins(problem, by_parity)
        generators = block_matrices(problem.generators, problem.n, spins, by_parity)
        dim = total_size(problem.n)
        return fisher_representation(problem, dim, generators, states)

    return Plan(plan_expectations(problem).cost, build)


def _noiseless_plan(problem: Problem) -> Plan:
    """Plan with the estimate that a symmetric state is one vector, and others fill all blocks."""
    n = problem.n
    gates = len(problem.generators)
    if all(state.is_symmetric for state in problem.states):
        cost = givens_cost(gates * n * n / 4, 1)
    else:
        cost = givens_cost(gates * n**3 / 24, n / 2)

    def build() -> Representation:
        by_parity = suits_parity_basis(problem.generators, n)
        return noiseless(problem, _observables(problem, by_parity), by_parity)

    return Plan(cost, build)


def occupied_spins(
    problem: Problem, by_parity: bool = False
) -> tuple[list[int], list[list[WeightedColumns]]]:
    """Return the spins that some state occupies, and the states' weighted vectors [state][spin]."""
    if not all(state.is_symmetric for state in problem.states):
        check_entries(problem.n**3 // 6, problem.max_dim, "A state's spin blocks")
    factored = [occupied_blocks(state, by_parity) for state in problem.states]
    spins = sorted(set().union(*factored), reverse=True)
    return spins, [[by_spin.get(spin, empty_block(spin)) for spin in spins] for by_spin in factored]


def _observables(problem: Problem, by_parity: bool = False) -> OnSpins:
    return lambda spins: block_matrices(problem.observables, problem.n, spins, by_parity)


def noiseless(problem: Problem, on_spins: OnSpins, by_parity: bool = False) -> Representation:
    """Measure expectations from vectors in the blocks that the states occupy."""
    spins, states = occupied_spins(problem, by_parity)
    generators = block_matrices(problem.generators, problem.n, spins, by_parity)
    observables = on_spins(spins)
    return hilbert_representation(problem, total_size(problem.n), generators, states, observables)


def occupied_blocks(state: State, by_parity: bool = False) -> dict[int, WeightedColumns]:
    """Return the eigenvectors and eigenvalues of the state's non-zero blocks, by spin."""
    blocks = {}
    for spin, block in state.spin_blocks().items():
        vectors, weights = factorise(block_in_parity_basis(block) if by_parity else block)
        keep = weights > _NEGLIGIBLE
        if keep.any():
            blocks[spin] = (vectors[:, keep], weights[keep])
    return blocks


def empty_block(spin: int) -> WeightedColumns:
    return np.zeros((spin + 1, 0)), np.zeros(0)


def _noisy_plan(problem: Problem) -> Plan:
    """Plan to propagate whole matrices, since noise fills every block."""
    n = problem.n
    if problem.channels:
        raise GsimError('Spin blocks carry only noise that acts on each qubit alone; try "orbits".')
    for rates in problem.uniform_rates:
        require_weak_noise(rates, n)
    check_whole_blocks(problem, min(len(problem.states), len(problem.observables)))
    cost = givens_cost(len(problem.generators) * n**3 / 24, n)
    return Plan(cost, lambda: whole_blocks(problem, _observables(problem)))


def check_whole_blocks(problem: Problem, items: int) -> None:
    """Raise TooLargeError unless the blocks of so many states or observables fit the limit."""
    # The complex identity in `start` takes as much room as two more items.
    entries = (items + 2) * math.prod(_padded_shape(problem.n))
    check_entries(entries, problem.max_dim, "The noisy spin blocks")


def whole_blocks(problem: Problem, on_spins: OnSpins) -> Representation:
    """Propagate the states' or the observables' whole blocks, whichever are fewer."""
    states = _state_rows(problem.states, problem.max_dim)
    observables = _observable_rows(on_spins(all_spins(problem.n)), problem.n)
    is_heisenberg = observables.shape[0] < len(problem.states)
    propagated, fixed = (observables, states) if is_heisenberg else (states, observables)
    measurement = of_form(LinearForm(fixed), propagated.shape[0], is_heisenberg)
    return _of_matrices(problem, propagated, measurement, is_heisenberg)


def whole_states(problem: Problem, entropy: SpinEntropy) -> Representation:
    """Propagate the states' whole blocks, and measure their entropy."""
    states = _state_rows(problem.states, problem.max_dim)
    measurement = Measurement(entropy, len(problem.states), 1)
    return _of_matrices(problem, states, measurement, is_heisenberg=False)


def _of_matrices(
    problem: Problem, propagated: sp.csr_array, measurement: Measurement, is_heisenberg: bool
) -> Representation:
    """Return the representation that propagates these matrices, laid out as in `_state_rows`."""
    n = problem.n
    check_whole_blocks(problem, propagated.shape[0])
    couplings = real_couplings(block_matrices(problem.generators, n, all_spins(n)), n + 1)
    initial = SpinMatrices(propagated.toarray().reshape(propagated.shape[0], *_padded_shape(n)))
    return represent(problem, total_size(n), couplings, initial, measurement, is_heisenberg)


def _state_rows(states: Sequence[State], max_dim: int) -> sp.csr_array:
    """Return one row for each state, with Re B + Im B of all its padded blocks B.

    In this layout, tr(A B) is the dot product of two rows.
    """
    rows = []
    entries = 0
    for state in states:
        n = state.n_qubits
        padded = np.zeros(_padded_shape(n))
        for spin, block in state.spin_blocks().items():
            padded[(n - spin) // 2, : spin + 1, : spin + 1] = block.real + block.imag
        rows.append(sp.csr_array(padded.reshape(1, -1)))
        entries += rows[-1].nnz
        check_entries(entries, max_dim, "The states' spin blocks")
    return sp.vstack(rows, format="csr")


def _observable_rows(observables: Matrices, n: int) -> sp.csr_array:
    """Return one row for each observable, in the layout of `_state_rows`."""
    item, block, row, col, value = observables.entries
    shape = _padded_shape(n)

    def triangle(i: Array, j: Array, values: Array) -> sp.csr_array:
        indices = np.ravel_multi_index((block, i, j), shape)
        return sp.csr_array((values, (item, indices)), (observables.items, math.prod(shape)))

    upper = triangle(row, col, value.real + value.imag)
    lower = triangle(col, row, np.where(row != col, value.real - value.imag, 0.0))
    return upper + lower


def block_matrices(
    operators: Sequence[Operator], n: int, spins: Sequence[int], by_parity: bool = False
) -> Matrices:
    """Return the operators' matrices on the blocks of these spins."""
    entries = spin_matrices(operators, n, spins)
    if by_parity:
        entries = entries_in_parity_basis(entries, spins)
    return Matrices(len(operators), entries)


def all_spins(n: int) -> range:
    return range(n, -1, -2)


def _padded_shape(n: int) -> tuple[int, int, int]:
    """Return the shape of all blocks, each padded to the size of the largest."""
    return len(all_spins(n)), n + 1, n + 1


def total_size(n: int) -> int:
    """Return Σ (2j + 1) over all spins j of n qubits."""
    return (n + 2) ** 2 // 4
