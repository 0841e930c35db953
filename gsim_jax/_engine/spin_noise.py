"""Pauli noise on every qubit, acting on the spin blocks of a permutation-symmetric matrix.

The channel is exp(Σ_a g_a Σ_i (σ_a^i ρ σ_a^i - ρ)). By the Wigner-Eckart theorem, the sum over
qubits i takes spin j only to j - 1, j and j + 1, and moves each index by at most two places. Its
exponential is a Poisson average over the number of errors, in which nothing cancels.

Blocks have shape (..., parts, n + 1, n + 1). Part p has spin j = n/2 - p and indices k = j - m.
The number of terms depends on g, and JAX cannot transpose such a loop, so this is a primitive.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from gsim_jax._engine.primitives import batched_in_front
from gsim_jax._preprocess import MAX_UNDONE_ERRORS, Array, error_elements

#: One Poisson series covers at most this many expected errors, so that exp(-errors) is in range.
_REACH = 32.0
_channel = Primitive("gsim_spin_channel")


def error_rates(damping: jax.Array, n: int) -> jax.Array:
    """The g of X, Y and Z errors, or NaN for a channel that spin blocks cannot carry."""
    logarithms = jnp.log1p(-damping)
    rates = (2 * logarithms - logarithms.sum()) / 4
    stable = -n * jnp.minimum(rates, 0).sum() <= MAX_UNDONE_ERRORS
    return rates * jnp.where(stable, 1.0, jnp.nan).astype(rates.dtype)


def apply_channel(rates: jax.Array, blocks: jax.Array, adjoint: bool) -> Any:
    """The channel on real blocks, or its adjoint. Leading axes of `rates` lead `blocks` too."""
    return _channel.bind(rates, blocks, adjoint=adjoint)


def _of_blocks(values: jax.Array, blocks: jax.Array) -> jax.Array:
    """The values, with axes appended so that they broadcast against the blocks."""
    return values.reshape(values.shape + (1,) * (blocks.ndim - values.ndim))


def _shifted(blocks: jax.Array, steps: tuple[int, ...]) -> jax.Array:
    """The entries moved by `steps` along the last three axes, with zeros moving in."""
    padding = [(0, 0, 0)] * (blocks.ndim - 3) + [(step, -step, 0) for step in steps]
    return jax.lax.pad(blocks, jnp.zeros((), blocks.dtype), padding)


def _one_error(rates: jax.Array, blocks: jax.Array, adjoint: bool) -> jax.Array:
    """Σ_a g_a Σ_i σ_a^i ρ σ_a^i, with σ_x and σ_y written as σ_+ and σ_-."""
    x, y, z = (_of_blocks(rates[..., axis], blocks) for axis in range(3))
    pairs = {(0, 0): z, (1, 1): x + y, (-1, -1): x + y, (1, -1): x - y, (-1, 1): x - y}
    elements = error_elements(blocks.shape[-1] - 1)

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
    """The channel's Taylor series, in stretches of at most `_REACH` expected errors each."""
    n = blocks.shape[-1] - 1
    errors = n * jnp.abs(rates).sum(-1)
    most = jnp.max(jnp.where(jnp.isfinite(errors), errors, 0), initial=0)
    stretches = jnp.floor(most / _REACH) + 1
    rates = rates / stretches
    mean = most / stretches

    def unfinished(carry: Any) -> jax.Array:
        _, bound, _, _ = carry
        return bound > jnp.finfo(blocks.dtype).eps / 16

    def add_term(carry: Any) -> Any:
        order, bound, term, total = carry
        term = _one_error(rates / order, term, adjoint)
        return order + 1, bound * mean / order, term, total + term

    def stretch(_: Any, blocks: jax.Array) -> jax.Array:
        term = blocks * _of_blocks(jnp.exp(-n * rates.sum(-1)), blocks)
        one = jnp.ones_like(mean)
        *_, total = jax.lax.while_loop(unfinished, add_term, (one, one, term, term))
        return total

    return jax.lax.fori_loop(jnp.int32(0), stretches.astype(jnp.int32), stretch, blocks)


def _rate_derivative(change: Any, result: Any, rates: Any, blocks: Any, adjoint: bool) -> Any:
    """The three kinds of error commute, so this is their generator on the result."""
    n = blocks.shape[-1] - 1
    return _one_error(change, result, adjoint) - n * _of_blocks(change.sum(-1), result) * result


def _block_derivative(change: Any, result: Any, rates: Any, blocks: Any, adjoint: bool) -> Any:
    return apply_channel(rates, change, adjoint)


def _transpose(cotangent: Any, rates: Any, blocks: Any, adjoint: bool) -> tuple[Any, Any]:
    return None, apply_channel(rates, ad.instantiate_zeros(cotangent), not adjoint)


def _batch(args: Any, axes: Any, adjoint: bool) -> tuple[Any, int]:
    rates, blocks = batched_in_front(args, axes)
    return apply_channel(rates, blocks, adjoint), 0


_channel.def_impl(jax.jit(_evaluate, static_argnames="adjoint"))
_channel.def_abstract_eval(lambda rates, blocks, adjoint: blocks)
mlir.register_lowering(_channel, mlir.lower_fun(_evaluate, multiple_results=False))
ad.defjvp2(_channel, _rate_derivative, _block_derivative)
ad.primitive_transposes[_channel] = _transpose
batching.primitive_batchers[_channel] = _batch
