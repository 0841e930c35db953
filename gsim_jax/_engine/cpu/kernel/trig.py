"""Tabulate the slots' angles, sines and cosines, and collect their derivatives."""

import math

import numpy as np

from gsim_jax._engine.cpu.kernel import compiled
from gsim_jax._engine.cpu.kernel.simd import Lanes
from gsim_jax._engine.cpu.kernel.tables import OpTables
from gsim_jax._preprocess import Array

#: The rows of the table `trig`. Its columns are (rounds of a chunk, slots, samples), flattened.
ANGLE, SIN, COS, GRADIENT = range(4)

#: Taylor coefficients of sin(r) / r - 1 and of cos(r) - 1 in r², the highest first.
_TAYLOR_TERMS = 8
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(_TAYLOR_TERMS, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(_TAYLOR_TERMS, 0, -1))
#: π/2 in three parts, whose multiples lose no digits up to `_MAX_REDUCED_ANGLE`.
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
_MAX_REDUCED_ANGLE = 1e6


@compiled
def tabulate(
    samples: Lanes, tables: OpTables, theta: Array, group: Array, rounds: range, trig: Array
) -> None:
    """Fill in each slot's angle, sine and cosine, for these rounds and this group of samples."""
    angle = tables.angle
    rate = tables.rate
    angles = trig[ANGLE]
    for lane in range(len(group)):
        of_sample = theta[group[lane] % len(theta)]
        column = np.uint64(lane)
        for current in rounds:
            of_round = of_sample[current * tables.stride :]
            for slot in range(len(rate)):
                at = angle[slot]
                angles[column] = rate[slot] * of_round[at] if at < len(of_round) else 0.0
                column += np.uint64(len(samples))
    sincos(angles, trig[SIN], trig[COS], len(rounds) * len(rate) * len(samples))


@compiled
def collect_gradient(
    samples: Lanes, tables: OpTables, gradient: Array, group: Array, rounds: range, trig: Array
) -> None:
    """Add trig[GRADIENT] to the gradient of theta by the chain rule, and then clear it."""
    angle = tables.angle
    rate = tables.rate
    of_slots = trig[GRADIENT]
    for lane in range(len(group)):
        of_sample = gradient[group[lane]]
        column = np.uint64(lane)
        for current in rounds:
            of_round = of_sample[current * tables.stride :]
            for slot in range(len(rate)):
                if angle[slot] < len(of_round):
                    of_round[angle[slot]] += rate[slot] * of_slots[column]
                column += np.uint64(len(samples))
    for at in range(len(of_slots)):
        of_slots[at] = 0.0


@compiled
def sincos(x: Array, sin: Array, cos: Array, count: int) -> None:
    """Fill in the sines and cosines of x[:count] to the last bit or two, in a loop that vectorises.

    With x = multiple π/2 + r and |r| <= π/4, they are those of r, swapped and signed by quadrant.
    """
    for k in range(count):
        multiple = np.rint(x[k] * (2 / math.pi))
        r = x[k] - multiple * _HALF_PI[0] - multiple * _HALF_PI[1] - multiple * _HALF_PI[2]
        square = r * r
        sin_r = cos_r = 0.0
        for order in range(_TAYLOR_TERMS):
            sin_r = (sin_r + _SINE[order]) * square
            cos_r = (cos_r + _COSINE[order]) * square
        sin_r = r + r * sin_r
        cos_r = 1.0 + cos_r
        quadrant = multiple - 4.0 * np.floor(multiple * 0.25)
        odd = (quadrant == 1.0) | (quadrant == 3.0)
        sine = cos_r if odd else sin_r
        cosine = sin_r if odd else cos_r
        sin[k] = -sine if quadrant >= 2.0 else sine
        cos[k] = -cosine if (quadrant == 1.0) | (quadrant == 2.0) else cosine
    for k in range(count):
        if not abs(x[k]) < _MAX_REDUCED_ANGLE:
            sin[k] = math.sin(x[k])
            cos[k] = math.cos(x[k])
