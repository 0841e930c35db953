"""Scaled Givens rotations, which take two multiply-adds for a pair of rows and not four.

A row is stored as x̂ = x / d, with a scale d that all its columns share. A rotation of the rows u
and v multiplies both scales by its cosine, and what is left to do is

    x̂[u], x̂[v] = x̂[u] + up x̂[v], x̂[v] - down x̂[u],   up = tan d[v] / d[u],   down = tan d[u] / d[v].

The backward pass stores d x and d y, for which the transposed step undoes the rotation. Each term
is rounded as in a plain rotation, so a small cosine costs no digits. But the scales shrink. So the
rows are multiplied by them every few rounds, in either direction, and they start again from one.
A round that would shrink them too far, as one of swaps does, runs as plain rotations.
"""

from typing import NamedTuple

from gsim_jax._engine.cpu.kernel.tables import PAD, Program, Scratch, Variant
from gsim_jax._engine.cpu.kernel.trig import Trig
from gsim_jax._engine.cpu.llvm.control import Variable, cases, loop, routine, when
from gsim_jax._engine.cpu.llvm.values import Pointer, Value, full, minimum, select

#: The scales are multiplied into the rows after a round that takes one below this.
_RESET_BELOW = 2.0**-60
#: No scale may fall below this. A product of two rows then keeps 500 bits of float64's range.
_LEAST_SCALE = 2.0**-200


class Scales(NamedTuple):
    """What `scale_round` found for one round."""

    #: One number each: 1 if the round is scaled, and 1 if the scales are reset after it.
    is_scaled: Pointer
    is_reset: Pointer
    #: The scales after the round, as (blocks, rows, samples).
    of_rows: Pointer


def scales_of(scratch: Scratch[Pointer, Value], in_chunk: Value) -> Scales:
    first = scratch.scales.offset(in_chunk * scratch.scales_size)
    return Scales(first, first.offset(1), first.offset(PAD))


@routine
def scale_round(
    variant: Variant,
    program: Program[Pointer, Value],
    scratch: Scratch[Pointer, Value],
    in_chunk: Value,
    is_last: Value,
    trig: Trig,
) -> None:
    """Find a round's scales, and if they allow, rewrite its table for scaled rotations.

    Then `sin` and `cos` hold up and down, and `tangent` and `spare` hold the same with the slot's
    tangent for tan. In any case, `angle` then holds the weight of each derivative.
    """
    own, before = scales_of(scratch, in_chunk), scales_of(scratch, in_chunk - 1)
    count = program.blocks * program.height * variant.samples
    is_fresh = Variable(in_chunk.equals(0))
    with when(in_chunk > 0):
        is_fresh.value = before.is_reset.load(0) > 0
    for starts_at_one in cases(is_fresh.value):
        for at in loop(0, count, PAD):
            own.of_rows.store(at, full(PAD, 1) if starts_at_one else before.of_rows.load(at, PAD))
    _follow_scales(variant, program, own.of_rows, trig)

    least = Variable(full(PAD, 1))
    for at in loop(0, count, PAD):
        least.value = minimum(abs(own.of_rows.load(at, PAD)), least.value)
    for is_too_small in cases((least.value < _LEAST_SCALE).any()):
        own.is_scaled.store(0, float(not is_too_small))
        if is_too_small:
            with when(in_chunk > 0):
                before.is_reset.store(0, 1.0)
            for at in loop(0, count, PAD):
                own.of_rows.store(at, full(PAD, 1))
            own.is_reset.store(0, 0.0)
        else:
            own.is_reset.store(0, select(is_last | (least.value < _RESET_BELOW).any(), 1.0, 0.0))
        for at in loop(0, scratch.trig_row, PAD):
            trig.angle.store(at, full(PAD, 1) if is_too_small else _rewrite(variant, trig, at))


def _follow_scales(
    variant: Variant, program: Program[Pointer, Value], scales: Pointer, trig: Trig
) -> None:
    """Take the scales through the round. `angle` and `derivative` get each d[u] and d[v]."""
    tables, samples = program.tables, variant.samples
    for block in loop(0, program.blocks):
        of_block = scales.offset(block * program.height * samples)
        for op in loop(tables.first.load(block), tables.first.load(block + 1)):
            begin, end = tables.ops.load(4 * op + 1), tables.ops.load(4 * op + 2)
            held_at = Variable(tables.pairs.load(2 * begin) * samples)
            held = Variable(of_block.load(held_at.value, samples))
            for k in loop(begin, end):
                at = tables.pairs.load(2 * k + 1) * samples
                scale, cos = of_block.load(at, samples), trig.cos.load(k * samples, samples)
                trig.angle.store(k * samples, held.value)
                trig.derivative.store(k * samples, scale)
                of_block.store(held_at.value, held.value * cos)
                held_at.value, held.value = at, scale * cos
            of_block.store(held_at.value, held.value)


def _rewrite(variant: Variant, trig: Trig, at: Value) -> Value:
    """Write the coefficients of `PAD` scaled rotations, and return the weights 1 / (d[u] d[v])."""
    of_u, of_v, sin, cos = (
        row.load(at, PAD) for row in (trig.angle, trig.derivative, trig.sin, trig.cos)
    )
    inverse = 1.0 / (of_u * of_v * cos)
    up, down = of_v * inverse * of_v, of_u * inverse * of_u
    trig.sin.store(at, sin * up)
    trig.cos.store(at, sin * down)
    if variant.order > 1:
        tangent = trig.tangent.load(at, PAD) * cos
        trig.tangent.store(at, tangent * up)
        trig.spare.store(at, tangent * down)
    return inverse * cos


@routine
def multiply_rows(variant: Variant, scales: Pointer, height: Value, tile: Pointer) -> None:
    """Multiply each row of a tile by its scale."""
    for row in loop(0, height):
        scale = scales.load(row * variant.samples, variant.samples)
        tile.store(row * variant.lanes, tile.load(row * variant.lanes, variant.lanes) * scale)
