"""Apply exp(z A) by its Chebyshev expansion, for a sparse antisymmetric A of norm at most one.

Its derivative is A exp(z A), and its transpose is exp(-z A).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike

from gsim_jax._engine.jax_extensions.exponentials import Exponential

#: One Chebyshev step covers at most this angle, with this many terms.
_MAX_STEP_ANGLE = 8.0
_ORDERS = 34
#: An expansion by a larger angle than this would never end, and gives NaN.
_MAX_ANGLE = 1e9

#: T_(k-1), T_k and the sum so far.
_Recurrence = tuple[jax.Array, jax.Array, jax.Array]


def expand(
    z: jax.Array, x: jax.Array, row: jax.Array, col: jax.Array, value: jax.Array
) -> jax.Array:
    """Return exp(z A) x, where A[row, col] = value, z is (...) and x is (..., rows, columns)."""
    return _ChebyshevExponential().apply(z, x, row, col, value)


def multiply(x: jax.Array, row: jax.Array, col: jax.Array, value: jax.Array) -> jax.Array:
    """Return A x, where A[row, col] = value and x is (..., rows, columns)."""
    terms = x[..., col, :] * jnp.broadcast_to(value[:, None], (*x.shape[:-2], len(value), 1))
    return jnp.zeros_like(x).at[..., row, :].add(terms)


def chebyshev(bessel: jax.Array, x: jax.Array, matrix: Sequence[jax.Array]) -> jax.Array:
    """Return exp(z A) x = J_0(z) T_0 + 2 Σ_k J_k(z) T_k, for the A = (row, col, value) in `matrix`.

    `bessel` has the J_k(z) along its first axis. Chebyshev's recurrence gives T_0 = x, T_1 = A x
    and T_(k+1) = 2 A T_k + T_(k-1).
    """

    @jax.checkpoint
    def add_term(carry: _Recurrence, j: jax.Array) -> tuple[_Recurrence, None]:
        old, new, total = carry
        following = 2 * multiply(new, *matrix) + old
        return (new, following, total + 2 * j * new), None

    first = (x, multiply(x, *matrix), bessel[0] * x)
    (_, _, total), _ = jax.lax.scan(add_term, first, bessel[1:])
    return total


def _evaluate(z: jax.Array, x: jax.Array, *matrix: jax.Array) -> jax.Array:
    """Apply exp(z A) in equal steps, as many as the largest z needs."""
    z = jnp.where(jnp.abs(z) < _MAX_ANGLE, z, jnp.nan)
    largest = jnp.max(jnp.nan_to_num(jnp.abs(z)), initial=0.0)
    steps = jnp.floor(largest / _MAX_STEP_ANGLE) + 1
    bessel = _bessel(z / steps, x.dtype)[..., None, None]
    count = steps.astype(jnp.int32)
    return jax.lax.fori_loop(jnp.int32(0), count, lambda _, x: chebyshev(bessel, x, matrix), x)


def _bessel(z: jax.Array, dtype: DTypeLike) -> jax.Array:
    """Return the Bessel functions J_k(z), with the orders k along a new first axis.

    J_k(z) is the mean of cos(k t - z sin t) over a period, for which the trapezoid rule is exact to
    rounding.
    """
    points = _ORDERS + 2
    t = (np.arange(points) + 0.5) * np.pi / points
    axes_of_z = (1,) * z.ndim
    k_t = np.outer(np.arange(_ORDERS), t).astype(dtype).reshape(_ORDERS, *axes_of_z, points)
    sin_t = np.sin(t).astype(dtype).reshape(1, *axes_of_z, points)
    return jnp.cos(k_t - z[None, ..., None] * sin_t).mean(-1)


@dataclass(frozen=True)
class _ChebyshevExponential(Exponential):
    def evaluate(self, z: jax.Array, x: jax.Array, *matrix: jax.Array) -> jax.Array:
        return _evaluate(z, x, *matrix)

    def derivative(self, dz: jax.Array, result: jax.Array, *matrix: jax.Array) -> jax.Array:
        return dz[..., None, None] * multiply(result, *matrix)

    def transposed(self, z: jax.Array, y: jax.Array, *matrix: jax.Array) -> jax.Array:
        return expand(-z, y, *matrix)
