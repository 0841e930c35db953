"""Spin blocks of states, by Clebsch-Gordan coupling, which loses no digits at any size.

A block of spin j is indexed by k = j - m, the number of ones. Its multiplicity is folded in, so
its trace is the probability of that spin and no count can overflow.
"""

import functools
import math
from typing import TypeAlias

import numpy as np

from .._base.arrays import Array
from .._base.compiling import kernel
from .._base.counting import krawtchouk
from .._operators.products import PHASES
from .._operators.terms import Counts, orbit_size

#: The block of each 2j that occurs.
Blocks: TypeAlias = dict[int, Array]


@functools.lru_cache(maxsize=2048)
def clebsch_gordan(a: int, b: int) -> Array:
    """C[t, k1, k2], the overlap of |a/2, k1>|b/2, k2> with |(a + b)/2 - t, k1 + k2 - t>.

    At fixed k1 + k2 the coupled states are the eigenvectors of J1·J2, a tridiagonal matrix.
    """
    if b > a:
        return np.ascontiguousarray(clebsch_gordan(b, a).transpose(0, 2, 1))
    k2 = np.arange(b + 1)
    k1 = np.arange(a + b + 1)[:, None] - k2
    valid = (k1 >= 0) & (k1 <= a)
    lower1 = np.sqrt(np.maximum((k1 + 1) * (a - k1), 0))
    lower2 = np.sqrt((k2 + 1) * (b - k2))
    matrix = np.zeros((a + b + 1, b + 1, b + 1))
    matrix[:, k2, k2] = np.where(valid, (a / 2 - k1) * (b / 2 - k2), -(a + 2) * (b + 2) / 2)
    matrix[:, k2[1:], k2[:-1]] = lower1[:, 1:] * lower2[:-1] / 2
    vectors = np.linalg.eigh(matrix)[1][:, :, ::-1]
    # Signs are set so that the lowering operator has positive entries.
    lowered = lower1[:, :, None] * vectors
    lowered[:, 1:] += lower2[:-1, None] * vectors[:, :-1]
    flips = np.where((lowered[:-1] * vectors[1:]).sum(1) < 0, -1.0, 1.0)
    vectors[1:] *= np.cumprod(flips, axis=0)[:, None]
    total = np.arange(a + 1)[:, None] + k2
    t = k2[:, None, None]
    return np.ascontiguousarray(vectors[total, k2, t] * ((total >= t) & (total <= a + b - t)))


@kernel
def _add_coupled(left: Array, right: Array, table: Array, t: int, out: Array) -> None:
    """Add the block of left ⊗ right that is t below the top spin. `table` is C[t, k2, k1]."""
    for k2 in range(len(right)):
        for l2 in range(len(right)):
            if right[k2, l2] == 0:
                continue
            low, high = max(t - l2, 0), min(len(left), len(out) + t - l2)
            for k1 in range(max(t - k2, 0), min(len(left), len(out) + t - k2)):
                weight = right[k2, l2] * table[k2, k1]
                source, scale = left[k1, low:high], table[l2, low:high]
                target = out[k1 + k2 - t, low + l2 - t : high + l2 - t]
                for i in range(high - low):
                    target[i] += weight * (scale[i] * source[i])


def couple(first: Blocks, second: Blocks) -> Blocks:
    """The blocks of a tensor product."""
    result: Blocks = {}
    kind = np.result_type(*first.values(), *second.values())
    for pair in ((x, y) for x in first.values() for y in second.values()):
        left, right = (np.ascontiguousarray(m, kind) for m in sorted(pair, key=len, reverse=True))
        a, b = len(left) - 1, len(right) - 1
        tables = np.ascontiguousarray(clebsch_gordan(a, b).transpose(0, 2, 1))
        for t in range(b + 1):
            spin = a + b - 2 * t
            if spin not in result:
                result[spin] = np.zeros((spin + 1, spin + 1), kind)
            _add_coupled(left, right, tables[t], t, result[spin])
    return result


def add_qubit(amplitudes: Array) -> Blocks:
    """Couple axis 1, a spin, with axis 2, a qubit. Each result has shape (paths, 2j + 1, rest)."""
    a, result = amplitudes.shape[1] - 1, {}
    for t, table in enumerate(clebsch_gordan(a, 1)):
        coupled = np.zeros((len(amplitudes), a + 2, amplitudes.shape[3]), amplitudes.dtype)
        coupled[:, :-1] = table[:, 0, None] * amplitudes[:, :, 0]
        coupled[:, 1:] += table[:, 1, None] * amplitudes[:, :, 1]
        result[a + 1 - 2 * t] = coupled[:, t : a + 2 - t]
    return result


def pure_block(amplitudes: Array) -> Blocks:
    """A symmetric state from its amplitudes on the Dicke states."""
    return {len(amplitudes) - 1: np.outer(amplitudes, amplitudes.conj())}


def vector_blocks(vector: Array) -> Blocks:
    """The blocks of a state vector, by coupling in one qubit at a time."""
    paths = {0: vector.reshape(1, 1, -1)}
    for _ in range(len(vector).bit_length() - 1):
        found: dict[int, list[Array]] = {}
        for spin, array in paths.items():
            for new, coupled in add_qubit(array.reshape(len(array), spin + 1, 2, -1)).items():
                found.setdefault(new, []).append(coupled)
        paths = {spin: np.concatenate(arrays) for spin, arrays in found.items()}
    return {spin: array[:, :, 0].T @ array[:, :, 0].conj() for spin, array in paths.items()}


def coherent(zero: complex, one: complex, n: int) -> Array:
    """The Dicke amplitudes of (zero |0> + one |1>)^n, built up so that nothing overflows."""
    amplitudes = np.ones(1, np.result_type(zero, one, float))
    for m in range(1, n + 1):
        share = np.sqrt(np.arange(m + 1) / m)
        amplitudes = (
            np.append(zero * amplitudes, 0) * share[::-1] + np.append(0, one * amplitudes) * share
        )
    return amplitudes / np.linalg.norm(amplitudes)


def orbit_entries(counts: Counts, n: int, spin: int) -> list[tuple[int, int, complex]]:
    """The entries (row, column, value) with row <= column of an orbit in the block 2j = `spin`.

    They are read off (1 + xX + yY + zZ)^n, which on this block is a power of its determinant
    times a symmetric power. The alternating sums are done in exact integers.
    """
    p, q, r = counts
    singlets, size, entries = (n - spin) // 2, orbit_size(counts, n), []
    for raised in range((p + q) // 2 + 1):
        lowered = p + q - raised
        flips = krawtchouk(raised, lowered, q)
        for k in range(lowered - raised, spin + 1) if flips else ():
            row, ones = k + raised - lowered, k + singlets - lowered
            if ones < 0 or ones > n - p - q:
                continue
            ways = sum(
                (-1) ** t
                * math.comb(singlets, t)
                * math.comb(k, lowered - t)
                * math.comb(spin - k, raised - t)
                for t in range(min(raised, singlets) + 1)
            )
            if value := flips * ways * krawtchouk(n - p - q - ones, ones, r):
                square = value * value * math.comb(spin, k) / (size * size * math.comb(spin, row))
                entries.append((row, k, PHASES[(q + 2 * (value < 0)) % 4] * math.sqrt(square)))
    return entries
