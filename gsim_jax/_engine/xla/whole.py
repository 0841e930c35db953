"""Sweep an array with far more columns than rows, by multiplying all gates out into one matrix."""

from typing import Protocol

import jax
import jax.numpy as jnp

from gsim_jax._engine.forms import matmul
from gsim_jax._engine.jax_extensions.meshes import typed_like
from gsim_jax._engine.sweeps import Undone


class ArraySweeps(Protocol):
    """Those of the `Sweeps` that do not depend on the start array or the measurement."""

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array: ...

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> Undone: ...

    def gradient(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> jax.Array: ...


class WholeMatrixSweeps:
    """That matrix is what the sweeps `square` make of the identity."""

    def __init__(self, square: ArraySweeps) -> None:
        self._square = square

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        return matmul(self._square.forward(theta, _identity(theta, x)), x)

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> Undone:
        inverse = self._square.forward(theta, _identity(theta, x)).mT
        return self.gradient(theta, x, y), matmul(inverse, x), matmul(inverse, y)

    def gradient(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> jax.Array:
        """It depends on the arrays only through y xᵀ, so the identity can stand in for x."""
        return self._square.gradient(theta, _identity(theta, x), matmul(y, x.mT))


def _identity(theta: jax.Array, x: jax.Array) -> jax.Array:
    blocks, rows, _ = x.shape
    return typed_like(
        jnp.broadcast_to(jnp.eye(rows, dtype=x.dtype), (blocks, rows, rows)), theta, x
    )
