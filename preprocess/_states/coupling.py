"""Spin blocks of tensor products, by Clebsch-Gordan coupling, which loses no digits at any size.

As in spin.py, a spin j is held as the whole number 2j, and its states are numbered by k = j - m.
"""

import functools
import itertools
from collections.abc import Iterable

import numpy as np

from .._base.arrays import Array
from .._base.compiling import kernel
from .._base.kernel_types import FloatMatrix
from .spin import Blocks

#: Matrix products take twice as long as the kernel, which repays its loading past this many qubits.
_MAX_CONTRACTED = 56


def coupled(factors: Iterable[Blocks], n: int) -> Blocks:
    """Return the spin blocks of a tensor product on n qubits, from those of its factors."""
    return functools.reduce(functools.partial(_couple, on_kernel=n > _MAX_CONTRACTED), factors)


def _couple(first: Blocks, second: Blocks, on_kernel: bool) -> Blocks:
    is_complex = any(map(np.iscomplexobj, [*first.values(), *second.values()]))
    # For each spin, the real part of its block, and then any imaginary part.
    sums: Blocks = {}
    for pair in itertools.product(first.values(), second.values()):
        left, right = sorted(pair, key=len, reverse=True)
        side = len(left) + len(right) - 1
        sizes = range(side, side - 2 * len(right), -2)
        for size in sizes:
            if size - 1 not in sums:
                sums[size - 1] = np.zeros((1 + is_complex, size, size))
        totals = [sums[size - 1] for size in sizes]
        if on_kernel:
            _accumulate(left, right, totals)
            continue
        for total, block in zip(totals, _contracted(left, right)):
            total += (block.real, block.imag) if is_complex else block
    return {spin: own[0] + 1j * own[1] if is_complex else own[0] for spin, own in sums.items()}


def _contracted(left: Array, right: Array) -> list[Array]:
    """Return the blocks of left ⊗ right from the top spin down, by matrix products.

    With K = k1 + k2 and L = l1 + l2, block t is the middle of the matrix whose entry [K, L] is the
    sum over k2 and l2 of C[t, k1, k2] C[t, l1, l2] left[k1, l1] right[k2, l2].
    """
    a, b = len(left) - 1, len(right) - 1
    side = a + b + 1
    table = _by_total(a, b)
    padded = np.zeros((side + b, side + b), left.dtype)
    padded[b:side, b:side] = left
    # The axes are L, l2, k2 and K, and then L, t, k2 and K.
    down, across = padded.strides
    shape, strides = (side, b + 1, b + 1, side), (across, -across, -down, down)
    shifted = np.ndarray(shape, padded.dtype, padded, b * (down + across), strides)
    products = np.multiply(shifted, right.T[:, :, None], order="C")
    half = table.transpose(2, 0, 1) @ products.reshape(side, b + 1, -1).view(float)
    whole = np.einsum("LtkK,tkK->tKL", half.view(products.dtype).reshape(shape), table)
    return [whole[t, t : side - t, t : side - t] for t in range(b + 1)]


@functools.lru_cache(maxsize=2048)
def _by_total(a: int, b: int) -> Array:
    """Return the Clebsch-Gordan coefficients as C[t, k2, k1 + k2]."""
    table = np.zeros((b + 1, b + 1, a + b + 1))
    for k2 in range(b + 1):
        table[:, k2, k2 : k2 + a + 1] = clebsch_gordan(a, b)[:, :, k2]
    return table


def _accumulate(left: Array, right: Array, totals: list[Array]) -> None:
    """Add the blocks of `_contracted` to `totals`. The kernel skips the zeros in `right`."""
    tables = np.ascontiguousarray(clebsch_gordan(len(left) - 1, len(right) - 1).transpose(0, 2, 1))
    for (p, left_part), (q, right_part) in itertools.product(_parts(left), _parts(right)):
        signed = -right_part if p & q else right_part
        for t, total in enumerate(totals):
            _add_coupled(left_part, signed, tables[t], t, total[p ^ q])


def _parts(block: Array) -> list[tuple[int, Array]]:
    """Write a matrix as a sum of real ones, each with its power of i."""
    parts = (block.real, block.imag) if np.iscomplexobj(block) else (block,)
    return list(enumerate(map(np.ascontiguousarray, parts)))


def add_qubit(amplitudes: Array) -> dict[int, Array]:
    """Couple a spin with a qubit, and return the amplitudes for each new 2j.

    The input has shape (paths, spin states, 2, rest), and each result (paths, 2j + 1, rest).
    """
    paths, side, _, rest = amplitudes.shape
    a = side - 1
    result = {}
    for t, table in enumerate(clebsch_gordan(a, 1)):
        # Axis 1 is k1 + k2 here, of which the new spin has the middle part.
        coupled = np.zeros((paths, a + 2, rest), amplitudes.dtype)
        coupled[:, :-1] = table[:, 0, None] * amplitudes[:, :, 0]
        coupled[:, 1:] += table[:, 1, None] * amplitudes[:, :, 1]
        result[a + 1 - 2 * t] = coupled[:, t : a + 2 - t]
    return result


def vector_blocks(vector: Array) -> Blocks:
    """Return the spin blocks of a state vector, by coupling in one qubit at a time.

    A path is the sequence of spins met on the way. Each block sums over the paths that end in it.
    """
    n = len(vector).bit_length() - 1
    by_spin = {0: vector.reshape(1, 1, -1)}
    for _ in range(n):
        reached: dict[int, list[Array]] = {}
        for spin, paths in by_spin.items():
            with_qubit = paths.reshape(len(paths), spin + 1, 2, -1)
            for new_spin, coupled in add_qubit(with_qubit).items():
                reached.setdefault(new_spin, []).append(coupled)
        by_spin = {spin: np.concatenate(arrays) for spin, arrays in reached.items()}
    return {spin: paths[:, :, 0].T @ paths[:, :, 0].conj() for spin, paths in by_spin.items()}


@functools.lru_cache(maxsize=2048)
def clebsch_gordan(a: int, b: int) -> Array:
    """Return the Clebsch-Gordan coefficients C[t, k1, k2] for the spins a/2 and b/2.

    Each is the overlap of |a/2, k1>|b/2, k2> with |(a + b)/2 - t, k1 + k2 - t>.
    """
    if b > a:
        return np.ascontiguousarray(clebsch_gordan(b, a).transpose(0, 2, 1))
    k2 = np.arange(b + 1)
    total = np.arange(a + 1)[:, None] + k2
    t = np.arange(b + 1)[:, None, None]
    exists = (total >= t) & (total <= a + b - t)
    return np.ascontiguousarray(_coupled_states(a, b)[total, k2, t] * exists)


def _coupled_states(a: int, b: int) -> Array:
    """Return the coupled states as V[k1 + k2, k2, t].

    At fixed k1 + k2 they are the eigenvectors of J1·J2, which is tridiagonal in k2.
    """
    k2 = np.arange(b + 1)
    k1 = np.arange(a + b + 1)[:, None] - k2
    # The entries of the two lowering operators, from k to k + 1.
    lower1 = np.sqrt(np.maximum((k1 + 1) * (a - k1), 0))
    lower2 = np.sqrt((k2 + 1) * (b - k2))
    # A k1 that does not exist gets an eigenvalue below all true ones, so that it sorts last.
    exists = (k1 >= 0) & (k1 <= a)
    below_all = -(a + 2) * (b + 2) / 2
    matrix = np.zeros((a + b + 1, b + 1, b + 1))
    matrix[:, k2, k2] = np.where(exists, (a / 2 - k1) * (b / 2 - k2), below_all)
    matrix[:, k2[1:], k2[:-1]] = lower1[:, 1:] * lower2[:-1] / 2
    vectors = np.linalg.eigh(matrix).eigenvectors[:, :, ::-1]
    # Signs are set so that the total lowering operator has positive entries.
    lowered = lower1[:, :, None] * vectors
    lowered[:, 1:] += lower2[:-1, None] * vectors[:, :-1]
    flips = np.where((lowered[:-1] * vectors[1:]).sum(1) < 0, -1.0, 1.0)
    vectors[1:] *= np.cumprod(flips, axis=0)[:, None]
    return vectors


@kernel(cost=lambda left, right, *_: np.count_nonzero(right) * left.size / 2, writes=("out",))
def _add_coupled(
    left: FloatMatrix, right: FloatMatrix, table: FloatMatrix, t: int, out: FloatMatrix
) -> None:
    """Add the block of left ⊗ right that is t below the top spin. `table` is C[t, k2, k1].

    out[k1 + k2 - t, l1 + l2 - t] gains C[t, k1, k2] C[t, l1, l2] left[k1, l1] right[k2, l2].
    """
    for k2 in range(len(right)):
        for l2 in range(len(right)):
            if right[k2, l2] == 0:
                continue
            # The l1 from low to high stay inside `out`. Slices let their loop be vectorised.
            low = max(t - l2, 0)
            high = min(len(left), len(out) + t - l2)
            for k1 in range(max(t - k2, 0), min(len(left), len(out) + t - k2)):
                weight = right[k2, l2] * table[k2, k1]
                source = left[k1, low:high]
                scale = table[l2, low:high]
                target = out[k1 + k2 - t, low + l2 - t : high + l2 - t]
                for i in range(high - low):
                    target[i] += weight * (scale[i] * source[i])
