"""GHZ and Dicke states."""

import functools
import math

import numpy as np

from .._base.arrays import Array
from .._base.counting import krawtchouk
from .._base.packed import count_letters
from .base import State
from .spin import Blocks, pure_block


class Ghz(State):
    is_symmetric = is_shift_invariant = is_stabiliser = True

    def __init__(self, n: int) -> None:
        self.n_qubits = n

    def expect(self, strings: Array) -> Array:
        p, q, r = count_letters(strings).T
        flipping = (p + q == self.n_qubits) * np.array([1.0, 0.0, -1.0, 0.0])[q % 4]
        return np.where(p + q == 0, 1.0 - r % 2, flipping)

    def hamming_weights(self) -> set[int]:
        return {0, self.n_qubits}

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        return (np.ptp(bits, axis=1) == 0)[:, None] * math.sqrt(0.5), np.ones(1)

    def spin_blocks(self) -> Blocks:
        return pure_block((np.arange(self.n_qubits + 1) % self.n_qubits == 0) * math.sqrt(0.5))


class Dicke(State):
    is_symmetric = is_shift_invariant = True

    def __init__(self, n: int, k: int) -> None:
        self.n_qubits, self._k = n, k

    def expect(self, strings: Array) -> Array:
        n, k = self.n_qubits, self._k

        @functools.cache
        def value(p: int, q: int, r: int) -> float:
            half = (p + q) // 2
            if p % 2 or q % 2 or half > min(k, n - k):
                return 0.0
            count = krawtchouk(p, q, half) * krawtchouk(n - p - q - r, r, k - half)
            return (-1) ** (q // 2) * count / math.comb(n, k)

        return np.array([value(*counts) for counts in count_letters(strings).tolist()], float)

    def hamming_weights(self) -> set[int]:
        return {self._k}

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        inside = bits.sum(1) == self._k
        return inside[:, None] / math.sqrt(math.comb(self.n_qubits, self._k)), np.ones(1)

    def spin_blocks(self) -> Blocks:
        return pure_block(1.0 * (np.arange(self.n_qubits + 1) == self._k))
