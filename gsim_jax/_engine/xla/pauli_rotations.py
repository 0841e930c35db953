"""Pauli rotations exp(-i φ P) = cos φ - i sin φ P on state vectors, in plain JAX.

Rows 2a and 2a + 1 hold the real and the imaginary part of amplitude a.
"""

import jax
import jax.numpy as jnp

from gsim_jax._engine.constants import constant
from gsim_jax._engine.sweeps import TwoWaySweeps, Undone
from gsim_jax._preprocess import Representation, ir


def string_times(x: jax.Array, flips: jax.Array, signs: jax.Array, power: jax.Array) -> jax.Array:
    """Return P x for one column, and a string P as in `PauliRotations`.

    A factor i exchanges the real and the imaginary part, and negates the new real one.
    """
    source = jnp.arange(len(x), dtype=jnp.int32) ^ (2 * flips + (power & 1))
    image = x.at[source].get(mode="promise_in_bounds", wrap_negative_indices=False)
    odd = jax.lax.population_count(source & (2 * signs + (power & 1))) + (power >> 1)
    return jnp.where(odd & 1 == 1, -image, image)


_on_columns = jax.vmap(string_times, (1, None, None, None), 1)


def rotation_angles(rotations: ir.PauliRotations, theta: jax.Array) -> jax.Array:
    """Return the angle φ of each rotation as (layers, rotations), from (layers, gates)."""
    rate, fixed = (
        constant(column, theta.dtype)[None] for column in (rotations.rate, rotations.fixed)
    )
    return rate * theta[:, constant(rotations.generator)] + fixed


def theta_gradient(
    rotations: ir.PauliRotations, theta: jax.Array, derivatives: jax.Array
) -> jax.Array:
    """Return the gradient by theta, from the derivatives by the `rotation_angles`."""
    _, pull_back = jax.vjp(lambda theta: rotation_angles(rotations, theta), theta)
    return pull_back(derivatives)[0]


class XlaPauliSweeps(TwoWaySweeps):
    """The sweeps of a segment of Pauli rotations, as one scan over all of them."""

    def __init__(self, representation: Representation, rotations: ir.PauliRotations) -> None:
        super().__init__(representation)
        self._rotations = rotations

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        def rotate(x: jax.Array, rotation: list[jax.Array]) -> tuple[jax.Array, None]:
            angle, *string = rotation
            return jnp.cos(angle) * x + jnp.sin(angle) * _on_columns(x, *string), None

        final, _ = jax.lax.scan(rotate, x[0], self._scan_inputs(theta))
        return final.reshape(x.shape)

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> Undone:
        def undo(
            arrays: list[jax.Array], rotation: list[jax.Array]
        ) -> tuple[list[jax.Array], jax.Array]:
            angle, *string = rotation
            image = [_on_columns(array, *string) for array in arrays]
            before = [jnp.cos(angle) * a - jnp.sin(angle) * b for a, b in zip(arrays, image)]
            return before, jnp.sum(arrays[1] * image[0])

        before, derivatives = jax.lax.scan(
            undo, [x[0], y[0]], self._scan_inputs(theta), reverse=True
        )
        gradient = theta_gradient(self._rotations, theta, derivatives.reshape(len(theta), -1))
        return gradient, before[0].reshape(x.shape), before[1].reshape(x.shape)

    def _scan_inputs(self, theta: jax.Array) -> list[jax.Array]:
        """Return the angles, and the flips, signs and powers of -i P, for all layers end to end."""
        rotations = self._rotations
        strings = (rotations.flips, rotations.signs, (rotations.power + 3) % 4)
        tiled = [jnp.tile(constant(column), len(theta)) for column in strings]
        return [rotation_angles(rotations, theta).ravel(), *tiled]
