"""Layers of gates with a noise channel after each."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.constants import constant
from preprocess._representation import Representation

#: Takes the angles of some layers and an array, and returns the array after those layers.
Evolve = Callable[[jax.Array, jax.Array], jax.Array]


def evolve_with_noise(
    representation: Representation,
    evolve: Evolve,
    theta: jax.Array,
    x: jax.Array,
    damping: jax.Array,
) -> jax.Array:
    """Damping cannot be undone, so about 2 √layers checkpoints are kept in its place."""
    letters = representation.letters
    assert letters is not None
    # Powers by repeated products have a finite derivative at zero, unlike `**`.
    factors = jnp.broadcast_to(damping, (int(letters.max()), 3))
    powers = jnp.concatenate([jnp.ones((1, 3), x.dtype), jnp.cumprod(factors, axis=0)])
    by_x, by_y, by_z = (powers[constant(letters[:, k]), k] for k in range(3))
    scale = (by_x * by_y * by_z)[None, :, None]

    def layer(x: jax.Array, angles: jax.Array) -> tuple[jax.Array, None]:
        if representation.backwards:
            return evolve(angles[None], scale * x), None
        return scale * evolve(angles[None], x), None

    @jax.checkpoint
    def stretch(x: jax.Array, angles: jax.Array) -> tuple[jax.Array, None]:
        return jax.lax.scan(layer, x, angles)[0], None

    length = max(math.isqrt(len(theta)), 1)
    whole, rest = jnp.split(theta, np.array([len(theta) // length * length]))
    x, _ = jax.lax.scan(stretch, x, whole.reshape(len(whole) // length, length, theta.shape[1]))
    return stretch(x, rest)[0] if len(rest) else x
