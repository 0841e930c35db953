"""Stabiliser states, pure or mixed."""

import math
from collections.abc import Callable, Iterable

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, components, groups
from .._base.compiling import kernel
from .._base.errors import GsimError
from .._base.kernel_types import Ints, WordMatrix
from .._base.packed import (
    ONE,
    all_bit_strings,
    as_keys,
    from_bits,
    is_zero,
    multiply_into,
    pack,
    parities,
    set_bits,
    to_bits,
    unpack,
)
from .._operators.products import PHASES, PhasedString, phased_product
from .._operators.symmetry import cyclic_shift, swap_first_two
from .base import State, check_bit_strings
from .coupling import coupled
from .expandable import Expandable, check_amplitudes
from .graphs import Graph
from .product import Product
from .spin import Blocks, pure_block
from .symmetric import Ghz
from .tensor import Tensor

#: The Hamming weights are found exactly if at most this many bits of the state are free.
_MAX_FREE_BITS = 16


def stabiliser_state(strings: Iterable[PhasedString], n: int) -> State:
    """Return the state that commuting strings fix. Product, graph and GHZ states are detected."""
    rows = _reduced(strings, n)
    if all((x | z).bit_count() == 1 for x, z, _ in rows.values()):
        bloch = np.zeros((n, 3))
        for x, z, power in rows.values():
            bloch[(x | z).bit_length() - 1, int(x == z) if x else 2] = 1 - power
        return Product(bloch)
    if len(rows) == n and all(
        (x, x & z, power) == (1 << pivot, 0, 0) for pivot, (x, z, power) in rows.items()
    ):
        edges = [(a, b) for a in range(n) for b in set_bits(rows[a][1]) if a < b]
        return Graph(np.array(edges, np.int64), n)
    if len(rows) == n and rows == _reduced(Ghz(n).stabilisers(), n):
        return Ghz(n)
    return Stabiliser(rows, n)


def fixed_states(strings: Iterable[PhasedString], bits: Array) -> sp.csc_array:
    """Return sparse columns V on these bit strings, with V V† = Π (1 + S)/2 over the strings."""
    n = bits.shape[1]
    return Stabiliser(_reduced(strings, n), n).fixed_states(bits)


def _reduced(strings: Iterable[PhasedString], n: int) -> dict[int, PhasedString]:
    """Bring signed strings to reduced echelon form, and return the row of each pivot.

    Pivot q is the X of qubit q, and pivot n + q is its Z.
    """
    rows: dict[int, PhasedString] = {}
    for number, string in enumerate(strings):
        while bits := string[0] | string[1] << n:
            pivot = next(set_bits(bits))
            if pivot not in rows:
                rows[pivot] = string
                break
            string = phased_product(string, rows[pivot])
        if not bits and string[2]:
            raise GsimError(
                f"Stabiliser {number} contradicts those before it: their product gives it the "
                "other sign. Change its sign, or leave it out."
            )
    later_pivots = 0
    for pivot in sorted(rows, reverse=True):
        x, z, _ = rows[pivot]
        for other in set_bits((x | z << n) & later_pivots):
            rows[pivot] = phased_product(rows[pivot], rows[other])
        later_pivots |= 1 << pivot
    return dict(sorted(rows.items()))


class Stabiliser(Expandable):
    """The uniform mixture of all states that are fixed by `rows`, which come from `_reduced`."""

    is_stabiliser = True

    def __init__(self, rows: dict[int, PhasedString], n: int) -> None:
        self.n_qubits = n
        self.is_pure = len(rows) == n
        self._rows = rows
        self._packed = pack((row[:2] for row in rows.values()), n)
        self._powers = np.array([power for _, _, power in rows.values()], np.int64)
        z_bit = 32 * self._packed.shape[1]
        self._pivots = np.array([bit if bit < n else bit - n + z_bit for bit in rows], np.int64)
        self.is_shift_invariant = self._is_fixed_by(lambda mask: cyclic_shift(mask, 1, n))
        self.is_symmetric = self.is_shift_invariant and self._is_fixed_by(swap_first_two)

    def _is_fixed_by(self, move: Callable[[int], int]) -> bool:
        """Whether the state is invariant under a permutation, given by its action on masks."""
        moved = pack(((move(x), move(z)) for x, z, _ in self._rows.values()), self.n_qubits)
        return bool((self.expect(moved) == 1 - self._powers).all())

    def stabilisers(self) -> list[PhasedString]:
        return list(self._rows.values())

    def expect(self, strings: Array) -> Array:
        return _expectations(strings, self._packed, self._powers, self._pivots)

    def _parity_checks(self) -> tuple[dict[int, PhasedString], list[int]]:
        """Return the stabilisers of Z's alone by their pivot qubit, and the other, free qubits.

        Each such stabiliser gives its pivot's bit as a sum of free bits.
        """
        n = self.n_qubits
        checks = {bit - n: row for bit, row in self._rows.items() if bit >= n}
        return checks, [qubit for qubit in range(n) if qubit not in checks]

    def hamming_weights(self) -> set[int]:
        """Return the weights that the parity checks allow, or a range if many bits are free."""
        n = self.n_qubits
        checks, free = self._parity_checks()
        if len(free) > _MAX_FREE_BITS:
            fixed = [power for _, z, power in checks.values() if z.bit_count() == 1]
            ones = sum(fixed) // 2
            return set(range(ones, ones + n - len(fixed) + 1))
        choices = np.arange(2 ** len(free))
        weights = np.bitwise_count(choices).astype(int)
        for _, z, power in checks.values():
            mask = sum(1 << k for k, qubit in enumerate(free) if z >> qubit & 1)
            weights += (np.bitwise_count(choices & mask) + power // 2) % 2
        return set(weights.tolist())

    def bit_strings(self, limit: int) -> Array:
        n = self.n_qubits
        checks, free = self._parity_checks()
        check_bit_strings(2 ** len(free), limit)
        bits = np.zeros((2 ** len(free), n), np.uint8)
        bits[:, free] = all_bit_strings(len(free))
        flips = np.array([power // 2 for _, _, power in checks.values()], np.uint8)
        bits[:, list(checks)] = parities(bits, [z for _, z, _ in checks.values()]) ^ flips
        return bits

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        vectors = self.fixed_states(bits)
        check_amplitudes(*vectors.shape)
        probability = 0.5 ** (self.n_qubits - len(self._rows))
        return vectors.toarray(), np.full(vectors.shape[1], probability)

    def fixed_states(self, bits: Array) -> sp.csc_array:
        """Return an orthonormal basis of the code space, as sparse columns on these bit strings.

        The flipping stabilisers lead from each bit string to a least one, and give its phase.
        The strings that lead to the same one form a pure state, whose first amplitude is positive.
        """
        n = self.n_qubits
        current = bits.copy()
        amplitudes = np.ones(len(bits), complex)
        for (bit, (x, z, power)), words in zip(self._rows.items(), self._packed):
            flips, signs = to_bits(words.reshape(2, -1), n)
            if bit >= n:
                amplitudes *= current[:, signs > 0].sum(1) % 2 == power // 2
                continue
            moves = current[:, bit] > 0
            current[moves] ^= flips
            powers = power + (x & z).bit_count() + 2 * current[moves][:, signs > 0].sum(1)
            amplitudes[moves] *= np.array(PHASES)[powers % 4]
            amplitudes *= math.sqrt(0.5)
        inside = np.flatnonzero(amplitudes)
        _, column = np.unique(as_keys(from_bits(current[inside])), return_inverse=True)
        shape = (len(bits), column.max(initial=0) + 1)
        return sp.csc_array((amplitudes[inside], (inside, column)), shape)

    def spin_blocks(self) -> Blocks:
        n = self.n_qubits
        factors = self._factors()
        if len(factors) > 1:
            return coupled((factor.spin_blocks() for factor in factors), self.n_qubits)
        if not (self.is_pure and self.is_symmetric and n > 2):  # two qubits may be a singlet
            return super().spin_blocks()
        vectors, _ = self.ensemble(np.tri(n + 1, n, -1, np.uint8))
        return pure_block(vectors[:, 0] * [math.sqrt(math.comb(n, k)) for k in range(n + 1)])

    def orbit_means(self) -> Array:
        if self.is_symmetric:
            return State.orbit_means(self)
        factors = self._factors()
        return Tensor(factors).orbit_means() if len(factors) > 1 else super().orbit_means()

    def _factors(self) -> list[State]:
        """Split the state into tensor factors, on the groups of qubits that no stabiliser joins."""
        n = self.n_qubits
        x, z = (to_bits(words, n) for words in np.split(self._packed, 2, axis=1))
        row, qubit = (x | z).nonzero()
        leading = np.array(list(self._rows), int) % n
        factor_of = components(leading[row], qubit, n)
        if not factor_of.any():
            return [self]
        factors = []
        for qubits in groups(factor_of):
            inside = np.flatnonzero(factor_of[leading] == factor_of[qubits[0]])
            words = np.hstack([from_bits(x[inside][:, qubits]), from_bits(z[inside][:, qubits])])
            strings = [
                (*masks, p) for masks, p in zip(unpack(words), self._powers[inside].tolist())
            ]
            factors.append(stabiliser_state(strings, len(qubits)))
        return factors


@kernel(cost=lambda strings, rows, *_: strings.size * (1 + 0.6 * len(rows)))
def _expectations(strings: WordMatrix, rows: WordMatrix, powers: Ints, pivots: Ints) -> Array:
    """Return ±1 for each packed string that is ± a product of the rows, and else 0."""
    out = np.empty(len(strings))
    rest = np.empty(strings.shape[1], np.uint64)
    product = np.empty(strings.shape[1], np.uint64)
    for k in range(len(strings)):
        for w in range(len(rest)):
            rest[w] = strings[k, w]
        power = 0
        for r in range(len(rows)):
            if rest[pivots[r] // 64] >> np.uint64(pivots[r] % 64) & ONE:
                power += multiply_into(rest, rows[r], product) + powers[r]
                rest, product = product, rest
        out[k] = 1 - power % 4 if is_zero(rest) else 0
    return out
