"""The parity basis (|m> ± |-m>)/√2 of a spin block, in which gates have smaller components.

Flipping every qubit takes m to -m, and each orbit is even or odd under that. So it either keeps the
parity ± or changes it. For a whole spin, that cuts the components of ΣX or ΣY in two, and halves
the arithmetic of their basis changes. ΣZ and ΣZZ remain Givens rotations.

The Dicke basis |m> has the index k = j - m. In the parity basis, the even vector takes the smaller
of the indices of m and -m, and the odd vector takes the larger. |m = 0> stays as it is.
"""

from collections.abc import Sequence

import numpy as np

from ..._base.arrays import Array, sum_duplicate_entries
from ..._base.matrices import Hermitian
from ..._operators.operator import Operator
from ..._operators.symmetry import orbit_coefficients
from ..._spaces.spins import spin_matrices


def suits_parity_basis(generators: Sequence[Operator], n: int) -> bool:
    """Tell whether these gates are less work in the parity basis than in the Dicke basis."""
    orbits = [orbit_coefficients(generator) for generator in generators]
    parities = [{(q + r) % 2 for _, q, r in own} for own in orbits]
    if n % 2:
        # Half-integer spins gain only if the parity is conserved, since a state of one parity then
        # leaves half the rows idle. If no gate flips an odd number of qubits, the Dicke basis does.
        flips_odd = any((p + q) % 2 for own in orbits for p, q, _ in own)
        return flips_odd and all(own <= {0} for own in parities)
    # A diagonal generator of both parities, such as ΣZ + ΣZZ, would need basis changes of its own.
    mixed = [generator for generator, own in zip(generators, parities) if len(own) > 1]
    item, _, row, col, value = spin_matrices(mixed, n, [n])
    return len(np.unique(item[(row != col) & (value != 0)])) == len(mixed)


def block_in_parity_basis(block: Array) -> Array:
    """Return a dense block in the parity basis. A state of one parity gets exact zeros."""
    spin = len(block) - 1
    index = np.arange(spin + 1)
    sign = np.sign(spin - 2 * index)
    for _ in range(2):
        block = (sign[:, None] * block + block[::-1]).T
    return block * _normalisation(spin, index[:, None], index)


def entries_in_parity_basis(entries: Hermitian, spins: Sequence[int]) -> Hermitian:
    """Return sparse blocks in the parity basis, without the entries that cancel."""
    if not len(entries.row):
        return entries
    item, block, row, col, value = entries
    spin_of = np.asarray(spins)
    owner = item * len(spins) + block
    above = row != col
    lower = (owner[above], col[above], row[above], value[above].conj())
    owner, row, col, value = map(np.concatenate, zip((owner, row, col, value), lower))
    for _ in range(2):  # once for the rows and once for the columns
        spin = spin_of[owner % len(spins)]
        owner, col, row, value = sum_duplicate_entries(
            np.tile(owner, 2),
            np.append(row, spin - row),
            np.tile(col, 2),
            np.append(np.sign(spin - 2 * row) * value, value),
            max(spins) + 1,
        )
    item, block = np.divmod(owner, len(spins))
    value = value * _normalisation(spin_of[block], row, col)
    return Hermitian(*(column[row <= col] for column in (item, block, row, col, value)))


def _normalisation(spin: int | Array, row: Array, col: Array) -> Array:
    """Return the product of the factors 1/√2 of a row and a column, which is 1 for m = 0."""
    return np.sqrt(0.5 ** np.add(2 * row != spin, 2 * col != spin, dtype=int))
