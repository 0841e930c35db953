"""Pauli orbits as a basis: the sums of a string over all permutations."""

import math

import numpy as np

from .._base.arrays import Array
from .._base.counting import (
    checked_orbit_count,
    orbit_index,
    orbit_labels,
    orbit_sizes,
    orbit_strings,
)
from .._base.limits import MAX_DIM
from .._operators.operator import Operator
from .._operators.orbit_products import from_orbits, orbit_products
from .._operators.symmetry import orbit_coefficients
from .._states.base import State
from .orbit_table import orbit_table
from .space import Brackets, CompleteSpace


class OrbitSpace(CompleteSpace):
    """All C(n + 3, 3) orbits. A label indexes `counts`, which has the numbers of X, Y and Z."""

    name = "orbits"

    def __init__(self, n: int, max_dim: int = MAX_DIM, limit_name: str = "max_dim") -> None:
        super().__init__(n, max_dim, limit_name)
        self.check_size(math.comb(n + 3, 3), f"The orbit basis on {n} qubits has")
        self.size = checked_orbit_count(n, max_dim)
        self.counts = orbit_labels(n)
        self._sizes = orbit_sizes(self.counts, n)

    def terms(self, operator: Operator) -> tuple[Array, Array]:
        found = orbit_coefficients(operator)
        rows = orbit_index(*np.array(list(found), np.int64).reshape(-1, 3).T)
        return rows, np.array(list(found.values()), float) / self._sizes[rows]

    def brackets(self, terms: Array, rows: Array, grow: bool = False) -> Brackets:
        term, row, col, value = orbit_products(
            self.counts[terms], self.counts[rows], self.n, 1, self.max_dim
        )
        return Brackets(term, rows[row], col, -2 * value)

    def table(self) -> Brackets:
        return orbit_table(self.n, self.max_dim)

    def sizes(self) -> Array:
        return self._sizes

    def means(self, state: State) -> Array:
        return state.orbit_means()

    def representatives(self) -> Array:
        return orbit_strings(self.counts, self.n)

    def letters(self) -> Array:
        return self.counts

    def element(self, rows: Array, coefficients: Array) -> Operator:
        combination = from_orbits(self.counts[rows], coefficients, self.n)
        return Operator(combination.by_term, self.n, combination.by_orbit)

    def names(self) -> list[tuple[int, ...]]:
        return list(map(tuple, self.counts.tolist()))
