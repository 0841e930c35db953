"""Products of many small matrices.

XLA runs a stack of matrix products on one thread, and is slow on tiny ones. Written out as a sum of
elementwise terms, they run in vectors on all threads, and fuse with what stands around them.
"""

import functools

import jax
import jax.numpy as jnp
from jax import lax

_Factors = tuple[jax.Array, jax.Array]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def product(subscripts: str, left: jax.Array, right: jax.Array) -> jax.Array:
    """Return `einsum(subscripts, left, right)`, which must sum over k and keep the axes' order."""
    inputs, output = subscripts.split("->")
    sizes = dict(zip(inputs.replace(",", ""), left.shape + right.shape))
    shape = [sizes[name] for name in output]

    def spread(factor: jax.Array, names: str) -> list[jax.Array]:
        axes = [output.index(name) for name in names.replace("k", "")]
        pieces = jnp.unstack(factor, axis=names.index("k"))
        return [lax.broadcast_in_dim(piece, shape, axes) for piece in pieces]

    terms = map(lax.mul, *map(spread, (left, right), inputs.split(",")))
    return functools.reduce(lax.add, terms)


@product.defjvp
def _product_and_tangent(subscripts: str, factors: _Factors, tangents: _Factors) -> _Factors:
    """JAX's own transpose of the sum would be a slow reduction for each term."""
    times = functools.partial(jnp.einsum, subscripts, precision="highest")
    tangent = times(tangents[0], factors[1]) + times(factors[0], tangents[1])
    return product(subscripts, *factors), tangent
