"""Host arrays as constants of a traced function."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._preprocess import Array


def constant(array: Array, dtype: Any = np.int32) -> jax.Array:
    """The array, hidden from XLA's slow constant folding, and built on the device if sparse."""
    if array.size < 2**31 and np.count_nonzero(array) < (array.size - 4096) // 16:
        at = np.flatnonzero(array)
        flat = jnp.zeros(array.size, dtype).at[constant(at)].set(constant(array.flat[at], dtype))
        return flat.reshape(array.shape)
    return jax.lax.optimization_barrier(jnp.asarray(array.astype(dtype, copy=False)))
