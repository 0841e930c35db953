"""Tabulate the slots' angles, sines and cosines for one round, and collect their derivatives."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from gsim_jax._engine.cpu.kernel.duals import Dual
from gsim_jax._engine.cpu.kernel.tables import PAD, Ops, Program, Samples, Scratch, Variant
from gsim_jax._engine.cpu.kernel.tiles import Group, of_sample
from gsim_jax._engine.cpu.llvm.control import loop, routine, when
from gsim_jax._engine.cpu.llvm.values import Pointer, Value, full, intrinsic, select

#: Taylor coefficients of sin(r) / r - 1 and of cos(r) - 1 in r², the highest first.
_TAYLOR_TERMS = 8
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(_TAYLOR_TERMS, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(_TAYLOR_TERMS, 0, -1))
#: π/2 in three parts, whose multiples lose no digits up to `_MAX_REDUCED_ANGLE`.
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
_MAX_REDUCED_ANGLE = 1e6


class Trig(NamedTuple):
    """The table of one round. Each row has an entry for each slot and sample, in that order."""

    angle: Pointer
    sin: Pointer
    cos: Pointer
    #: The derivative by the slot, which the backward pass adds to.
    derivative: Pointer
    #: Only with tangents: that of the slot, and a row that `scaling.py` uses.
    tangent: Pointer
    spare: Pointer


def trig_rows(variant: Variant) -> int:
    """Count the rows of `Trig` that exist."""
    return len(Trig._fields) - 2 * (variant.order == 1)


def trig_of(variant: Variant, scratch: Scratch[Pointer, Value], in_chunk: Value) -> Trig:
    """Return the table of a round, by its position in its chunk."""
    first = scratch.trig.offset(in_chunk * scratch.trig_row * trig_rows(variant))
    return Trig(*(first.offset(row * scratch.trig_row) for row in range(len(Trig._fields))))


@routine
def tabulate(
    variant: Variant,
    program: Program[Pointer, Value],
    theta: Dual[Samples[Pointer, Value]],
    group: Group,
    current: Value,
    trig: Trig,
    length: Value,
) -> None:
    """Fill in one round's angles, their tangents, sines and cosines, in rows of this length."""
    for source, row in zip(theta, (trig.angle, trig.tangent)):
        row.store(length - PAD, full(PAD, 0))
        for sample in loop(0, variant.samples):
            angles = of_sample(source, group, sample)
            for column, at, rate in _slots(variant, program, current, sample):
                exists = at < program.angles
                row.store(column, select(exists, rate * angles.load(select(exists, at, 0)), 0.0))
    sincos(trig.angle, trig.sin, trig.cos, length)


@routine
def collect_gradient(
    variant: Variant,
    program: Program[Pointer, Value],
    gradient: Samples[Pointer, Value],
    group: Group,
    current: Value,
    trig: Trig,
) -> None:
    """Add the derivatives by one round's slots to the gradient by theta."""
    for sample in loop(0, group.size):
        by_angle = of_sample(gradient, group, sample)
        for column, at, rate in _slots(variant, program, current, sample):
            derivative = trig.derivative.load(column)
            if variant.ops is Ops.SCALED_CHAINS:  # its weight has taken the place of the angle
                derivative *= trig.angle.load(column)
            with when(at < program.angles):
                by_angle.add(at, rate * derivative)


def _slots(
    variant: Variant, program: Program[Pointer, Value], current: Value, sample: Value
) -> Iterator[tuple[Value, Value, Value]]:
    """Loop over each slot's column in `Trig`, its index into theta, and its rate."""
    tables = program.tables
    for slot in loop(0, tables.slots):
        at = current * tables.stride + tables.angle.load(slot)
        yield slot * variant.samples + sample, at, tables.rate.load(slot)


def sincos(angle: Pointer, sin: Pointer, cos: Pointer, count: Value) -> None:
    """Fill in the sines and cosines of a multiple of `PAD` angles, to the last bit or two.

    With x = multiple π/2 + r and |r| <= π/4, they are those of r, swapped and signed by quadrant.
    """
    for at in loop(0, count, PAD):
        x = angle.load(at, PAD)
        multiple = intrinsic("rint", x * (2 / math.pi))
        r = x - multiple * _HALF_PI[0] - multiple * _HALF_PI[1] - multiple * _HALF_PI[2]
        square = r * r
        sin_r, cos_r = full(PAD, _SINE[0]), full(PAD, _COSINE[0])
        for of_sine, of_cosine in zip(_SINE[1:], _COSINE[1:]):
            sin_r = sin_r * square + of_sine
            cos_r = cos_r * square + of_cosine
        sin_r = r + r * (sin_r * square)
        cos_r = cos_r * square + 1.0
        quadrant = multiple - 4.0 * intrinsic("floor", multiple * 0.25)
        is_odd = abs(quadrant - 2.0).equals(1.0)
        sine, cosine = select(is_odd, cos_r, sin_r), select(is_odd, sin_r, cos_r)
        sin.store(at, select(quadrant >= 2.0, -sine, sine))
        cos.store(at, select(abs(quadrant - 1.5) < 1.0, -cosine, cosine))
        with when((abs(x) >= _MAX_REDUCED_ANGLE).any()):
            for k in loop(at, at + PAD):
                with when(abs(angle.load(k)) >= _MAX_REDUCED_ANGLE):
                    sin.store(k, intrinsic("sin", angle.load(k)))
                    cos.store(k, intrinsic("cos", angle.load(k)))
