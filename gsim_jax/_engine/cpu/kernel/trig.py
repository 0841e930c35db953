"""The angles of the slots, their sines and cosines, and the way back from slots to angles."""

import math
from typing import Any

import numpy as np

from gsim_jax._engine.cpu.kernel import compiled
from gsim_jax._engine.cpu.kernel.tables import Tables
from gsim_jax._preprocess import Array

#: The rows of the table `trig`. It has a column for each of a few rounds, slot and sample.
ANGLE, SIN, COS, SLOPE = range(4)

#: Taylor coefficients of sin(r) / r - 1 and of cos(r) - 1 in r², the highest first.
_TAYLOR_TERMS = 8
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(_TAYLOR_TERMS, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(_TAYLOR_TERMS, 0, -1))
#: π/2 in three parts, whose multiples lose no digits up to `_MAX_REDUCED_ANGLE`.
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
_MAX_REDUCED_ANGLE = 1e6


@compiled
def tabulate(
    samples: Any, tables: Tables, theta: Array, group: Array, rounds: range, trig: Array
) -> None:
    """Fill in each slot's angle, sine and cosine, for these rounds and this group of samples."""
    angle = tables.angle
    rate = tables.rate
    angles = trig[ANGLE]
    for lane in range(len(group)):
        own = theta[group[lane] % len(theta)]
        column = np.uint64(lane)
        for current in rounds:
            of_round = own[current * tables.stride :]
            for slot in range(len(rate)):
                at = angle[slot]
                angles[column] = rate[slot] * of_round[at] if at < len(of_round) else 0.0
                column += np.uint64(len(samples))
    sincos(angles, trig[SIN], trig[COS], len(rounds) * len(rate) * len(samples))


@compiled
def collect_slopes(
    samples: Any, tables: Tables, gradient: Array, group: Array, rounds: range, trig: Array
) -> None:
    """Move the slots' slopes into the gradient of theta, by the chain rule."""
    angle = tables.angle
    rate = tables.rate
    slopes = trig[SLOPE]
    for lane in range(len(group)):
        own = gradient[group[lane]]
        column = np.uint64(lane)
        for current in rounds:
            of_round = own[current * tables.stride :]
            for slot in range(len(rate)):
                if angle[slot] < len(of_round):
                    of_round[angle[slot]] += rate[slot] * slopes[column]
                column += np.uint64(len(samples))
    for at in range(len(slopes)):
        slopes[at] = 0.0


@compiled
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
