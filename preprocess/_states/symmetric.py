"""GHZ and Dicke states."""

import functools
import math

import numpy as np

from .._base.arrays import Array
from .._base.counting import krawtchouk
from .._base.packed import count_letters
from .._operators.products import PhasedString
from .base import State
from .slater import chain_terms
from .spin import Blocks, pure_block

#: The real part of i^k.
_REAL_PHASES = np.array([1.0, 0.0, -1.0, 0.0])


class Ghz(State):
    """The state (|0...0> + |1...1>)/√2."""

    is_pure = True
    is_symmetric = True
    is_shift_invariant = True
    is_stabiliser = True

    def __init__(self, n: int) -> None:
        self.n_qubits = n

    def expect(self, strings: Array) -> Array:
        """Return the mean of each string, which has p X's, q Y's and r Z's.

        It is 1 for Z's alone with r even, (-1)^(q/2) for p + q = n with q even, and otherwise 0.
        """
        p, q, r = count_letters(strings).T
        flipping = np.where(p + q == self.n_qubits, _REAL_PHASES[q % 4], 0.0)
        return np.where(p + q == 0, 1.0 - r % 2, flipping)

    def stabilisers(self) -> list[PhasedString]:
        n = self.n_qubits
        return [((1 << n) - 1, 0, 0), *((0, 3 << qubit, 0) for qubit in range(n - 1))]

    def hamming_weights(self) -> set[int]:
        return {0, self.n_qubits}

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        all_equal = np.ptp(bits, axis=1) == 0
        return np.where(all_equal[:, None], math.sqrt(0.5), 0.0), np.ones(1)

    def spin_blocks(self) -> Blocks:
        amplitudes = np.zeros(self.n_qubits + 1)
        amplitudes[[0, -1]] = math.sqrt(0.5)
        return pure_block(amplitudes)


class Dicke(State):
    """The equal superposition of all bit strings with k ones."""

    is_pure = True
    is_symmetric = True
    is_shift_invariant = True

    def __init__(self, n: int, k: int) -> None:
        self.n_qubits = n
        self._k = k

    def expect(self, strings: Array) -> Array:
        """Return each string's expectation, which depends only on its orbit.

        A string keeps the Hamming weight only where half of the qubits that it flips are ones.
        Krawtchouk polynomials count those bit strings with their signs: from the Y's among the
        flipped qubits, and from the Z's among the others.
        """
        n = self.n_qubits
        k = self._k

        @functools.cache
        def value(p: int, q: int, r: int) -> float:
            half = (p + q) // 2
            if p % 2 or q % 2 or half > min(k, n - k):
                return 0.0
            count = krawtchouk(p, q, half) * krawtchouk(n - p - q - r, r, k - half)
            return (-1) ** (q // 2) * count / math.comb(n, k)

        return np.array([value(*counts) for counts in count_letters(strings).tolist()], float)

    def parent_algebra(self) -> list[tuple[int, int]] | None:
        """With at most one particle or hole it is a Slater determinant, so free fermions do."""
        n = self.n_qubits
        return chain_terms(n) if min(self._k, n - self._k) <= 1 else None

    def hamming_weights(self) -> set[int]:
        return {self._k}

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        inside = bits.sum(1) == self._k
        amplitude = 1 / math.sqrt(math.comb(self.n_qubits, self._k))
        return np.where(inside[:, None], amplitude, 0.0), np.ones(1)

    def spin_blocks(self) -> Blocks:
        amplitudes = np.zeros(self.n_qubits + 1)
        amplitudes[self._k] = 1.0
        return pure_block(amplitudes)
