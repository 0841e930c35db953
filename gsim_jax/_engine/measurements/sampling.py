"""Exact samples of one state, as rows of zeros and ones."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp

from gsim_jax._engine.constants import constant
from gsim_jax._engine.forms import times
from gsim_jax._engine.jax_extensions.meshes import typed_like
from gsim_jax._engine.measurements.gaussian import weights_of
from gsim_jax._preprocess import measurements

#: Covariances of about this many numbers in all are conditioned together.
_AT_ONCE = 2**19
#: The pairs are measured in at most this many panels, of at least so many pairs.
_PANELS = 8
_LEAST_PANEL = 8
#: A term in which an outcome has a smaller chance than this is not conditioned on it.
_IMPOSSIBLE = 1e-13


def draw(step: Any, table: jax.Array, batch: Any, keys: jax.Array, shots: int) -> jax.Array:
    """Shots for each state, from its row of the table and its key."""
    if isinstance(step, measurements.ModeSampling):
        weights = weights_of(step.weights, table.dtype, batch)
        return jax.vmap(functools.partial(_of_modes, step, shots))(keys, table, *weights)
    of_state = _of_weights if isinstance(step, measurements.WeightSampling) else _listed
    return jax.vmap(functools.partial(of_state, step, shots))(keys, jnp.maximum(table, 0.0))


def _listed(step: Any, shots: int, key: jax.Array, chances: jax.Array) -> jax.Array:
    return constant(step.bits, jnp.int8)[jax.random.choice(key, len(chances), (shots,), p=chances)]


def _of_weights(step: Any, shots: int, key: jax.Array, chances: jax.Array) -> jax.Array:
    weight_key, order_key = jax.random.split(key)
    weights = jax.random.choice(weight_key, len(chances), (shots, 1), p=chances)
    bits = (jnp.arange(step.n, dtype=weights.dtype)[None] < weights).astype(jnp.int8)
    return jax.random.permutation(order_key, bits, axis=1, independent=True)


def _of_modes(
    step: measurements.ModeSampling,
    shots: int,
    key: jax.Array,
    matrices: jax.Array,
    signs: jax.Array,
    logs: jax.Array,
) -> jax.Array:
    """A shot draws a term and measures its pairs. With no pairs, zeros stand for a fair one."""
    n = len(step.decoding)
    matrices = matrices.reshape(-1, *matrices.shape[2:])
    signs = signs.ravel()
    logs = jnp.where(signs == 0, -jnp.inf, logs.ravel())
    pairs = matrices.shape[1] // 2
    decoding = constant(step.decoding, jnp.float32)

    def shot(key: jax.Array) -> jax.Array:
        term_key, bit_key = jax.random.split(key)
        dice = jax.random.uniform(bit_key, (n,), matrices.dtype)
        terms = slice(None) if step.jointly else jax.random.categorical(term_key, logs)[None]
        measured = _measure(matrices[terms], signs[terms], logs[terms], dice[:pairs])
        bits = jnp.concatenate([measured, dice[pairs:] < 0.5]).astype(jnp.float32)
        return (times(bits, decoding) % 2).astype(jnp.int8)

    together = max(_AT_ONCE // (matrices.size if step.jointly else matrices[0].size), 1)
    turns = math.ceil(shots / together)
    keys = jax.random.split(key, (turns, math.ceil(shots / max(turns, 1))))
    return jax.lax.map(jax.vmap(shot), keys).reshape(-1, n)[:shots]


def _measure(matrices: jax.Array, signs: jax.Array, logs: jax.Array, dice: jax.Array) -> jax.Array:
    """Each pair in turn. A panel's rows are conditioned one by one, and the rest at once."""
    panel = max(math.ceil(len(dice) / _PANELS), _LEAST_PANEL)
    weights = typed_like((signs, logs), matrices, dice)
    matrices = typed_like(matrices, dice)
    found = []
    for first in range(0, len(dice), panel):
        own = dice[first : first + panel]
        size = 2 * len(own)
        (_, weights), (bits, left, right) = jax.lax.scan(
            _measure_pair, (matrices[:, :size], weights), (jnp.arange(0, size, 2), own)
        )
        half = jnp.einsum("kta,ktb->tab", right[..., size:], left[..., size:], precision="highest")
        matrices = matrices[:, size:, size:] + half - half.mT
        found.append(bits)
    return jnp.concatenate(found)


def _measure_pair(carry: Any, inputs: Any) -> tuple[Any, Any]:
    rows, (signs, logs) = carry
    mode, die = inputs
    means = rows[:, mode, mode + 1]
    shares = signs * jnp.exp(logs - logs.max())
    bit = die < (1 - jnp.sum(shares * means) / shares.sum()) / 2
    value = jnp.where(bit, -1.0, 1.0).astype(means.dtype)
    chances = (1 + value * means) / 2
    is_possible = jnp.abs(chances) > _IMPOSSIBLE
    left = rows[:, mode] * jnp.where(is_possible, 1 / (means + value), 0.0)[:, None]
    right = rows[:, mode + 1]
    size = rows.shape[1]
    rows += right[:, :size, None] * left[:, None] - left[:, :size, None] * right[:, None]
    weights = (signs * jnp.sign(chances), logs + jnp.log(jnp.abs(chances)))
    return (rows, weights), (bit, left, right)
