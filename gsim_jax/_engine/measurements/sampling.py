"""Sample bit strings exactly, as rows of zeros and ones."""

import functools
import math

import jax
import jax.numpy as jnp

from gsim_jax._engine.constants import constant
from gsim_jax._engine.cpu.fermions.conditioning import IMPOSSIBLE
from gsim_jax._engine.forms import matmul
from gsim_jax._engine.jax_extensions.meshes import typed_like
from gsim_jax._engine.measurements.gaussian import weights_of
from gsim_jax._preprocess import measurements

#: Covariances of about this many numbers in all are conditioned together.
_AT_ONCE = 2**19
#: The pairs are measured in at most this many panels, of at least so many pairs.
_PANELS = 8
_LEAST_PANEL = 8

#: A panel's rows of each term's covariance, and the signs and logarithms of the terms' weights.
_Conditioned = tuple[jax.Array, tuple[jax.Array, jax.Array]]


def sample_indices(key: jax.Array, probabilities: jax.Array, shots: int) -> jax.Array:
    """Sample (shots,) indices into a vector of probabilities. Negative ones count as zero."""
    weights = jnp.maximum(probabilities, 0.0)
    return jax.random.choice(key, len(probabilities), (shots,), p=weights)


def sample_bits(
    step: measurements.Postprocessing,
    table: jax.Array,
    batch: jax.Array | None,
    keys: jax.Array,
    shots: int,
) -> jax.Array:
    """Return (states, shots, qubits) bits, from each state's row of the table and its key."""
    if isinstance(step, measurements.ModeSampling):
        weights = weights_of(step.weights, table.dtype, batch)
        return jax.vmap(functools.partial(_of_modes, step, shots))(keys, table, *weights)
    if isinstance(step, measurements.WeightSampling):
        return jax.vmap(functools.partial(_of_weights, step, shots))(keys, table)
    assert isinstance(step, measurements.ListedSampling)
    return jax.vmap(functools.partial(_listed, step, shots))(keys, table)


def _listed(
    step: measurements.ListedSampling, shots: int, key: jax.Array, probabilities: jax.Array
) -> jax.Array:
    return constant(step.bits, jnp.int8)[sample_indices(key, probabilities, shots)]


def _of_weights(
    step: measurements.WeightSampling, shots: int, key: jax.Array, probabilities: jax.Array
) -> jax.Array:
    """Sample a Hamming weight for each shot, and put that many ones on random qubits."""
    weight_key, order_key = jax.random.split(key)
    weights = sample_indices(weight_key, probabilities, shots)[:, None]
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
    """Sample one state, from its covariances as (terms, blocks, modes, modes) and their weights.

    A shot samples a Gaussian term, or keeps them all if `step.jointly`, and measures the pairs of
    modes. If there is no pair, a covariance of zeros stands in, which gives a fair bit.
    """
    n = len(step.decoding)
    matrices = matrices.reshape(-1, *matrices.shape[2:])
    signs = signs.ravel()
    logs = jnp.where(signs == 0, -jnp.inf, logs.ravel())
    pairs = matrices.shape[1] // 2
    decoding = constant(step.decoding, jnp.float32)

    def shot(key: jax.Array) -> jax.Array:
        term_key, bit_key = jax.random.split(key)
        uniforms = jax.random.uniform(bit_key, (n,), matrices.dtype)
        terms = slice(None) if step.jointly else jax.random.categorical(term_key, logs)[None]
        measured = _measure(matrices[terms], signs[terms], logs[terms], uniforms[:pairs])
        bits = jnp.concatenate([measured, uniforms[pairs:] < 0.5]).astype(jnp.float32)
        return (matmul(bits, decoding) % 2).astype(jnp.int8)

    chunk_size = max(_AT_ONCE // (matrices.size if step.jointly else matrices[0].size), 1)
    chunks = math.ceil(shots / chunk_size)
    keys = jax.random.split(key, (chunks, math.ceil(shots / max(chunks, 1))))
    return jax.lax.map(jax.vmap(shot), keys).reshape(-1, n)[:shots]


def _measure(
    matrices: jax.Array, signs: jax.Array, logs: jax.Array, uniforms: jax.Array
) -> jax.Array:
    """Measure the pairs of modes sequentially, and return a bit for each uniform number.

    Each outcome conditions the (terms, modes, modes) covariances by an update of rank two. Within a
    panel of pairs only that panel's rows are updated, and the others follow in one product.
    """
    panel = max(math.ceil(len(uniforms) / _PANELS), _LEAST_PANEL)
    weights = typed_like((signs, logs), matrices, uniforms)
    matrices = typed_like(matrices, uniforms)
    found = []
    for first in range(0, len(uniforms), panel):
        of_panel = uniforms[first : first + panel]
        size = 2 * len(of_panel)
        (_, weights), measured = jax.lax.scan(
            _measure_pair, (matrices[:, :size], weights), (jnp.arange(0, size, 2), of_panel)
        )
        bits, left, right = measured
        half = jnp.einsum("kta,ktb->tab", right[..., size:], left[..., size:], precision="highest")
        matrices = matrices[:, size:, size:] + half - half.mT
        found.append(bits)
    return jnp.concatenate(found)


def _measure_pair(
    carry: _Conditioned, inputs: tuple[jax.Array, jax.Array]
) -> tuple[_Conditioned, tuple[jax.Array, jax.Array, jax.Array]]:
    """Sample the bit of the pair (mode, mode + 1), and condition the panel on it.

    The outputs are the bit and the two vectors of the update of rank two.
    """
    rows, (signs, logs) = carry
    mode, uniform = inputs
    means = rows[:, mode, mode + 1]
    shares = signs * jnp.exp(logs - logs.max())
    bit = uniform < (1 - jnp.sum(shares * means) / shares.sum()) / 2
    value = jnp.where(bit, -1.0, 1.0).astype(means.dtype)
    probabilities = (1 + value * means) / 2
    is_possible = jnp.abs(probabilities) > IMPOSSIBLE
    left = rows[:, mode] * jnp.where(is_possible, 1 / (means + value), 0.0)[:, None]
    right = rows[:, mode + 1]
    size = rows.shape[1]
    rows += right[:, :size, None] * left[:, None] - left[:, :size, None] * right[:, None]
    weights = (signs * jnp.sign(probabilities), logs + jnp.log(jnp.abs(probabilities)))
    return (rows, weights), (bit, left, right)
