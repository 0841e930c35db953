"""Multiply rotations out into the matrices of diamonds, and pull cotangents back down to them.

All diamonds of a group are handled at once, as arrays (rows, columns, diamonds). `diamond_tables`
shows how four diamonds make one of the next level.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from gsim_jax._engine.constants import constant
from gsim_jax._engine.jax_extensions.meshes import typed_like
from gsim_jax._engine.xla.diamond_tables import DiamondTables
from gsim_jax._engine.xla.indexing import entries, lookup_table, rows_of
from gsim_jax._engine.xla.products import product

#: The products A B, Aᵀ B and A Bᵀ.
_product = functools.partial(product, "ikn,kjn->ijn")
_transposed_times = functools.partial(product, "kin,kjn->ijn")
_times_transposed = functools.partial(product, "ikn,jkn->ijn")


class _Level(NamedTuple):
    """The diamonds of one level, and what the last of each four acts on."""

    matrices: jax.Array
    #: The middle rows of the product of the first, the left and the right diamond.
    middle: jax.Array


class Diamonds(NamedTuple):
    """The matrices of one group."""

    #: Those of the bricks' steps, of the bricks, and of each level below the top.
    steps: jax.Array
    bricks: jax.Array
    levels: list[_Level]
    #: Those of the top level, as (tiers, across, rows, columns).
    tiers: jax.Array


def multiplied_out(tables: DiamondTables, angles: jax.Array) -> Diamonds:
    """Return the matrices for these angles of the rotations."""
    zero_and_one = typed_like(jnp.arange(2, dtype=angles.dtype), angles)
    values = lookup_table(zero_and_one, jnp.cos(angles), jnp.sin(angles))
    steps = rows_of(values, constant(tables.source))
    is_below = np.tri(steps.shape[1], k=-1, dtype=bool)[None, :, :, None]
    steps = jnp.where(is_below, -steps, steps)
    bricks = matrices = functools.reduce(lambda before, step: _product(step, before), steps)
    levels = []
    cut = tables.cut
    for _ in range(cut.levels):
        level, matrices = _merged(matrices)
        levels.append(level)
    tiers = jnp.moveaxis(matrices, 2, 0).reshape(cut.tiers, cut.across, cut.side, cut.side)
    return Diamonds(steps, bricks, levels, tiers)


def angle_gradient(tables: DiamondTables, diamonds: Diamonds, cotangent: jax.Array) -> jax.Array:
    """Return the gradient by the rotations' angles, from the cotangent of the `tiers`.

    Let C be the cotangent of a brick M, and A = C Mᵀ - M Cᵀ. For a rotation of the rows i and j in
    the last step, the gradient is A[i, j]. Undoing a step S takes A to Sᵀ A S.
    """
    cotangent = jnp.moveaxis(cotangent.reshape(-1, *cotangent.shape[2:]), 0, 2)
    for level in reversed(diamonds.levels):
        cotangent = _pulled_back(level, cotangent)
    outer = _times_transposed(cotangent, diamonds.bricks)
    after = [outer - jnp.swapaxes(outer, 0, 1)]
    for step in diamonds.steps[:0:-1]:
        after.insert(0, _product(_transposed_times(step, after[0]), step))
    return entries(jnp.stack(after), constant(tables.sine_at))


def _merged(matrices: jax.Array) -> tuple[_Level, jax.Array]:
    """Return this level, and the matrices of the next."""
    first, left, right, last = jnp.split(matrices, 4, axis=2)
    top, bottom = _halves(matrices)

    def through_left(rows: slice) -> jax.Array:
        outer = left[rows, top]
        inner = _product(left[rows, bottom], first[top])
        return lax.concatenate([outer, inner, jnp.zeros_like(outer)], 1)

    def through_right(rows: slice) -> jax.Array:
        outer = right[rows, bottom]
        inner = _product(right[rows, top], first[bottom])
        return lax.concatenate([jnp.zeros_like(outer), inner, outer], 1)

    middle = lax.concatenate([through_left(bottom), through_right(top)], 0)
    merged = lax.concatenate([through_left(top), _product(last, middle), through_right(bottom)], 0)
    return _Level(matrices, middle), lax.optimization_barrier(merged)


def _pulled_back(level: _Level, cotangent: jax.Array) -> jax.Array:
    """Return the cotangent of this level's matrices, from that of the next level's."""
    first, left, right, last = jnp.split(level.matrices, 4, axis=2)
    top, bottom = _halves(first)
    side, half = len(first), len(first) // 2
    inner = slice(half, -half)
    of_last = _times_transposed(cotangent[inner], level.middle)
    undone = _transposed_times(last, cotangent[inner])
    undone = lax.optimization_barrier(
        lax.concatenate([cotangent[:half], undone, cotangent[-half:]], 0)
    )
    upper, lower = undone[:side], undone[side:]
    of_first = [
        _transposed_times(left[:, bottom], upper[:, inner]),
        _transposed_times(right[:, top], lower[:, inner]),
    ]
    of_left = [upper[:, :half], _times_transposed(upper[:, inner], first[top])]
    of_right = [_times_transposed(lower[:, inner], first[bottom]), lower[:, -half:]]
    parts = [*map(lax.concatenate, (of_first, of_left, of_right), (0, 1, 1)), of_last]
    return lax.optimization_barrier(jnp.stack(parts, 2)).reshape(level.matrices.shape)


def _halves(matrices: jax.Array) -> tuple[slice, slice]:
    return slice(len(matrices) // 2), slice(len(matrices) // 2, None)
