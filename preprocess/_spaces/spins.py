"""Permutation-symmetric operators as one matrix for each total spin."""

from collections.abc import Sequence

import numpy as np

from .._base.matrices import Hermitian
from .._operators.operator import Operator
from .._operators.symmetry import orbit_coefficients
from .._states.spin import orbit_entries


def spin_matrices(operators: Sequence[Operator], n: int, spins: Sequence[int]) -> Hermitian:
    """Return the operators' matrices in the spin blocks, after averaging over permutations.

    Block k has the total spin j = spins[k] / 2, and so the dimension spins[k] + 1.
    """
    entries = [
        (item, block, row, col, coefficient * value)
        for item, operator in enumerate(operators)
        for counts, coefficient in orbit_coefficients(operator).items()
        for block, spin in enumerate(spins)
        for row, col, value in orbit_entries(counts, n, spin)
    ]
    # Several orbits may share an entry, so add up the values at equal indices.
    table = np.array(entries, complex).reshape(-1, 5)
    indices, which = np.unique(table[:, :4].real.astype(np.int64), axis=0, return_inverse=True)
    values = np.zeros(len(indices), complex)
    np.add.at(values, which.ravel(), table[:, 4])
    item, block, row, col = indices.T
    return Hermitian(item, block, row, col, values)
