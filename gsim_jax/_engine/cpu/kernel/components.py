"""The ops on components of more than two rows: basis changes and Chebyshev expansions."""

import numpy as np

from gsim_jax._engine.cpu.kernel import compiled
from gsim_jax._engine.cpu.kernel.simd import Lanes, load, splat, store, total
from gsim_jax._engine.cpu.kernel.tables import BUNDLE, PAD, ComponentTables
from gsim_jax._engine.cpu.kernel.tiles import round_up
from gsim_jax._preprocess import Array

_PAD_LANES = (0,) * PAD

#: One Chebyshev expansion covers at most this angle, which takes fewer than `_ORDERS` terms.
_MAX_STEP_ANGLE = 64.0
_ORDERS = 128
#: An expansion by a larger angle than this would never end, and gives NaN.
_MAX_EXPANDED_ANGLE = 1e12


@compiled
def matrix_start(operand: int, size: int, leaving: bool) -> np.int64:
    """Return the index in `matrices` of a basis change on `size` rows, or of its inverse."""
    side = np.int64(size)
    skipped = side * round_up(side, PAD) if leaving else 0
    return np.int64(operand) + skipped


@compiled
def change_basis(
    lanes: Lanes,
    x: Array,
    base: int,
    components: ComponentTables,
    begin: int,
    end: int,
    matrix: int,
    work: Array,
) -> None:
    """Set x[rows[begin + i]] = Σ_k M[k, i] x[rows[begin + k]], for the M at matrices[matrix:]."""
    width = len(lanes)
    rows = components.rows
    matrices = components.matrices
    size = end - begin
    stride = round_up(size, PAD)
    for k in range(size):
        store(work, k * width, load(lanes, x, base + rows[begin + k] * width))
    if width == 1:
        # With one column, vectors run along i. Even and odd k have sums of their own, which the
        # processor can work on at once.
        result = stride * width
        for i in range(0, size, PAD):
            even = odd = splat(_PAD_LANES, 0.0)
            for k in range(0, size - 1, 2):
                entries = load(_PAD_LANES, matrices, matrix + k * stride + i)
                even = even + entries * splat(_PAD_LANES, work[k])
                entries = load(_PAD_LANES, matrices, matrix + (k + 1) * stride + i)
                odd = odd + entries * splat(_PAD_LANES, work[k + 1])
            if size % 2:
                entries = load(_PAD_LANES, matrices, matrix + (size - 1) * stride + i)
                even = even + entries * splat(_PAD_LANES, work[size - 1])
            store(work, result + i, even + odd)
        for i in range(size):
            x[base + rows[begin + i]] = work[result + i]
        return
    # With more, vectors run along the columns, and four values of i share each load of a row.
    for i in range(0, size, 4):
        sum0 = sum1 = sum2 = sum3 = splat(lanes, 0.0)
        for k in range(size):
            row = load(lanes, work, k * width)
            at = np.uint64(matrix + k * stride + i)
            sum0 = sum0 + splat(lanes, matrices[at]) * row
            sum1 = sum1 + splat(lanes, matrices[at + np.uint64(1)]) * row
            sum2 = sum2 + splat(lanes, matrices[at + np.uint64(2)]) * row
            sum3 = sum3 + splat(lanes, matrices[at + np.uint64(3)]) * row
        store(x, base + rows[begin + i] * width, sum0)
        if i + 1 < size:
            store(x, base + rows[begin + i + 1] * width, sum1)
        if i + 2 < size:
            store(x, base + rows[begin + i + 2] * width, sum2)
        if i + 3 < size:
            store(x, base + rows[begin + i + 3] * width, sum3)


@compiled
def expand(
    lanes: Lanes,
    x: Array,
    base: int,
    components: ComponentTables,
    begin: int,
    end: int,
    z: float,
    work: Array,
) -> None:
    """Set x = exp(z A) x on rows[begin:end], for an antisymmetric A of norm at most one.

    The Chebyshev expansion is exp(z A) x = J_0(z) T_0 + 2 Σ_k J_k(z) T_k, with Bessel functions J_k
    and T_0 = x, T_1 = A x, T_(k+1) = 2 A T_k + T_(k-1). A large z is split into equal steps.
    `work` holds the new T, the old one and the sum.
    """
    width = len(lanes)
    size = end - begin
    rows = components.rows
    starts = components.starts
    stops = components.stops
    columns = components.columns
    values = components.values
    if not abs(z) < _MAX_EXPANDED_ANGLE:
        x[base + rows[begin] * width] = np.nan
        return
    steps = int(abs(z) / _MAX_STEP_ANGLE) + 1
    j = bessel(z / steps)
    result = 2 * size * width
    for _ in range(steps):
        # Start from T_0.
        new = 0
        old = size * width
        for i in range(size):
            row = load(lanes, x, base + rows[begin + i] * width)
            store(work, new + i * width, row)
            store(work, old + i * width, splat(lanes, 0.0))
            store(work, result + i * width, splat(lanes, j[0]) * row)
        # Write each next T over the old one, and add it to the sum.
        for order in range(1, len(j)):
            gain = splat(lanes, 1.0 if order == 1 else 2.0)
            weight = splat(lanes, 2 * j[order])
            for i in range(size):
                row = splat(lanes, 0.0)
                bundle = np.uint64(starts[np.uint64(begin + i)])
                while bundle < stops[np.uint64(begin + i)]:
                    for k in range(BUNDLE):
                        at = bundle + np.uint64(k)
                        entry = load(lanes, work, new + columns[at] * width)
                        row = row + splat(lanes, values[at]) * entry
                    bundle += np.uint64(BUNDLE)
                row = gain * row + load(lanes, work, old + i * width)
                store(work, old + i * width, row)
                so_far = load(lanes, work, result + i * width)
                store(work, result + i * width, so_far + weight * row)
            new, old = old, new
        for i in range(size):
            store(x, base + rows[begin + i] * width, load(lanes, work, result + i * width))


@compiled
def generator_overlap(
    lanes: Lanes,
    x: Array,
    base: int,
    y_offset: int,
    components: ComponentTables,
    begin: int,
    end: int,
) -> float:
    """Return y · A x, summed over the lanes, for the expansion's matrix A on rows[begin:end]."""
    width = len(lanes)
    result = splat(lanes, 0.0)
    for i in range(begin, end):
        row = splat(lanes, 0.0)
        for entry in range(components.starts[i], components.stops[i]):
            at = base + components.rows[begin + components.columns[entry]] * width
            row = row + splat(lanes, components.values[entry]) * load(lanes, x, at)
        result = result + row * load(lanes, x, base + y_offset + components.rows[i] * width)
    return total(result)


@compiled
def bessel(z: float) -> Array:
    """Return J_0(z), J_1(z), ... until they fall below rounding, by Miller's recurrence.

    J_(k-1) = (2k / z) J_k - J_(k+1) runs down from any tiny value at a high order, and
    J_0 + 2 J_2 + 2 J_4 + ... = 1 sets the scale.
    """
    if abs(z) < 1e-9:
        return np.array([1.0, z / 2])
    j = np.zeros(_ORDERS + 32)
    top = int(abs(z) + 14 * abs(z) ** (1 / 3)) + 16
    j[top] = 1e-200
    norm = 0.0
    for k in range(top, 0, -1):
        j[k - 1] = 2 * k / z * j[k] - j[k + 1]
        norm += 2 * j[k] if k % 2 == 0 else 0.0
    norm += j[0]
    for k in range(top + 1):
        j[k] /= norm
    while top > 1 and abs(j[top]) < 1e-18:
        top -= 1
    return j[: top + 1]
