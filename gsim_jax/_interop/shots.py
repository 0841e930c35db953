"""Simulate shots from exact results. A key gives the same shots in NumPy as in compiled code."""

import functools
from collections.abc import Callable
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._circuits.formulas import ArrayT
from gsim_jax._engine.measurements.sampling import sample_indices
from gsim_jax._interop import keys
from gsim_jax._interop.keys import HostKey, Key
from gsim_jax._preprocess import Array

#: A binomial sample jumps at probabilities such as 1/2. They are rounded to multiples of one over
#: this, so that a seed's samples do not depend on how the last bits of the exact value came out.
_GRID = 2.0**40


def sample_bits(probabilities: Array | jax.Array, key: Key, shots: int) -> Array | jax.Array:
    """Sample bits (shots, k) from 2^k probabilities. As in `gs.sampler`, a NaN makes all -1.

    A batch of keys takes a row of probabilities for each, as does `estimate_means`.
    """
    if isinstance(probabilities, jax.core.Tracer) or not isinstance(key, HostKey):
        return _compiled_bits(jax.lax.stop_gradient(probabilities), keys.for_jax(key), shots)
    dtype = jax.dtypes.canonicalize_dtype(probabilities.dtype)
    totals = np.cumsum(np.maximum(np.asarray(probabilities, dtype), 0), axis=-1)
    points = totals[..., -1:] * (1 - keys.uniform(key, shots, dtype))
    index = np.array(list(map(np.searchsorted, *np.atleast_2d(totals, points))))
    return _as_bits(index.reshape(points.shape), totals, np)


@functools.partial(jax.jit, static_argnums=2)
def _compiled_bits(probabilities: jax.Array, key: jax.Array, shots: int) -> jax.Array:
    return _as_bits(sample_indices(key, probabilities, shots), probabilities, jnp)


def _as_bits(index: ArrayT, table: ArrayT, library: ModuleType) -> ArrayT:
    shifts = np.arange(table.shape[-1].bit_length() - 1, dtype=index.dtype)[::-1]
    bits = index[..., None] >> shifts.reshape((1,) * index.ndim + (-1,)) & 1
    return library.where(library.isnan(table).any(-1)[..., None, None], -1, bits)


def estimate_means(
    exact: Array | jax.Array, key: Key, shots: tuple[int, ...], projector_indices: tuple[int, ...]
) -> Array | jax.Array:
    """Simulate the estimates of words from their exact values, as (entries of `shots`, words).

    A word is a Pauli string times a projector. A shot gives ±1, or 0 outside the projector, so the
    counts are binomial. `exact` begins with the words. `projector_indices` has for each the index
    in `exact` of its projector's probability, or -1 if it has no projector.
    """
    if isinstance(exact, jax.core.Tracer) or isinstance(key, jax.core.Tracer):
        return _compiled_estimates(exact, keys.for_jax(key), shots, projector_indices)
    exact = np.asarray(exact)
    if isinstance(key, HostKey) and exact.dtype == np.float64:
        return _estimates(np, keys.binomial, exact, key, shots, projector_indices)
    if exact.ndim > 1:
        rows = zip(exact, keys.rows_of(key))
        return np.stack([estimate_means(*row, shots, projector_indices) for row in rows])
    with jax.enable_x64():
        return np.array(_compiled_estimates(exact, keys.for_jax(key), shots, projector_indices))


@functools.partial(jax.jit, static_argnums=(2, 3))
def _compiled_estimates(
    exact: jax.Array, key: jax.Array, shots: tuple[int, ...], projector_indices: tuple[int, ...]
) -> jax.Array:
    binomial = functools.partial(jax.random.binomial, dtype=exact.dtype)
    return _estimates(jnp, binomial, jax.lax.stop_gradient(exact), key, shots, projector_indices)


def _estimates(
    library: ModuleType,
    binomial: Callable[..., ArrayT],
    exact: ArrayT,
    key: Key,
    shots: tuple[int, ...],
    projector_indices: tuple[int, ...],
) -> ArrayT:
    def settled(probabilities: ArrayT) -> ArrayT:
        return library.round(library.clip(probabilities, 0.0, 1.0) * _GRID) / _GRID

    counts = library.array(shots, exact.dtype)[:, None]
    means = exact[..., None, : len(projector_indices)]
    hits = counts
    if max(projector_indices) >= 0:
        key, other = keys.split(key, 2, 0), keys.split(key, 2, 1)
        indices = np.array([projector_indices])
        probabilities = library.where(indices < 0, 1.0, exact[..., indices])
        hits = binomial(other, counts, settled(probabilities))
        means = means / library.where(probabilities > 0, probabilities, 1.0)
    positive = binomial(key, hits, settled((1 + means) / 2))
    return (2 * positive - hits) / counts
