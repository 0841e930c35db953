"""JAX's default random numbers in NumPy, so that a seed gives the same ones uncompiled."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import jax
import numpy as np
import scipy.special
from numpy.typing import DTypeLike

from gsim_jax._engine.jax_extensions.threefry import IMPLEMENTATION, WORD, Words, encrypted
from gsim_jax._preprocess import Array

#: Up to so many counters are encrypted as Python's integers, and so many at once as arrays.
_FEW_COUNTERS = 4
_COUNTERS_AT_ONCE = 2**14


class HostKey(NamedTuple):
    """The two words of a random key whose value is known. A batch has arrays of uint32."""

    high: Words
    low: Words


Key: TypeAlias = HostKey | jax.Array


def from_words(words: Sequence[int]) -> Key:
    key = HostKey(*map(int, words))
    return key if getattr(jax.config, "jax_threefry_partitionable", True) else for_jax(key)


def from_seed(seed: int) -> Key:
    """Return what `jax.random.key` makes of a seed of 64 bits."""
    implementation = getattr(jax.config, "jax_default_prng_impl", None)
    if implementation != IMPLEMENTATION or getattr(jax.config, "jax_random_seed_offset", 0):
        return jax.random.key(seed)
    return from_words(divmod(seed, WORD + 1))


def from_jax(key: jax.Array) -> Key:
    """Bring a typed or raw key to the host. One that is traced or of another kind stays."""
    if isinstance(key, jax.core.Tracer):
        return key
    with jax.ensure_compile_time_eval():
        is_default = str(jax.random.key_impl(key)) == IMPLEMENTATION and key.size <= 2
        return from_words(np.asarray(jax.random.key_data(key)).tolist()) if is_default else key


def for_jax(key: Key) -> jax.Array:
    if isinstance(key, HostKey):
        with jax.ensure_compile_time_eval():
            words = jax.device_put(np.array(key, np.uint32))
            return jax.random.wrap_key_data(words, impl=IMPLEMENTATION)
    return key


def rows_of(key: Key) -> list[Key]:
    """Return each key of a batch."""
    assert isinstance(key, HostKey)
    return [HostKey(*words) for words in np.array(key).T.tolist()]


def fold_in(key: Key, number: int) -> Key:
    if isinstance(key, HostKey):
        return _child(key, number)
    with jax.ensure_compile_time_eval():
        return jax.random.fold_in(key, number)


def split(key: Key, count: int, index: int) -> Key:
    """Return one key of a split into `count`."""
    return _child(key, index) if isinstance(key, HostKey) else jax.random.split(key, count)[index]


def _child(key: HostKey, index: int) -> HostKey:
    return HostKey(*encrypted(key, index))


def uniform(key: HostKey, count: int, dtype: DTypeLike = np.float64) -> Array:
    """Return `jax.random.uniform(key, (count,), dtype)`, after the axis of any batch of keys."""
    shape = (*np.shape(key.high), count)
    words = np.zeros((2, math.prod(shape)), np.uint64)
    if len(shape) == 1 and count <= _FEW_COUNTERS:
        for index in range(count):
            words[:, index] = encrypted(key, index)
    else:
        table = np.array(key, np.uint32).reshape(2, -1)
        for first in range(0, words.shape[1], _COUNTERS_AT_ONCE):
            last = min(first + _COUNTERS_AT_ONCE, words.shape[1])
            rows, counters = np.divmod(np.arange(first, last), count)
            own = key if len(shape) == 1 else HostKey(*table.take(rows, axis=1))
            words[:, first:last] = encrypted(own, counters.astype(np.uint32))
    words = words.reshape(2, *shape)
    if dtype == np.float32:
        return (((words[0] ^ words[1]) >> 9) / 2**23).astype(dtype)
    return (words[0] << 20 | words[1] >> 12) / 2**52


def binomial(key: HostKey, counts: Array, probabilities: Array) -> Array:
    """Return `jax.random.binomial(key, counts, probabilities)` in float64.

    The arguments broadcast to a matrix, or for a batch of keys to a stack of them.
    """
    counts, p = np.broadcast_arrays(counts, probabilities)
    is_invalid = np.isnan(counts + p)
    rare = np.where(np.isnan(p), 0.01, np.where(p < 0.5, p, 1 - p))
    is_few = ~(counts * rare > 10)
    found = np.zeros(p.shape)
    with np.errstate(all="ignore"):
        if is_few.any():
            found = _by_waiting(key, np.where(is_few & (rare > 0), counts, -1), rare)
        if not is_few.all():  # JAX runs the others too, on these stand-ins, and all share the loop
            many = _by_rejection(key, np.where(is_few, 1e4, counts), np.where(is_few, 0.5, rare))
            found = np.where(is_few, found, many)
    return np.where(is_invalid, np.nan, np.where(p < 0.5, found, counts - found))


def _uniform_like(key: HostKey, matrices: Array) -> Array:
    return uniform(key, math.prod(matrices.shape[-2:])).reshape(matrices.shape)


def _by_waiting(key: HostKey, counts: Array, p: Array) -> Array:
    """Count the geometric waiting times that fit into the trials."""
    found, waited = np.zeros(p.shape), np.zeros(p.shape)
    while (waited <= counts).any():
        times = np.log(_uniform_like(_child(key, 0), p)) / np.log1p(-p)
        waited += np.ceil(times)
        found += waited <= counts
        key = _child(key, 1)
    return found


def _by_rejection(key: HostKey, n: Array, p: Array) -> Array:
    """Sample by Hörmann's transformed rejection (1993). As in JAX, the last accepted one counts."""
    deviation = np.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * deviation
    a = -0.0873 + 0.0248 * b + 0.01 * p
    at_mode = _log_weight(np.floor((n + 1) * p), n, p)
    found = np.full(p.shape, np.nan)
    while (is_open := np.isnan(found).any((-2, -1), keepdims=True)).any():
        u, v = (_uniform_like(_child(key, index), p) for index in (1, 2))
        u -= 0.5
        margin = 0.5 - np.abs(u)
        k = np.floor((2 * a / margin + b) * u + (n * p + 0.5))
        is_accepted = (margin >= 0.07) & (v <= 0.92 - 4.2 / b)
        if not is_accepted.all():
            height = np.log(v * (2.83 + 5.1 / b) * deviation / (a / margin**2 + b))
            is_accepted |= (k >= 0) & (k <= n) & (height <= _log_weight(k, n, p) - at_mode)
        found = np.where(is_open & is_accepted, k, found)
        key = _child(key, 0)
    return found


def _log_weight(k: Array, n: Array, p: Array) -> Array:
    """Return the logarithm of the binomial probability of k, up to a constant."""
    both = np.stack([k, n - k])
    factorials = (both + 0.5) * np.log1p(both) + _stirling_rest(np.clip(both, 0, 9))
    return k * np.log(p / (1 - p)) - factorials.sum(0)


def _stirling_rest(k: Array) -> Array:
    """Return what Stirling's formula leaves of log k!. JAX holds it constant past k = 9."""
    formula = (k + 0.5) * np.log1p(k) - (k + 1) + math.log(2 * math.pi) / 2
    return scipy.special.gammaln(k + 1) - formula
