"""Pauli rotations on blocks of amplitudes, with real and imaginary parts in separate halves."""

from typing import Any

import numpy as np

from gsim_jax._engine.cpu.kernel import compiled
from gsim_jax._engine.cpu.kernel.simd import load, splat, store, swap_runs, total
from gsim_jax._engine.cpu.kernel.tiles import aligned
from gsim_jax._preprocess import Array, popcount

_LANES = (0, 0, 0, 0)
_RUN = (0,) * 8
#: The sign of each lane, for each pattern of two sign bits.
_LANE_SIGNS = np.array([(-1.0) ** (a & b).bit_count() for a in range(4) for b in range(4)])
#: Parts of a block lie this far apart beyond their size, so that they share no cache set.
_GAP = 40


@compiled
def take_steps(
    batches: Any,
    items: Array,
    steps: Array,
    first: int,
    end: int,
    angles: Array,
    work: Array,
    slopes: Array,
    stop: Array,
) -> None:
    """Each (sample, column) takes each (layer, batch), on the blocks from `first` to `end`.

    Another thread may set stop[0] to make it return early.
    """
    for sample, column in items:
        for layer, batch in steps:
            if stop[0]:
                return
            arrays = work[sample, column]
            own = (angles[sample, layer], slopes[sample, layer])
            _turn_blocks(batches, batch, range(first, end), own[0], arrays, own[1])


@compiled
def _turn_blocks(
    batches: Any, batch: int, blocks: range, angles: Array, arrays: Array, slopes: Array
) -> None:
    """One batch on some of its blocks. `arrays` is (1 or 2, real or imaginary, amplitude).

    With two arrays, the turns are undone on the state and its cotangent, and add to the slopes.
    """
    runs = batches.runs[batch]
    size = len(runs) * len(_RUN)
    stride = size + _GAP
    work = aligned(4 * stride)
    flat = arrays.reshape(-1)
    parts = 2 * len(arrays)
    lane_signs = _LANE_SIGNS.copy()
    begin, end = batches.bounds[batch], batches.bounds[batch + 1]
    cos, sin = np.cos(angles[begin:end]), np.sin(angles[begin:end])
    for block in blocks:
        origin = batches.origins[batch, block]
        for part in range(parts):
            for k in range(len(runs)):
                run = load(_RUN, flat, part * arrays.shape[2] + (origin ^ runs[k]))
                store(work, part * stride + k * len(_RUN), run)
        for step in range(end - begin):
            k = step if parts == 2 else end - begin - 1 - step
            turn = begin + k
            # The gate is cos + sin i^power Q, where Q only moves amplitudes and changes signs.
            power = batches.power[turn] + 3 + 2 * popcount(np.uint64(origin & batches.outer[turn]))
            string = (batches.flips[turn], batches.signs[turn], power)
            if parts == 2:
                _turn(work, stride, size, string, cos[k], sin[k], lane_signs)
            else:
                slopes[turn] += _undo(work, stride, size, string, cos[k], sin[k], lane_signs)
        for part in range(parts):
            for k in range(len(runs)):
                run = load(_RUN, work, part * stride + k * len(_RUN))
                store(flat, part * arrays.shape[2] + (origin ^ runs[k]), run)


@compiled
def _turn(
    work: Array, stride: int, size: int, string: Any, cos: float, sin: float, lane_signs: Array
) -> None:
    flips, signs, power = string
    cosine = splat(_LANES, cos)
    sines = splat(_LANES, sin) * load(_LANES, lane_signs, 4 * (signs & 3))
    count, low_bits = _pairs(flips, size)
    for k in range(0, count, 4):
        a = k + (k & ~low_bits)
        b = a ^ flips & ~3
        a_re, a_im = load(_LANES, work, a), load(_LANES, work, stride + a)
        b_re, b_im = load(_LANES, work, b), load(_LANES, work, stride + b)
        to_a = _moved(b_re, b_im, _signed(sines, b & signs, power), flips, power)
        to_b = _moved(a_re, a_im, _signed(sines, a & signs, power), flips, power)
        store(work, a, cosine * a_re + to_a[0])
        store(work, stride + a, cosine * a_im + to_a[1])
        store(work, b, cosine * b_re + to_b[0])
        store(work, stride + b, cosine * b_im + to_b[1])


@compiled
def _undo(
    work: Array, stride: int, size: int, string: Any, cos: float, sin: float, lane_signs: Array
) -> float:
    """Returns y · (-i P) x, and turns both back."""
    flips, signs, power = string
    cosine, sine = splat(_LANES, cos), splat(_LANES, sin)
    ones = load(_LANES, lane_signs, 4 * (signs & 3))
    slope = splat(_LANES, 0.0)
    count, low_bits = _pairs(flips, size)
    for k in range(0, count, 4):
        a = k + (k & ~low_bits)
        b = a ^ flips & ~3
        of_a = _signed(ones, a & signs, power)
        of_b = _signed(ones, b & signs, power)
        for base in (0, 2 * stride):
            a_re, a_im = load(_LANES, work, base + a), load(_LANES, work, base + stride + a)
            b_re, b_im = load(_LANES, work, base + b), load(_LANES, work, base + stride + b)
            to_a = _moved(b_re, b_im, of_b, flips, power)
            to_b = _moved(a_re, a_im, of_a, flips, power)
            if not base:
                slope = slope + (
                    load(_LANES, work, 2 * stride + a) * to_a[0]
                    + load(_LANES, work, 3 * stride + a) * to_a[1]
                    + load(_LANES, work, 2 * stride + b) * to_b[0]
                    + load(_LANES, work, 3 * stride + b) * to_b[1]
                )
            store(work, base + a, cosine * a_re - sine * to_a[0])
            store(work, base + stride + a, cosine * a_im - sine * to_a[1])
            store(work, base + b, cosine * b_re - sine * to_b[0])
            store(work, base + stride + b, cosine * b_im - sine * to_b[1])
    return total(slope) * (1.0 if flips & ~3 else 0.5)


@compiled
def _pairs(flips: int, size: int) -> tuple[int, int]:
    """The amplitudes to visit, and the bits below the one that is skipped to visit a pair once.

    If no vector moves, each is its own partner.
    """
    high = flips & ~3
    return (size // 2, (high & -high) - 1) if high else (size, -1)


@compiled
def _signed(vector: Any, bits: int, power: int) -> Any:
    is_negative = (popcount(np.uint64(bits)) + (power >> 1)) & 1
    return vector * splat(_LANES, -1.0 if is_negative else 1.0)


@compiled
def _moved(real: Any, imaginary: Any, factor: Any, flips: int, power: int) -> tuple[Any, Any]:
    """Times the factor, and times i for an odd power, with the lanes flipped."""
    real, imaginary = factor * real, factor * imaginary
    if flips & 1:
        real, imaginary = swap_runs((0,), real), swap_runs((0,), imaginary)
    if flips & 2:
        real, imaginary = swap_runs((0, 0), real), swap_runs((0, 0), imaginary)
    return (splat(_LANES, -0.0) - imaginary, real) if power & 1 else (real, imaginary)
