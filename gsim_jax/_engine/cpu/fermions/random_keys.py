"""The random numbers of a sampler's keys, in NumPy, as JAX would draw them."""

from typing import TypeAlias

import jax
import numpy as np

from gsim_jax._engine.jax_extensions.threefry import IMPLEMENTATION, encrypted
from gsim_jax._preprocess import Array

#: The two words of some keys, as uint32 arrays of one shape.
Keys: TypeAlias = tuple[Array, Array]


def is_reproduced(key: jax.Array) -> bool:
    """Tell whether JAX, as it is set up, draws from this key what the functions here do."""
    return (
        str(jax.random.key_impl(key)) == IMPLEMENTATION
        and getattr(jax.config, "jax_threefry_partitionable", True)
        and not getattr(jax.config, "jax_high_dynamic_range_gumbel", False)
    )


def split(keys: Keys, index: Array) -> Keys:
    """Return entry `index` of `jax.random.split`. The arguments are broadcast together."""
    high, low = encrypted(keys, index.astype(np.uint32))
    return np.asarray(high), np.asarray(low)


def uniform(keys: Keys, count: int) -> Array:
    """Return `jax.random.uniform` in float64 for a vector of keys, as (keys, count)."""
    high, low = split((keys[0][:, None], keys[1][:, None]), np.arange(count))
    return high * 2.0**-32 + (low >> 12) * 2.0**-52


def categorical(keys: Keys, logs: Array) -> Array:
    """Return `jax.random.categorical` for a vector of keys, and a row of `logs` for each."""
    uniforms = np.maximum(uniform(keys, logs.shape[1]), np.finfo(float).tiny)
    return np.argmax(logs - np.log(-np.log(uniforms)), axis=1)
