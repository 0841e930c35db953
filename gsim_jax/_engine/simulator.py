"""A representation as a differentiable function of the angles."""

from collections.abc import Callable
from typing import Any

import jax

from gsim_jax._engine.constants import constant
from gsim_jax._engine.meshes import mesh_around, placed, typed_like
from gsim_jax._engine.noise import Evolve, evolve_with_noise
from gsim_jax._engine.readout import read_out
from gsim_jax._engine.threaded import ThreadedSweeps, thread_count
from gsim_jax._engine.xla import XlaSweeps
from gsim_jax._preprocess import GsimError, Representation, program_of

#: Below this many element updates, XLA is as fast as a callback and needs no Numba compilation.
_CALLBACK_WORTHY = 20_000
#: From this many propagated numbers on, a whole batch of them would not stay in cache.
_LARGE = 2**13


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


class Simulator:
    """Holds the host arrays, which no JAX transformation or optimiser should see as parameters."""

    def __init__(
        self,
        representation: Representation,
        layers: int,
        diff: str,
        backend: str,
    ) -> None:
        self.representation = representation
        self._arguments = (representation, layers, diff, backend)
        program = program_of(representation)
        start = representation.start
        entries = len(program.planes.row) + 10 * len(program.expansions.row)
        entries += sum(frames.rows.size * len(frames.matrix) // 4 for frames in program.frames)
        if backend == "auto":
            worthy = layers * entries * start.shape[2] >= _CALLBACK_WORTHY
            on_cpu = jax.default_backend() == "cpu"
            backend = "numba" if worthy and on_cpu and diff == "reversible" else "xla"
        self.backend = backend
        sweeps = None
        if entries and layers:
            sweeps = (ThreadedSweeps if backend == "numba" else XlaSweeps)(program, start)
        evolve = _idle if sweeps is None else sweeps.forward

        @jax.jit
        def run(theta: jax.Array, damping: jax.Array | None, batch: jax.Array | None) -> jax.Array:
            arguments = (theta, damping, batch)
            theta, damping, batch = placed(arguments, mesh_around(arguments))
            theta = typed_like(theta, damping, batch)
            angles = theta[::-1] if representation.backwards else theta
            reversible = sweeps is not None and diff == "reversible"
            if reversible and damping is None and backend == "numba" and start.size >= _LARGE:
                return _in_turns(representation, sweeps)(angles, batch)
            x = typed_like(constant(start, theta.dtype), theta)
            step = _reversible(sweeps) if reversible else evolve
            if damping is None:
                x = step(angles, x)
            else:
                x = evolve_with_noise(representation, step, angles, x, damping)
            return read_out(representation, x, batch)

        self.run = run

    def __reduce__(self) -> tuple[Any, ...]:
        """Compiled code cannot be pickled, and "auto" may mean another backend where it lands."""
        return Simulator, self._arguments

    def __deepcopy__(self, _: Any) -> "Simulator":
        """Nothing in it changes, so a copy may share it and its compiled code."""
        return self


def _idle(theta: jax.Array, x: jax.Array) -> jax.Array:
    return x


def _reversible(sweeps: Any) -> Evolve:
    """Gates are orthogonal, so the backward pass undoes them and keeps only the final array."""

    @jax.custom_vjp
    def evolve(theta: jax.Array, x: jax.Array) -> jax.Array:
        return sweeps.forward(theta, x)

    def forward(theta: jax.Array, x: jax.Array) -> tuple[jax.Array, Any]:
        final = sweeps.forward(theta, x)
        return final, (theta, final)

    evolve.defvjp(forward, lambda saved, cotangent: sweeps.backward(*saved, cotangent))
    return evolve


def _in_turns(representation: Representation, sweeps: Any) -> Callable[..., jax.Array]:
    """The reversible pass with its readout, which `vmap` runs on a few samples at a time."""

    @_few_at_a_time
    def value(theta: jax.Array, batch: Any) -> jax.Array:
        return forward(theta, batch)[0]

    def forward(theta: jax.Array, batch: Any) -> tuple[jax.Array, jax.Array]:
        final = sweeps.forward(theta, constant(representation.start, theta.dtype))
        return read_out(representation, final, batch), final

    @_few_at_a_time
    def backward(theta: jax.Array, batch: Any, final: jax.Array, cotangent: jax.Array) -> jax.Array:
        (y,) = jax.vjp(lambda x: read_out(representation, x, batch), final)[1](cotangent)
        return sweeps.backward(theta, final, y)[0]

    def remember(theta: jax.Array, batch: Any) -> tuple[jax.Array, Any]:
        result, final = _few_at_a_time(forward)(theta, batch)
        return result, (theta, batch, final)

    function = jax.custom_vjp(lambda theta, batch: value(theta, batch))
    function.defvjp(remember, lambda saved, cotangent: (backward(*saved, cotangent), None))
    return function


def _few_at_a_time(function: Callable[..., Any]) -> Callable[..., Any]:
    wrapped = jax.custom_batching.custom_vmap(function)

    @wrapped.def_vmap
    def rule(_: int, batched: list[Any], *args: Any) -> tuple[Any, Any]:
        def one(mapped: list[Any]) -> Any:
            return function(*(m if b else arg for m, b, arg in zip(mapped, batched, args)))

        mapped = [arg if b else None for b, arg in zip(batched, args)]
        # A loop cannot run along an axis that is split over devices.
        result = jax.lax.map(one, placed(mapped, mesh_around(args)), batch_size=thread_count())
        return result, jax.tree.map(lambda _: True, result)

    return lambda *args: typed_like(wrapped(*args), args)
