"""A state given by all of its amplitudes."""

import numpy as np

from .._base.arrays import Array
from .._base.checks import ROUNDING
from .._base.compiling import Spend, kernel
from .._base.kernel_types import Complexes, Words
from .._base.packed import from_bits, popcount, to_bits
from .base import check_bit_strings
from .coupling import vector_blocks
from .expandable import Expandable
from .spin import Blocks

#: NumPy multiplies about this many pairs of amplitudes at once.
_BATCH = 2**16


class Vector(Expandable):
    """2^n amplitudes of unit norm, with qubit 0 as the most significant bit of the index."""

    is_pure = True

    def __init__(self, amplitudes: Array) -> None:
        self.n_qubits = len(amplitudes).bit_length() - 1
        self._vector = amplitudes
        self._support = np.flatnonzero(amplitudes).astype(np.uint64)
        self.is_shift_invariant = self._equals(amplitudes.reshape(2, -1).T)
        # The shift and a swap of the first two qubits generate every permutation.
        self.is_symmetric = self.n_qubits == 1 or (
            self.is_shift_invariant and self._equals(amplitudes.reshape(2, 2, -1).swapaxes(0, 1))
        )

    def expect(self, strings: Array) -> Array:
        x_words, z_words = np.split(strings, 2, axis=1)
        xs = _indices(to_bits(x_words, self.n_qubits))
        zs = _indices(to_bits(z_words, self.n_qubits))
        return _expectations(xs, zs, self._vector, self._support)

    def hamming_weights(self) -> set[int]:
        return set(np.unique(np.bitwise_count(self._support)).tolist())

    def bit_strings(self, limit: int) -> Array:
        check_bit_strings(len(self._support), limit)
        return to_bits(self._support[:, None], self.n_qubits)[:, ::-1]

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        return self._vector[_indices(bits), None], np.ones(1)

    def spin_blocks(self) -> Blocks:
        return vector_blocks(self._vector)

    def _equals(self, moved: Array) -> bool:
        """Whether a permuted copy is the same state, up to a phase and rounding."""
        moved = moved.ravel()
        phase = np.sign(np.vdot(self._vector, moved))
        return bool(np.linalg.norm(moved - phase * self._vector) < ROUNDING)


def _indices(bits: Array) -> Array:
    """Return each bit string's index in the state vector, where qubit 0 is most significant."""
    return np.ascontiguousarray(from_bits(bits[:, ::-1])[:, 0])


def _expectations_twin(spend: Spend, xs: Array, zs: Array, vector: Array, support: Array) -> Array:
    """Add up the same products in the same order, for a batch of strings at once."""
    spend(30 + 0.05 * len(xs) * len(support))
    powers = np.bitwise_count(xs & zs)
    out = np.empty(len(xs))
    right = vector[support]
    for batch in np.array_split(np.arange(len(xs)), len(xs) * len(support) // _BATCH + 1):
        left = vector[support ^ xs[batch, None]]
        real = left.real * right.real + left.imag * right.imag
        imag = left.real * right.imag - left.imag * right.real
        signs = 1.0 - 2 * (np.bitwise_count(support & zs[batch, None]) & 1)
        products = signs * np.where(powers[batch, None] & 1, imag, real)
        out[batch] = np.cumsum(products, axis=1)[:, -1] + 0.0  # never -0, as in the kernel
    return np.where((powers + 1) & 2, -out, out)


@kernel(twin=_expectations_twin)
def _expectations(xs: Words, zs: Words, vector: Complexes, support: Words) -> Array:
    """Return <v| i^|x&z| X^x Z^z |v> for each pair of masks, which are in the index's bit order.

    `support` lists the indices of the non-zero amplitudes.
    """
    out = np.empty(len(xs))
    for k in range(len(xs)):
        total = 0j
        for index in support:
            sign = 1 - 2 * (popcount(index & zs[k]) & 1)
            total += sign * (np.conj(vector[index ^ xs[k]]) * vector[index])
        # The real part of i^power times the total.
        power = popcount(xs[k] & zs[k])
        real_part = -total.imag if power & 1 else total.real
        out[k] = real_part * (1 - (power & 2))
    return out
