"""Product states, pure or mixed."""

import math
from collections import Counter

import numpy as np

from .._base.arrays import Array
from .._base.checks import ROUNDING
from .._base.compiling import kernel
from .._base.counting import orbit_labels, orbit_sizes
from .._base.limits import check_size
from .._base.packed import ONE, lowest_bit
from .base import State
from .spin import Blocks, coherent, couple, pure_block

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
        self.bloch, self.n_qubits = bloch, len(bloch)
        self.is_pure = np.linalg.norm(bloch, axis=1) > 1 - ROUNDING / 10
        self.is_symmetric = self.is_shift_invariant = bool(
            np.ptp(bloch, axis=0).max() < ROUNDING / 10
        )
        self.is_stabiliser = bool((np.sort(np.abs(bloch), axis=1) == [[0, 0, 1]]).all())

    def expect(self, strings: Array) -> Array:
        x, y, z = self.bloch.T
        return _product_expectations(strings, np.stack([np.ones_like(x), x, z, y], axis=1))

    def hamming_weights(self) -> set[int]:
        definite = self.is_pure & ~self.bloch[:, :2].any(1)
        ones = int((definite & (self.bloch[:, 2] < 0)).sum())
        return set(range(ones, ones + int((~definite).sum()) + 1))

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        mixed = int((~self.is_pure).sum())
        check_size(mixed, _MAX_MIXED_QUBITS, "The product state has {} mixed qubits", None)
        vectors, probabilities = np.ones((len(bits), 1)), np.ones(1)
        for bloch, pure, column in zip(self.bloch, self.is_pure, bits.T):
            zero, one = _spinor(*bloch)
            options = np.array([[zero, -np.conj(one)], [one, np.conj(zero)]])[:, : 1 if pure else 2]
            vectors = (vectors[:, :, None] * options[column][:, None]).reshape(len(bits), -1)
            if not pure:
                length = np.linalg.norm(bloch)
                probabilities = np.kron(probabilities, [(1 + length) / 2, (1 - length) / 2])
        return vectors, probabilities

    def spin_blocks(self) -> Blocks:
        rest = self.bloch
        blocks: Blocks = {0: np.ones((1, 1))}
        if self.is_pure.any():
            common, count = Counter(map(tuple, rest[self.is_pure])).most_common(1)[0]
            zero, one = _spinor(*common)
            blocks, rest = pure_block(coherent(zero, one, count)), rest[(rest != common).any(1)]
        for x, y, z in rest:
            across = complex(x, y) if y else x
            blocks = couple(blocks, {1: np.array([[1 + z, np.conj(across)], [across, 1 - z]]) / 2})
        return blocks

    def orbit_means(self) -> Array:
        if self.is_symmetric:
            return super().orbit_means()
        # Π (1 + x X + y Y + z Z) cancels heavily, so it is expanded in long fixed-point integers.
        n, point = self.n_qubits, 64 + self.n_qubits
        sums = np.full((1, 1, 1), 1 << point, object)
        for bloch in self.bloch:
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
