"""Spin blocks: the form that permutation-symmetric operators take at each total spin.

By Schur-Weyl duality, such an operator on n qubits is a direct sum over the total spins j of a (2j
+ 1) × (2j + 1) block, times the identity on the copies of that spin. A spin is held as the whole
number 2j. A block is indexed by k = j - m, the number of ones outside the singlets.

A state's block includes the multiplicity, so its trace is the probability of that spin and no count
can overflow.
"""

import math
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from .._base.arrays import Array
from .._base.counting import krawtchouk
from .._operators.products import PHASES
from .._operators.terms import Counts, orbit_size

#: The block of each 2j that occurs.
Blocks: TypeAlias = dict[int, Array]


def pure_block(amplitudes: Array) -> Blocks:
    """Return the one block of a pure symmetric state, from its n + 1 Dicke amplitudes."""
    return {len(amplitudes) - 1: np.outer(amplitudes, amplitudes.conj())}


def mix(members: Iterable[tuple[float, Blocks]]) -> Blocks:
    """Return the blocks of a mixture, from each member's probability and blocks."""
    total: Blocks = {}
    for probability, blocks in members:
        for spin, block in blocks.items():
            total[spin] = total.get(spin, 0) + probability * block
    return total


def coherent(zero: complex, one: complex, n: int) -> Array:
    """Return the n + 1 Dicke amplitudes of (zero |0> + one |1>)^n, without overflow.

    Each step uses |m, k> = √((m - k)/m) |m - 1, k>|0> + √(k/m) |m - 1, k - 1>|1>.
    """
    amplitudes = np.ones(1, np.result_type(zero, one, float))
    for m in range(1, n + 1):
        share = np.sqrt(np.arange(m + 1) / m)
        ends_in_zero = np.append(zero * amplitudes, 0) * share[::-1]
        ends_in_one = np.append(0, one * amplitudes) * share
        amplitudes = ends_in_zero + ends_in_one
    return amplitudes / np.linalg.norm(amplitudes)


def orbit_entries(counts: Counts, n: int, spin: int) -> list[tuple[int, int, complex]]:
    """List an orbit's entries (row, column, value) with row <= column in the block 2j = `spin`.

    They are read off (1 + xX + yY + zZ)^n, which on this block is a power of its determinant
    times a symmetric power. The alternating sums are done in exact integers.
    """
    p, q, r = counts
    singlets = (n - spin) // 2
    size = orbit_size(counts, n)
    unflipped = n - p - q
    entries = []
    # Each X or Y either raises a qubit from 0 to 1, or lowers it.
    for raised in range((p + q) // 2 + 1):
        lowered = p + q - raised
        y_signs = krawtchouk(raised, lowered, q)
        if not y_signs:
            continue
        for col in range(lowered - raised, spin + 1):
            row = col + raised - lowered
            ones = col + singlets - lowered  # among the unflipped qubits, which carry the Z's
            if ones < 0 or ones > unflipped:
                continue
            z_signs = krawtchouk(unflipped - ones, ones, r)
            total = y_signs * z_signs * _placements(raised, lowered, col, spin, singlets)
            if total:
                # One division of whole numbers, which rounds correctly and cannot overflow.
                square = total * total * math.comb(spin, col) / (size * size * math.comb(spin, row))
                power = q if total > 0 else q + 2
                entries.append((row, col, PHASES[power % 4] * math.sqrt(square)))
    return entries


def _placements(raised: int, lowered: int, k: int, spin: int, singlets: int) -> int:
    """Count, with signs, the ways to flip qubits in singlets and a Dicke state with k ones.

    A singlet is left alone, or takes one flip of each kind and changes its sign. Here t of them do.
    """
    return sum(
        (-1) ** t
        * math.comb(singlets, t)
        * math.comb(k, lowered - t)
        * math.comb(spin - k, raised - t)
        for t in range(min(raised, singlets) + 1)
    )
