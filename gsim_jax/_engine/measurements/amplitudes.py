"""Means, overlaps and entropies from amplitudes, and from spin blocks."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp

from gsim_jax._engine.constants import constant
from gsim_jax._engine.forms import pick
from gsim_jax._engine.measurements.spectra import entropy, of_density, of_factor
from gsim_jax._engine.xla.pauli_rotations import string_times
from gsim_jax._preprocess import measurements, tools


def _amplitudes(x: jax.Array, states: int, batch: jax.Array | None) -> jax.Array:
    """Return the complex amplitudes as (states, blocks, amplitudes, columns of a state)."""
    picked = pick(jnp.moveaxis(x.reshape(*x.shape[:2], states, -1), 2, 0), batch)
    return jax.lax.complex(picked[:, :, ::2], picked[:, :, 1::2])


def projections(step: measurements.Projections, x: jax.Array, batch: jax.Array | None) -> jax.Array:
    """Return the overlap of each state with each target, as (states, targets)."""
    states = _amplitudes(x, step.states, batch)
    targets = constant(step.targets.conj(), states.dtype)
    products = jnp.einsum("tpai,spaj->stpij", targets, states, precision="highest")
    return (products.real**2 + products.imag**2).sum((2, 3, 4))


def string_means(
    step: measurements.StringMeans, x: jax.Array, batch: jax.Array | None
) -> jax.Array:
    """Return the mean of each Pauli string, as (states, strings).

    The strings are applied sequentially, and again for the gradient, so that nothing is kept.
    """
    states = pick(x[0].T.reshape(step.states, -1, x.shape[1]), batch)

    @jax.checkpoint
    def of_string(string: Sequence[jax.Array]) -> jax.Array:
        return jax.vmap(jax.vmap(lambda column: _mean(column, string)))(states).sum(1)

    return jax.lax.map(of_string, [constant(column) for column in step[1:]]).T


@jax.custom_jvp
def _mean(state: jax.Array, string: Sequence[jax.Array]) -> jax.Array:
    return jnp.sum(state * string_times(state, *string))


@_mean.defjvp
def _mean_jvp(
    primals: tuple[jax.Array, Sequence[jax.Array]], tangents: tuple[jax.Array, object]
) -> tuple[jax.Array, jax.Array]:
    """P is Hermitian, so d<ψ|P|ψ> = 2 Re <dψ|P|ψ> needs no second product with it."""
    state, string = primals
    image = string_times(state, *string)
    return jnp.sum(state * image), 2 * jnp.sum(tangents[0] * image)


def schmidt(step: measurements.Schmidt, x: jax.Array, batch: jax.Array | None) -> jax.Array:
    """Return each state's entropy as (states, 1), from its Schmidt coefficients."""

    def of_state(columns: jax.Array) -> jax.Array:
        stacks = []
        for index, factors in zip(step.indices, step.factors):
            blocks = columns[constant(index)] * constant(factors, columns.dtype)[..., None]
            stacks.append(of_factor(blocks.reshape(*index.shape[:2], -1)))
        log_counts = [jnp.zeros(len(index), x.dtype) for index in step.indices]
        return entropy(stacks, log_counts, step.order)

    return jax.vmap(of_state)(_amplitudes(x, step.states, batch)[:, 0])[:, None]


def spin_entropy(
    step: measurements.SpinEntropy, x: jax.Array, batch: jax.Array | None
) -> jax.Array:
    """Return each state's entropy as (states, 1), by tracing out qubits one by one.

    Column s of x has Re B + Im B for all spin blocks B of state s.
    """
    n, kept, order = step
    log_counts = [math.log(tools.spin_count(kept, spin)) for spin in range(kept, -1, -2)]

    def of_state(entries: jax.Array) -> jax.Array:
        blocks = entries.reshape(-1, n + 1, n + 1)
        blocks, _ = jax.lax.scan(_trace_out_qubit, blocks, jnp.arange(n, kept, -1, dtype=x.dtype))
        reduced = blocks[: len(log_counts), : kept + 1, : kept + 1]
        spectra = of_density(jax.lax.complex(reduced + reduced.mT, reduced - reduced.mT) / 2)
        return entropy([spectra], [jnp.array(log_counts, x.dtype)], order)

    return jax.vmap(of_state)(pick(x[0].T, batch))[:, None]


def _trace_out_qubit(blocks: jax.Array, n: jax.Array) -> tuple[jax.Array, None]:
    """Take the spin blocks of n qubits to those of n - 1, in an array of the same shape.

    The remaining qubits have a spin that is lower by a half, or higher with one singlet fewer. The
    factors come from Clebsch-Gordan coefficients, and `spin` is 2j.
    """
    singlets = jnp.arange(len(blocks), dtype=blocks.dtype)[:, None]
    ones = jnp.arange(blocks.shape[1], dtype=blocks.dtype)[None]
    spin = jnp.maximum(n - 2 * singlets, 0.0)
    lower = (n - singlets + 1) / (n * (spin + 1))
    higher = singlets / (n * (spin + 1))

    def scaled(squares: jax.Array) -> jax.Array:
        roots = jnp.sqrt(jnp.maximum(squares, 0.0))
        return roots[:, :, None] * blocks * roots[:, None]

    lowered = scaled(lower * (spin - ones)) + jnp.roll(scaled(lower * ones), (-1, -1), (1, 2))
    raised = jnp.roll(scaled(higher * (ones + 1)), (1, 1), (1, 2))
    raised += scaled(higher * (spin - ones + 1))
    return lowered + jnp.roll(raised, -1, 0), None
