"""The read-outs that turn one table into another. Its states are already picked."""

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.constants import constant
from gsim_jax._engine.forms import pick, product
from gsim_jax._engine.measurements.spectra import entropy, of_density
from gsim_jax._preprocess import LETTER_MATRICES, measurements


def combination(step: measurements.LinearMap, table: jax.Array, _: object) -> jax.Array:
    return product(step.matrix, table.T, None).T


def with_constant(
    step: measurements.Constant, table: jax.Array, batch: jax.Array | None
) -> jax.Array:
    return table + pick(constant(step.values, table.dtype), batch)


def chances(step: measurements.ProbabilityPick, table: jax.Array, _: object) -> jax.Array:
    for bit in range(step.bits):
        halves = table.reshape(len(table), table.shape[1] >> bit + 1, 2, 1 << bit)
        low, high = halves[:, :, 0], halves[:, :, 1]
        table = jnp.stack([low + high, low - high], axis=2).reshape(table.shape)
    table = table[:, constant(step.indices)]
    # Rounding may leave a zero slightly negative. Its derivatives stay as they are.
    return table - jax.lax.stop_gradient(jnp.minimum(table, 0.0))


def tomography(step: measurements.Tomography, table: jax.Array, _: object) -> jax.Array:
    def of_state(means: jax.Array) -> jax.Array:
        density = jax.lax.complex(means, jnp.zeros_like(means)).reshape(-1, 1, 1)
        letters = jnp.asarray(np.array(LETTER_MATRICES) / 2, density.dtype)
        for _ in range(step.qubits):
            side = density.shape[1]
            by_letter = density.reshape(4, -1, side, side)
            density = jnp.einsum("lrab,lcd->racbd", by_letter, letters, precision="highest")
            density = density.reshape(-1, 2 * side, 2 * side)
        return entropy([of_density(density)], [jnp.zeros(1, means.dtype)], step.order)

    return jax.vmap(of_state)(table)[:, None]
