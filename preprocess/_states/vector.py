"""A state given by all of its amplitudes."""

import numpy as np

from .._base.arrays import Array
from .._base.checks import ROUNDING
from .._base.compiling import kernel
from .._base.counting import orbit_labels
from .._base.packed import from_bits, popcount, to_bits
from .base import State
from .spin import Blocks, orbit_entries, vector_blocks


@kernel
def _vector_expectations(xs: Array, zs: Array, vector: Array, support: Array) -> Array:
    out = np.empty(len(xs))
    for k in range(len(xs)):
        total = 0j
        for index in support:
            term = np.conj(vector[index ^ xs[k]]) * vector[index]
            total += (1 - 2 * (popcount(index & zs[k]) & 1)) * term
        power = popcount(xs[k] & zs[k])
        out[k] = (-total.imag if power & 1 else total.real) * (1 - (power & 2))
    return out


class Vector(State):
    def __init__(self, amplitudes: Array) -> None:
        self._vector = amplitudes
        self.n_qubits = n = len(amplitudes).bit_length() - 1
        self._support = np.flatnonzero(amplitudes).astype(np.uint64)
        self.is_shift_invariant = self._equals(amplitudes.reshape(2, -1).T)
        self.is_symmetric = n == 1 or (
            self.is_shift_invariant and self._equals(amplitudes.reshape(2, 2, -1).swapaxes(0, 1))
        )

    def _equals(self, moved: Array) -> bool:
        """Whether a permuted copy is the same state, up to a phase and rounding."""
        moved = moved.ravel()
        phase = np.sign(np.vdot(self._vector, moved))
        return bool(np.linalg.norm(moved - phase * self._vector) < ROUNDING)

    def _indices(self, bits: Array) -> Array:
        return np.ascontiguousarray(from_bits(bits[:, ::-1])[:, 0])

    def expect(self, strings: Array) -> Array:
        xs, zs = (self._indices(to_bits(half, self.n_qubits)) for half in np.split(strings, 2, 1))
        return _vector_expectations(xs, zs, self._vector, self._support)

    def hamming_weights(self) -> set[int]:
        return set(np.unique(np.bitwise_count(self._support)).tolist())

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        return self._vector[self._indices(bits), None], np.ones(1)

    def spin_blocks(self) -> Blocks:
        return vector_blocks(self._vector)

    def orbit_means(self) -> Array:
        n, blocks = self.n_qubits, self.spin_blocks().items()
        return np.array(
            [
                sum(
                    (1 + (i != j)) * (value * block[j, i]).real
                    for spin, block in blocks
                    for i, j, value in orbit_entries((p, q, r), n, spin)
                )
                for p, q, r in orbit_labels(n).tolist()
            ],
            float,
        )
