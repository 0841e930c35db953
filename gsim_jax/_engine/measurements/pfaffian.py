"""Pfaffians whose derivatives are right where they are zero.

Elimination with complete pivoting leaves any singularity to the last few rows, and their
Pfaffian is a polynomial. Libraries differentiate through the inverse, which gives NaN there.
"""

import functools
import itertools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.forms import matmul
from gsim_jax._engine.jax_extensions.meshes import typed_like

#: The rows that are left to the polynomial. With six, the first three derivatives are right.
POLYNOMIAL_ROWS = 6
#: A smaller pivot is rounding, and is replaced by this.
_LEAST_PIVOT = 1e-30
#: A matrix of more rows drops the eliminated ones, each time that those are a third.
_SMALL = 64


class Scaled(NamedTuple):
    """The number `value` exp(`log`), which may be beyond the range of a float."""

    value: jax.Array
    log: jax.Array


class _Reduced(NamedTuple):
    """A matrix A after eliminating a pivot block P: Pf A = sign exp(log) Pf(complement).

    `complement` is the Schur complement of P.
    """

    sign: jax.Array
    log: jax.Array
    least_pivot: jax.Array
    complement: jax.Array
    #: P⁻¹ at the rows and columns of P, and the columns W with complement = Wᵀ A W.
    inverse: jax.Array
    columns: jax.Array


def pfaffian(matrix: jax.Array) -> Scaled:
    """Return the Pfaffian of a real antisymmetric matrix of even size."""
    size = len(matrix)
    if size <= POLYNOMIAL_ROWS:
        return Scaled(_polynomial(matrix), jnp.zeros((), matrix.dtype))
    reduced = _reduce(matrix, size, size - POLYNOMIAL_ROWS)
    return Scaled(reduced.sign * _polynomial(reduced.complement), reduced.log)


def nested_pfaffians(matrix: jax.Array, picks: jax.Array) -> Scaled:
    """Return the Pfaffians of principal submatrices that share their first rows, the core.

    `picks` is (minors, extras). Each minor takes the core and some of the last `extras` rows, with
    -1 for none. The core is eliminated once for all of them. It may be singular where a minor is
    not, so as many more of its rows are deferred as there are extras.
    """
    extras = picks.shape[1]
    core = len(matrix) - extras
    deferred = extras + POLYNOMIAL_ROWS
    reduced = _reduce(matrix, core, core - deferred)
    # After a tiny pivot the deferred rows are tiny and the extras huge, until they are scaled.
    root = jnp.sqrt(jnp.minimum(reduced.least_pivot, 1.0))
    scales = jnp.concatenate([jnp.full(deferred, 1 / root), jnp.full(extras, root)])
    complement = reduced.complement * jnp.outer(scales, scales)

    def minor(picked: jax.Array) -> Scaled:
        index = jnp.concatenate([jnp.arange(deferred, dtype=picked.dtype), picked + deferred])
        is_present = jnp.pad(picked >= 0, (deferred, 0), constant_values=True)
        submatrix = jnp.where(jnp.outer(is_present, is_present), complement[index][:, index], 0.0)
        value, log = pfaffian(submatrix + pair_matrix((~is_present[::2]).astype(matrix.dtype)))
        unscaling = (deferred - (picked >= 0).sum()).astype(matrix.dtype) * jnp.log(root)
        return Scaled(reduced.sign * value, reduced.log + log + unscaling)

    return jax.vmap(minor)(picks)


def pair_matrix(values: jax.Array) -> jax.Array:
    """Return the antisymmetric matrix with values[k] at (2k, 2k + 1)."""
    index = jnp.arange(2 * len(values))
    is_pair = (index[:, None] ^ 1) == index[None]
    return jnp.where(is_pair, jnp.stack([values, -values], axis=1).reshape(-1, 1), 0.0)


def _polynomial(matrix: jax.Array) -> jax.Array:
    """Return the Pfaffian of a small matrix, as the signed sum over its perfect matchings."""
    signs, rows, columns = _pairings(len(matrix))
    factors = matrix[rows, columns]
    return jnp.sum(math.prod(factors.T, start=jnp.asarray(signs, matrix.dtype)))


@functools.cache
def _pairings(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List the perfect matchings of `size` indices: their signs, and both ends of each pair."""
    orders = np.array(list(itertools.permutations(range(size))), np.int32)
    rows, columns = orders[:, ::2], orders[:, 1::2]
    is_first = (rows < columns).all(1) & (np.diff(rows) > 0).all(1)
    inversions = np.triu(orders[:, :, None] > orders[:, None]).sum((1, 2))
    return (-1.0) ** inversions[is_first], rows[is_first], columns[is_first]


@functools.partial(jax.custom_jvp, nondiff_argnums=(1, 2))
def _reduce(matrix: jax.Array, core: int, count: int) -> _Reduced:
    """Eliminate `count` of the first `core` rows. The others keep their order."""
    order, pivots, rows, complement = _eliminate(matrix, core, count)
    inversions = jnp.triu(order[:, None] > order[None]).sum()
    sign = jnp.where(inversions % 2 == 1, -1.0, 1.0).astype(matrix.dtype) * jnp.sign(pivots).prod()

    # In the order of the pivots, A = Uᵀ (D ⊕ complement) U for a unit triangular U.
    pairs = rows[:, :, order] / pivots[:, None, None]
    upper = jnp.stack([-pairs[:, 1], pairs[:, 0]], axis=1).reshape(count, -1)
    solved = _unit_triangular_inverse(upper[:, :count])
    position = jnp.argsort(order)
    spread = jnp.pad(solved, ((0, len(matrix) - count), (0, 0)))[position]
    half = matmul(spread[:, 1::2] / pivots[None], spread[:, ::2].T)
    kept = (position[:, None] == jnp.arange(count, len(matrix))[None]).astype(matrix.dtype)
    return _Reduced(
        sign=sign,
        log=jnp.log(jnp.abs(pivots)).sum(),
        least_pivot=jnp.abs(pivots).min(),
        complement=complement,
        inverse=half - half.T,
        columns=kept - matmul(spread, upper[:, count:]),
    )


@_reduce.defjvp
def _reduce_jvp(
    core: int, count: int, primals: tuple[jax.Array], tangents: tuple[jax.Array]
) -> tuple[_Reduced, _Reduced]:
    """The rule needs only the function's own results, so it holds at every order."""
    reduced = _reduce(*primals, core, count)
    (change,) = tangents
    inverse = reduced.inverse
    image = matmul(change, reduced.columns)
    return reduced, _Reduced(
        sign=jnp.zeros_like(reduced.sign),
        log=-jnp.sum(inverse * change) / 2,
        least_pivot=jnp.zeros_like(reduced.least_pivot),
        complement=matmul(reduced.columns.T, image),
        inverse=-matmul(inverse, matmul(change, inverse)),
        columns=-matmul(inverse, image),
    )


def _unit_triangular_inverse(upper: jax.Array) -> jax.Array:
    """Invert 1 + upper, where `upper` is strictly upper triangular in 2 x 2 submatrices.

    Each iteration joins the inverses on the diagonal in pairs. LAPACK is avoided, since two of its
    batched calls at once can deadlock XLA's threads on a CPU.
    """
    size = 1 << (len(upper) - 1).bit_length()
    padded = jnp.pad(upper, (0, size - len(upper)))
    blocks = jnp.tile(jnp.eye(2, dtype=upper.dtype), (size // 2, 1, 1))
    while len(blocks) > 1:
        count, side = len(blocks) // 2, blocks.shape[1]
        index = np.arange(count)
        corners = padded.reshape(count, 2, side, count, 2, side)[index, 0, :, index, 1]
        first, second = blocks[::2], blocks[1::2]
        corners = -matmul(matmul(first, corners), second)
        blocks = jnp.block([[first, corners], [jnp.zeros_like(first), second]])
    return blocks[0, : len(upper), : len(upper)]


def _eliminate(matrix: jax.Array, core: int, count: int) -> tuple[jax.Array, ...]:
    """Eliminate `count` of the first `core` rows, two at a time.

    Return the new order of all rows, the pivots, the two rows of each pivot as (pivots, 2, size),
    and the Schur complement.
    """
    size = len(matrix)
    labels = jnp.arange(size)
    found = []
    while count:
        steps = count // 2 if len(matrix) <= _SMALL else min(count // 2, len(matrix) // 6)
        is_left = typed_like(jnp.ones(len(matrix), bool), matrix)
        step = functools.partial(_pivot_step, len(matrix) - (size - core))
        (matrix, is_left), (ends, pivots, rows) = jax.lax.scan(step, (matrix, is_left), None, steps)
        wide = jnp.zeros((size, steps, 2), matrix.dtype).at[labels].set(rows.transpose(2, 0, 1))
        found.append((labels[ends].ravel(), pivots, wide.transpose(1, 2, 0)))
        left = jnp.argsort(~is_left, stable=True)[: len(matrix) - 2 * steps]
        matrix = matrix[left][:, left]
        labels = labels[left]
        count -= 2 * steps
    order, pivots, rows = map(jnp.concatenate, zip(*found))
    return jnp.concatenate([order, labels]), pivots, rows, matrix


def _pivot_step(
    core: int, carry: tuple[jax.Array, jax.Array], _: None
) -> tuple[tuple[jax.Array, jax.Array], tuple[jax.Array, ...]]:
    """Eliminate the core's largest entry. Nothing is swapped: its rows and columns become 0."""
    matrix, is_left = carry
    index = jnp.arange(len(matrix))
    largest = jnp.abs(matrix[:core, :core]).max(1)
    i = jnp.argmax(jnp.where(is_left[:core], largest, -1.0))
    is_left &= index != i
    j = jnp.argmax(jnp.where(is_left, jnp.abs(matrix[i]), -1.0)[:core])
    is_left &= index != j
    pivot = jnp.where(jnp.abs(matrix[i, j]) < _LEAST_PIVOT, _LEAST_PIVOT, matrix[i, j])
    rows = jnp.where(is_left[None], matrix[jnp.stack([i, j])], 0.0)
    first, second = rows[0] / pivot, rows[1]
    matrix = matrix + jnp.outer(second, first) - jnp.outer(first, second)
    matrix = jnp.where(is_left[:, None] & is_left[None], matrix, 0.0)
    return (matrix, is_left), (jnp.stack([i, j]), pivot, rows)
