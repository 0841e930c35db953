"""Slater determinants, by the Jordan-Wigner transformation."""

import numpy as np

from .._base.arrays import Array
from .._base.packed import to_bits
from .._base.pfaffian import pfaffian
from .._operators.products import PHASES
from .base import State
from .expandable import Expandable

#: Strings and determinants are worked on in batches of about this many numbers.
_BATCH = 2**22


def chain_terms(n: int) -> list[tuple[int, int]]:
    """Return each Z and each neighbouring XX, which generate all Majorana bilinears."""
    return [(0, 1 << qubit) for qubit in range(n)] + [(3 << qubit, 0) for qubit in range(n - 1)]


class Slater(Expandable):
    """Π_r (Σ_j orbitals[r, j] a†_j) on the vacuum, for orthonormal rows.

    Qubit j has the modes γ_2j = Z...Z X_j and γ_2j+1 = Z...Z Y_j.
    """

    is_pure = True

    def __init__(self, orbitals: Array) -> None:
        self._orbitals = orbitals
        self.n_qubits = n = orbitals.shape[1]
        correlations = orbitals.conj().T @ orbitals  # <a†_i a_j>
        filling = 2 * correlations.real - np.eye(n)
        #: <i γ_a γ_b>
        self._covariance = np.kron(filling, [[0, 1], [-1, 0]]) - np.kron(
            2 * correlations.imag, np.eye(2)
        )

    def expect(self, strings: Array) -> Array:
        batches = np.array_split(strings, len(strings) * self.n_qubits // _BATCH + 1)
        return np.concatenate([self._expect_batch(batch) for batch in batches])

    def _expect_batch(self, strings: Array) -> Array:
        modes, powers = self._as_modes(strings)
        means = np.array([pfaffian(self._covariance, np.flatnonzero(row)) for row in modes])
        # The Pfaffian of 2m modes is the mean of i^m times their product.
        return means * np.real(PHASES)[(powers - modes.sum(1) // 2) % 4]

    def _as_modes(self, strings: Array) -> tuple[Array, Array]:
        """Write each packed string as i^power times an ascending product of Majorana modes.

        Return which modes occur, as booleans of shape (strings, 2n), and the powers. On one qubit
        that product is X^first Y^second, times a Z for each mode further on.
        """
        x, z = (to_bits(words, self.n_qubits) for words in np.split(strings, 2, axis=1))
        tail = np.bitwise_xor.accumulate(x[:, ::-1], axis=1)[:, ::-1] ^ x
        second = z ^ tail
        first = x ^ second
        # X^first Y^second Z^tail = i^second X^x Z^z, and the letter is i^(x z) X^x Z^z.
        powers = (x & z).sum(1, dtype=int) - second.sum(1, dtype=int)
        return np.stack([first, second], axis=2).reshape(len(x), 2 * self.n_qubits) > 0, powers

    def parent_algebra(self) -> list[tuple[int, int]]:
        return chain_terms(self.n_qubits)

    def generic_instance(self, rng: np.random.Generator) -> State:
        real, imaginary = rng.normal(size=(2, *self._orbitals.T.shape))
        return Slater(np.linalg.qr(real + 1j * imaginary).Q.T)

    def hamming_weights(self) -> set[int]:
        return {len(self._orbitals)}

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        """Return each bit string's amplitude, the minor of the orbitals on its occupied modes."""
        k = len(self._orbitals)
        vector = np.zeros(len(bits), self._orbitals.dtype)
        inside = np.flatnonzero(bits.sum(1) == k)
        for batch in np.array_split(inside, len(inside) * k * k // _BATCH + 1):
            ones = bits[batch].nonzero()[1].reshape(len(batch), k)
            vector[batch] = np.linalg.det(self._orbitals.T[ones])
        return vector[:, None], np.ones(1)
