"""Permutation-symmetric operators as one matrix for each total spin."""

from collections.abc import Sequence

import numpy as np

from .._base.matrices import Hermitian
from .._operators.operator import Operator
from .._operators.symmetry import orbit_coefficients
from .._states.spin import orbit_entries


def spin_matrices(operators: Sequence[Operator], n: int, spins: Sequence[int]) -> Hermitian:
    """The operators, averaged over permutations, in the blocks whose 2j are `spins`."""
    entries = [
        (item, part, row, col, coefficient * value)
        for item, operator in enumerate(operators)
        for counts, coefficient in orbit_coefficients(operator).items()
        for part, spin in enumerate(spins)
        for row, col, value in orbit_entries(counts, n, spin)
    ]
    # Several orbits may share an entry, so add up the values at equal places.
    table = np.array(entries, complex).reshape(-1, 5)
    places, place = np.unique(table[:, :4].real.astype(np.int64), axis=0, return_inverse=True)
    values = np.zeros(len(places), complex)
    np.add.at(values, place.ravel(), table[:, 4])
    item, part, row, col = places.T
    return Hermitian(item, part, row, col, values)
