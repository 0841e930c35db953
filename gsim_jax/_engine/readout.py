"""From the propagated array to one number for each state and observable."""

from typing import Any

import jax
import jax.numpy as jnp
import scipy.sparse as sp

from gsim_jax._engine.constants import constant
from gsim_jax._preprocess import Quadratic, Representation

#: A matrix product costs about this much less for each multiplication than a gather does.
_MATMUL_ADVANTAGE = 16


def read_out(representation: Representation, x: jax.Array, batch: jax.Array | None) -> jax.Array:
    """The array of shape (states, observables); with `batch`, only those states."""
    quadratic, backwards = representation.quadratic, representation.backwards
    features = x.reshape(-1, x.shape[2]) if quadratic is None else _features(quadratic, x)
    result = _product(representation.matrix, features, batch if backwards else None)
    if not backwards:
        result = _pick(result.T, batch)
    if representation.offset is None:
        return result
    return result + _pick(constant(representation.offset, x.dtype), batch)


def _pick(array: jax.Array, batch: jax.Array | None) -> jax.Array:
    """An index outside the array gives NaN, never a neighbour's value."""
    return array if batch is None else array.at[batch].get(mode="fill", fill_value=jnp.nan)


def _product(matrix: sp.csr_array, features: jax.Array, batch: jax.Array | None) -> jax.Array:
    rows, columns = matrix.shape
    if rows * columns <= _MATMUL_ADVANTAGE * matrix.nnz + 1024:
        dense = _pick(constant(matrix.toarray(), features.dtype), batch)
        return jnp.matmul(dense, features, precision="highest")
    coo = matrix.tocoo()
    terms = constant(coo.data, features.dtype)[:, None] * features[constant(coo.col)]
    return _pick(
        jax.ops.segment_sum(terms, constant(coo.row), rows, indices_are_sorted=True), batch
    )


def _features(quadratic: Quadratic, x: jax.Array) -> jax.Array:
    parts, items, width = quadratic.weights.shape
    rows = x.shape[1]
    if not len(quadratic.entries):
        return jnp.zeros((0, items), x.dtype)
    x = x.reshape(parts, rows, items, width)
    other: Any = (
        x.reshape(parts, rows, items, -1, 2)[..., ::-1].reshape(x.shape) if quadratic.paired else x
    )
    other = other * constant(quadratic.weights, x.dtype)[:, None]
    p, i, j = quadratic.entries.T
    if parts * rows * rows < min(width, _MATMUL_ADVANTAGE) * len(p):
        gram = jnp.einsum("pibc,pjbc->pijb", x, other, precision="highest")
        features = gram.reshape(-1, items)[constant((p * rows + i) * rows + j)]
    else:
        left = x.reshape(-1, items, width)[constant(p * rows + i)]
        features = jnp.sum(left * other.reshape(-1, items, width)[constant(p * rows + j)], axis=2)
    if quadratic.scale is None:
        return features
    scale = constant(quadratic.scale, x.dtype)
    pieces = [features * scale[constant(p)]]
    for monomial in quadratic.monomials:
        product = scale[constant(p[monomial[:, 0]])]
        for factor in monomial.T:
            product = product * features[constant(factor)]
        pieces.append(product)
    return jnp.concatenate(pieces)
