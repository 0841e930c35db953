"""The random numbers of JAX's default keys, in NumPy, since XLA compiles each use of one anew.

That generator is Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw, 2011). A key is two
words. Entry k of what it is split into, or of the numbers that it draws, is the cipher of k.
"""

from typing import TypeAlias

import jax
import numpy as np

from gsim_jax._preprocess import Array

#: The two words of some keys, as uint32 arrays of one shape.
Keys: TypeAlias = tuple[Array, Array]

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = np.uint32(0x1BD11BDA)


def is_reproduced(key: jax.Array) -> bool:
    """Tell whether JAX, as it is set up, draws from this key what the functions here do."""
    return (
        str(jax.random.key_impl(key)) == "threefry2x32"
        and getattr(jax.config, "jax_threefry_partitionable", True)
        and not getattr(jax.config, "jax_high_dynamic_range_gumbel", False)
    )


def split(keys: Keys, index: Array) -> Keys:
    """Return entry `index` of `jax.random.split`. The arguments are broadcast together."""
    schedule = (*keys, keys[0] ^ keys[1] ^ _PARITY)
    low = index.astype(np.uint32) + schedule[1]
    high = np.broadcast_to(schedule[0], low.shape).copy()
    for injection in range(1, 6):
        for bits in _ROTATIONS[(injection - 1) % 2]:
            high += low
            carried = low >> 32 - bits
            low <<= bits
            low |= carried
            low ^= high
        high += schedule[injection % 3]
        low += schedule[(injection + 1) % 3] + injection
    return high, low


def uniform(keys: Keys, count: int) -> Array:
    """Return `jax.random.uniform` in float64 for a vector of keys, as (keys, count)."""
    high, low = split((keys[0][:, None], keys[1][:, None]), np.arange(count))
    return high * 2.0**-32 + (low >> 12) * 2.0**-52


def categorical(keys: Keys, logs: Array) -> Array:
    """Return `jax.random.categorical` for a vector of keys, and a row of `logs` for each."""
    uniforms = np.maximum(uniform(keys, logs.shape[1]), np.finfo(float).tiny)
    return np.argmax(logs - np.log(-np.log(uniforms)), axis=1)
