"""Sweep a wide array by block-diagonal matrices, each of which stands for several layers."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.constants import constant
from gsim_jax._engine.forms import matmul
from gsim_jax._engine.jax_extensions.meshes import typed_like
from gsim_jax._engine.sweeps import ArrayAndCotangent, Undone
from gsim_jax._engine.xla.antisymmetric import conjugated, half_of_outer
from gsim_jax._engine.xla.diamond_tables import DiamondTables
from gsim_jax._engine.xla.diamonds import Diamonds, angle_gradient, multiplied_out
from gsim_jax._engine.xla.indexing import added, rows_of, take
from gsim_jax._engine.xla.products import product

_Carry = TypeVar("_Carry")


class DiamondSweeps:
    """The sweeps through the layers that `tables` was made for.

    An array is held as (across, rows, columns), from some position of the circle on. Before each
    tier, that position moves by half a diamond. With `conjugates`, a gradient carries back only the
    antisymmetric part of y xᵀ, in place of the array x and its cotangent y.
    """

    def __init__(self, tables: DiamondTables, conjugates: bool) -> None:
        self._tables = tables
        self._conjugates = conjugates
        self._cut = tables.cut
        self._half = tables.cut.side // 2
        # Between groups an array is moved back by whole diamonds, which leaves this much.
        self._remainder = tables.cut.tiers % 2 * self._half

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        """Return the array x after all layers."""

        def apply_tier(x: jax.Array, tier: jax.Array) -> tuple[jax.Array, None]:
            return product("nik,nkj->nij", tier, self._moved(x, self._half)), None

        def apply_group(x: jax.Array, group: jax.Array) -> jax.Array:
            x, _ = jax.lax.scan(apply_tier, x, self._diamonds(theta, group).tiers)
            return jnp.roll(x, self._cut.tiers // 2, axis=0)

        start = typed_like(self._on_circle(x, -self._half), theta)
        final = self._over_groups(apply_group, start, reverse=False)
        return self._off_circle(final, self._remainder - self._half).reshape(x.shape)

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> Undone:
        """Undo all layers, from the final array x and its cotangent y."""

        def undo_tier(
            arrays: ArrayAndCotangent, tier: jax.Array
        ) -> tuple[ArrayAndCotangent, jax.Array]:
            after = [self._moved(array, -self._half) for array in arrays]
            x, y = (product("nki,nkj->nij", tier, array) for array in after)
            return (x, y), matmul(after[1], x.mT)

        def undo_tiers(
            tiers: jax.Array, arrays: ArrayAndCotangent
        ) -> tuple[ArrayAndCotangent, jax.Array]:
            return jax.lax.scan(undo_tier, arrays, tiers, reverse=True)

        final = (self._on_circle(x, self._remainder), self._on_circle(y, self._remainder))
        gradient, start = self._undo(theta, undo_tiers, final)
        x, y = (self._off_circle(array, 0).reshape(x.shape) for array in start)
        return gradient, x, y

    def gradient(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> jax.Array:
        """Return only the cotangent of theta."""
        if not self._conjugates:
            return self.backward(theta, x, y)[0]
        x, y = (self._on_circle(array, self._remainder) for array in (x, y))
        return self._undo(theta, conjugated, half_of_outer(x, y))[0]

    def _undo(
        self,
        theta: jax.Array,
        undo_tiers: Callable[[jax.Array, _Carry], tuple[_Carry, jax.Array]],
        final: _Carry,
    ) -> tuple[jax.Array, _Carry]:
        """Return the gradient, and what becomes of `final`.

        `undo_tiers` takes that back through one group, and gives the cotangent of its tiers.
        """

        def undo_group(
            state: tuple[jax.Array, _Carry], group: jax.Array
        ) -> tuple[jax.Array, _Carry]:
            gradient, carry = state
            diamonds = self._diamonds(theta, group)
            carry = jax.tree.map(lambda x: jnp.roll(x, -(self._cut.tiers // 2), axis=0), carry)
            carry, cotangent = undo_tiers(diamonds.tiers, carry)
            by_angle = angle_gradient(self._tables, diamonds, cotangent)
            by_gate = constant(self._tables.rate, theta.dtype) * by_angle
            return added(gradient, self._index(theta, group), by_gate), carry

        state = typed_like((jnp.zeros(theta.size, theta.dtype), final), theta, final)
        gradient, start = self._over_groups(undo_group, state, reverse=True)
        return gradient.reshape(theta.shape), start

    def _over_groups(
        self, body: Callable[[_Carry, jax.Array], _Carry], carry: _Carry, reverse: bool
    ) -> _Carry:
        """With no loop around a lone group, XLA finds that both sweeps use the same diamonds."""
        if self._cut.groups == 1:
            return body(carry, jnp.int32(0))
        groups = jnp.arange(self._cut.groups, dtype=jnp.int32)
        return jax.lax.scan(lambda *both: (body(*both), None), carry, groups, reverse=reverse)[0]

    def _diamonds(self, theta: jax.Array, group: jax.Array) -> Diamonds:
        angles = take(theta.ravel(), self._index(theta, group))
        return multiplied_out(self._tables, constant(self._tables.rate, theta.dtype) * angles)

    def _index(self, theta: jax.Array, group: jax.Array) -> jax.Array:
        """Return where the angle of each rotation of a group stands in the flattened theta."""
        gates = theta.shape[1]
        in_first_group = constant(self._tables.layer * gates + self._tables.gate)
        return in_first_group + group * (self._cut.stride * gates)

    def _on_circle(self, x: jax.Array, begin: int) -> jax.Array:
        """Return the rows in the order of the circle, from this position on."""
        position = (self._tables.position - begin) % self._cut.rows
        row = np.full(self._cut.rows, len(position))
        row[position] = np.arange(len(position))
        return take(x.reshape(-1, x.shape[2]), constant(row.reshape(self._cut.across, -1)))

    def _off_circle(self, x: jax.Array, begin: int) -> jax.Array:
        position = (self._tables.position - begin) % self._cut.rows
        return rows_of(x.reshape(-1, x.shape[2]), constant(position))

    def _moved(self, x: jax.Array, rows: int) -> jax.Array:
        """Return the array from this many rows further on. XLA fuses no gather into a product."""
        source = np.roll(np.arange(self._cut.rows), -rows).reshape(x.shape[:2])
        return rows_of(x.reshape(-1, x.shape[2]), constant(source))
