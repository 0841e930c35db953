"""Reading Gaussian states, from modes that were propagated backwards."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from gsim_jax._engine.constants import constant
from gsim_jax._engine.forms import pick, times
from gsim_jax._engine.measurements.pfaffian import nested_pfaffians, pair_matrix, pfaffian
from gsim_jax._engine.measurements.spectra import mode_entropy, of_factor, spectral_sum
from gsim_jax._preprocess import measurements

#: Matrices of about this many numbers in all are worked on together.
_AT_ONCE = 2**19

#: From one term's matrix in each part, a part and some columns, to the covariance of those.
_Submatrix = Callable[[jax.Array, jax.Array, jax.Array], jax.Array]


def covariances(step: measurements.Covariances, x: jax.Array, batch: jax.Array | None) -> jax.Array:
    return _congruence(pick(constant(step.initial, x.dtype), batch), x[None, None])


@jax.custom_jvp
def _congruence(initial: jax.Array, x: jax.Array) -> jax.Array:
    return times(x.mT, times(initial, x))


@_congruence.defjvp
def _congruence_jvp(primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    """The constant matrix is antisymmetric, so one product does for three."""
    initial, x = primals
    moved = times(initial, x)
    half = times(tangents[1].mT, moved)
    return times(x.mT, moved), half - half.mT


def weights_of(
    weights: measurements.GaussianWeights, dtype: Any, batch: jax.Array | None
) -> list[Any]:
    return [pick(constant(array, dtype), batch) for array in weights]


def pfaffians(
    step: measurements.Pfaffians, matrices: jax.Array, batch: jax.Array | None
) -> jax.Array:
    # Column -1 is then one of zeros.
    padded = jnp.pad(matrices, ((0, 0), (0, 0), (0, 0), (0, 1), (0, 1)))

    def submatrix(by_part: jax.Array, part: jax.Array, columns: jax.Array) -> jax.Array:
        if 4 * len(columns) < by_part.shape[-1]:
            return by_part[part, columns[:, None], columns[None]]
        # Whole rows move faster, and the transpose is the negative.
        return -by_part[part, columns].T[columns]

    return _all_minors(step, padded, submatrix, batch)


def pfaffians_of_columns(
    first: measurements.Covariances,
    step: measurements.Pfaffians,
    x: jax.Array,
    batch: jax.Array | None,
) -> jax.Array:
    """Both steps in one, which forms only the covariances within each minor's own columns."""
    rows = jnp.pad(x.mT, ((0, 0), (0, 1), (0, 0)))

    def submatrix(initial: jax.Array, part: jax.Array, columns: jax.Array) -> jax.Array:
        return _congruence(initial[part], rows[part, columns].T)

    return _all_minors(step, pick(constant(first.initial, x.dtype), batch), submatrix, batch)


def _all_minors(
    step: measurements.Pfaffians,
    matrices: jax.Array,
    submatrix: _Submatrix,
    batch: jax.Array | None,
) -> jax.Array:
    signs, logs = weights_of(step.weights, matrices.dtype, batch)
    tables = [_minors(own, matrices, submatrix, signs, logs) for own in step.minors]
    return jnp.concatenate(tables, axis=1)


def _minors(
    minors: measurements.Minors,
    matrices: jax.Array,
    submatrix: _Submatrix,
    signs: jax.Array,
    logs: jax.Array,
) -> jax.Array:
    """A row for each state. Many groups run in turns, and again for the gradient."""
    dtype = matrices.dtype
    groups, width, extras = minors.picks.shape
    size = minors.columns.shape[1]

    def of_term(group: Any, by_part: jax.Array, sign: jax.Array, log: jax.Array) -> Any:
        part, columns, shifts, log_scale, picks = group
        matrix = submatrix(by_part, part, columns) + pair_matrix(shifts)
        value, own_log = nested_pfaffians(matrix, picks) if extras else pfaffian(matrix)
        return (sign[part] * value * jnp.exp(own_log + log[part] + log_scale)).reshape(width)

    def of_group(group: Any) -> jax.Array:
        return jax.vmap(jax.vmap(functools.partial(of_term, group)))(matrices, signs, logs).sum(1)

    arrays = [constant(own, dtype if own.dtype.kind == "f" else jnp.int32) for own in minors]
    numbers = math.prod(signs.shape[:2]) * (size**2 + width * (2 * extras) ** 2)
    together = max(_AT_ONCE // max(numbers, 1), 1)
    if groups <= together:
        table = jax.vmap(of_group)(arrays)
    else:
        turns = math.ceil(groups / together)
        index = jnp.minimum(jnp.arange(turns * math.ceil(groups / turns)), groups - 1)
        dealt = [own[index.reshape(turns, -1)] for own in arrays]
        table = jax.lax.map(jax.checkpoint(jax.vmap(of_group)), dealt)
        table = table.reshape(len(index), *table.shape[2:])[:groups]
    return table.transpose(1, 0, 2).reshape(len(signs), groups * width)


def entropy(step: measurements.ModeEntropy, x: jax.Array, batch: jax.Array | None) -> jax.Array:
    """With Γ_A = Yᵀ Γ Y, the singular values of the stacked matrix are the roots of 1 + Γ_A²."""
    term = functools.partial(mode_entropy, step.order)

    def of_state(part: jax.Array, initial: jax.Array, impurity: jax.Array) -> jax.Array:
        modes = x[part]
        moved = times(initial, modes)
        outside = moved - times(modes, times(modes.T, moved))
        spectrum = of_factor(jnp.concatenate([outside, times(impurity, modes)]))
        return spectral_sum(term, spectrum, jnp.zeros((), x.dtype)) / 2 + step.constant

    part = constant(step.block) if batch is None else constant(step.block)[batch]
    matrices = (pick(constant(own, x.dtype), batch) for own in (step.initial, step.impurity))
    return jax.vmap(of_state)(part, *matrices)[:, None]
