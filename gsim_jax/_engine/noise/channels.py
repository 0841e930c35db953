"""Take the array through stages that have noise between their gates.

A damping d is the fraction of a coefficient that one channel takes away. We compute with d, since 1
- d would round a weak channel's digits off.
"""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.constants import constant, start_like
from gsim_jax._engine.forms import matmul
from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._engine.noise.spin_blocks import apply_channel, error_rates
from gsim_jax._engine.reversible import reversible
from gsim_jax._engine.stages import GateStage, NoisyLoop, Stage
from gsim_jax._engine.sweeps import Evolve
from gsim_jax._preprocess import Array, Representation, ir


def evolve_with_noise(
    representation: Representation,
    stages: list[Stage],
    diff: str,
    flat: jax.Array,
    rates: jax.Array | None,
) -> jax.Array:
    """Return the array to measure after all stages, from all angles and all error rates."""
    start = start_like(representation, flat)
    model = (
        _SpinBlockMixing(representation, start)
        if isinstance(representation.initial, ir.SpinMatrices)
        else _RowDamping(representation)
    )
    steps = [step for step, _ in ir.leaf_steps(representation.gates.schedule.steps)]
    noises = dict.fromkeys(
        step for step in steps if isinstance(step, ir.UniformNoise | ir.LocalNoise)
    )
    channels = {step: model.channel(step, rates) for step in noises}

    def angles(stages: list[Stage]) -> list[PyTree]:
        return [
            stage.angles(flat) if isinstance(stage, GateStage) else angles(stage.stages)
            for stage in stages
            if isinstance(stage, GateStage | NoisyLoop)
        ]

    def through(stages: list[Stage], theta: list[PyTree], x: jax.Array) -> jax.Array:
        remaining = iter(theta)
        for stage in stages:
            if isinstance(stage, GateStage):
                evolve = reversible(stage.sweeps) if diff == "reversible" else stage.sweeps.forward
                x = model.gates(evolve, next(remaining), x)
            elif isinstance(stage, NoisyLoop):
                body = functools.partial(through, stage.stages)
                x = _with_checkpoints(body, stage.times, next(remaining), x)
            else:
                x = channels[stage](x)
        return x

    return model.as_columns(through(stages, angles(stages), model.initial(start)))


class _RowDamping:
    """Noise in a basis that makes Pauli channels diagonal, so that they only scale each row."""

    def __init__(self, representation: Representation) -> None:
        self._representation = representation

    def initial(self, start: jax.Array) -> jax.Array:
        return start

    def as_columns(self, x: jax.Array) -> jax.Array:
        return x

    def gates(self, evolve: Evolve, theta: PyTree, x: jax.Array) -> jax.Array:
        return evolve(theta, x)

    def channel(
        self, step: ir.UniformNoise | ir.LocalNoise, rates: jax.Array | None
    ) -> Callable[[jax.Array], jax.Array]:
        """Return the function that applies this noise step to the array."""
        tables = self._representation.noise
        assert tables is not None and rates is not None
        if isinstance(step, ir.UniformNoise):
            scale = _surviving(_letter_damping(step, rates), np.arange(3)[None], tables.letters)
        else:
            loss, rate, kind, power = tables.dampings[step.number]
            kinds = int(loss.max(initial=0)) + 1
            damping = 2 * jax.ops.segment_sum(rates[constant(rate)], constant(loss), kinds)
            scale = _surviving(damping, kind, power)
        return lambda x: scale[None, :, None] * x


class _SpinBlockMixing:
    """Noise on whole spin blocks, of shape (items, spins, n + 1, n + 1), which it mixes.

    A sweep takes the identity to the unitary U of its gates, and then a block B becomes U B U†. A
    Hermitian B is held as the real matrix Re B + Im B, whose two terms are its symmetric and its
    antisymmetric part.
    """

    def __init__(self, representation: Representation, identity: jax.Array) -> None:
        self._representation = representation
        self._identity = identity

    def initial(self, start: jax.Array) -> jax.Array:
        initial = self._representation.initial
        assert isinstance(initial, ir.SpinMatrices)
        # The sum gives the blocks the same type as a loop's result, also inside `jax.shard_map`.
        return constant(initial.values, start.dtype) + 0 * start[0, 0, 0]

    def as_columns(self, blocks: jax.Array) -> jax.Array:
        """Return the blocks as (1, entries, items), which is what a measurement takes."""
        return blocks.reshape(len(blocks), -1).T[None]

    def gates(self, evolve: Evolve, theta: PyTree, blocks: jax.Array) -> jax.Array:
        unitary = evolve(theta, self._identity)
        real = unitary[None, :, ::2]
        imaginary = unitary[None, :, 1::2]
        first = matmul(real, blocks) + matmul(imaginary, blocks.mT)
        second = matmul(imaginary, blocks) - matmul(real, blocks.mT)
        return matmul(first, real.mT) + matmul(second, imaginary.mT)

    def channel(
        self, step: ir.UniformNoise | ir.LocalNoise, rates: jax.Array | None
    ) -> Callable[[jax.Array], jax.Array]:
        """Return the function that applies this noise step to the blocks."""
        assert isinstance(step, ir.UniformNoise) and rates is not None
        errors = error_rates(_letter_damping(step, rates), self._identity.shape[2] - 1)
        return lambda blocks: apply_channel(
            errors, blocks, adjoint=self._representation.is_heisenberg
        )


def _letter_damping(step: ir.UniformNoise, rates: jax.Array) -> jax.Array:
    """Return the damping of X, Y and Z: twice the rates of the two errors that anticommute."""
    probabilities = jnp.stack([0 * rates[0] if index < 0 else rates[index] for index in step.rates])
    return 2 * (jnp.roll(probabilities, 1) + jnp.roll(probabilities, 2))


def _surviving(damping: jax.Array, kind: Array, power: Array) -> jax.Array:
    """Return for each row the product of (1 - damping[kind])^power over the second axis."""
    # Powers by repeated products have a finite derivative at zero, unlike `**`.
    factors = jnp.broadcast_to(1 - damping, (int(power.max()), len(damping)))
    powers = jnp.concatenate([jnp.ones_like(damping)[None], jnp.cumprod(factors, axis=0)])
    # Near one, 1 - λ^k = (1 - λ)(1 + λ + ... + λ^(k - 1)) does not magnify the rounding of λ.
    lost = damping[None] * (jnp.cumsum(powers, axis=0) - powers)
    powers = jnp.where(powers > 0.5, 1 - lost, powers)
    return powers.ravel()[constant((power.astype(np.int64) * len(damping) + kind).T)].prod(0)


def _with_checkpoints(body: Evolve, count: int, theta: PyTree, x: jax.Array) -> jax.Array:
    """Apply the body `count` times, along the first axis of `theta`.

    Damping cannot be undone stably, so the gradient keeps about 2 √count arrays and recomputes the
    others.
    """

    @functools.partial(jax.checkpoint, static_argnums=0)
    def iterate(iterations: int, x: jax.Array, theta: PyTree) -> tuple[jax.Array, None]:
        return jax.lax.scan(lambda x, angles: (body(angles, x), None), x, theta, length=iterations)

    length = math.isqrt(count)
    chunks, left_over = divmod(count, length)
    whole = jax.tree.map(
        lambda a: a[: chunks * length].reshape(chunks, length, *a.shape[1:]), theta
    )
    x, _ = jax.lax.scan(functools.partial(iterate, length), x, whole, length=chunks)
    if left_over:
        x, _ = iterate(left_over, x, jax.tree.map(lambda a: a[chunks * length :], theta))
    return x
