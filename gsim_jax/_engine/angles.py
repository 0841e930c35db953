"""From the angles of a circuit's parts to those of each stretch of its course."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.constants import constant
from gsim_jax._preprocess import Schedule, Segment, segments


def flattened(schedule: Schedule, theta: Sequence[jax.Array]) -> jax.Array:
    """All angles in a row, and then the 1 of the fixed gates if there are any."""
    pieces = [array.ravel() for array in theta]
    if any(step.first.max() == schedule.angles for step, _ in segments(schedule.steps)):
        pieces.append(jnp.ones(1, theta[0].dtype))
    return jnp.concatenate(pieces)


def angles_of(segment: Segment, counts: tuple[int, ...], flat: jax.Array) -> jax.Array:
    """With an axis for each loop around it, whose lengths are `counts`, and one of gates."""
    shape = (*counts, len(segment.first))
    begin = int(segment.first[0])
    in_order = np.array([math.prod(shape[axis + 1 :]) for axis in range(len(counts))])
    is_one_run = (segment.first == begin + np.arange(shape[-1])).all()
    if is_one_run and (segment.strides == in_order[:, None]).all():
        return flat[begin : begin + math.prod(shape)].reshape(shape)
    index = jnp.broadcast_to(constant(segment.first), shape)
    for axis, strides in enumerate(segment.strides):
        turn = jax.lax.broadcasted_iota(jnp.int32, shape, axis)
        index += turn * jnp.broadcast_to(constant(strides), shape)
    return flat.at[index].get(mode="promise_in_bounds")
