"""Stages with noise between their gates.

A damping is the fraction that one channel takes away. It is kept apart from the fraction that
stays, which would round a weak channel's digits off.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.constants import constant, start_like
from gsim_jax._engine.forms import times
from gsim_jax._engine.noise.spin_blocks import apply_channel, error_rates
from gsim_jax._engine.reversible import reversible
from gsim_jax._engine.stages import NoisyLoop, Run, Stage
from gsim_jax._engine.sweeps import Evolve
from gsim_jax._preprocess import (
    Array,
    LocalNoise,
    Representation,
    SpinMatrices,
    UniformNoise,
    leaf_steps,
)


def evolve_with_noise(
    representation: Representation, stages: list[Stage], diff: str, flat: jax.Array, rates: Any
) -> jax.Array:
    """The array to read out after all stages. `flat` has all angles."""
    start = start_like(representation, flat)
    picture = (
        _Blocks(representation, start)
        if isinstance(representation.initial, SpinMatrices)
        else _Rows(representation)
    )
    steps = [step for step, _ in leaf_steps(representation.gates.schedule.steps)]
    noises = dict.fromkeys(step for step in steps if isinstance(step, UniformNoise | LocalNoise))
    channels = {step: picture.channel(step, rates) for step in noises}

    def angles(stages: list[Stage]) -> list[Any]:
        return [
            stage.angles(flat) if isinstance(stage, Run) else angles(stage.stages)
            for stage in stages
            if isinstance(stage, Run | NoisyLoop)
        ]

    def through(stages: list[Stage], theta: list[Any], x: jax.Array) -> jax.Array:
        waiting = iter(theta)
        for stage in stages:
            if isinstance(stage, Run):
                evolve = reversible(stage.sweeps) if diff == "reversible" else stage.sweeps.forward
                x = picture.gates(evolve, next(waiting), x)
            elif isinstance(stage, NoisyLoop):
                body = functools.partial(through, stage.stages)
                x = _with_checkpoints(body, stage.times, next(waiting), x)
            else:
                x = channels[stage](x)
        return x

    return picture.features(through(stages, angles(stages), picture.first(start)))


class _Rows:
    """The adjoint methods, in which a channel scales each row."""

    def __init__(self, representation: Representation) -> None:
        self._representation = representation

    def first(self, start: jax.Array) -> jax.Array:
        return start

    def features(self, x: jax.Array) -> jax.Array:
        return x

    def gates(self, evolve: Evolve, theta: Any, x: jax.Array) -> jax.Array:
        return evolve(theta, x)

    def channel(
        self, step: UniformNoise | LocalNoise, rates: jax.Array
    ) -> Callable[[jax.Array], jax.Array]:
        tables = self._representation.noise
        assert tables is not None
        if isinstance(step, UniformNoise):
            scale = _surviving(_letter_damping(step, rates), np.arange(3)[None], tables.letters)
        else:
            loss, rate, kind, power = tables.dampings[step.number]
            kinds = int(loss.max(initial=0)) + 1
            damping = 2 * jax.ops.segment_sum(rates[constant(rate)], constant(loss), kinds)
            scale = _surviving(damping, kind, power)
        return lambda x: scale[None, :, None] * x


class _Blocks:
    """The gates turn the identity into their U, which takes a spin block B to U B U†.

    A Hermitian B is held as the real matrix Re B + Im B, whose two parts are its symmetric and its
    antisymmetric part.
    """

    def __init__(self, representation: Representation, identity: jax.Array) -> None:
        self._representation = representation
        self._identity = identity

    def first(self, start: jax.Array) -> jax.Array:
        initial = self._representation.initial
        assert isinstance(initial, SpinMatrices)
        # The sum gives the blocks the same type as a loop's result, also inside `jax.shard_map`.
        return constant(initial.values, start.dtype) + 0 * start[0, 0, 0]

    def features(self, blocks: jax.Array) -> jax.Array:
        return blocks.reshape(len(blocks), -1).T[None]

    def gates(self, evolve: Evolve, theta: Any, blocks: jax.Array) -> jax.Array:
        unitary = evolve(theta, self._identity)
        real = unitary[None, :, ::2]
        imaginary = unitary[None, :, 1::2]
        first = times(real, blocks) + times(imaginary, blocks.mT)
        second = times(imaginary, blocks) - times(real, blocks.mT)
        return times(first, real.mT) + times(second, imaginary.mT)

    def channel(
        self, step: UniformNoise | LocalNoise, rates: jax.Array
    ) -> Callable[[jax.Array], jax.Array]:
        assert isinstance(step, UniformNoise)
        errors = error_rates(_letter_damping(step, rates), self._identity.shape[2] - 1)
        return lambda blocks: apply_channel(
            errors, blocks, adjoint=self._representation.is_heisenberg
        )


def _letter_damping(step: UniformNoise, rates: jax.Array) -> jax.Array:
    """The share of X, Y and Z that is lost. Each of the two other errors flips a letter's sign."""
    own = jnp.stack([0 * rates[0] if place < 0 else rates[place] for place in step.rates])
    return 2 * (jnp.roll(own, 1) + jnp.roll(own, 2))


def _surviving(damping: jax.Array, kind: Array, power: Array) -> jax.Array:
    """For each row, the product of (1 - damping[kind])^power over the second axis."""
    # Powers by repeated products have a finite derivative at zero, unlike `**`.
    factors = jnp.broadcast_to(1 - damping, (int(power.max()), len(damping)))
    powers = jnp.concatenate([jnp.ones_like(damping)[None], jnp.cumprod(factors, axis=0)])
    # Near one, 1 - λ^k = (1 - λ)(1 + λ + ... + λ^(k - 1)) does not magnify the rounding of λ.
    lost = damping[None] * (jnp.cumsum(powers, axis=0) - powers)
    powers = jnp.where(powers > 0.5, 1 - lost, powers)
    return powers.ravel()[constant((power.astype(np.int64) * len(damping) + kind).T)].prod(0)


def _with_checkpoints(body: Evolve, count: int, theta: Any, x: jax.Array) -> jax.Array:
    """Damping cannot be undone, so about 2 √count checkpoints are kept in its place."""

    @functools.partial(jax.checkpoint, static_argnums=0)
    def some_turns(turns: int, x: jax.Array, theta: Any) -> tuple[jax.Array, None]:
        return jax.lax.scan(lambda x, angles: (body(angles, x), None), x, theta, length=turns)

    length = math.isqrt(count)
    rounds, left_over = divmod(count, length)
    whole = jax.tree.map(
        lambda a: a[: rounds * length].reshape(rounds, length, *a.shape[1:]), theta
    )
    x, _ = jax.lax.scan(functools.partial(some_turns, length), x, whole, length=rounds)
    if left_over:
        x, _ = some_turns(left_over, x, jax.tree.map(lambda a: a[rounds * length :], theta))
    return x
