"""Measure Gaussian states, from Majorana modes X that were propagated in the Heisenberg picture.

An initial covariance Γ becomes Xᵀ Γ X. By Wick's theorem, the mean of a product of modes is a
Pfaffian of a submatrix of that.
"""

import functools
import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax.typing import DTypeLike

from gsim_jax._engine.constants import constant
from gsim_jax._engine.forms import matmul, pick
from gsim_jax._engine.measurements.pfaffian import nested_pfaffians, pair_matrix, pfaffian
from gsim_jax._engine.measurements.spectra import mode_entropy, of_factor, spectral_sum
from gsim_jax._preprocess import measurements

#: Matrices of about this many numbers in all are worked on together.
_AT_ONCE = 2**19

#: Takes one term's matrices by block, a block and some columns, to the covariance of those columns.
_Submatrix = Callable[[jax.Array, jax.Array, jax.Array], jax.Array]


def covariances(step: measurements.Covariances, x: jax.Array, batch: jax.Array | None) -> jax.Array:
    """Return Xᵀ Γ X as (states, terms, blocks, columns, columns)."""
    return congruence(pick(constant(step.initial, x.dtype), batch), x[None, None])


@jax.custom_jvp
def congruence(initial: jax.Array, x: jax.Array) -> jax.Array:
    """Return Xᵀ Γ X, which is differentiable in X alone."""
    return matmul(x.mT, matmul(initial, x))


@congruence.defjvp
def _congruence_jvp(
    primals: tuple[jax.Array, jax.Array], tangents: tuple[jax.Array, jax.Array]
) -> tuple[jax.Array, jax.Array]:
    """Γ is constant and antisymmetric, so the tangent is H - Hᵀ for H = dXᵀ Γ X."""
    initial, x = primals
    image = matmul(initial, x)
    half = matmul(tangents[1].mT, image)
    return matmul(x.mT, image), half - half.mT


def weights_of(
    weights: measurements.GaussianWeights, dtype: DTypeLike, batch: jax.Array | None
) -> list[jax.Array]:
    """Return the signs and the logarithms of the terms' weights, as (states, terms, blocks)."""
    return [pick(constant(array, dtype), batch) for array in weights]


def pfaffians(
    minors: Sequence[measurements.Minors], matrices: jax.Array, signs: jax.Array, logs: jax.Array
) -> jax.Array:
    """Take the result of `covariances` and its weights to the (states, minors) table."""
    # Column -1 is then one of zeros.
    padded = jnp.pad(matrices, ((0, 0), (0, 0), (0, 0), (0, 1), (0, 1)))

    def submatrix(by_block: jax.Array, block: jax.Array, columns: jax.Array) -> jax.Array:
        if 4 * len(columns) < by_block.shape[-1]:
            return by_block[block, columns[:, None], columns[None]]
        # Whole rows move faster, and the transpose is the negative.
        return -by_block[block, columns].T[columns]

    return _all_minors(minors, padded, submatrix, signs, logs)


def pfaffians_of_columns(
    first: measurements.Covariances,
    step: measurements.Pfaffians,
    x: jax.Array,
    batch: jax.Array | None,
) -> jax.Array:
    """Run `covariances` and `pfaffians` as one, forming only the submatrices that minors need."""
    rows = jnp.pad(x.mT, ((0, 0), (0, 1), (0, 0)))

    def submatrix(initial: jax.Array, block: jax.Array, columns: jax.Array) -> jax.Array:
        return congruence(initial[block], rows[block, columns].T)

    initial = pick(constant(first.initial, x.dtype), batch)
    return _all_minors(step.minors, initial, submatrix, *weights_of(step.weights, x.dtype, batch))


def _all_minors(
    minors: Sequence[measurements.Minors],
    matrices: jax.Array,
    submatrix: _Submatrix,
    signs: jax.Array,
    logs: jax.Array,
) -> jax.Array:
    tables = [_minors(alike, matrices, submatrix, signs, logs) for alike in minors]
    return jnp.concatenate(tables, axis=1)


def _minors(
    minors: measurements.Minors,
    matrices: jax.Array,
    submatrix: _Submatrix,
    signs: jax.Array,
    logs: jax.Array,
) -> jax.Array:
    """Return the weighted Pfaffians of one size, summed over the terms, as (states, minors).

    Many groups run in chunks, which the gradient computes again.
    """
    dtype = matrices.dtype
    groups, width, extras = minors.picks.shape
    size = minors.columns.shape[1]

    def of_term(
        group: list[jax.Array], by_block: jax.Array, sign: jax.Array, log: jax.Array
    ) -> jax.Array:
        block, columns, shifts, log_scale, picks = group
        matrix = submatrix(by_block, block, columns) + pair_matrix(shifts)
        value, pfaffian_log = nested_pfaffians(matrix, picks) if extras else pfaffian(matrix)
        return (sign[block] * value * jnp.exp(pfaffian_log + log[block] + log_scale)).reshape(width)

    def of_group(group: list[jax.Array]) -> jax.Array:
        return jax.vmap(jax.vmap(functools.partial(of_term, group)))(matrices, signs, logs).sum(1)

    arrays = [constant(array, dtype if array.dtype.kind == "f" else jnp.int32) for array in minors]
    numbers = math.prod(signs.shape[:2]) * (size**2 + width * (2 * extras) ** 2)
    chunk_size = max(_AT_ONCE // max(numbers, 1), 1)
    if groups <= chunk_size:
        table = jax.vmap(of_group)(arrays)
    else:
        chunks = math.ceil(groups / chunk_size)
        index = jnp.minimum(jnp.arange(chunks * math.ceil(groups / chunks)), groups - 1)
        chunked = [array[index.reshape(chunks, -1)] for array in arrays]
        table = jax.lax.map(jax.checkpoint(jax.vmap(of_group)), chunked)
        table = table.reshape(len(index), *table.shape[2:])[:groups]
    return table.transpose(1, 0, 2).reshape(len(signs), groups * width)


def entropy(step: measurements.ModeEntropy, x: jax.Array, batch: jax.Array | None) -> jax.Array:
    """Return the entropy of the propagated modes Y in each state, as (states, 1).

    With Γ_A = Yᵀ Γ Y, the stacked matrix M below has MᵀM = 1 + Γ_A². Its eigenvalues are the
    impurities 1 - ν², each twice, and its singular values keep their digits for nearly pure modes.
    """
    term = functools.partial(mode_entropy, step.order)

    def of_state(block: jax.Array, initial: jax.Array, impurity: jax.Array) -> jax.Array:
        modes = x[block]
        image = matmul(initial, modes)
        outside = image - matmul(modes, matmul(modes.T, image))
        spectrum = of_factor(jnp.concatenate([outside, matmul(impurity, modes)]))
        return spectral_sum(term, spectrum, jnp.zeros((), x.dtype)) / 2 + step.constant

    block = constant(step.block) if batch is None else constant(step.block)[batch]
    matrices = (pick(constant(array, x.dtype), batch) for array in (step.initial, step.impurity))
    return jax.vmap(of_state)(block, *matrices)[:, None]
