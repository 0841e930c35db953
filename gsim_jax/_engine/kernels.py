"""The CPU kernel, which takes tiles of an array through the layers of a circuit.

A tile is `len(lanes)` columns of one part. It lies in a buffer x from `base` on, with row r as one
vector at base + r * len(lanes). Unsigned indices spare Numba its check for negative ones.

Numba's cache checks only a kernel's own file for changes. So all that is compiled into `sweep`,
the constants and `Tables` too, stays in this one file.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gsim_jax._engine.simd import load, splat, store, total
from gsim_jax._preprocess import Array, compiler

#: The kinds of op; see `Tables`.
PLANES, ENTER, LEAVE, EXPAND = range(4)
#: Rows of frame matrices are padded to a multiple of this.
PAD = 8
#: Rows of sparse matrices are padded to a multiple of this, which unrolls their short loops.
BUNDLE = 4
_PAD_LANES = (0,) * PAD

#: The rows of the table `trig`, which has a column for each slot of each of a few layers.
_ANGLE, _SIN, _COS, _SLOPE = range(4)
#: It covers as many layers as fill about this many columns.
_TRIG_COLUMNS = 8192

#: One Chebyshev expansion covers at most this angle, which takes fewer than `_ORDERS` terms.
_REACH = 64.0
_ORDERS = 128
#: An expansion by a larger angle than this would never end, and gives NaN.
_MAX_EXPANDED_ANGLE = 1e12

#: Taylor coefficients of sin(r) / r - 1 and of cos(r) - 1 in r², the highest first.
_TAYLOR_TERMS = 8
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(_TAYLOR_TERMS, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(_TAYLOR_TERMS, 0, -1))
#: π/2 in three parts, whose multiples lose no digits up to `_MAX_REDUCED_ANGLE`.
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
_MAX_REDUCED_ANGLE = 1e6

#: The bytes of a cache line, and the float64 numbers after which the cache's sets repeat.
_CACHE_LINE = 64
_CACHE_PERIOD = 512

_compile = compiler(fastmath={"contract"})


class Tables(NamedTuple):
    """One layer as flat arrays. Part p runs ops[first[p]:first[p + 1]].

    An op is (kind, begin, end, operand):

    - PLANES turns each pair of rows in pairs[begin:end] by the slot `operand`.
    - ENTER multiplies rows[begin:end] by the transpose of the matrix at matrices[operand:].
    - LEAVE undoes that. The matrix that it reads follows the one of ENTER.
    - EXPAND applies exp(z A) to rows[begin:end], where z is the slot `operand`.
    """

    first: Array
    ops: Array
    pairs: Array
    rows: Array
    matrices: Array
    #: The row of A for rows[i] has values[starts[i]:stops[i]], in `columns` counted from `begin`.
    starts: Array
    stops: Array
    columns: Array
    values: Array
    #: Slot s stands for the angle rate[s] * theta[angle[s]].
    angle: Array
    rate: Array
    #: The most rows of any frame or expansion.
    widest: int


@_compile
def sweep(
    lanes: Any,
    tables: Tables,
    tiles: Array,
    samples: Array,
    theta: Array,
    source: Array,
    cotangent: Array,
    target: Array,
    gradient: Array,
    backward: bool,
) -> None:
    """Take each tile (part, first column) of each sample through the whole circuit.

    Forward, `target` gets the final array. Backward, `source` is that array, `gradient` is added
    to, and `target` gets the cotangent of the start. An input with one sample serves all.
    """
    layers = theta.shape[1]
    slots = len(tables.rate)
    # A tile's cotangent lies `dual` places after it, so that their rows share no cache set.
    dual = _round_up(source.shape[2] * len(lanes), _CACHE_PERIOD) + _CACHE_PERIOD // 2
    span = 2 * dual if backward else dual
    chunk = min(max(_TRIG_COLUMNS // slots, 1), layers)
    x = _aligned_zeros(span * len(tiles))
    work = _aligned_zeros(3 * (tables.widest + PAD) * len(lanes))
    trig = np.zeros((4, chunk * slots))
    for sample in samples:
        angles = theta[sample % len(theta)]
        # Copy the tiles in.
        for k in range(len(tiles)):
            _gather(lanes, source[sample % len(source)], tiles[k, 0], tiles[k, 1], x, k * span)
            if backward:
                given = cotangent[sample % len(cotangent)]
                _gather(lanes, given, tiles[k, 0], tiles[k, 1], x, k * span + dual)
        # Take a chunk of layers at a time, whose sines and cosines all tiles share.
        for done in range(0, layers, chunk):
            count = min(chunk, layers - done)
            first = layers - done - count if backward else done
            _tabulate(tables, angles, first, count, trig)
            for k in range(len(tiles)):
                if backward:
                    _backward(lanes, tables, tiles[k, 0], x, k * span, dual, trig, count, work)
                else:
                    _forward(lanes, tables, tiles[k, 0], x, k * span, trig, count, work)
            if backward:
                _collect_slopes(tables, trig, first, count, gradient[sample])
        # Copy the tiles, or their cotangents, out.
        for k in range(len(tiles)):
            base = k * span + dual if backward else k * span
            _scatter(lanes, x, base, target[sample], tiles[k, 0], tiles[k, 1])


@_compile
def _tabulate(tables: Tables, theta: Array, first: int, count: int, trig: Array) -> None:
    """Fill in each slot's angle, sine and cosine, for `count` layers from `first` on."""
    angle = tables.angle
    rate = tables.rate
    slots = len(rate)
    for layer in range(count):
        for slot in range(slots):
            trig[_ANGLE, layer * slots + slot] = rate[slot] * theta[first + layer, angle[slot]]
    sincos(trig[_ANGLE], trig[_SIN], trig[_COS], count * slots)


@_compile
def _collect_slopes(tables: Tables, trig: Array, first: int, count: int, gradient: Array) -> None:
    """Move the slots' slopes into the gradient of theta, by the chain rule."""
    angle = tables.angle
    rate = tables.rate
    slots = len(rate)
    for layer in range(count):
        for slot in range(slots):
            at = layer * slots + slot
            gradient[first + layer, angle[slot]] += rate[slot] * trig[_SLOPE, at]
            trig[_SLOPE, at] = 0.0


@_compile
def _forward(
    lanes: Any,
    tables: Tables,
    part: int,
    x: Array,
    base: int,
    trig: Array,
    layers: int,
    work: Array,
) -> None:
    """Apply the layers in `trig` to one tile."""
    width = len(lanes)
    ops = tables.ops
    pairs = tables.pairs
    rows = tables.rows
    matrices = tables.matrices
    angles = trig[_ANGLE]
    sin = trig[_SIN]
    cos = trig[_COS]
    for layer in range(layers):
        first_slot = np.uint64(layer * len(tables.rate))
        for op in range(tables.first[part], tables.first[part + 1]):
            kind, begin, end, operand = _read_op(ops, op)
            if kind == PLANES:
                cosine = splat(lanes, cos[first_slot + operand])
                sine = splat(lanes, sin[first_slot + operand])
                for k in range(begin, end):
                    u = base + pairs[k, 0] * width
                    v = base + pairs[k, 1] * width
                    xu = load(lanes, x, u)
                    xv = load(lanes, x, v)
                    store(x, u, cosine * xu + sine * xv)
                    store(x, v, cosine * xv - sine * xu)
            elif kind == EXPAND:
                z = angles[first_slot + operand]
                _expand(lanes, x, base, tables, np.int64(begin), np.int64(end), z, work)
            else:
                matrix = _matrix_start(operand, end - begin, kind == LEAVE)
                _frame(lanes, x, base, rows, np.int64(begin), np.int64(end), matrices, matrix, work)


@_compile
def _backward(
    lanes: Any,
    tables: Tables,
    part: int,
    x: Array,
    base: int,
    dual: int,
    trig: Array,
    layers: int,
    work: Array,
) -> None:
    """Undo the layers in `trig` on one tile x, and on its cotangent y `dual` places after it.

    A gate exp(z A) adds y · A x to the slope of its slot z.
    """
    width = len(lanes)
    ops = tables.ops
    pairs = tables.pairs
    rows = tables.rows
    matrices = tables.matrices
    angles = trig[_ANGLE]
    sin = trig[_SIN]
    cos = trig[_COS]
    slopes = trig[_SLOPE]
    first_op = np.int64(tables.first[part])
    last_op = np.int64(tables.first[part + 1]) - 1
    for layer in range(layers - 1, -1, -1):
        first_slot = np.uint64(layer * len(tables.rate))
        for op in range(last_op, first_op - 1, -1):
            kind, begin, end, operand = _read_op(ops, np.uint64(op))
            if kind == PLANES:
                cosine = splat(lanes, cos[first_slot + operand])
                sine = splat(lanes, sin[first_slot + operand])
                slope = splat(lanes, 0.0)
                for k in range(begin, end):
                    u = base + pairs[k, 0] * width
                    v = base + pairs[k, 1] * width
                    xu = load(lanes, x, u)
                    xv = load(lanes, x, v)
                    yu = load(lanes, x, u + dual)
                    yv = load(lanes, x, v + dual)
                    slope = slope + (yu * xv - yv * xu)
                    store(x, u, cosine * xu - sine * xv)
                    store(x, v, cosine * xv + sine * xu)
                    store(x, u + dual, cosine * yu - sine * yv)
                    store(x, v + dual, cosine * yv + sine * yu)
                slopes[first_slot + operand] += total(slope)
            elif kind == EXPAND:
                slot = first_slot + operand
                z = -angles[slot]
                overlap = _overlap(lanes, x, base, dual, tables, np.int64(begin), np.int64(end))
                slopes[slot] += overlap
                for at in (base, base + dual):
                    _expand(lanes, x, at, tables, np.int64(begin), np.int64(end), z, work)
            else:
                matrix = _matrix_start(operand, end - begin, kind == ENTER)
                low = np.int64(begin)
                high = np.int64(end)
                for at in (base, base + dual):
                    _frame(lanes, x, at, rows, low, high, matrices, matrix, work)


@_compile
def _read_op(ops: Array, op: int) -> tuple[int, int, int, int]:
    return ops[op, 0], ops[op, 1], ops[op, 2], ops[op, 3]


@_compile
def _matrix_start(operand: int, size: int, leaving: bool) -> Any:
    """Where the matrix that enters a frame of `size` rows starts, or the one that leaves it."""
    side = np.int64(size)
    skipped = side * _round_up(side, PAD) if leaving else 0
    return np.int64(operand) + skipped


@_compile
def _frame(
    lanes: Any,
    x: Array,
    base: int,
    rows: Array,
    begin: int,
    end: int,
    matrices: Array,
    matrix: int,
    work: Array,
) -> None:
    """x[rows[begin + i]] = Σ_k M[k, i] x[rows[begin + k]], for the M at matrices[matrix:]."""
    width = len(lanes)
    size = end - begin
    stride = _round_up(size, PAD)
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


@_compile
def _expand(
    lanes: Any, x: Array, base: int, tables: Tables, begin: int, end: int, z: float, work: Array
) -> None:
    """x = exp(z A) x for an antisymmetric A of norm at most one, by Chebyshev's recurrence.

    exp(z A) x = J_0(z) T_0 + 2 Σ_k J_k(z) T_k, with T_0 = x, T_1 = A x and
    T_(k+1) = 2 A T_k + T_(k-1). `work` holds the new T, the old one and the sum.
    """
    width = len(lanes)
    size = end - begin
    rows = tables.rows
    starts = tables.starts
    stops = tables.stops
    columns = tables.columns
    values = tables.values
    if not abs(z) < _MAX_EXPANDED_ANGLE:
        x[base + rows[begin] * width] = np.nan
        return
    steps = int(abs(z) / _REACH) + 1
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


@_compile
def _overlap(
    lanes: Any, x: Array, base: int, dual: int, tables: Tables, begin: int, end: int
) -> float:
    """y · A x for an expansion's matrix A, where y lies `dual` places after x."""
    width = len(lanes)
    result = splat(lanes, 0.0)
    for i in range(begin, end):
        row = splat(lanes, 0.0)
        for entry in range(tables.starts[i], tables.stops[i]):
            at = base + tables.rows[begin + tables.columns[entry]] * width
            row = row + splat(lanes, tables.values[entry]) * load(lanes, x, at)
        result = result + row * load(lanes, x, base + dual + tables.rows[i] * width)
    return total(result)


@_compile
def sincos(x: Array, sin: Array, cos: Array, count: int) -> None:
    """Sines and cosines to the last bit or two, in a loop that vectorises.

    With x = turns π/2 + r and |r| <= π/4, they are those of r, swapped and signed by quadrant.
    """
    for k in range(count):
        turns = np.rint(x[k] * (2 / math.pi))
        r = x[k] - turns * _HALF_PI[0] - turns * _HALF_PI[1] - turns * _HALF_PI[2]
        square = r * r
        sin_r = cos_r = 0.0
        for order in range(_TAYLOR_TERMS):
            sin_r = (sin_r + _SINE[order]) * square
            cos_r = (cos_r + _COSINE[order]) * square
        sin_r = r + r * sin_r
        cos_r = 1.0 + cos_r
        quadrant = turns - 4.0 * np.floor(turns * 0.25)
        odd = (quadrant == 1.0) | (quadrant == 3.0)
        sine = cos_r if odd else sin_r
        cosine = sin_r if odd else cos_r
        sin[k] = -sine if quadrant >= 2.0 else sine
        cos[k] = -cosine if (quadrant == 1.0) | (quadrant == 2.0) else cosine
    for k in range(count):
        if not abs(x[k]) < _MAX_REDUCED_ANGLE:
            sin[k] = math.sin(x[k])
            cos[k] = math.cos(x[k])


@_compile
def bessel(z: float) -> Array:
    """J_0(z), J_1(z), ... until they fall below rounding, by Miller's recurrence.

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


@_compile
def _gather(lanes: Any, source: Array, part: int, column: int, x: Array, base: int) -> None:
    """Copy a tile of `source` into x. Lanes past the last column get zeros."""
    width = len(lanes)
    flat = source[part].reshape(-1)
    rows, columns = source.shape[1:]
    for row in range(rows):
        if column + width <= columns:
            store(x, base + row * width, load(lanes, flat, row * columns + column))
        else:
            store(x, base + row * width, splat(lanes, 0.0))
            for lane in range(columns - column):
                x[base + row * width + lane] = flat[row * columns + column + lane]


@_compile
def _scatter(lanes: Any, x: Array, base: int, target: Array, part: int, column: int) -> None:
    """The inverse of `_gather`."""
    width = len(lanes)
    flat = target[part].reshape(-1)
    rows, columns = target.shape[1:]
    for row in range(rows):
        if column + width <= columns:
            store(flat, row * columns + column, load(lanes, x, base + row * width))
        else:
            for lane in range(columns - column):
                flat[row * columns + column + lane] = x[base + row * width + lane]


@_compile
def _aligned_zeros(size: int) -> Array:
    """At least `size` zeros that start on a cache line."""
    buffer = np.zeros(size + _CACHE_LINE // 8)
    bytes_to_line = -np.int64(buffer.ctypes.data) % _CACHE_LINE
    return buffer[bytes_to_line // 8 :]


@_compile
def _round_up(size: int, multiple: int) -> int:
    return (size + multiple - 1) // multiple * multiple
