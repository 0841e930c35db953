"""Layers exp(A) under a sum of generators A = Σ θ_j Φ_j, on XLA.

The dense and the sparse algorithm are both polynomials in A, exact to rounding. No eigenvector is
involved, so their derivatives are as good at zero and at degenerate spectra as anywhere else.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import TypeVar

import equinox.internal as eqxi
import jax
import jax.numpy as jnp
import numpy as np
import scipy  # its submodules load on first use

from gsim_jax._engine.constants import constant
from gsim_jax._engine.forms import matmul
from gsim_jax._engine.sweeps import ArrayAndCotangent, TwoWaySweeps, Undone
from gsim_jax._engine.xla.expansion import chebyshev
from gsim_jax._preprocess import Representation, ir

#: Taylor's series of this degree serves up to this norm. Then the result is squared.
_DEGREE = 12
_TAYLOR_NORM = 0.25
_MAX_SQUARINGS = 48
#: One Chebyshev step covers this norm, with this many terms.
_STEP_NORM = 4.0
_ORDERS = 26
#: More steps than this give NaN. A loop that JAX must differentiate by itself has the lower limit.
_MAX_STEPS = 2**28
_MAX_TRACED_STEPS = 2**16
#: Dense matrices have at most this many entries.
_MAX_DENSE = 2**24
#: The costs of a sparse product for each entry and for each call, in a dense one's multiplications.
_SPARSE_ENTRY = 40
_SPARSE_CALL = 50_000

_Carry = TypeVar("_Carry")


class _EvolutionSweeps(TwoWaySweeps):
    """The sweeps of such layers. With `traced`, JAX can differentiate `forward` in both modes."""

    def __init__(
        self, representation: Representation, couplings: ir.Couplings, traced: bool
    ) -> None:
        super().__init__(representation)
        sign = -1.0 if representation.is_heisenberg else 1.0
        self._gate = np.tile(couplings.angle[couplings.factor], 2)
        self._row = np.append(couplings.row, couplings.col)
        self._col = np.append(couplings.col, couplings.row)
        self._value = sign * np.append(couplings.value, -couplings.value)
        self._traced = traced

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        final, _ = jax.lax.scan(lambda x, row: (self._apply(self._entries(row), x), None), x, theta)
        return final

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> Undone:
        def undo(
            arrays: ArrayAndCotangent, angles: jax.Array
        ) -> tuple[ArrayAndCotangent, jax.Array]:
            entries, pull_back = jax.vjp(self._entries, angles)
            by_entries, x, y = self._undo(entries, *arrays)
            return (x, y), pull_back(by_entries)[0]

        (x, y), gradient = jax.lax.scan(undo, (x, y), theta, reverse=True)
        return gradient, x, y

    def _entries(self, angles: jax.Array) -> jax.Array:
        """Return the entries of A for one layer's angles. Those at the same position add up."""
        return angles[constant(self._gate)] * constant(self._value, angles.dtype)

    def _repeat(
        self, count: jax.Array, limit: int, body: Callable[[_Carry], _Carry], start: _Carry
    ) -> _Carry:
        """Apply the body `count` times, which is at most `limit`."""
        if not self._traced:
            return jax.lax.fori_loop(jnp.int32(0), count, lambda _, carry: body(carry), start)
        _, result = eqxi.while_loop(
            lambda state: state[0] < count,
            lambda state: (state[0] + 1, body(state[1])),
            (jnp.int32(0), start),
            max_steps=limit,
            kind="bounded",
        )
        return result

    @abstractmethod
    def _apply(self, entries: jax.Array, x: jax.Array) -> jax.Array:
        """Return exp(A) x."""

    @abstractmethod
    def _undo(self, entries: jax.Array, x: jax.Array, y: jax.Array) -> Undone:
        """Undo one layer, and return the cotangent of the entries with the earlier x and y."""


class _DenseEvolution(_EvolutionSweeps):
    """Scaling and squaring, in a time that grows with the logarithm of the norm."""

    def _apply(self, entries: jax.Array, x: jax.Array) -> jax.Array:
        return x + matmul(self._expm1(self._matrix(entries)), x)

    def _undo(self, entries: jax.Array, x: jax.Array, y: jax.Array) -> Undone:
        """The cotangent of A is D exp(A), where D is the derivative of exp at Aᵀ along y xᵀ."""
        matrix, pull_back = jax.vjp(self._matrix, entries)
        inverse, derivative = jax.jvp(self._expm1, (-matrix,), (matmul(y, x.mT),))
        (by_entries,) = pull_back(derivative + matmul(derivative, inverse.mT))
        return by_entries, x + matmul(inverse, x), y + matmul(inverse, y)

    def _matrix(self, entries: jax.Array) -> jax.Array:
        """Return A as (blocks, rows, rows)."""
        blocks, rows, _ = self._representation.start.shape
        indices = constant(self._row.astype(np.int64) * rows + self._col % rows)
        return jax.ops.segment_sum(entries, indices, blocks * rows * rows).reshape(
            blocks, rows, rows
        )

    def _expm1(self, matrix: jax.Array) -> jax.Array:
        """Return exp(A) - 1, which keeps the digits of a small A through the squarings."""
        norm = jax.lax.stop_gradient(jnp.abs(matrix).sum(-1).max())
        squarings, one_or_nan = _counted(jnp.log2(norm / _TAYLOR_NORM), _MAX_SQUARINGS)
        small = matrix * jnp.ldexp(one_or_nan, -squarings)

        def add_order(tail: jax.Array, order: jax.Array) -> tuple[jax.Array, None]:
            return (small + matmul(small, tail)) / order, None

        orders = jnp.arange(_DEGREE - 1, 0, -1, dtype=small.dtype)
        series, _ = jax.lax.scan(add_order, small / _DEGREE, orders)
        return self._repeat(squarings, _MAX_SQUARINGS, lambda e: 2 * e + matmul(e, e), series)


class _SparseEvolution(_EvolutionSweeps):
    """Steps of Chebyshev's series, in a time that grows with the norm."""

    def _apply(self, entries: jax.Array, x: jax.Array) -> jax.Array:
        steps, scale = self._steps(entries)
        return self._repeat(steps, _MAX_TRACED_STEPS, lambda x: self._step(scale * entries, x), x)

    def _undo(self, entries: jax.Array, x: jax.Array, y: jax.Array) -> Undone:
        steps, scale = self._steps(entries)

        def undo_step(state: Undone) -> Undone:
            by_entries, x, y = state
            x = self._step(-scale * entries, x)
            of_step, y = jax.vjp(self._step, scale * entries, x)[1](y)
            return by_entries + scale * of_step, x, y

        return self._repeat(steps, _MAX_TRACED_STEPS, undo_step, (0 * entries, x, y))

    def _steps(self, entries: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Return the number of steps, and the factor that gives A a norm of at most one in each."""
        size = math.prod(self._representation.start.shape[:2])
        sums = jax.ops.segment_sum(
            jnp.abs(jax.lax.stop_gradient(entries)), constant(self._row), size
        )
        limit = _MAX_TRACED_STEPS if self._traced else _MAX_STEPS
        steps, one_or_nan = _counted(jnp.maximum(sums.max() / _STEP_NORM, 1), limit)
        return steps, one_or_nan / (_STEP_NORM * steps.astype(one_or_nan.dtype))

    def _step(self, entries: jax.Array, x: jax.Array) -> jax.Array:
        """Return exp(_STEP_NORM A) x, for the entries of an A of norm at most one."""
        bessel = constant(scipy.special.jv(np.arange(_ORDERS), _STEP_NORM), x.dtype)
        rows = x.reshape(-1, x.shape[2])
        matrix = (constant(self._row), constant(self._col), entries)
        return chebyshev(bessel, rows, matrix).reshape(x.shape)


def evolution_sweeps(
    representation: Representation, couplings: ir.Couplings, traced: bool
) -> TwoWaySweeps:
    """Return dense or sparse sweeps, whichever are cheaper at angles near one."""
    blocks, rows, columns = representation.start.shape
    ends = np.append(couplings.row, couplings.col)
    norm = np.bincount(ends, np.tile(np.abs(couplings.value), 2)).max()
    dense = (_DEGREE + 2 + math.log2(norm + 1)) * blocks * rows**3
    sparse = (
        _ORDERS * (norm / _STEP_NORM + 1) * (_SPARSE_ENTRY * len(ends) * columns + _SPARSE_CALL)
    )
    kind = (
        _DenseEvolution if dense < sparse and blocks * rows**2 <= _MAX_DENSE else _SparseEvolution
    )
    return kind(representation, couplings, traced)


def _counted(needed: jax.Array, limit: int) -> tuple[jax.Array, jax.Array]:
    """Round a count up, and return it with the factor 1. Past the limit, return 1 and NaN."""
    fits = needed <= limit
    count = jnp.where(fits, jnp.maximum(jnp.ceil(needed), 0), 1).astype(jnp.int32)
    return count, jnp.where(fits, jnp.ones_like(needed), jnp.nan)
