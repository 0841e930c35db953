"""Apply Pauli rotations to cosets of amplitudes, as `cpu/pauli_batches.py` defines them.

A coset is copied to a buffer that holds its `size` real parts, and `stride` numbers later its
imaginary parts. In a backward pass, those of the cotangent follow. A SIMD vector holds four
adjacent amplitudes, so the lowest two bits of an index select a lane and the others a vector.

A `string` is (flips, signs, power) as in `PauliRotations`, but describes -i P.
"""

import numpy as np

from gsim_jax._engine.cpu.kernel import compiled
from gsim_jax._engine.cpu.kernel.simd import SimdVector, load, splat, store, swap_runs, total
from gsim_jax._engine.cpu.kernel.tiles import aligned
from gsim_jax._engine.cpu.pauli_batches import RotationBatches
from gsim_jax._preprocess import Array, popcount

_LANES = (0, 0, 0, 0)
_RUN = (0,) * 8
#: The sign of each lane, for each pattern of two sign bits.
_LANE_SIGNS = np.array([(-1.0) ** (a & b).bit_count() for a in range(4) for b in range(4)])
#: The padding between a coset's real and imaginary parts, so that they share no cache set.
_GAP = 40


@compiled
def run_batches(
    batches: RotationBatches,
    items: Array,
    steps: Array,
    first: int,
    end: int,
    angles: Array,
    work: Array,
    gradient: Array,
    stop: Array,
) -> None:
    """Apply each (layer, batch) in `steps` to each (sample, column) in `items`, in place.

    Only the cosets from `first` to `end` are rotated. `angles` and `gradient` have the shape
    (samples, layers, rotations), and `work` is (samples, columns, arrays, 2, amplitudes). Another
    thread may set stop[0] to make this return early.
    """
    for sample, column in items:
        for layer, batch in steps:
            if stop[0]:
                return
            arrays = work[sample, column]
            of_layer = (angles[sample, layer], gradient[sample, layer])
            _rotate_cosets(batches, batch, range(first, end), of_layer[0], arrays, of_layer[1])


@compiled
def _rotate_cosets(
    batches: RotationBatches,
    batch: int,
    cosets: range,
    angles: Array,
    arrays: Array,
    gradient: Array,
) -> None:
    """Apply one batch to some of its cosets. `arrays` is (1 or 2, real or imaginary, amplitudes).

    With two arrays, undo the batch on the state and its cotangent, and add to `gradient`.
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
    for coset in cosets:
        origin = batches.origins[batch, coset]
        for part in range(parts):
            for k in range(len(runs)):
                run = load(_RUN, flat, part * arrays.shape[2] + (origin ^ runs[k]))
                store(work, part * stride + k * len(_RUN), run)
        for step in range(end - begin):
            k = step if parts == 2 else end - begin - 1 - step
            rotation = begin + k
            # The gate is cos + sin i^power Q, where Q only moves amplitudes and changes signs.
            power = (
                batches.power[rotation]
                + 3
                + 2 * popcount(np.uint64(origin & batches.origin_signs[rotation]))
            )
            string = (batches.flips[rotation], batches.signs[rotation], power)
            if parts == 2:
                _rotate(work, stride, size, string, cos[k], sin[k], lane_signs)
            else:
                gradient[rotation] += _undo(work, stride, size, string, cos[k], sin[k], lane_signs)
        for part in range(parts):
            for k in range(len(runs)):
                run = load(_RUN, work, part * stride + k * len(_RUN))
                store(flat, part * arrays.shape[2] + (origin ^ runs[k]), run)


@compiled
def _rotate(
    work: Array,
    stride: int,
    size: int,
    string: tuple[int, int, int],
    cos: float,
    sin: float,
    lane_signs: Array,
) -> None:
    """Multiply the coset in `work` by cos + sin (-i P)."""
    flips, signs, power = string
    cosine = splat(_LANES, cos)
    sines = splat(_LANES, sin) * load(_LANES, lane_signs, 4 * (signs & 3))
    count, low_bits = _pairs(flips, size)
    for k in range(0, count, 4):
        a = k + (k & ~low_bits)
        b = a ^ flips & ~3
        a_re, a_im = load(_LANES, work, a), load(_LANES, work, stride + a)
        b_re, b_im = load(_LANES, work, b), load(_LANES, work, stride + b)
        to_a = _string_times(b_re, b_im, _signed(sines, b & signs, power), flips, power)
        to_b = _string_times(a_re, a_im, _signed(sines, a & signs, power), flips, power)
        store(work, a, cosine * a_re + to_a[0])
        store(work, stride + a, cosine * a_im + to_a[1])
        store(work, b, cosine * b_re + to_b[0])
        store(work, stride + b, cosine * b_im + to_b[1])


@compiled
def _undo(
    work: Array,
    stride: int,
    size: int,
    string: tuple[int, int, int],
    cos: float,
    sin: float,
    lane_signs: Array,
) -> float:
    """Undo a rotation on the coset x and its cotangent y. Return the derivative y · (-i P) x."""
    flips, signs, power = string
    cosine, sine = splat(_LANES, cos), splat(_LANES, sin)
    ones = load(_LANES, lane_signs, 4 * (signs & 3))
    derivative = splat(_LANES, 0.0)
    count, low_bits = _pairs(flips, size)
    for k in range(0, count, 4):
        a = k + (k & ~low_bits)
        b = a ^ flips & ~3
        of_a = _signed(ones, a & signs, power)
        of_b = _signed(ones, b & signs, power)
        for base in (0, 2 * stride):
            a_re, a_im = load(_LANES, work, base + a), load(_LANES, work, base + stride + a)
            b_re, b_im = load(_LANES, work, base + b), load(_LANES, work, base + stride + b)
            to_a = _string_times(b_re, b_im, of_b, flips, power)
            to_b = _string_times(a_re, a_im, of_a, flips, power)
            if not base:
                derivative = derivative + (
                    load(_LANES, work, 2 * stride + a) * to_a[0]
                    + load(_LANES, work, 3 * stride + a) * to_a[1]
                    + load(_LANES, work, 2 * stride + b) * to_b[0]
                    + load(_LANES, work, 3 * stride + b) * to_b[1]
                )
            store(work, base + a, cosine * a_re - sine * to_a[0])
            store(work, base + stride + a, cosine * a_im - sine * to_a[1])
            store(work, base + b, cosine * b_re - sine * to_b[0])
            store(work, base + stride + b, cosine * b_im - sine * to_b[1])
    return total(derivative) * (1.0 if flips & ~3 else 0.5)


@compiled
def _pairs(flips: int, size: int) -> tuple[int, int]:
    """Return how many amplitudes to visit, and a mask that helps to visit each pair only once.

    The loop skips the lowest flipped bit that selects a vector, and the mask has the bits below it.
    If only lanes are flipped, each vector is its own partner and all are visited.
    """
    high = flips & ~3
    return (size // 2, (high & -high) - 1) if high else (size, -1)


@compiled
def _signed(vector: SimdVector, bits: int, power: int) -> SimdVector:
    """Multiply the vector by -1 for each bit in `bits`, and by the sign in i^power = ±1 or ±i."""
    is_negative = (popcount(np.uint64(bits)) + (power >> 1)) & 1
    return vector * splat(_LANES, -1.0 if is_negative else 1.0)


@compiled
def _string_times(
    real: SimdVector, imaginary: SimdVector, factor: SimdVector, flips: int, power: int
) -> tuple[SimdVector, SimdVector]:
    """Multiply four amplitudes by `factor`, and by i if `power` is odd, and flip their lanes."""
    real, imaginary = factor * real, factor * imaginary
    if flips & 1:
        real, imaginary = swap_runs((0,), real), swap_runs((0,), imaginary)
    if flips & 2:
        real, imaginary = swap_runs((0, 0), real), swap_runs((0, 0), imaginary)
    return (splat(_LANES, -0.0) - imaginary, real) if power & 1 else (real, imaginary)
