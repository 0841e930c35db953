"""Host arrays as constants of a traced function."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike

from gsim_jax._engine.jax_extensions.meshes import typed_like
from gsim_jax._preprocess import Array, Representation

#: An array is built from its non-zero entries if they are fewer than
#: (size - _ALWAYS_DENSE) / _SPARSE_FROM.
_SPARSE_FROM = 16
_ALWAYS_DENSE = 2**16


def constant(array: Array, dtype: DTypeLike = np.int32) -> jax.Array:
    """Return a host array as a JAX array that XLA's slow constant folding leaves alone.

    A sparse one is built on the device from its non-zero entries.
    """
    fits_int32 = array.size < 2**31
    if fits_int32 and np.count_nonzero(array) < (array.size - _ALWAYS_DENSE) // _SPARSE_FROM:
        at = np.flatnonzero(array)
        flat = jnp.zeros(array.size, dtype).at[indices(at)].set(constant(array.flat[at], dtype))
        return flat.reshape(array.shape)
    return jax.lax.optimization_barrier(jnp.asarray(array.astype(dtype, copy=False)))


def indices(array: Array) -> jax.Array:
    """Return indices as a constant. Unsigned, they need no operation that wraps negative ones."""
    return constant(array, np.uint32)


def start_like(representation: Representation, theta: jax.Array) -> jax.Array:
    """Return the start array, in the precision of the angles and on their mesh."""
    return typed_like(constant(representation.start, theta.dtype), theta)
