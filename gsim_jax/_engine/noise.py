"""Layers of gates with a noise channel after each.

`damping` is the fraction of X, of Y and of Z that one channel takes away. It is kept apart from
the fraction that stays, which would round a weak channel's digits off.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.constants import constant
from gsim_jax._engine.spin_noise import apply_channel, error_rates
from gsim_jax._preprocess import Array, Representation

#: Takes the angles of some layers and an array, and returns the array after those layers.
Evolve = Callable[[jax.Array, jax.Array], jax.Array]


def evolve_with_noise(
    representation: Representation,
    evolve: Evolve,
    theta: jax.Array,
    x: jax.Array,
    damping: jax.Array,
) -> jax.Array:
    """The array to read out after all layers."""
    if representation.blocks is not None:
        return _evolve_blocks(representation, evolve, theta, x, damping)
    assert representation.letters is not None
    scale = _surviving(representation.letters, damping)[None, :, None]

    def layer(angles: jax.Array, x: jax.Array) -> jax.Array:
        if representation.backwards:
            return evolve(angles, scale * x)
        return scale * evolve(angles, x)

    return _with_checkpoints(layer, theta, x)


def _surviving(letters: Array, damping: jax.Array) -> jax.Array:
    """The product of (1 - damping)^letters for each row."""
    # Powers by repeated products have a finite derivative at zero, unlike `**`.
    factors = jnp.broadcast_to(1 - damping, (int(letters.max()), 3))
    powers = jnp.concatenate([jnp.ones((1, 3), damping.dtype), jnp.cumprod(factors, axis=0)])
    # Near one, 1 - λ^k = (1 - λ)(1 + λ + ... + λ^(k - 1)) does not magnify the rounding of λ.
    lost = damping[None] * (jnp.cumsum(powers, axis=0) - powers)
    powers = jnp.where(powers > 0.5, 1 - lost, powers)
    by_x, by_y, by_z = (powers[constant(letters[:, k]), k] for k in range(3))
    return by_x * by_y * by_z


def _evolve_blocks(
    representation: Representation,
    evolve: Evolve,
    theta: jax.Array,
    identity: jax.Array,
    damping: jax.Array,
) -> jax.Array:
    """The gates turn the identity into each layer's U, which takes a spin block B to U B U†.

    A Hermitian B is held as the real matrix Re B + Im B, whose two parts are its symmetric and its
    antisymmetric part.
    """
    assert representation.blocks is not None
    backwards = representation.backwards
    rates = error_rates(damping, identity.shape[2] - 1)

    def conjugate(angles: jax.Array, blocks: jax.Array) -> jax.Array:
        unitary = evolve(angles, identity)
        real = unitary[None, :, ::2]
        imaginary = unitary[None, :, 1::2]
        first = _times(real, blocks) + _times(imaginary, blocks.mT)
        second = _times(imaginary, blocks) - _times(real, blocks.mT)
        return _times(first, real.mT) + _times(second, imaginary.mT)

    def layer(angles: jax.Array, blocks: jax.Array) -> jax.Array:
        if backwards:
            return conjugate(angles, apply_channel(rates, blocks, adjoint=True))
        return apply_channel(rates, conjugate(angles, blocks), adjoint=False)

    start = constant(representation.blocks, identity.dtype)
    # The sum gives the blocks the same type as the loop's result, also inside `jax.shard_map`.
    final = _with_checkpoints(layer, theta, start + 0 * identity[0, 0, 0])
    return final.reshape(len(final), -1).T[None]


def _times(left: jax.Array, right: jax.Array) -> jax.Array:
    return jnp.matmul(left, right, precision="highest")


def _with_checkpoints(layer: Evolve, theta: jax.Array, x: jax.Array) -> jax.Array:
    """Damping cannot be undone, so about 2 √layers checkpoints are kept in its place."""

    def one_layer(x: jax.Array, angles: jax.Array) -> tuple[jax.Array, None]:
        return layer(angles[None], x), None

    @jax.checkpoint
    def stretch(x: jax.Array, angles: jax.Array) -> tuple[jax.Array, None]:
        return jax.lax.scan(one_layer, x, angles)

    layers, gates = theta.shape
    length = max(math.isqrt(layers), 1)
    stretches = layers // length
    whole, rest = jnp.split(theta, np.array([stretches * length]))
    x, _ = jax.lax.scan(stretch, x, whole.reshape(stretches, length, gates))
    if len(rest):
        x, _ = stretch(x, rest)
    return x
