"""Means, overlaps and entropies from amplitudes, and from spin blocks."""

import math
from typing import Any

import jax
import jax.numpy as jnp

from gsim_jax._engine.constants import constant
from gsim_jax._engine.forms import pick
from gsim_jax._engine.measurements.spectra import entropy, of_density, of_factor
from gsim_jax._engine.xla.pauli_rotations import string_times
from gsim_jax._preprocess import measurements, spin_count


def _amplitudes(x: jax.Array, states: int, batch: jax.Array | None) -> jax.Array:
    """By state, part, amplitude and the state's own column."""
    own = pick(jnp.moveaxis(x.reshape(*x.shape[:2], states, -1), 2, 0), batch)
    return jax.lax.complex(own[:, :, ::2], own[:, :, 1::2])


def projections(step: measurements.Projections, x: jax.Array, batch: jax.Array | None) -> jax.Array:
    states = _amplitudes(x, step.states, batch)
    targets = constant(step.targets.conj(), states.dtype)
    products = jnp.einsum("tpai,spaj->stpij", targets, states, precision="highest")
    return (products.real**2 + products.imag**2).sum((2, 3, 4))


def string_means(
    step: measurements.StringMeans, x: jax.Array, batch: jax.Array | None
) -> jax.Array:
    """The strings take turns, and the gradient applies each again, so that nothing is kept."""
    states = pick(x[0].T.reshape(step.states, -1, x.shape[1]), batch)

    @jax.checkpoint
    def of_string(string: Any) -> jax.Array:
        return jax.vmap(jax.vmap(lambda column: _mean(column, string)))(states).sum(1)

    return jax.lax.map(of_string, [constant(column) for column in step[1:]]).T


@jax.custom_jvp
def _mean(state: jax.Array, string: Any) -> jax.Array:
    return jnp.sum(state * string_times(state, *string))


@_mean.defjvp
def _mean_jvp(primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    """A string is Hermitian, so the change need not be moved."""
    state, string = primals
    moved = string_times(state, *string)
    return jnp.sum(state * moved), 2 * jnp.sum(tangents[0] * moved)


def schmidt(step: measurements.Schmidt, x: jax.Array, batch: jax.Array | None) -> jax.Array:
    def of_state(columns: jax.Array) -> jax.Array:
        stacks = []
        for index, factors in zip(step.indices, step.factors):
            blocks = columns[constant(index)] * constant(factors, columns.dtype)[..., None]
            stacks.append(of_factor(blocks.reshape(*index.shape[:2], -1)))
        return entropy(stacks, [jnp.zeros(len(own), x.dtype) for own in step.indices], step.order)

    return jax.vmap(of_state)(_amplitudes(x, step.states, batch)[:, 0])[:, None]


def spin_entropy(
    step: measurements.SpinEntropy, x: jax.Array, batch: jax.Array | None
) -> jax.Array:
    """Column s of x has Re B + Im B for all blocks B of state s."""
    n, kept, order = step
    log_counts = [math.log(spin_count(kept, spin)) for spin in range(kept, -1, -2)]

    def of_state(entries: jax.Array) -> jax.Array:
        blocks = entries.reshape(-1, n + 1, n + 1)
        blocks, _ = jax.lax.scan(_without_a_qubit, blocks, jnp.arange(n, kept, -1, dtype=x.dtype))
        own = blocks[: len(log_counts), : kept + 1, : kept + 1]
        spectra = of_density(jax.lax.complex(own + own.mT, own - own.mT) / 2)
        return entropy([spectra], [jnp.array(log_counts, x.dtype)], order)

    return jax.vmap(of_state)(pick(x[0].T, batch))[:, None]


def _without_a_qubit(blocks: jax.Array, n: jax.Array) -> tuple[jax.Array, None]:
    """The other qubits have a spin that is lower by a half, or higher with one singlet fewer."""
    singlets = jnp.arange(len(blocks), dtype=blocks.dtype)[:, None]
    ones = jnp.arange(blocks.shape[1], dtype=blocks.dtype)[None]
    spin = jnp.maximum(n - 2 * singlets, 0.0)
    lower = (n - singlets + 1) / (n * (spin + 1))
    higher = singlets / (n * (spin + 1))

    def scaled(squares: jax.Array) -> jax.Array:
        roots = jnp.sqrt(jnp.maximum(squares, 0.0))
        return roots[:, :, None] * blocks * roots[:, None]

    fallen = scaled(lower * (spin - ones)) + jnp.roll(scaled(lower * ones), (-1, -1), (1, 2))
    raised = jnp.roll(scaled(higher * (ones + 1)), (1, 1), (1, 2))
    raised += scaled(higher * (spin - ones + 1))
    return fallen + jnp.roll(raised, -1, 0), None
