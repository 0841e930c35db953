"""The measurement steps that take one table to another. Its states are already picked."""

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.constants import constant, indices
from gsim_jax._engine.forms import pick, sparse_product
from gsim_jax._engine.measurements.spectra import entropy, of_density
from gsim_jax._preprocess import measurements, paulis


def linear_map(step: measurements.LinearMap, table: jax.Array, _: object) -> jax.Array:
    return sparse_product(step.matrix, table.T, None).T


def with_constant(
    step: measurements.Constant, table: jax.Array, batch: jax.Array | None
) -> jax.Array:
    return table + pick(constant(step.values, table.dtype), batch)


def walsh_hadamard(table: jax.Array, bits: int) -> jax.Array:
    """Apply the unnormalised Walsh-Hadamard transform to each run of 2^bits columns.

    The table is (rows, runs * 2^bits). Entry b of a run becomes sum_s (-1)^(b . s) entry s.
    """
    for bit in range(bits):
        halves = table.reshape(len(table), table.shape[1] >> bit + 1, 2, 1 << bit)
        low, high = halves[:, :, 0], halves[:, :, 1]
        table = jnp.stack([low + high, low - high], axis=2).reshape(table.shape)
    return table


def probabilities(step: measurements.ProbabilityPick, table: jax.Array, _: object) -> jax.Array:
    """Take the scaled means of Z strings to the probabilities of the wanted bit strings."""
    table = walsh_hadamard(table, step.bits)[:, indices(step.indices)]
    # Rounding may leave a zero slightly negative. Its derivatives stay as they are.
    return table - jax.lax.stop_gradient(jnp.minimum(table, 0.0))


def density_matrix(means: jax.Array, qubits: int) -> jax.Array:
    """Return sum_P <P> P / 2^k on k qubits, as a complex (2^k, 2^k) matrix.

    `means` is (4^k,), with each qubit's letter in the order I, X, Y, Z. The first qubit varies
    slowest, in the means as in the matrix.
    """
    density = jax.lax.complex(means, jnp.zeros_like(means)).reshape(-1, 1, 1)
    letters = jnp.asarray(np.array(paulis.LETTER_MATRICES) / 2, density.dtype)
    for _ in range(qubits):
        side = density.shape[1]
        by_letter = density.reshape(4, -1, side, side)
        density = jnp.einsum("lrab,lcd->racbd", by_letter, letters, precision="highest")
        density = density.reshape(-1, 2 * side, 2 * side)
    return density[0]


def tomography(step: measurements.Tomography, table: jax.Array, _: object) -> jax.Array:
    """Take the means of all Pauli strings on some qubits to their entropy, as (states, 1)."""

    def of_state(means: jax.Array) -> jax.Array:
        density = density_matrix(means, step.qubits)[None]
        return entropy([of_density(density)], [jnp.zeros(1, means.dtype)], step.order)

    return jax.vmap(of_state)(table)[:, None]
