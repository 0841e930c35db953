"""The pure XLA path: no host callback, and compile time that does not grow with the gate count."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.constants import constant
from gsim_jax._engine.expansion import expand, multiply
from gsim_jax._engine.schedule import Steps, make_schedule
from gsim_jax._preprocess import Array, Program

#: A layer with more runs of like steps than this becomes one loop with a switch in it.
_MAX_RUNS = 8
#: The array; going backward also its cotangent, and within a layer the slopes.
Carry = Any
Trig = tuple[jax.Array, jax.Array, jax.Array]


class XlaSweeps:
    """Forward and backward sweeps over an array shaped like `start`."""

    def __init__(self, program: Program, start: Array) -> None:
        self.schedule = make_schedule(program, start.shape[0] * start.shape[1])

    def forward(self, theta: jax.Array, x: jax.Array) -> jax.Array:
        layer = self._layer(x.dtype, backward=False)
        flat = x.reshape(-1, x.shape[-1])
        return jax.lax.scan(layer, (flat,), theta)[0][0].reshape(x.shape)

    def backward(self, theta: jax.Array, x: jax.Array, y: jax.Array) -> tuple[jax.Array, jax.Array]:
        layer = self._layer(x.dtype, backward=True)
        flat = tuple(a.reshape(-1, x.shape[-1]) for a in (x, y))
        (_, start), gradient = jax.lax.scan(layer, flat, theta, reverse=True)
        return gradient, start.reshape(x.shape)

    def _layer(self, dtype: Any, backward: bool) -> Callable[[Carry, jax.Array], tuple[Carry, Any]]:
        """One layer on (x,), or its inverse on (x, cotangent) with the gradient."""
        schedule = self.schedule
        kinds, pools, angle, rate = jax.tree.map(
            lambda a: constant(a, dtype if a.dtype.kind == "f" else np.int32),
            (schedule.kinds, schedule.pools, schedule.angle, schedule.rate),
        )
        runs = [
            list(run)
            for _, run in itertools.groupby(zip(schedule.kind, schedule.place), key=lambda s: s[0])
        ]

        def layer(arrays: Carry, theta: jax.Array) -> tuple[Carry, Any]:
            z = (-rate if backward else rate) * theta[angle]
            # Without the barrier XLA may recompute these for every column.
            trig = jax.lax.optimization_barrier((z, jnp.cos(z), jnp.sin(z)))

            def step(kind: int, carry: Carry, index: Any) -> Carry:
                tables = jax.tree.map(lambda table: table[index], kinds[kind])
                return (_undo if backward else _apply)(tables, pools, trig, *carry)

            carry = (*arrays, jnp.zeros_like(z)) if backward else arrays
            if len(runs) > _MAX_RUNS:
                branches = [functools.partial(step, kind) for kind in range(len(kinds))]
                carry, _ = jax.lax.scan(
                    lambda carry, at: (jax.lax.switch(at[0], branches, carry, at[1]), None),
                    carry,
                    (constant(schedule.kind), constant(schedule.place)),
                    reverse=backward,
                )
            else:
                for run in runs[::-1] if backward else runs:
                    indices = [int(index) for _, index in run]
                    carry = _loop(functools.partial(step, run[0][0]), carry, indices, backward)
            if not backward:
                return carry, None
            return carry[:2], jnp.zeros_like(theta).at[angle].add(rate * carry[2])

        return layer


def _loop(
    step: Callable[[Carry, Any], Carry], carry: Carry, indices: list[int], reverse: bool
) -> Carry:
    if len(indices) <= 2:
        return functools.reduce(step, indices[::-1] if reverse else indices, carry)
    steps = jnp.arange(indices[0], indices[-1] + 1, dtype=jnp.int32)
    return jax.lax.scan(lambda carry, k: (step(carry, k), None), carry, steps, reverse=reverse)[0]


def _take(x: jax.Array, rows: Any) -> jax.Array:
    return x if rows is None else x.at[rows].get(mode="fill", fill_value=0)


def _partner(x: jax.Array, step: Steps) -> jax.Array:
    return x.at[step.partner].get(mode="promise_in_bounds")


def _change_frame(step: Steps, pools: dict[int, Any], x: jax.Array, subscripts: str) -> jax.Array:
    for side, (rows, matrix) in step.frames.items():
        blocks = jnp.einsum(subscripts, pools[side][matrix], _take(x, rows), precision="highest")
        x = x.at[rows].set(blocks, mode="drop")
    return x


def _turn(step: Steps, pools: dict[int, Any], trig: Trig, x: jax.Array) -> jax.Array:
    """The planes and what follows them, on an array that is already in the step's frames."""
    z, cos, sin = trig
    turned = cos[step.slot][:, None] * _take(x, step.rows) + sin[step.slot][:, None] * _partner(
        x, step
    )
    x = turned if step.rows is None else x.at[step.rows].set(turned, mode="drop")
    x = _change_frame(step, pools, x, "bik,bkc->bic")
    return x if step.expansion is None else expand(z[step.expansion[3]], x, *step.expansion[:3])


def _apply(step: Steps, pools: dict[int, Any], trig: Trig, x: jax.Array) -> Carry:
    return (_turn(step, pools, trig, _change_frame(step, pools, x, "bki,bkc->bic")),)


def _undo(
    step: Steps, pools: dict[int, Any], trig: Trig, x: jax.Array, y: jax.Array, slopes: jax.Array
) -> Carry:
    if step.expansion is not None:
        slopes = slopes.at[step.expansion[3]].add(jnp.sum(y * multiply(x, *step.expansion[:3])))
    x, y = (_change_frame(step, pools, a, "bki,bkc->bic") for a in (x, y))
    slopes = slopes.at[step.slot].add(jnp.sum(_take(y, step.rows) * _partner(x, step), axis=1))
    return _turn(step, pools, trig, x), _turn(step, pools, trig, y), slopes
