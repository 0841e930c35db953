"""Pauli noise on every qubit, acting on the spin blocks of a permutation-symmetric matrix.

The channel is exp(Σ_a g_a Σ_i (σ_a^i ρ σ_a^i - ρ)). By the Wigner-Eckart theorem, the sum over
qubits i takes spin j only to j - 1, j and j + 1, and moves each index by at most two. Its
exponential is a Poisson average over the number of errors, in which nothing cancels.

Blocks have shape (..., spins, n + 1, n + 1). Block b has spin j = n/2 - b and indices k = j - m.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp

from gsim_jax._engine.jax_extensions.exponentials import Exponential
from gsim_jax._preprocess import Array, lowering

#: One Poisson series covers at most this many expected errors, so that exp(-errors) is in range.
_STEP_ERRORS = 32.0

#: The next order, a bound on the last term's size, that term, and the sum so far.
_Series = tuple[jax.Array, jax.Array, jax.Array, jax.Array]


def error_rates(damping: jax.Array, n: int) -> jax.Array:
    """Return the rates g of X, Y and Z errors, from the damping of each letter on n qubits.

    They are NaN for a channel that spin blocks cannot carry.
    """
    logarithms = jnp.log1p(-damping)
    rates = (2 * logarithms - logarithms.sum()) / 4
    stable = -n * jnp.minimum(rates, 0).sum() <= lowering.MAX_UNDONE_ERRORS
    return rates * jnp.where(stable, 1.0, jnp.nan).astype(rates.dtype)


def apply_channel(rates: jax.Array, blocks: jax.Array, adjoint: bool) -> jax.Array:
    """Apply the channel with the rates g, or its adjoint, to real blocks.

    Any leading batch axes of `rates` are also those of `blocks`.
    """
    return _SpinChannel(adjoint).apply(rates, blocks)


def _broadcastable(values: jax.Array, blocks: jax.Array) -> jax.Array:
    """Append axes to the values so that they broadcast against the blocks."""
    return values.reshape(values.shape + (1,) * (blocks.ndim - values.ndim))


def _shifted(blocks: jax.Array, steps: tuple[int, ...]) -> jax.Array:
    """Move the entries by `steps` along the last three axes, with zeros moving in."""
    padding = [(0, 0, 0)] * (blocks.ndim - 3) + [(step, -step, 0) for step in steps]
    return jax.lax.pad(blocks, jnp.zeros((), blocks.dtype), padding)


def _one_error(rates: jax.Array, blocks: jax.Array, adjoint: bool) -> jax.Array:
    """Return Σ_a g_a Σ_i σ_a^i ρ σ_a^i, with σ_x and σ_y written as σ_+ and σ_-."""
    x, y, z = (_broadcastable(rates[..., axis], blocks) for axis in range(3))
    pairs = {(0, 0): z, (1, 1): x + y, (-1, -1): x + y, (1, -1): x - y, (-1, 1): x - y}
    elements = lowering.error_elements(blocks.shape[-1] - 1)

    def spread(table: Array, shape: tuple[int, int]) -> Array:
        leading = (1,) * (blocks.ndim - 3)
        return table.astype(blocks.dtype).reshape(*leading, len(table), *shape)

    total = jnp.zeros_like(blocks)
    for down in (-1, 0, 1):
        for (left, right), rate in pairs.items():
            rows = rate * spread(elements[down, left], (-1, 1))
            columns = spread(elements[down, right], (1, -1))
            steps = (down, -down - left, -down - right)
            if adjoint:
                total += rows * columns * _shifted(blocks, tuple(-step for step in steps))
            else:
                total += _shifted(rows * columns * blocks, steps)
    return total


def _evaluate(rates: jax.Array, blocks: jax.Array, adjoint: bool) -> jax.Array:
    """Sum the channel's Taylor series, in substeps of at most `_STEP_ERRORS` expected errors."""
    n = blocks.shape[-1] - 1
    errors = n * jnp.abs(rates).sum(-1)
    most = jnp.max(jnp.where(jnp.isfinite(errors), errors, 0), initial=0)
    substeps = jnp.floor(most / _STEP_ERRORS) + 1
    rates = rates / substeps
    mean = most / substeps

    def unfinished(carry: _Series) -> jax.Array:
        _, bound, _, _ = carry
        return bound > jnp.finfo(blocks.dtype).eps / 16

    def add_term(carry: _Series) -> _Series:
        order, bound, term, total = carry
        term = _one_error(rates / order, term, adjoint)
        return order + 1, bound * mean / order, term, total + term

    def substep(_: jax.Array, blocks: jax.Array) -> jax.Array:
        term = blocks * _broadcastable(jnp.exp(-n * rates.sum(-1)), blocks)
        one = jnp.ones_like(mean)
        return jax.lax.while_loop(unfinished, add_term, (one, one, term, term))[-1]

    return jax.lax.fori_loop(jnp.int32(0), substeps.astype(jnp.int32), substep, blocks)


@dataclass(frozen=True)
class _SpinChannel(Exponential):
    adjoint: bool

    def evaluate(self, z: jax.Array, x: jax.Array, *_: jax.Array) -> jax.Array:
        return _evaluate(z, x, self.adjoint)

    def derivative(self, dz: jax.Array, result: jax.Array, *_: jax.Array) -> jax.Array:
        """The three kinds of error commute, so this is their generator on the result."""
        n = result.shape[-1] - 1
        return (
            _one_error(dz, result, self.adjoint) - n * _broadcastable(dz.sum(-1), result) * result
        )

    def transposed(self, z: jax.Array, y: jax.Array, *_: jax.Array) -> jax.Array:
        return apply_channel(z, y, not self.adjoint)
