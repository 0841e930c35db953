"""Permutation symmetry in the compact picture: one block of size 2j + 1 for each spin j."""

from collections.abc import Sequence

import numpy as np

from preprocess._common import check_size
from preprocess._families.hilbert import Factor, Hermitian, factorise, hilbert_representation
from preprocess._families.orbits import check_problem
from preprocess._operators.operator import Operator
from preprocess._problem import Problem, orbit_coefficients
from preprocess._representation import Plan, Representation, check_entries, plane_cost
from preprocess._states.spin import orbit_entries

#: Eigenvalues of a state below this are rounding: a million of them add up to less than 1e-16.
_NEGLIGIBLE = 1e-22


def spin_matrices(operators: Sequence[Operator], n: int, spins: Sequence[int]) -> Hermitian:
    """The operators, averaged over permutations, in the blocks whose 2j are `spins`."""
    entries = [
        (item, part, row, col, coefficient * value)
        for item, operator in enumerate(operators)
        for counts, coefficient in orbit_coefficients(operator).items()
        for part, spin in enumerate(spins)
        for row, col, value in orbit_entries(counts, n, spin)
    ]
    table = np.array(entries, complex).reshape(-1, 5)
    places, place = np.unique(table[:, :4].real.astype(np.int64), axis=0, return_inverse=True)
    values = np.zeros(len(places), complex)
    np.add.at(values, place.ravel(), table[:, 4])
    item, part, row, col = places.T
    return Hermitian(item, part, row, col, values)


def plan(problem: Problem) -> Plan:
    problem.require_no_noise()
    check_problem(problem)
    n, dim = problem.n, (problem.n + 2) ** 2 // 4
    check_size(n, 2000, "Spin blocks on {} qubits are too large", None)
    symmetric = all(state._symmetric for state in problem.states)

    def build() -> Representation:
        if not symmetric:
            check_entries(n**3 // 6, problem.max_dim, "A state's spin blocks")
        factored: list[dict[int, Factor]] = []
        for state in problem.states:
            factored.append({})
            for spin, block in state._spin_blocks().items():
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
