"""The CPU kernel. A tile is a few columns of one part, stored so that each row is one vector."""

import math
from typing import Any, NamedTuple

import numpy as np

from gsim_jax._engine.simd import load, splat, store, total
from gsim_jax._preprocess import Array, compiler

PLANES, ENTER, LEAVE, EXPAND = range(4)
#: Rows of frame matrices are padded to a multiple of this.
PAD = 8
#: Rows of sparse matrices are padded to a multiple of this, which unrolls their short loops.
BUNDLE = 4
_EIGHT = (0,) * PAD
#: Sines and cosines are tabulated for as many layers as fill about this many slots.
_TABLE = 8192
#: One Chebyshev expansion covers at most this angle, which takes fewer than `_ORDERS` terms.
_REACH, _ORDERS = 64.0, 128
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, 0, -1))

_compile = compiler(fastmath={"contract"})


class Tables(NamedTuple):
    """A program as flat arrays. Part p runs ops[first[p]:first[p + 1]].

    An op is (kind, a, b, c). PLANES turns pairs[a:b] by slot c. ENTER and LEAVE multiply
    rows[a:b] by the matrix at matrices[c:], or by its transpose, which follows it. EXPAND
    applies slot c to rows[a:b], whose sparse matrix rows start at starts[a:b] and end at stops.
    Slot s stands for the angle rate[s] * theta[angle[s]].
    """

    first: Array
    ops: Array
    pairs: Array
    rows: Array
    matrices: Array
    starts: Array
    stops: Array
    columns: Array
    values: Array
    angle: Array
    rate: Array
    widest: int


@_compile
def sincos(x: Array, sin: Array, cos: Array, count: int) -> None:
    """Sines and cosines to the last bit or two, in a loop that vectorises."""
    for k in range(count):
        turns = np.rint(x[k] * (2 / math.pi))
        r = x[k] - turns * 1.5707963267341256  # π/2 in three parts with exact products
        r = r - turns * 6.077100506303966e-11 - turns * 2.0222662487959506e-21
        square, s, c = r * r, 0.0, 0.0
        for order in range(8):
            s, c = (s + _SINE[order]) * square, (c + _COSINE[order]) * square
        s, c = r + r * s, 1.0 + c
        quadrant = turns - 4.0 * np.floor(turns * 0.25)
        odd = (quadrant == 1.0) | (quadrant == 3.0)
        s, c = (c if odd else s), (s if odd else c)
        sin[k] = -s if quadrant >= 2.0 else s
        cos[k] = -c if (quadrant == 1.0) | (quadrant == 2.0) else c
    for k in range(count):
        if not abs(x[k]) < 1e6:
            sin[k], cos[k] = math.sin(x[k]), math.cos(x[k])


@_compile
def _aligned(size: int) -> Array:
    buffer = np.zeros(size + 8)
    return buffer[(64 - np.int64(buffer.ctypes.data) % 64) % 64 // 8 :]


@_compile
def _frame(
    lanes: Any,
    x: Array,
    base: int,
    rows: Array,
    a: int,
    b: int,
    matrices: Array,
    at: int,
    work: Array,
) -> None:
    """x[rows[a + i]] = Σ_k matrix[k, i] x[rows[a + k]]."""
    width, size = len(lanes), b - a
    stride = (size + PAD - 1) // PAD * PAD
    out = stride * width
    for k in range(size):
        store(work, k * width, load(lanes, x, base + rows[a + k] * width))
    if width == 1:
        for i in range(0, size, PAD):
            even = odd = splat(_EIGHT, 0.0)
            for k in range(0, size - 1, 2):
                even = even + load(_EIGHT, matrices, at + k * stride + i) * splat(_EIGHT, work[k])
                entry = load(_EIGHT, matrices, at + (k + 1) * stride + i)
                odd = odd + entry * splat(_EIGHT, work[k + 1])
            if size % 2:
                entry = load(_EIGHT, matrices, at + (size - 1) * stride + i)
                even = even + entry * splat(_EIGHT, work[size - 1])
            store(work, out + i, even + odd)
        for i in range(size):
            x[base + rows[a + i]] = work[out + i]
        return
    for i in range(0, size, 4):
        s0 = s1 = s2 = s3 = splat(lanes, 0.0)
        for k in range(size):
            row, m = load(lanes, work, k * width), np.uint64(at + k * stride + i)
            s0 = s0 + splat(lanes, matrices[m]) * row
            s1 = s1 + splat(lanes, matrices[m + np.uint64(1)]) * row
            s2 = s2 + splat(lanes, matrices[m + np.uint64(2)]) * row
            s3 = s3 + splat(lanes, matrices[m + np.uint64(3)]) * row
        store(x, base + rows[a + i] * width, s0)
        if i + 1 < size:
            store(x, base + rows[a + i + 1] * width, s1)
        if i + 2 < size:
            store(x, base + rows[a + i + 2] * width, s2)
        if i + 3 < size:
            store(x, base + rows[a + i + 3] * width, s3)


@_compile
def bessel(z: float) -> Array:
    """J_0(z), J_1(z), ... until they fall below rounding, by Miller's recurrence."""
    if abs(z) < 1e-9:
        return np.array([1.0, z / 2])
    j = np.zeros(_ORDERS + 32)
    top = int(abs(z) + 14 * abs(z) ** (1 / 3)) + 16
    j[top], norm = 1e-200, 0.0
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
def _expand(
    lanes: Any, x: Array, base: int, t: Tables, a: int, b: int, z: float, work: Array
) -> None:
    """x = exp(z A) x for an antisymmetric A of norm at most one, by Chebyshev's recurrence."""
    width, size = len(lanes), b - a
    rows, starts, stops, columns, values = t.rows, t.starts, t.stops, t.columns, t.values
    if not abs(z) < 1e12:
        x[base + rows[a] * width] = np.nan
        return
    steps, result = int(abs(z) / _REACH) + 1, 2 * size * width
    j = bessel(z / steps)
    for _ in range(steps):
        new, old = 0, size * width
        for i in range(size):
            row = load(lanes, x, base + rows[a + i] * width)
            store(work, new + i * width, row)
            store(work, old + i * width, splat(lanes, 0.0))
            store(work, result + i * width, splat(lanes, j[0]) * row)
        for order in range(1, len(j)):
            gain, weight = splat(lanes, 1.0 if order == 1 else 2.0), splat(lanes, 2 * j[order])
            for i in range(size):
                row, e = splat(lanes, 0.0), np.uint64(starts[np.uint64(a + i)])
                while e < stops[np.uint64(a + i)]:
                    for lane in range(BUNDLE):
                        at = e + np.uint64(lane)
                        entry = load(lanes, work, new + columns[at] * width)
                        row = row + splat(lanes, values[at]) * entry
                    e += np.uint64(BUNDLE)
                row = gain * row + load(lanes, work, old + i * width)
                store(work, old + i * width, row)
                store(
                    work, result + i * width, load(lanes, work, result + i * width) + weight * row
                )
            new, old = old, new
        for i in range(size):
            store(x, base + rows[a + i] * width, load(lanes, work, result + i * width))


@_compile
def _overlap(lanes: Any, x: Array, base: int, dual: int, t: Tables, a: int, b: int) -> float:
    """y · A x for an expansion's matrix, where y lies `dual` places after x."""
    width, result = len(lanes), splat(lanes, 0.0)
    for i in range(a, b):
        row = splat(lanes, 0.0)
        for e in range(t.starts[i], t.stops[i]):
            at = base + t.rows[a + t.columns[e]] * width
            row = row + splat(lanes, t.values[e]) * load(lanes, x, at)
        result = result + row * load(lanes, x, base + dual + t.rows[i] * width)
    return total(result)


@_compile
def _transpose_offset(size: int) -> int:
    return size * ((size + PAD - 1) // PAD * PAD)


@_compile
def _forward(
    lanes: Any, t: Tables, part: int, x: Array, base: int, trig: Array, layers: int, work: Array
) -> None:
    width, ops, pairs, rows, matrices = len(lanes), t.ops, t.pairs, t.rows, t.matrices
    angles, sin, cos = trig[0], trig[1], trig[2]
    for layer in range(layers):
        slots = np.uint64(layer * len(t.rate))
        for op in range(t.first[part], t.first[part + 1]):
            kind, a, b, c = ops[op, 0], ops[op, 1], ops[op, 2], ops[op, 3]
            if kind == PLANES:
                cosine, sine = splat(lanes, cos[slots + c]), splat(lanes, sin[slots + c])
                for k in range(a, b):
                    u, v = base + pairs[k, 0] * width, base + pairs[k, 1] * width
                    xu, xv = load(lanes, x, u), load(lanes, x, v)
                    store(x, u, cosine * xu + sine * xv)
                    store(x, v, cosine * xv - sine * xu)
            elif kind == EXPAND:
                _expand(lanes, x, base, t, np.int64(a), np.int64(b), angles[slots + c], work)
            else:
                at = np.int64(c) + (_transpose_offset(np.int64(b - a)) if kind == LEAVE else 0)
                _frame(lanes, x, base, rows, np.int64(a), np.int64(b), matrices, at, work)


@_compile
def _backward(
    lanes: Any,
    t: Tables,
    part: int,
    x: Array,
    base: int,
    dual: int,
    trig: Array,
    layers: int,
    work: Array,
) -> None:
    """Undo the layers on x and on the cotangent `dual` places after it; add slopes to trig[3]."""
    width, ops, pairs, rows, matrices = len(lanes), t.ops, t.pairs, t.rows, t.matrices
    angles, sin, cos, slopes = trig[0], trig[1], trig[2], trig[3]
    begin, end = np.int64(t.first[part]), np.int64(t.first[part + 1])
    for layer in range(layers - 1, -1, -1):
        slots = np.uint64(layer * len(t.rate))
        for index in range(end - 1, begin - 1, -1):
            op = np.uint64(index)
            kind, a, b, c = ops[op, 0], ops[op, 1], ops[op, 2], ops[op, 3]
            if kind == PLANES:
                cosine, sine = splat(lanes, cos[slots + c]), splat(lanes, sin[slots + c])
                slope = splat(lanes, 0.0)
                for k in range(a, b):
                    u, v = base + pairs[k, 0] * width, base + pairs[k, 1] * width
                    xu, xv = load(lanes, x, u), load(lanes, x, v)
                    yu, yv = load(lanes, x, u + dual), load(lanes, x, v + dual)
                    slope = slope + (yu * xv - yv * xu)
                    store(x, u, cosine * xu - sine * xv)
                    store(x, v, cosine * xv + sine * xu)
                    store(x, u + dual, cosine * yu - sine * yv)
                    store(x, v + dual, cosine * yv + sine * yu)
                slopes[slots + c] += total(slope)
            elif kind == EXPAND:
                slopes[slots + c] += _overlap(lanes, x, base, dual, t, np.int64(a), np.int64(b))
                for at in (base, base + dual):
                    _expand(lanes, x, at, t, np.int64(a), np.int64(b), -angles[slots + c], work)
            else:
                matrix = np.int64(c) + (_transpose_offset(np.int64(b - a)) if kind == ENTER else 0)
                for at in (base, base + dual):
                    _frame(lanes, x, at, rows, np.int64(a), np.int64(b), matrices, matrix, work)


@_compile
def _gather(lanes: Any, source: Array, part: int, column: int, x: Array, base: int) -> None:
    width, flat, (rows, columns) = len(lanes), source[part].reshape(-1), source.shape[1:]
    for row in range(rows):
        if column + width <= columns:
            store(x, base + row * width, load(lanes, flat, row * columns + column))
        else:
            store(x, base + row * width, splat(lanes, 0.0))
            for lane in range(columns - column):
                x[base + row * width + lane] = flat[row * columns + column + lane]


@_compile
def _scatter(lanes: Any, x: Array, base: int, target: Array, part: int, column: int) -> None:
    width, flat, (rows, columns) = len(lanes), target[part].reshape(-1), target.shape[1:]
    for row in range(rows):
        if column + width <= columns:
            store(flat, row * columns + column, load(lanes, x, base + row * width))
        else:
            for lane in range(columns - column):
                flat[row * columns + column + lane] = x[base + row * width + lane]


@_compile
def sweep(
    lanes: Any,
    t: Tables,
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
    layers, slots, angle, rate = theta.shape[1], len(t.rate), t.angle, t.rate
    # The padding keeps a row and its cotangent out of the same cache set.
    dual = (source.shape[2] * len(lanes) + 511) // 512 * 512 + 256
    span = dual * (2 if backward else 1)
    chunk = min(max(_TABLE // slots, 1), layers)
    x, work = _aligned(span * len(tiles)), _aligned(3 * (t.widest + PAD) * len(lanes))
    trig = np.zeros((4, chunk * slots))
    for sample in samples:
        angles = theta[sample % len(theta)]
        for k in range(len(tiles)):
            _gather(lanes, source[sample % len(source)], tiles[k, 0], tiles[k, 1], x, k * span)
            if backward:
                given = cotangent[sample % len(cotangent)]
                _gather(lanes, given, tiles[k, 0], tiles[k, 1], x, k * span + dual)
        for done in range(0, layers, chunk):
            count = min(chunk, layers - done)
            low = layers - done - count if backward else done
            for layer in range(count):
                for slot in range(slots):
                    trig[0, layer * slots + slot] = rate[slot] * angles[low + layer, angle[slot]]
            sincos(trig[0], trig[1], trig[2], count * slots)
            for k in range(len(tiles)):
                if backward:
                    _backward(lanes, t, tiles[k, 0], x, k * span, dual, trig, count, work)
                else:
                    _forward(lanes, t, tiles[k, 0], x, k * span, trig, count, work)
            if backward:
                for layer in range(count):
                    for slot in range(slots):
                        at = layer * slots + slot
                        gradient[sample, low + layer, angle[slot]] += rate[slot] * trig[3, at]
                        trig[3, at] = 0.0
        for k in range(len(tiles)):
            base = k * span + (dual if backward else 0)
            _scatter(lanes, x, base, target[sample], tiles[k, 0], tiles[k, 1])
