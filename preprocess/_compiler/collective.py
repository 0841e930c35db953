"""Find the factors that are collective rotations, from their matrices alone.

These are the combinations n · J of three matrices with [Jx, Jy] = Jz, and so on in cyclic order,
of which Jz is a set of Givens rotations. On spin blocks they are -i times the total spin. In a
basis where Jz is that simple, no two of the three have an entry in the same place.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._ir.gates import Couplings

#: A row of n · J has at most this many entries: two each from Jx and Jy, and one from Jz.
_ENTRIES_OF_ROW = 5
#: Numbers that agree up to this relative difference differ only by rounding.
_ROUNDING = 16 * float(np.finfo(float).eps)
#: The search for Jx, Jy and Jz ignores what is this much smaller than the rest. Its result is then
#: checked to `_ROUNDING`.
_FAINT = 1e-9


class SpinOperators(NamedTuple):
    """The real antisymmetric matrices Jx, Jy and Jz."""

    x: sp.csr_array
    y: sp.csr_array
    z: sp.csr_array


def spin_operators(couplings: Couplings, pair: tuple[int, int], size: int) -> SpinOperators | None:
    """Return the J that two factors on `size` rows generate, or None if they generate none."""
    first, second = (_matrix_of(couplings, factor, size) for factor in pair)
    if not (first.nnz and second.nnz):
        return None
    if max(_most_entries(first), _most_entries(second)) > _ENTRIES_OF_ROW:
        return None
    parts = _split_by_axis(first, second)
    zs = [part for part in parts if _most_entries(part) == 1]
    ys = [part for part in parts if _most_entries(part) > 1]
    return _normalised(ys[0], zs[0]) if ys and zs else None


def rotation_axes(couplings: Couplings, spin: SpinOperators) -> Array:
    """Return each factor's vector n with Φ = n · J, or NaN if it has none, as (factors, 3)."""
    factors = len(couplings.angle)
    axes = np.zeros((factors, 3))
    unexplained = np.bincount(couplings.factor, minlength=factors)
    for axis, matrix in enumerate(spin):
        values = matrix[couplings.row, couplings.col]
        shared = values != 0
        factor, ratio = couplings.factor[shared], couplings.value[shared] / values[shared]
        low, high = np.full(factors, np.inf), np.full(factors, -np.inf)
        np.minimum.at(low, factor, ratio)
        np.maximum.at(high, factor, ratio)
        has_all = 2 * np.bincount(factor, minlength=factors) == matrix.nnz
        is_multiple = has_all & (high - low <= _ROUNDING * np.abs(high))
        axes[is_multiple, axis] = (low[is_multiple] + high[is_multiple]) / 2
        unexplained[is_multiple] -= matrix.nnz // 2
    axes[unexplained != 0] = np.nan
    return axes


def _matrix_of(couplings: Couplings, factor: int, size: int) -> sp.csr_array:
    """Return a factor's antisymmetric matrix, scaled so that its largest entry is near one."""
    _, _, row, col, value = couplings.select(couplings.factor == factor)
    _, exponent = np.frexp(np.abs(value).max(initial=0.0))
    half = sp.csr_array((np.ldexp(value, -exponent), (row, col)), (size, size))
    return half - half.T


def _split_by_axis(first: sp.csr_array, second: sp.csr_array) -> list[sp.csr_array]:
    """Return a multiple of each of Jx, Jy and Jz, if the two matrices generate them.

    The two and their commutator have three numbers at each place. Once the three matrices are made
    orthonormal, these point along one of three orthogonal directions, one for each axis. The parts
    that the two matrices have themselves come first, and are copied with no rounding.
    """
    third = _commutator(first, second)
    third.data[np.abs(third.data) < _FAINT * np.abs(third.data).max(initial=0.0)] = 0.0
    row, col = (abs(first) + abs(second) + abs(third)).nonzero()
    table = np.stack([matrix[row, col] for matrix in (first, second, third)], axis=1)
    directions, _ = np.linalg.qr(table)
    lengths = np.linalg.norm(directions, axis=1)
    left = np.ones(len(row), bool)
    parts: list[tuple[int, sp.csr_array]] = []
    while left.any() and len(parts) < 3:
        longest = np.argmax(lengths * left)
        along = left & (2 * np.abs(directions @ directions[longest]) > lengths * lengths[longest])
        left &= ~along
        source = int(np.argmax(table[along].any(0)))
        part = sp.csr_array((table[along, source], (row[along], col[along])), first.shape)
        part.eliminate_zeros()
        parts.append((source, part))
    return [part for _, part in sorted(parts, key=lambda own: own[0])]


def _normalised(y: sp.csr_array, z: sp.csr_array) -> SpinOperators | None:
    """Scale multiples of Jy and Jz to their size, and check all commutators."""
    rate = _norm(_commutator(y, z)) / _norm(y)
    if rate < _FAINT * abs(z).max():
        return None
    z = (2 / rate * z).rint() / 2
    z.eliminate_zeros()
    if not z.nnz:
        return None
    y = y * (_norm(z) / _norm(y))
    # The terms of Jx nearly cancel, so Jy is split into two short numbers whose products are exact.
    leading = y.astype(np.float32).astype(float)
    x = _commutator(leading, z) + _commutator(y - leading, z)
    errors = (_commutator(x, y) - z, _commutator(z, x) - y)
    is_exact = max(abs(error).max() for error in errors) <= _ROUNDING * abs(z).max() ** 2
    return SpinOperators(x, y, z) if is_exact else None


def _commutator(a: sp.csr_array, b: sp.csr_array) -> sp.csr_array:
    """Return ab - ba for two antisymmetric matrices."""
    product = a @ b
    return product - product.T


def _norm(matrix: sp.csr_array) -> float:
    return float(np.sqrt(np.sum(matrix.data**2)))


def _most_entries(matrix: sp.csr_array) -> int:
    """Return the largest number of entries in one row."""
    return int(np.diff(matrix.indptr).max())
