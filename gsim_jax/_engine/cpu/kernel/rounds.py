"""Applying rounds of ops to one tile, and undoing them on the tile and its cotangent."""

from typing import Any

import numpy as np

from gsim_jax._engine.cpu.kernel import compiled
from gsim_jax._engine.cpu.kernel.blocks import expand, frame, matrix_start, overlap
from gsim_jax._engine.cpu.kernel.simd import fold, load, piece_of, repeat, splat, store
from gsim_jax._engine.cpu.kernel.tables import CHAIN, ENTER, EXPAND, LEAVE, PLANES, Blocks, Tables
from gsim_jax._engine.cpu.kernel.trig import ANGLE, COS, SIN, SLOPE
from gsim_jax._preprocess import Array

_ONE = np.uint64(1)


@compiled
def apply_rounds(
    lanes: Any,
    samples: Any,
    tables: Tables,
    blocks: Blocks | None,
    spans: Array,
    rounds: range,
    trig: Array,
    x: Array,
    work: Array,
) -> None:
    """Apply the rounds, whose angles are in `trig`, to the tile at the start of x."""
    width = len(lanes)
    ops = tables.ops
    pairs = tables.pairs
    for current in rounds:
        first_column = (current - rounds.start) * len(tables.rate) * len(samples)
        sin = trig[SIN, first_column:]
        cos = trig[COS, first_column:]
        first_op, last_op = _span(spans, current)
        for op in range(first_op, last_op):
            kind, begin, end, operand = _read_op(ops, np.uint64(op))
            if kind == CHAIN:
                # Each plane's second row is the next one's first, and stays in registers.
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
            elif kind == PLANES:
                cosine = _of_slot(lanes, samples, cos, operand)
                sine = _of_slot(lanes, samples, sin, operand)
                for k in range(begin, end):
                    u = pairs[k, 0] * width
                    v = pairs[k, 1] * width
                    xu = load(lanes, x, u)
                    xv = load(lanes, x, v)
                    store(x, u, cosine * xu + sine * xv)
                    store(x, v, cosine * xv - sine * xu)
            elif blocks is not None:
                low = np.int64(begin)
                high = np.int64(end)
                if kind == EXPAND:
                    z = trig[ANGLE, first_column + operand]
                    expand(lanes, x, np.int64(0), blocks, low, high, z, work)
                else:
                    matrix = matrix_start(operand, high - low, kind == LEAVE)
                    frame(lanes, x, np.int64(0), blocks, low, high, matrix, work)


@compiled
def undo_rounds(
    lanes: Any,
    samples: Any,
    tables: Tables,
    blocks: Blocks | None,
    spans: Array,
    rounds: range,
    trig: Array,
    x: Array,
    dual: int,
    work: Array,
) -> None:
    """Undo the rounds on the tile at the start of x, and on its cotangent y `dual` places on.

    A gate exp(z A) adds y · A x to the slope of its slot z.
    """
    width = len(lanes)
    ops = tables.ops
    pairs = tables.pairs
    piece = piece_of(lanes, samples)
    y = x[dual:]
    for current in range(rounds.stop - 1, rounds.start - 1, -1):
        first_column = (current - rounds.start) * len(tables.rate) * len(samples)
        sin = trig[SIN, first_column:]
        cos = trig[COS, first_column:]
        slopes = trig[SLOPE, first_column:]
        first_op, last_op = _span(spans, current)
        for op in range(last_op - 1, first_op - 1, -1):
            kind, begin, end, operand = _read_op(ops, np.uint64(op))
            if kind == CHAIN:
                k = end - _ONE
                while k > begin:
                    slot = pairs[k, 1]
                    cosine = _of_slot(piece, samples, cos, slot)
                    sine = _of_slot(piece, samples, sin, slot)
                    u = pairs[k - _ONE, 0] * width
                    v = pairs[k, 0] * width
                    slope = _undo_plane(lanes, piece, x, y, u, v, cosine, sine)
                    _add_to_slot(samples, slopes, slot, slope)
                    k -= _ONE
            elif kind == PLANES:
                cosine = _of_slot(piece, samples, cos, operand)
                sine = _of_slot(piece, samples, sin, operand)
                slope = splat(piece, 0.0)
                for k in range(begin, end):
                    u = pairs[k, 0] * width
                    v = pairs[k, 1] * width
                    slope = slope + _undo_plane(lanes, piece, x, y, u, v, cosine, sine)
                _add_to_slot(samples, slopes, operand, slope)
            elif blocks is not None:
                low = np.int64(begin)
                high = np.int64(end)
                if kind == EXPAND:
                    z = -trig[ANGLE, first_column + operand]
                    slopes[operand] += overlap(lanes, x, np.int64(0), dual, blocks, low, high)
                    for base in (np.int64(0), dual):
                        expand(lanes, x, base, blocks, low, high, z, work)
                else:
                    matrix = matrix_start(operand, high - low, kind == ENTER)
                    for base in (np.int64(0), dual):
                        frame(lanes, x, base, blocks, low, high, matrix, work)


@compiled
def _undo_plane(
    lanes: Any, piece: Any, x: Array, y: Array, u: int, v: int, cosine: Any, sine: Any
) -> Any:
    """Turn back the rows at u and v of both arrays, a piece at a time. Returns y · A x by lane."""
    slope = splat(piece, -0.0)  # unlike +0, adding -0 changes nothing, so the compiler drops it
    for at in range(0, len(lanes), len(piece)):
        xu = load(piece, x, u + at)
        xv = load(piece, x, v + at)
        yu = load(piece, y, u + at)
        yv = load(piece, y, v + at)
        slope = slope + (yu * xv - yv * xu)
        store(x, u + at, cosine * xu - sine * xv)
        store(x, v + at, cosine * xv + sine * xu)
        store(y, u + at, cosine * yu - sine * yv)
        store(y, v + at, cosine * yv + sine * yu)
    return slope


@compiled
def _span(spans: Array, current: int) -> tuple[int, int]:
    known = min(current, len(spans) - 1)
    return spans[known, 0], spans[known, 1]


@compiled
def _read_op(ops: Array, op: int) -> tuple[Any, Any, Any, Any]:
    return ops[op, 0], np.uint64(ops[op, 1]), np.uint64(ops[op, 2]), ops[op, 3]


@compiled
def _of_slot(lanes: Any, samples: Any, table: Array, slot: int) -> Any:
    """For each lane, the slot's entry for its sample."""
    return repeat(lanes, load(samples, table, slot * len(samples)))


@compiled
def _add_to_slot(samples: Any, table: Array, slot: int, vector: Any) -> None:
    """Add each lane to the slot's entry for its sample."""
    at = slot * len(samples)
    store(table, at, load(samples, table, at) + fold(samples, vector))
