"""Product states, GHZ and Dicke states, and state vectors."""

import functools
import math
from collections import Counter

import numpy as np

from .._common import ROUNDING, Array, check_size
from .._counting import krawtchouk, orbit_labels, orbit_sizes
from .._packed import ONE, count_letters, from_bits, kernel, lowest_bit, popcount, to_bits
from .base import State
from .spin import Blocks, coherent, couple, orbit_entries, pure_block, vector_blocks

_MAX_MIXED_QUBITS = 12


@kernel
def _product_expectations(strings: Array, table: Array) -> Array:
    half, out = strings.shape[1] // 2, np.ones(len(strings))
    for k in range(len(strings)):
        value = 1.0
        for w in range(half):
            x, z = strings[k, w], strings[k, half + w]
            word = x | z
            while word and value:
                bit = np.uint64(lowest_bit(word))
                word &= word - ONE
                code = np.int64(x >> bit & ONE) + 2 * np.int64(z >> bit & ONE)
                value *= table[64 * w + np.int64(bit), code]
        out[k] = value
    return out


def _spinor(x: float, y: float, z: float) -> Array:
    """The pure state that points along (x, y, z)."""
    length = math.sqrt(x * x + y * y + z * z)
    if not length:
        return np.array([1.0, 0.0])
    across = complex(x, y) if y else x
    size = abs(across)
    if z >= 0:
        spinor = np.array([length + z, across])
    else:
        spinor = np.array([size, (length - z) * (across / size if size else 1.0)])
    return spinor / np.linalg.norm(spinor)


class Product(State):
    def __init__(self, bloch: Array) -> None:
        self._bloch, self.n_qubits = bloch, len(bloch)
        self._pure = np.linalg.norm(bloch, axis=1) > 1 - ROUNDING / 10
        self._symmetric = self._shift_invariant = bool(np.ptp(bloch, axis=0).max() < ROUNDING / 10)
        self._stabiliser = bool((np.sort(np.abs(bloch), axis=1) == [[0, 0, 1]]).all())

    def _expect(self, strings: Array) -> Array:
        x, y, z = self._bloch.T
        return _product_expectations(strings, np.stack([np.ones_like(x), x, z, y], axis=1))

    def _weights(self) -> set[int]:
        definite = self._pure & ~self._bloch[:, :2].any(1)
        ones = int((definite & (self._bloch[:, 2] < 0)).sum())
        return set(range(ones, ones + int((~definite).sum()) + 1))

    def _ensemble(self, bits: Array) -> tuple[Array, Array]:
        mixed = int((~self._pure).sum())
        check_size(mixed, _MAX_MIXED_QUBITS, "The product state has {} mixed qubits", None)
        vectors, probabilities = np.ones((len(bits), 1)), np.ones(1)
        for bloch, pure, column in zip(self._bloch, self._pure, bits.T):
            zero, one = _spinor(*bloch)
            options = np.array([[zero, -np.conj(one)], [one, np.conj(zero)]])[:, : 1 if pure else 2]
            vectors = (vectors[:, :, None] * options[column][:, None]).reshape(len(bits), -1)
            if not pure:
                length = np.linalg.norm(bloch)
                probabilities = np.kron(probabilities, [(1 + length) / 2, (1 - length) / 2])
        return vectors, probabilities

    def _spin_blocks(self) -> Blocks:
        rest = self._bloch
        blocks: Blocks = {0: np.ones((1, 1))}
        if self._pure.any():
            common, count = Counter(map(tuple, rest[self._pure])).most_common(1)[0]
            zero, one = _spinor(*common)
            blocks, rest = pure_block(coherent(zero, one, count)), rest[(rest != common).any(1)]
        for x, y, z in rest:
            across = complex(x, y) if y else x
            blocks = couple(blocks, {1: np.array([[1 + z, np.conj(across)], [across, 1 - z]]) / 2})
        return blocks

    def _orbit_means(self) -> Array:
        if self._symmetric:
            return super()._orbit_means()
        # Π (1 + x X + y Y + z Z) cancels heavily, so it is expanded in long fixed-point integers.
        n, point = self.n_qubits, 64 + self.n_qubits
        sums = np.full((1, 1, 1), 1 << point, object)
        for bloch in self._bloch:
            grown = np.zeros(np.add(sums.shape, bloch != 0), object)
            box = [slice(size) for size in sums.shape]
            grown[tuple(box)] = sums
            for axis in np.flatnonzero(bloch):
                top, bottom = float(bloch[axis]).as_integer_ratio()
                moved = [*box[:axis], slice(1, None), *box[axis + 1 :]]
                grown[tuple(moved)] += sums * top >> bottom.bit_length() - 1
            sums = grown
        labels = orbit_labels(n)
        inside = (labels < sums.shape).all(1)
        means = np.zeros(len(labels))
        means[inside] = sums[tuple(labels[inside].T)] / (1 << point)
        return means / orbit_sizes(labels, n)


class Ghz(State):
    _symmetric = _shift_invariant = _stabiliser = True

    def __init__(self, n: int) -> None:
        self.n_qubits = n

    def _expect(self, strings: Array) -> Array:
        p, q, r = count_letters(strings).T
        flipping = (p + q == self.n_qubits) * np.array([1.0, 0.0, -1.0, 0.0])[q % 4]
        return np.where(p + q == 0, 1.0 - r % 2, flipping)

    def _weights(self) -> set[int]:
        return {0, self.n_qubits}

    def _ensemble(self, bits: Array) -> tuple[Array, Array]:
        return (np.ptp(bits, axis=1) == 0)[:, None] * math.sqrt(0.5), np.ones(1)

    def _spin_blocks(self) -> Blocks:
        return pure_block((np.arange(self.n_qubits + 1) % self.n_qubits == 0) * math.sqrt(0.5))


class Dicke(State):
    _symmetric = _shift_invariant = True

    def __init__(self, n: int, k: int) -> None:
        self.n_qubits, self._k = n, k

    def _expect(self, strings: Array) -> Array:
        n, k = self.n_qubits, self._k

        @functools.cache
        def value(p: int, q: int, r: int) -> float:
            half = (p + q) // 2
            if p % 2 or q % 2 or half > min(k, n - k):
                return 0.0
            count = krawtchouk(p, q, half) * krawtchouk(n - p - q - r, r, k - half)
            return (-1) ** (q // 2) * count / math.comb(n, k)

        return np.array([value(*counts) for counts in count_letters(strings).tolist()], float)

    def _weights(self) -> set[int]:
        return {self._k}

    def _ensemble(self, bits: Array) -> tuple[Array, Array]:
        inside = bits.sum(1) == self._k
        return inside[:, None] / math.sqrt(math.comb(self.n_qubits, self._k)), np.ones(1)

    def _spin_blocks(self) -> Blocks:
        return pure_block(1.0 * (np.arange(self.n_qubits + 1) == self._k))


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
        self._shift_invariant = self._equals(amplitudes.reshape(2, -1).T)
        self._symmetric = n == 1 or (
            self._shift_invariant and self._equals(amplitudes.reshape(2, 2, -1).swapaxes(0, 1))
        )

    def _equals(self, moved: Array) -> bool:
        """Whether a permuted copy is the same state, up to a phase and rounding."""
        moved = moved.ravel()
        phase = np.sign(np.vdot(self._vector, moved))
        return bool(np.linalg.norm(moved - phase * self._vector) < ROUNDING)

    def _indices(self, bits: Array) -> Array:
        return np.ascontiguousarray(from_bits(bits[:, ::-1])[:, 0])

    def _expect(self, strings: Array) -> Array:
        xs, zs = (self._indices(to_bits(half, self.n_qubits)) for half in np.split(strings, 2, 1))
        return _vector_expectations(xs, zs, self._vector, self._support)

    def _weights(self) -> set[int]:
        return set(np.unique(np.bitwise_count(self._support)).tolist())

    def _ensemble(self, bits: Array) -> tuple[Array, Array]:
        return self._vector[self._indices(bits), None], np.ones(1)

    def _spin_blocks(self) -> Blocks:
        return vector_blocks(self._vector)

    def _orbit_means(self) -> Array:
        n, blocks = self.n_qubits, self._spin_blocks().items()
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
