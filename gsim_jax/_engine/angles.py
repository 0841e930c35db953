"""Gather the angles of each segment of the schedule from those of the circuit's instructions."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.constants import constant
from gsim_jax._engine.joining import joined
from gsim_jax._preprocess import Array, ir


def flattened(theta: Sequence[jax.Array], fixed_angles: Array) -> jax.Array:
    """Concatenate the circuit's angles, and then those of the fixed gates, into one vector."""
    flat = joined(theta)
    if not len(fixed_angles):
        return flat
    return jnp.concatenate([flat, jnp.asarray(fixed_angles.astype(flat.dtype))])


def angles_of(segment: ir.Segment, counts: tuple[int, ...], flat: jax.Array) -> jax.Array:
    """Return a segment's angles as (*counts, gates), for loops of these lengths around it."""
    shape = (*counts, len(segment.first))
    begin = int(segment.first[0])
    row_major = np.array([math.prod(shape[axis + 1 :]) for axis in range(len(counts))])
    is_contiguous = (segment.first == begin + np.arange(shape[-1])).all()
    if is_contiguous and (segment.strides == row_major[:, None]).all():
        return flat[begin : begin + math.prod(shape)].reshape(shape)
    index = jnp.broadcast_to(constant(segment.first), shape)
    for axis, strides in enumerate(segment.strides):
        iteration = jax.lax.broadcasted_iota(jnp.int32, shape, axis)
        index += iteration * jnp.broadcast_to(constant(strides), shape)
    return flat.at[index].get(mode="promise_in_bounds")
