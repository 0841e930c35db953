"""Apply rounds of ops to one tile, or undo them on the tile and its cotangent.

All gates are orthogonal, so the backward pass recovers each earlier array and stores none.
"""

import numpy as np

from gsim_jax._engine.cpu.kernel import compiled
from gsim_jax._engine.cpu.kernel.components import (
    change_basis,
    expand,
    generator_overlap,
    matrix_start,
)
from gsim_jax._engine.cpu.kernel.simd import (
    Lanes,
    SimdVector,
    fold,
    load,
    piece_of,
    repeat,
    splat,
    store,
)
from gsim_jax._engine.cpu.kernel.tables import (
    CHAIN,
    ENTER,
    EXPAND,
    GIVENS,
    LEAVE,
    ComponentTables,
    OpTables,
)
from gsim_jax._engine.cpu.kernel.trig import ANGLE, COS, GRADIENT, SIN
from gsim_jax._preprocess import Array

_ONE = np.uint64(1)


@compiled
def apply_rounds(
    lanes: Lanes,
    samples: Lanes,
    tables: OpTables,
    components: ComponentTables | None,
    spans: Array,
    rounds: range,
    trig: Array,
    x: Array,
    work: Array,
) -> None:
    """Apply the rounds, whose angles are in `trig`, to the tile at the start of x.

    `spans` has the range of ops that this tile runs in each round, as in `Tiles`.
    """
    width = len(lanes)
    ops = tables.ops
    pairs = tables.pairs
    for current in rounds:
        first_column = (current - rounds.start) * len(tables.rate) * len(samples)
        sin = trig[SIN, first_column:]
        cos = trig[COS, first_column:]
        first_op, last_op = _span(spans, current)
        for op in range(first_op, last_op):
            opcode, begin, end, operand = _read_op(ops, np.uint64(op))
            if opcode == CHAIN:
                # Each rotation's second row is the next one's first, and stays in registers.
                u = pairs[begin, 0] * width
                xu = load(lanes, x, u)
                for k in range(begin + _ONE, end):
                    v = pairs[k, 0] * width
                    cosine = _of_slot(lanes, samples, cos, pairs[k, 1])
                    sine = _of_slot(lanes, samples, sin, pairs[k, 1])
                    xv = load(lanes, x, v)
                    store(x, u, cosine * xu + sine * xv)
                    xu = cosine * xv - sine * xu
                    u = v
                store(x, u, xu)
            elif opcode == GIVENS:
                cosine = _of_slot(lanes, samples, cos, operand)
                sine = _of_slot(lanes, samples, sin, operand)
                for k in range(begin, end):
                    u = pairs[k, 0] * width
                    v = pairs[k, 1] * width
                    xu = load(lanes, x, u)
                    xv = load(lanes, x, v)
                    store(x, u, cosine * xu + sine * xv)
                    store(x, v, cosine * xv - sine * xu)
            elif components is not None:
                low = np.int64(begin)
                high = np.int64(end)
                if opcode == EXPAND:
                    z = trig[ANGLE, first_column + operand]
                    expand(lanes, x, np.int64(0), components, low, high, z, work)
                else:
                    matrix = matrix_start(operand, high - low, opcode == LEAVE)
                    change_basis(lanes, x, np.int64(0), components, low, high, matrix, work)


@compiled
def undo_rounds(
    lanes: Lanes,
    samples: Lanes,
    tables: OpTables,
    components: ComponentTables | None,
    spans: Array,
    rounds: range,
    trig: Array,
    x: Array,
    y_offset: int,
    work: Array,
) -> None:
    """Undo the rounds on the tile at the start of x, and on its cotangent y.

    A gate exp(z A) adds y · A x, the derivative with respect to its slot z, to trig[GRADIENT].
    """
    width = len(lanes)
    ops = tables.ops
    pairs = tables.pairs
    piece = piece_of(lanes, samples)
    y = x[y_offset:]
    for current in range(rounds.stop - 1, rounds.start - 1, -1):
        first_column = (current - rounds.start) * len(tables.rate) * len(samples)
        sin = trig[SIN, first_column:]
        cos = trig[COS, first_column:]
        gradients = trig[GRADIENT, first_column:]
        first_op, last_op = _span(spans, current)
        for op in range(last_op - 1, first_op - 1, -1):
            opcode, begin, end, operand = _read_op(ops, np.uint64(op))
            if opcode == CHAIN:
                k = end - _ONE
                while k > begin:
                    slot = pairs[k, 1]
                    cosine = _of_slot(piece, samples, cos, slot)
                    sine = _of_slot(piece, samples, sin, slot)
                    u = pairs[k - _ONE, 0] * width
                    v = pairs[k, 0] * width
                    derivative = _undo_givens(lanes, piece, x, y, u, v, cosine, sine)
                    _add_to_slot(samples, gradients, slot, derivative)
                    k -= _ONE
            elif opcode == GIVENS:
                cosine = _of_slot(piece, samples, cos, operand)
                sine = _of_slot(piece, samples, sin, operand)
                derivative = splat(piece, 0.0)
                for k in range(begin, end):
                    u = pairs[k, 0] * width
                    v = pairs[k, 1] * width
                    derivative = derivative + _undo_givens(lanes, piece, x, y, u, v, cosine, sine)
                _add_to_slot(samples, gradients, operand, derivative)
            elif components is not None:
                low = np.int64(begin)
                high = np.int64(end)
                if opcode == EXPAND:
                    z = -trig[ANGLE, first_column + operand]
                    gradients[operand] += generator_overlap(
                        lanes, x, np.int64(0), y_offset, components, low, high
                    )
                    for base in (np.int64(0), y_offset):
                        expand(lanes, x, base, components, low, high, z, work)
                else:
                    matrix = matrix_start(operand, high - low, opcode == ENTER)
                    for base in (np.int64(0), y_offset):
                        change_basis(lanes, x, base, components, low, high, matrix, work)


@compiled
def _undo_givens(
    lanes: Lanes,
    piece: Lanes,
    x: Array,
    y: Array,
    u: int,
    v: int,
    cosine: SimdVector,
    sine: SimdVector,
) -> SimdVector:
    """Undo a Givens rotation of the rows at u and v in x and y, `piece` lanes at a time.

    Return y · A x for its generator A, as a vector of partial sums with the width of `piece`.
    """
    # Unlike +0, adding -0 changes nothing, so the compiler drops the first addition.
    derivative = splat(piece, -0.0)
    for at in range(0, len(lanes), len(piece)):
        xu = load(piece, x, u + at)
        xv = load(piece, x, v + at)
        yu = load(piece, y, u + at)
        yv = load(piece, y, v + at)
        derivative = derivative + (yu * xv - yv * xu)
        store(x, u + at, cosine * xu - sine * xv)
        store(x, v + at, cosine * xv + sine * xu)
        store(y, u + at, cosine * yu - sine * yv)
        store(y, v + at, cosine * yv + sine * yu)
    return derivative


@compiled
def _span(spans: Array, current: int) -> tuple[int, int]:
    """Return the range (first, stop) of the ops to run in this round. The last span repeats."""
    known = min(current, len(spans) - 1)
    return spans[known, 0], spans[known, 1]


@compiled
def _read_op(ops: Array, op: int) -> tuple[int, np.uint64, np.uint64, int]:
    return ops[op, 0], np.uint64(ops[op, 1]), np.uint64(ops[op, 2]), ops[op, 3]


@compiled
def _of_slot(lanes: Lanes, samples: Lanes, table: Array, slot: int) -> SimdVector:
    """Return a vector in which each lane has the slot's entry for its sample."""
    return repeat(lanes, load(samples, table, slot * len(samples)))


@compiled
def _add_to_slot(samples: Lanes, table: Array, slot: int, vector: SimdVector) -> None:
    """Add each lane to the slot's entry for its sample."""
    at = slot * len(samples)
    store(table, at, load(samples, table, at) + fold(samples, vector))
