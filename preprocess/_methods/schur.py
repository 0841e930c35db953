"""Permutation symmetry in the compact picture: one block of size 2j + 1 for each spin j."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._base.limits import check_entries, check_size
from .._base.matrices import Factor, factorise
from .._operators.operator import Operator
from .._spaces.spins import spin_matrices
from .._states.base import State
from .common.hilbert import hilbert_representation, real_couplings
from .common.method import Plan, plane_cost
from .common.problem import Problem
from .common.representation import Representation
from .common.spin_channel import require_weak_noise
from .orbits import check_problem

#: Eigenvalues of a state below this are rounding: a million of them add up to less than 1e-16.
_NEGLIGIBLE = 1e-22


def plan(problem: Problem) -> Plan:
    check_problem(problem)
    n, dim = problem.n, (problem.n + 2) ** 2 // 4
    check_size(n, 2000, "Spin blocks on {} qubits are too large", None)
    if problem.noise:
        return _noisy_plan(problem, dim)
    symmetric = all(state.is_symmetric for state in problem.states)

    def build() -> Representation:
        if not symmetric:
            check_entries(n**3 // 6, problem.max_dim, "A state's spin blocks")
        factored: list[dict[int, Factor]] = []
        for state in problem.states:
            factored.append({})
            for spin, block in state.spin_blocks().items():
                vectors, weights = factorise(block)
                if (keep := weights > _NEGLIGIBLE).any():
                    factored[-1][spin] = vectors[:, keep], weights[keep]
        spins = sorted(set().union(*factored), reverse=True)
        states = [
            [f.get(spin, (np.zeros((spin + 1, 0)), np.zeros(0))) for spin in spins]
            for f in factored
        ]
        generators, observables = (
            (len(side), spin_matrices(side, n, spins))
            for side in (problem.generators, problem.observables)
        )
        return hilbert_representation(
            "schur", dim, generators, states, observables, problem.max_dim
        )

    gates = len(problem.generators)
    return Plan(
        plane_cost(gates * n * n / 4, 1) if symmetric else plane_cost(gates * n**3 / 24, n / 2),
        build,
    )


def _noisy_plan(problem: Problem, dim: int) -> Plan:
    """Noise fills every block, so whole matrices are propagated: the states or the observables."""
    n = problem.n
    side = n + 1
    spins = range(n, -1, -2)
    if problem.noise_rates is not None:
        require_weak_noise(problem.noise_rates, n)
    items = min(len(problem.states), len(problem.observables))
    check_entries((items + 2) * len(spins) * side**2, problem.max_dim, "The noisy spin blocks")

    def build() -> Representation:
        generators = spin_matrices(problem.generators, n, spins)
        couplings = real_couplings(generators, len(problem.generators), side)
        identity = np.zeros((len(spins), 2 * side, side))
        for part, spin in enumerate(spins):
            index = np.arange(spin + 1)
            identity[part, 2 * index, index] = 1.0
        states = _state_rows(problem.states, problem.max_dim)
        observables = _observable_rows(problem.observables, n)
        backwards = len(problem.observables) < len(problem.states)
        moving, fixed = (observables, states) if backwards else (states, observables)
        blocks = moving.toarray().reshape(items, len(spins), side, side)
        return Representation("schur", dim, couplings, identity, backwards, fixed, blocks=blocks)

    return Plan(plane_cost(len(problem.generators) * n**3 / 24, n), build)


def _state_rows(states: Sequence[State], max_dim: int) -> sp.csr_array:
    """Re B + Im B of each state's blocks, as one row. Then tr(A B) is the rows' dot product."""
    rows = []
    entries = 0
    for state in states:
        n = state.n_qubits
        padded = np.zeros((n // 2 + 1, n + 1, n + 1))
        for spin, block in state.spin_blocks().items():
            padded[(n - spin) // 2, : spin + 1, : spin + 1] = block.real + block.imag
        rows.append(sp.csr_array(padded.reshape(1, -1)))
        entries += rows[-1].nnz
        check_entries(entries, max_dim, "The states' spin blocks")
    return sp.vstack(rows, format="csr")


def _observable_rows(observables: Sequence[Operator], n: int) -> sp.csr_array:
    """The observables in the layout of `_state_rows`."""
    item, part, row, col, value = spin_matrices(observables, n, range(n, -1, -2))
    shape = (n // 2 + 1, n + 1, n + 1)

    def half(first: Array, second: Array, values: Array) -> sp.csr_array:
        places = np.ravel_multi_index((part, first, second), shape)
        return sp.csr_array((values, (item, places)), (len(observables), math.prod(shape)))

    upper = half(row, col, value.real + value.imag)
    return upper + half(col, row, (value.real - value.imag) * (row != col))
