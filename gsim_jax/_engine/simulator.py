"""A representation as a differentiable function of the angles."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.constants import constant
from gsim_jax._engine.readout import read_out
from gsim_jax._engine.threaded import ThreadedSweeps
from gsim_jax._engine.xla import XlaSweeps
from preprocess._common import GsimError
from preprocess._program import Program, compile_program
from preprocess._representation import Representation

#: Below this many element updates, XLA is as fast as a callback and needs no Numba compilation.
_CALLBACK_WORTHY = 20_000
Evolve = Callable[[jax.Array, jax.Array], jax.Array]


def check_options(diff: str, backend: str) -> None:
    if diff not in ("reversible", "autodiff"):
        raise GsimError(f'diff must be "reversible" or "autodiff", not {diff!r}.')
    if backend not in ("auto", "numba", "xla"):
        raise GsimError(f'backend must be "auto", "numba" or "xla", not {backend!r}.')
    if backend == "numba" and diff == "autodiff":
        raise GsimError(
            'JAX cannot differentiate the Numba kernel; use backend="xla" with autodiff.'
        )
    if backend == "numba" and jax.default_backend() != "cpu":
        raise GsimError('The Numba kernel runs on the CPU only; use backend="xla" on this device.')


def program_of(representation: Representation) -> Program:
    """The gates in the order that the propagated array meets them."""
    couplings = representation.couplings
    if representation.backwards:
        last = len(couplings.angle) - 1
        couplings = couplings._replace(
            angle=couplings.angle[::-1], factor=last - couplings.factor, value=-couplings.value
        )
    return compile_program(couplings, math.prod(representation.start.shape[:2]))


class Simulator:
    """Holds the host arrays, which no JAX transformation or optimiser should see as parameters."""

    def __init__(
        self,
        representation: Representation,
        layers: int,
        diff: str,
        backend: str,
        program: Program | None = None,
    ) -> None:
        self.representation = representation
        self.program = program = program_of(representation) if program is None else program
        start = representation.start
        entries = len(program.planes.row) + 10 * len(program.expansions.row)
        if backend == "auto":
            worthy = layers * entries * start.shape[2] >= _CALLBACK_WORTHY
            on_cpu = jax.default_backend() == "cpu"
            backend = "numba" if worthy and on_cpu and diff == "reversible" else "xla"
        self.backend = backend
        evolve: Evolve = _idle
        if entries:
            sweeps = (ThreadedSweeps if backend == "numba" else XlaSweeps)(program, start)
            evolve = _reversible(sweeps) if diff == "reversible" else sweeps.forward

        @jax.jit
        def run(theta: jax.Array, damping: jax.Array | None, batch: jax.Array | None) -> jax.Array:
            x = constant(start, theta.dtype)
            angles = theta[::-1] if representation.backwards else theta
            if damping is None:
                x = evolve(angles, x)
            else:
                x = _evolve_with_noise(representation, evolve, angles, x, damping)
            return read_out(representation, x, batch)

        self.run = run


def _idle(theta: jax.Array, x: jax.Array) -> jax.Array:
    return x


def _reversible(sweeps: ThreadedSweeps | XlaSweeps) -> Evolve:
    """Gates are orthogonal, so the backward pass undoes them and keeps only the final array."""

    @jax.custom_vjp
    def evolve(theta: jax.Array, x: jax.Array) -> jax.Array:
        return sweeps.forward(theta, x)

    def forward(theta: jax.Array, x: jax.Array) -> tuple[jax.Array, Any]:
        final = sweeps.forward(theta, x)
        return final, (theta, final)

    evolve.defvjp(forward, lambda saved, cotangent: sweeps.backward(*saved, cotangent))
    return evolve


def _evolve_with_noise(
    representation: Representation,
    evolve: Evolve,
    theta: jax.Array,
    x: jax.Array,
    damping: jax.Array,
) -> jax.Array:
    """Damping cannot be undone, so about 2 √layers checkpoints are kept in its place."""
    letters = representation.letters
    assert letters is not None
    # Powers by repeated products have a finite derivative at zero, unlike `**`.
    factors = jnp.broadcast_to(damping, (int(letters.max()), 3))
    powers = jnp.concatenate([jnp.ones((1, 3), x.dtype), jnp.cumprod(factors, axis=0)])
    by_x, by_y, by_z = (powers[constant(letters[:, k]), k] for k in range(3))
    scale = (by_x * by_y * by_z)[None, :, None]

    def layer(x: jax.Array, angles: jax.Array) -> tuple[jax.Array, None]:
        if representation.backwards:
            return evolve(angles[None], scale * x), None
        return scale * evolve(angles[None], x), None

    @jax.checkpoint
    def stretch(x: jax.Array, angles: jax.Array) -> tuple[jax.Array, None]:
        return jax.lax.scan(layer, x, angles)[0], None

    length = max(math.isqrt(len(theta)), 1)
    whole, rest = jnp.split(theta, np.array([len(theta) // length * length]))
    x, _ = jax.lax.scan(stretch, x, whole.reshape(len(whole) // length, length, theta.shape[1]))
    return stretch(x, rest)[0] if len(rest) else x
