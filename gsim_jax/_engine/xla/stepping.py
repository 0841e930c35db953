"""Run layers on XLA step by step, with a compile time that does not grow with the gate count."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike

from gsim_jax._engine.constants import constant
from gsim_jax._engine.sweeps import Undone
from gsim_jax._engine.xla.expansion import expand, multiply
from gsim_jax._engine.xla.indexing import added, item, lookup_table, replaced, rows_of, take
from gsim_jax._engine.xla.tables import LayerTables, StepTables, layer_tables
from gsim_jax._preprocess import Array, lowering

#: A layer with more runs of like steps than this becomes one loop with a switch in it.
_MAX_RUNS = 8
#: A run of at most this many steps is unrolled, and a longer one becomes a loop.
_MAX_UNROLLED = 2
#: Products with the transpose of a basis change's matrix, and with the matrix itself.
_ENTER = "bki,bkc->bic"
_LEAVE = "bik,bkc->bic"


class XlaStepper:
    """Forward and backward sweeps over an array with the blocks and rows of `start`."""

    def __init__(self, compiled: lowering.CompiledGates, start: Array) -> None:
        blocks, rows, _ = start.shape
        self.tables = layer_tables(compiled, blocks * rows)

    @property
    def rows_per_layer(self) -> int:
        """The rows that all steps of a layer go through. One that is scattered counts twice."""
        return sum(
            steps.partner.size * (1 if steps.rows is None else 2)
            + sum(2 * changes.rows.size for changes in steps.basis_changes.values())
            + (0 if steps.expansion is None else steps.expansion.row.size)
            for steps in self.tables.kinds
        )

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        """Return the array x after all layers, for a `theta` of shape (layers, gates)."""
        layer = _Layer(self.tables, x.dtype)
        final, _ = jax.lax.scan(layer.apply, _Carry(_as_rows(x)), theta)
        return final.x.reshape(x.shape)

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> Undone:
        """Undo all layers, from the final array x and its cotangent y."""
        layer = _Layer(self.tables, x.dtype)
        final = _Carry(_as_rows(x), _as_rows(y))
        start, gradient = jax.lax.scan(layer.undo, final, theta, reverse=True)
        assert start.y is not None
        return gradient, start.x.reshape(x.shape), start.y.reshape(x.shape)

    def gradient(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> jax.Array:
        """Return only the cotangent of theta."""
        return self.backward(theta, x, y)[0]


class _Carry(NamedTuple):
    """The array; in a backward sweep also its cotangent, and the gradient by each slot."""

    x: jax.Array
    y: jax.Array | None = None
    slot_gradient: jax.Array | None = None


#: Takes the step with this index among those of one kind.
_TakeStep = Callable[[_Carry, int | jax.Array], _Carry]


class _Trig(NamedTuple):
    """The angle of each slot, and a table with a row of their cosines and one of their sines."""

    angle: jax.Array
    table: jax.Array


class _StepRun(NamedTuple):
    """Consecutive steps of one kind, by their indices in it."""

    kind: int
    indices: list[int]


class _Layer:
    """One layer as the body of a scan, with its tables as constants of the trace."""

    def __init__(self, tables: LayerTables, dtype: DTypeLike) -> None:
        def as_constant(table: Array) -> jax.Array:
            return constant(table, dtype if table.dtype.kind == "f" else np.int32)

        self._tables = tables
        self._kinds = jax.tree.map(as_constant, tables.kinds)
        self._pools = jax.tree.map(as_constant, tables.pools)
        self._angle = as_constant(tables.angle)
        self._rate = as_constant(tables.rate)

    def apply(self, carry: _Carry, theta: jax.Array) -> tuple[_Carry, None]:
        trig = _trig(self._rate * rows_of(theta, self._angle))
        act = functools.partial(_apply_step, self._pools, trig)
        return self._through_steps(act, carry, reverse=False), None

    def undo(self, carry: _Carry, theta: jax.Array) -> tuple[_Carry, jax.Array]:
        """Return the array and its cotangent before the layer, and the gradient by its angles."""
        trig = _trig(-self._rate * rows_of(theta, self._angle))
        act = functools.partial(_undo_step, self._pools, trig)
        carry = carry._replace(slot_gradient=jnp.zeros_like(trig.angle))
        x, y, slot_gradient = self._through_steps(act, carry, reverse=True)
        assert slot_gradient is not None
        as_given, negated = jnp.split(slot_gradient, 2)
        gradient = added(jnp.zeros_like(theta), self._angle, self._rate * (as_given - negated))
        return _Carry(x, y), gradient

    def _through_steps(
        self, act: Callable[[StepTables[jax.Array], _Carry], _Carry], carry: _Carry, reverse: bool
    ) -> _Carry:
        """Call `act` with the tables of each step, from first to last or in reverse."""

        def take_step(
            steps: StepTables[jax.Array], carry: _Carry, index: int | jax.Array
        ) -> _Carry:
            return act(jax.tree.map(lambda table: item(table, index), steps), carry)

        branches = [functools.partial(take_step, steps) for steps in self._kinds]
        runs = _runs(self._tables)
        if len(runs) > _MAX_RUNS:
            return _loop_with_switch(branches, carry, self._tables, reverse)
        for run in reversed(runs) if reverse else runs:
            carry = _loop(branches[run.kind], carry, run.indices, reverse)
        return carry


def _as_rows(x: jax.Array) -> jax.Array:
    """Reshape (blocks, rows, columns) to (blocks * rows, columns)."""
    return x.reshape(-1, x.shape[-1])


def _trig(angle: jax.Array) -> _Trig:
    """Return the values for these angles, followed by those for the negated ones."""
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    return _Trig(jnp.append(angle, -angle), lookup_table(cos, cos, sin, -sin).reshape(2, -1))


def _runs(tables: LayerTables) -> list[_StepRun]:
    steps = zip(tables.kind.tolist(), tables.position.tolist())
    by_kind = itertools.groupby(steps, key=lambda step: step[0])
    return [_StepRun(kind, [index for _, index in run]) for kind, run in by_kind]


def _loop(take_step: _TakeStep, carry: _Carry, indices: list[int], reverse: bool) -> _Carry:
    """Take the steps of one run."""
    if len(indices) <= _MAX_UNROLLED:
        return functools.reduce(take_step, indices[::-1] if reverse else indices, carry)

    def body(carry: _Carry, index: jax.Array) -> tuple[_Carry, None]:
        return take_step(carry, index), None

    traced_indices = jnp.arange(indices[0], indices[-1] + 1, dtype=jnp.int32)
    carry, _ = jax.lax.scan(body, carry, traced_indices, reverse=reverse)
    return carry


def _loop_with_switch(
    branches: Sequence[_TakeStep], carry: _Carry, tables: LayerTables, reverse: bool
) -> _Carry:
    """Take all steps in one loop, each by the branch for its kind."""

    def body(carry: _Carry, step: tuple[jax.Array, jax.Array]) -> tuple[_Carry, None]:
        kind, index = step
        return jax.lax.switch(kind, branches, carry, index), None

    steps = (constant(tables.kind), constant(tables.position))
    carry, _ = jax.lax.scan(body, carry, steps, reverse=reverse)
    return carry


def _apply_step(
    pools: dict[int, jax.Array], trig: _Trig, step: StepTables[jax.Array], carry: _Carry
) -> _Carry:
    x = _change_basis(pools, step, carry.x, _ENTER)
    return _Carry(_finish_step(pools, trig, step, x))


def _undo_step(
    pools: dict[int, jax.Array], trig: _Trig, step: StepTables[jax.Array], carry: _Carry
) -> _Carry:
    """Undo a step, given the negated angles in `trig`.

    A gate exp(z A) adds y · A x to the gradient by its slot z.
    """
    x, y, slot_gradient = carry
    assert y is not None and slot_gradient is not None
    if step.expansion is not None:
        row, col, value, slot = step.expansion
        slot_gradient = added(slot_gradient, slot, jnp.sum(y * multiply(x, row, col, value)))
    x = _change_basis(pools, step, x, _ENTER)
    y = _change_basis(pools, step, y, _ENTER)
    terms = take(y, step.rows) * rows_of(x, step.partner)
    slot_gradient = added(slot_gradient, step.slot, terms.sum(axis=1))
    x = _finish_step(pools, trig, step, x)
    y = _finish_step(pools, trig, step, y)
    return _Carry(x, y, slot_gradient)


def _finish_step(
    pools: dict[int, jax.Array], trig: _Trig, step: StepTables[jax.Array], x: jax.Array
) -> jax.Array:
    """Rotate an array that is in the step's basis, change back, and apply the expansion."""
    cos, sin = trig.table.at[:, step.slot].get(
        mode="promise_in_bounds", wrap_negative_indices=False
    )[..., None]
    rotated = cos * take(x, step.rows) + sin * rows_of(x, step.partner)
    x = rotated if step.rows is None else replaced(x, step.rows, rotated)
    x = _change_basis(pools, step, x, _LEAVE)
    if step.expansion is None:
        return x
    row, col, value, slot = step.expansion
    return expand(trig.angle[slot], x, row, col, value)


def _change_basis(
    pools: dict[int, jax.Array], step: StepTables[jax.Array], x: jax.Array, direction: str
) -> jax.Array:
    for side, (rows, matrix) in step.basis_changes.items():
        changed = jnp.einsum(
            direction, rows_of(pools[side], matrix), take(x, rows), precision="highest"
        )
        x = replaced(x, rows, changed)
    return x
