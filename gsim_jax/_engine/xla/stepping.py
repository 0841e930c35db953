"""Layers in pure XLA, step by step, with compile time that does not grow with the gate count."""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.constants import constant
from gsim_jax._engine.sweeps import Undone
from gsim_jax._engine.xla.expansion import expand, multiply
from gsim_jax._engine.xla.tables import Schedule, Steps, make_schedule
from gsim_jax._preprocess import Array, CompiledGates

#: A layer with more runs of like steps than this becomes one loop with a switch in it.
_MAX_RUNS = 8
#: A run of at most this many steps is written out, and a longer one becomes a loop.
_MAX_UNROLLED = 2
#: Products with the transpose of each frame's matrix, and with the matrix itself.
_ENTER = "bki,bkc->bic"
_LEAVE = "bik,bkc->bic"


class Stepper:
    """Forward and backward sweeps over an array with the parts and rows of `start`."""

    def __init__(self, program: CompiledGates, start: Array) -> None:
        parts, rows, _ = start.shape
        self.schedule = make_schedule(program, parts * rows)

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        """The array x after all layers."""
        layer = _Layer(self.schedule, x.dtype)
        final, _ = jax.lax.scan(layer.apply, _Carry(_as_rows(x)), theta)
        return final.x.reshape(x.shape)

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> Undone:
        """Undo all layers, from the final array x and its cotangent y."""
        layer = _Layer(self.schedule, x.dtype)
        final = _Carry(_as_rows(x), _as_rows(y))
        start, gradient = jax.lax.scan(layer.undo, final, theta, reverse=True)
        return gradient, start.x.reshape(x.shape), start.y.reshape(x.shape)


class _Carry(NamedTuple):
    """The array; going backward also its cotangent, and within a layer the slope of each slot."""

    x: jax.Array
    y: Any = None
    slopes: Any = None


class _Trig(NamedTuple):
    """The angle of each slot, with its cosine and sine."""

    angle: jax.Array
    cos: jax.Array
    sin: jax.Array


class _Run(NamedTuple):
    """Consecutive steps of one kind, by their places in it."""

    kind: int
    places: list[int]


class _Layer:
    """One layer as the body of a scan, with the schedule's tables as constants of the trace."""

    def __init__(self, schedule: Schedule, dtype: Any) -> None:
        def as_constant(table: Array) -> jax.Array:
            return constant(table, dtype if table.dtype.kind == "f" else np.int32)

        self._schedule = schedule
        self._kinds = jax.tree.map(as_constant, schedule.kinds)
        self._pools = jax.tree.map(as_constant, schedule.pools)
        self._angle = as_constant(schedule.angle)
        self._rate = as_constant(schedule.rate)

    def apply(self, carry: _Carry, theta: jax.Array) -> tuple[_Carry, None]:
        trig = _trig(self._rate * theta[self._angle])
        act = functools.partial(_apply_step, self._pools, trig)
        return self._through_steps(act, carry, reverse=False), None

    def undo(self, carry: _Carry, theta: jax.Array) -> tuple[_Carry, jax.Array]:
        """The array and its cotangent before the layer, and the gradient of the layer's angles."""
        trig = _trig(-self._rate * theta[self._angle])
        act = functools.partial(_undo_step, self._pools, trig)
        carry = carry._replace(slopes=jnp.zeros_like(trig.angle))
        x, y, slopes = self._through_steps(act, carry, reverse=True)
        gradient = jnp.zeros_like(theta).at[self._angle].add(self._rate * slopes)
        return _Carry(x, y), gradient

    def _through_steps(
        self, act: Callable[[Steps, _Carry], _Carry], carry: _Carry, reverse: bool
    ) -> _Carry:
        """Call `act` with the tables of each step in turn."""

        def take_step(steps: Steps, carry: _Carry, place: Any) -> _Carry:
            return act(jax.tree.map(lambda table: table[place], steps), carry)

        branches = [functools.partial(take_step, steps) for steps in self._kinds]
        runs = _runs(self._schedule)
        if len(runs) > _MAX_RUNS:
            return _loop_with_switch(branches, carry, self._schedule, reverse)
        for run in reversed(runs) if reverse else runs:
            carry = _loop(branches[run.kind], carry, run.places, reverse)
        return carry


def _as_rows(x: jax.Array) -> jax.Array:
    """The rows of all parts, one after another."""
    return x.reshape(-1, x.shape[-1])


def _trig(angle: jax.Array) -> _Trig:
    # Without the barrier XLA may recompute these for every column.
    return jax.lax.optimization_barrier(_Trig(angle, jnp.cos(angle), jnp.sin(angle)))


def _runs(schedule: Schedule) -> list[_Run]:
    steps = zip(schedule.kind.tolist(), schedule.place.tolist())
    by_kind = itertools.groupby(steps, key=lambda step: step[0])
    return [_Run(kind, [place for _, place in run]) for kind, run in by_kind]


def _loop(
    take_step: Callable[[_Carry, Any], _Carry], carry: _Carry, places: list[int], reverse: bool
) -> _Carry:
    """Take the steps of one run."""
    if len(places) <= _MAX_UNROLLED:
        return functools.reduce(take_step, places[::-1] if reverse else places, carry)

    def body(carry: _Carry, place: jax.Array) -> tuple[_Carry, None]:
        return take_step(carry, place), None

    traced_places = jnp.arange(places[0], places[-1] + 1, dtype=jnp.int32)
    carry, _ = jax.lax.scan(body, carry, traced_places, reverse=reverse)
    return carry


def _loop_with_switch(
    branches: list[Any], carry: _Carry, schedule: Schedule, reverse: bool
) -> _Carry:
    """Take all steps in one loop, each by the branch for its kind."""

    def body(carry: _Carry, step: tuple[jax.Array, jax.Array]) -> tuple[_Carry, None]:
        kind, place = step
        return jax.lax.switch(kind, branches, carry, place), None

    steps = (constant(schedule.kind), constant(schedule.place))
    carry, _ = jax.lax.scan(body, carry, steps, reverse=reverse)
    return carry


def _apply_step(pools: dict[int, Any], trig: _Trig, step: Steps, carry: _Carry) -> _Carry:
    x = _change_frames(pools, step, carry.x, _ENTER)
    return _Carry(_finish_step(pools, trig, step, x))


def _undo_step(pools: dict[int, Any], trig: _Trig, step: Steps, carry: _Carry) -> _Carry:
    """`trig` holds the negated angles. A gate exp(z A) adds y · A x to the slope of its slot z."""
    x, y, slopes = carry
    if step.expansion is not None:
        row, col, value, slot = step.expansion
        slopes = slopes.at[slot].add(jnp.sum(y * multiply(x, row, col, value)))
    x = _change_frames(pools, step, x, _ENTER)
    y = _change_frames(pools, step, y, _ENTER)
    slopes = slopes.at[step.slot].add(jnp.sum(take(y, step.rows) * _partners(x, step), axis=1))
    x = _finish_step(pools, trig, step, x)
    y = _finish_step(pools, trig, step, y)
    return _Carry(x, y, slopes)


def _finish_step(pools: dict[int, Any], trig: _Trig, step: Steps, x: jax.Array) -> jax.Array:
    """Turn the planes of an array that is in the step's frames, leave those, and expand."""
    kept = trig.cos[step.slot][:, None] * take(x, step.rows)
    gained = trig.sin[step.slot][:, None] * _partners(x, step)
    turned = kept + gained
    x = turned if step.rows is None else x.at[step.rows].set(turned, mode="drop")
    x = _change_frames(pools, step, x, _LEAVE)
    if step.expansion is None:
        return x
    row, col, value, slot = step.expansion
    return expand(trig.angle[slot], x, row, col, value)


def _change_frames(pools: dict[int, Any], step: Steps, x: jax.Array, direction: str) -> jax.Array:
    for side, (rows, matrix) in step.frames.items():
        blocks = jnp.einsum(direction, pools[side][matrix], take(x, rows), precision="highest")
        x = x.at[rows].set(blocks, mode="drop")
    return x


def take(x: jax.Array, rows: Any) -> jax.Array:
    """These rows of x, with zeros for padding; or all of them, for None."""
    return x if rows is None else x.at[rows].get(mode="fill", fill_value=0)


def _partners(x: jax.Array, step: Steps) -> jax.Array:
    return x.at[step.partner].get(mode="promise_in_bounds")
