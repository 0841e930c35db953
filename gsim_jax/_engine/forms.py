"""Measure the final array by a linear or quadratic form: one number per state and observable."""

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp

from gsim_jax._engine.constants import constant, indices
from gsim_jax._preprocess import Array, Representation, ir, measurements

#: A matrix product costs about this much less for each multiplication than a gather does.
_MATMUL_ADVANTAGE = 16
#: A matrix of at most this many entries is multiplied as a dense one, however sparse it is.
_ALWAYS_DENSE = 1024
#: Up to this many products, all pairs of rows are multiplied, which XLA compiles in fewer steps.
_FEW_PRODUCTS = 512


def measure_form(
    representation: Representation, x: jax.Array, batch: jax.Array | None
) -> jax.Array:
    """Return the form of x as (states, observables); with `batch`, only for those states."""
    form = representation.measurement.first
    assert isinstance(form, measurements.Form)
    if isinstance(form, measurements.LinearForm):
        features = x.reshape(-1, x.shape[2])
    else:
        features = _quadratic_features(form, x)
    if representation.is_heisenberg:  # the matrix has a row for each state
        return sparse_product(form.matrix, features, batch)
    return pick(sparse_product(form.matrix, features, None).T, batch)


def is_one_form(representation: Representation) -> bool:
    """Tell whether the first measurement is one number that is linear or quadratic in the array."""
    form = representation.measurement.first
    if isinstance(representation.initial, ir.SpinMatrices):
        return False
    if isinstance(form, measurements.LinearForm):
        return form.matrix.shape[0] == representation.start.shape[2] == 1
    if isinstance(form, measurements.QuadraticForm):
        return form.matrix.shape[0] == form.weights.shape[1] == 1 and not form.monomials
    return False


def pick(array: jax.Array, batch: jax.Array | None) -> jax.Array:
    """Return the rows in `batch`. An index out of range gives NaN, never a neighbour's value."""
    return array if batch is None else array.at[batch].get(mode="fill", fill_value=jnp.nan)


def matmul(left: jax.Array, right: jax.Array) -> jax.Array:
    """Multiply matrices in full precision, which a GPU would otherwise reduce."""
    return jnp.matmul(left, right, precision="highest")


def sparse_product(matrix: sp.csr_array, features: jax.Array, batch: jax.Array | None) -> jax.Array:
    """Return matrix[batch] @ features, by a dense or a sparse product, whichever is cheaper."""
    rows, columns = matrix.shape
    if rows * columns <= _MATMUL_ADVANTAGE * matrix.nnz + _ALWAYS_DENSE:
        dense = pick(constant(matrix.toarray(), features.dtype), batch)
        return matmul(dense, features)
    coo = matrix.tocoo()
    terms = constant(coo.data, features.dtype)[:, None] * features[indices(coo.col)]
    sums = jax.ops.segment_sum(terms, constant(coo.row), rows, indices_are_sorted=True)
    return pick(sums, batch)


def _quadratic_features(quadratic: measurements.QuadraticForm, x: jax.Array) -> jax.Array:
    """Return the F of `QuadraticForm`, with a column for each propagated state or observable."""
    blocks, items, width = quadratic.weights.shape
    if not len(quadratic.entries):
        return jnp.zeros((0, items), x.dtype)
    left = x.reshape(blocks, x.shape[1], items, width)
    right = swap_pairs(left) if quadratic.paired else left
    right = right * constant(quadratic.weights, x.dtype)[:, None]
    features = _row_products(quadratic.entries, left, right)
    if quadratic.scale is None:
        return features
    return _with_monomials(quadratic, features, constant(quadratic.scale, x.dtype))


def swap_pairs(x: jax.Array) -> jax.Array:
    """Exchange entries 2c and 2c + 1 along the last axis."""
    pairs = x.reshape(*x.shape[:-1], -1, 2)
    return pairs[..., ::-1].reshape(x.shape)


def _row_products(entries: Array, left: jax.Array, right: jax.Array) -> jax.Array:
    """Return Σ_c left[b, i, s, c] right[b, j, s, c] for each entry (b, i, j), as (entries, s).

    If many are wanted, it is cheaper to multiply all pairs of rows and then pick.
    """
    blocks, rows, items, width = left.shape
    b, i, j = entries.T
    if len(entries) * rows * left.size <= _FEW_PRODUCTS:
        wanted = np.zeros((len(entries), blocks, rows, rows, 1, 1))
        wanted[np.arange(len(entries)), b, i, j] = 1.0
        products = (left[:, :, None] * right[:, None])[None]
        return jnp.sum(constant(wanted, left.dtype) * products, axis=(1, 2, 3, 5))
    if blocks * rows * rows < min(width, _MATMUL_ADVANTAGE) * len(entries):
        gram = jnp.einsum("bisc,bjsc->bijs", left, right, precision="highest")
        return gram.reshape(-1, items)[indices((b * rows + i) * rows + j)]
    left_rows = left.reshape(-1, items, width)[indices(b * rows + i)]
    right_rows = right.reshape(-1, items, width)[indices(b * rows + j)]
    return jnp.sum(left_rows * right_rows, axis=2)


def _with_monomials(
    quadratic: measurements.QuadraticForm, features: jax.Array, scale: jax.Array
) -> jax.Array:
    """Append the listed products of the features, and multiply each row by its block's scale."""
    block = quadratic.entries[:, 0]
    pieces = [features * scale[indices(block)]]
    for monomials in quadratic.monomials:
        monomial = scale[indices(block[monomials[:, 0]])]
        for factor in monomials.T:
            monomial = monomial * features[indices(factor)]
        pieces.append(monomial)
    return jnp.concatenate(pieces)
