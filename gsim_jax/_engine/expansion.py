"""exp(z A) x in pure XLA, for a sparse antisymmetric A of norm at most one.

The number of steps depends on z, and JAX cannot transpose such a loop. So this is a primitive
whose derivative, A exp(z A), and transpose, exp(-z A), are stated, and hold to every order.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

#: One Chebyshev step covers at most this angle, with this many terms.
_REACH, _ORDERS = 8.0, 34
_expand = Primitive("gsim_expand")


def expand(z: jax.Array, x: jax.Array, row: jax.Array, col: jax.Array, value: jax.Array) -> Any:
    """Any leading axes of z and of x must agree. A has A[row, col] = value."""
    return _expand.bind(z, x, row, col, value)


def multiply(x: jax.Array, row: jax.Array, col: jax.Array, value: jax.Array) -> jax.Array:
    terms = x[..., col, :] * jnp.broadcast_to(value[:, None], (*x.shape[:-2], len(value), 1))
    return jnp.zeros_like(x).at[..., row, :].add(terms)


def _evaluate(z: jax.Array, x: jax.Array, *matrix: jax.Array) -> jax.Array:
    z = jnp.where(jnp.abs(z) < 1e9, z, jnp.nan)
    steps = jnp.floor(jnp.max(jnp.nan_to_num(jnp.abs(z)), initial=0.0) / _REACH) + 1
    # J_k(z) is the mean of cos(k t - z sin t) over a period, and the trapezoid rule is exact.
    t = (np.arange(_ORDERS + 2) + 0.5) * np.pi / (_ORDERS + 2)
    phase = (np.arange(_ORDERS)[:, None] * t).astype(x.dtype).reshape(_ORDERS, *[1] * z.ndim, -1)
    sines = np.sin(t).astype(x.dtype).reshape(*[1] * (z.ndim + 1), -1)
    bessel = jnp.cos(phase - (z / steps)[None, ..., None] * sines).mean(-1)[..., None, None]

    def term(carry: Any, j: jax.Array) -> tuple[Any, None]:
        old, new, result = carry
        return (new, 2 * multiply(new, *matrix) + old, result + 2 * j * new), None

    def step(_: Any, x: jax.Array) -> jax.Array:
        return jax.lax.scan(term, (x, multiply(x, *matrix), bessel[0] * x), bessel[1:])[0][2]

    return jax.lax.fori_loop(jnp.int32(0), steps.astype(jnp.int32), step, x)


def _transpose(cotangent: Any, z: Any, x: Any, *matrix: Any) -> tuple[Any, ...]:
    return None, expand(-z, ad.instantiate_zeros(cotangent), *matrix), None, None, None


def _batch(args: Any, axes: Any) -> tuple[Any, int]:
    size = next(arg.shape[axis] for arg, axis in zip(args, axes) if axis is not None)
    z, x = (batching.bdim_at_front(arg, axis, size) for arg, axis in zip(args[:2], axes))
    return expand(z, x, *args[2:]), 0


_expand.def_impl(jax.jit(_evaluate))
_expand.def_abstract_eval(lambda z, x, *matrix: x)
mlir.register_lowering(_expand, mlir.lower_fun(_evaluate, multiple_results=False))
ad.defjvp2(
    _expand,
    lambda dz, y, z, x, *matrix: dz[..., None, None] * multiply(y, *matrix),
    lambda dx, y, z, x, *matrix: expand(z, dx, *matrix),
    None,
    None,
    None,
)
ad.primitive_transposes[_expand] = _transpose
batching.primitive_batchers[_expand] = _batch
