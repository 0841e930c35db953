"""Product states, pure or mixed."""

import math
from collections import Counter

import numpy as np

from .._base.arrays import Array
from .._base.checks import ROUNDING
from .._base.compiling import Spend, kernel
from .._base.counting import orbit_labels, orbit_sizes
from .._base.kernel_types import FloatMatrix, WordMatrix
from .._base.limits import check_size
from .._base.packed import ONE, all_bit_strings, lowest_bit
from .._operators.products import PhasedString
from .base import State, check_bit_strings
from .coupling import coupled
from .spin import Blocks, coherent, pure_block

#: Each mixed qubit doubles the pure states of the ensemble.
_MAX_MIXED_QUBITS = 12
#: Bloch vectors, or their lengths, that are closer than this are taken as equal.
_SLACK = ROUNDING / 10
#: The fractional bits of a fixed-point number, besides one for each qubit.
_GUARD_BITS = 64


class Product(State):
    """The tensor product of (1 + x X + y Y + z Z)/2 over the rows (x, y, z) of `bloch`."""

    def __init__(self, bloch: Array) -> None:
        self.bloch = bloch
        self.n_qubits = len(bloch)
        self._pure_qubits = np.linalg.norm(bloch, axis=1) > 1 - _SLACK
        self.is_pure = bool(self._pure_qubits.all())
        self.is_symmetric = bool(np.ptp(bloch, axis=0).max() < _SLACK)
        self.is_shift_invariant = self.is_symmetric
        self.is_stabiliser = bool(np.isin(bloch, (-1, 0, 1)).all())

    def stabilisers(self) -> list[PhasedString]:
        signs = self.bloch[self.bloch.nonzero()].astype(int).tolist()
        return [(x, z, 1 - sign) for (x, z), sign in zip(self.parent_algebra(), signs)]

    def parent_algebra(self) -> list[tuple[int, int]]:
        qubits, axes = (indices.tolist() for indices in self.bloch.nonzero())
        return [((axis < 2) << qubit, (axis > 0) << qubit) for qubit, axis in zip(qubits, axes)]

    def symmetries(self) -> list[tuple[int, int]]:
        """Return each X, Y or Z whose qubit has no component along the other two axes."""
        is_zero = self.bloch == 0
        qubits, axes = (np.roll(is_zero, 1, 1) & np.roll(is_zero, 2, 1)).nonzero()
        return [((a < 2) << q, (a > 0) << q) for q, a in zip(qubits.tolist(), axes.tolist())]

    def expect_on(self, qubits: Array, strings: Array) -> Array:
        return Product(self.bloch[qubits]).expect(strings)

    def bit_strings(self, limit: int) -> Array:
        undecided = np.flatnonzero(~self._pure_qubits | self.bloch[:, :2].any(1))
        check_bit_strings(2 ** len(undecided), limit)
        bits = np.tile(self.bloch[:, 2] < 0, (2 ** len(undecided), 1)).astype(np.uint8)
        bits[:, undecided] = all_bit_strings(len(undecided))
        return bits

    def members(self) -> list[tuple[float, State]]:
        """Split the first mixed qubit into the pure states along and against its Bloch vector."""
        if self.is_pure:
            return []
        qubit = np.argmin(self._pure_qubits)
        length = float(np.linalg.norm(self.bloch[qubit]))
        axis = self.bloch[qubit] / length if length else np.array([0.0, 0.0, 1.0])
        members: list[tuple[float, State]] = []
        for sign in (1, -1):
            bloch = self.bloch.copy()
            bloch[qubit] = sign * axis
            members.append(((1 + sign * length) / 2, Product(bloch)))
        return members

    def generic_instance(self, rng: np.random.Generator) -> State:
        """Sample Bloch vectors with the same signs and zeros, of length 1/2 for mixed qubits."""
        bloch = np.sign(self.bloch) * rng.uniform(0.5, 1.0, self.bloch.shape)
        lengths = np.maximum(np.linalg.norm(bloch, axis=1), 0.5)
        return Product(bloch * (np.where(self._pure_qubits, 1.0, 0.5) / lengths)[:, None])

    def expect(self, strings: Array) -> Array:
        x, y, z = self.bloch.T
        return _expectations(strings, np.stack([np.ones_like(x), x, z, y], axis=1))

    def hamming_weights(self) -> set[int]:
        definite = self._pure_qubits & ~self.bloch[:, :2].any(1)
        ones = int((definite & (self.bloch[:, 2] < 0)).sum())
        undecided = int((~definite).sum())
        return set(range(ones, ones + undecided + 1))

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        """Return a pure state for each way to align or anti-align the mixed qubits."""
        mixed = int((~self._pure_qubits).sum())
        check_size(mixed, _MAX_MIXED_QUBITS, "The product state has {} mixed qubits", None)
        vectors = np.ones((len(bits), 1))
        probabilities = np.ones(1)
        for bloch, is_pure, column in zip(self.bloch, self._pure_qubits, bits.T):
            zero, one = _spinor(*bloch)
            if is_pure:
                spinors = np.array([[zero], [one]])
            else:
                spinors = np.array([[zero, -np.conj(one)], [one, np.conj(zero)]])
                length = np.linalg.norm(bloch)
                probabilities = np.kron(probabilities, [(1 + length) / 2, (1 - length) / 2])
            vectors = (vectors[:, :, None] * spinors[column][:, None]).reshape(len(bits), -1)
        return vectors, probabilities

    def spin_blocks(self) -> Blocks:
        """Take the commonest pure qubits as one coherent state, and couple the others to it."""
        blocks: Blocks = {0: np.ones((1, 1))}
        others = self.bloch
        if self._pure_qubits.any():
            tally = Counter(map(tuple, self.bloch[self._pure_qubits]))
            commonest, count = tally.most_common(1)[0]
            zero, one = _spinor(*commonest)
            blocks = pure_block(coherent(zero, one, count))
            others = self.bloch[(self.bloch != commonest).any(1)]
        for x, y, z in others:
            transverse = _transverse(x, y)
            density = np.array([[1 + z, np.conj(transverse)], [transverse, 1 - z]]) / 2
            blocks = coupled([blocks, {1: density}], self.n_qubits)
        return blocks

    def orbit_means(self) -> Array:
        if self.is_symmetric:
            return super().orbit_means()
        n = self.n_qubits
        precision = _GUARD_BITS + n
        sums = _fixed_point_sums(self.bloch, precision)
        labels = orbit_labels(n)
        inside = (labels < sums.shape).all(1)
        means = np.zeros(len(labels))
        means[inside] = sums[tuple(labels[inside].T)] / (1 << precision)
        return means / orbit_sizes(labels, n)


def _fixed_point_sums(bloch: Array, precision: int) -> Array:
    """Return the orbit sums times 2^precision, as Python integers at [p, q, r].

    They are the coefficients of X^p Y^q Z^r in Π (1 + x X + y Y + z Z) over the Bloch vectors. The
    product cancels heavily, so it is expanded in long integers. An axis grows only with the qubits
    that have a component along it.
    """
    sums = np.full((1, 1, 1), 1 << precision, object)
    for vector in bloch:
        grown = np.zeros(np.add(sums.shape, vector != 0), object)
        box = [slice(size) for size in sums.shape]
        grown[tuple(box)] = sums
        for axis in np.flatnonzero(vector):
            numerator, power_of_two = float(vector[axis]).as_integer_ratio()
            moved = box.copy()
            moved[axis] = slice(1, None)
            grown[tuple(moved)] += (sums * numerator) >> (power_of_two.bit_length() - 1)
        sums = grown
    return sums


def _transverse(x: float, y: float) -> complex:
    """Return x + iy, kept real if y is zero, so that the arrays made from it are real too."""
    return complex(x, y) if y else x


def _spinor(x: float, y: float, z: float) -> Array:
    """Return the two amplitudes of the pure state that points along (x, y, z).

    Each hemisphere has its own formula, which is free of cancellation there.
    """
    length = math.sqrt(x * x + y * y + z * z)
    if not length:
        return np.array([1.0, 0.0])
    transverse = _transverse(x, y)
    if z >= 0:
        spinor = np.array([length + z, transverse])
    else:
        radius = abs(transverse)
        phase = transverse / radius if radius else 1.0
        spinor = np.array([radius, (length - z) * phase])
    return spinor / np.linalg.norm(spinor)


def _expectations_twin(spend: Spend, strings: Array, table: Array) -> Array:
    """Take the next letter of all strings at once, for as long as their products are not zero."""
    spend(10 + 0.01 * strings.size)
    half = strings.shape[1] // 2
    out = np.ones(len(strings))
    for w in range(half):
        x, z = strings[:, w], strings[:, half + w]
        rows = np.flatnonzero(((x | z) != 0) & (out != 0))
        word: Array = x[rows] | z[rows]
        while len(rows):
            spend(20 + 0.06 * len(rows))
            lowest = word & -word
            code = (x[rows] & lowest != 0) + 2 * (z[rows] & lowest != 0)
            out[rows] *= table[64 * w :][np.bitwise_count(lowest - ONE), code]
            word ^= lowest
            goes_on = (word != 0) & (out[rows] != 0)
            rows, word = rows[goes_on], word[goes_on]
    return out


@kernel(twin=_expectations_twin)
def _expectations(strings: WordMatrix, table: FloatMatrix) -> Array:
    """Return for each packed string the product of table[qubit, code] over its letters."""
    half = strings.shape[1] // 2
    out = np.empty(len(strings))
    for k in range(len(strings)):
        value = 1.0
        for w in range(half):
            x = strings[k, w]
            z = strings[k, half + w]
            word = x | z
            while word and value:
                bit = np.uint64(lowest_bit(word))
                word &= word - ONE
                code = np.int64(x >> bit & ONE) + 2 * np.int64(z >> bit & ONE)
                value *= table[64 * w + np.int64(bit), code]
        out[k] = value
    return out
