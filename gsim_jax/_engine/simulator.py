"""A representation as a differentiable function of the angles."""

from collections.abc import Callable
from typing import Any

import jax

from gsim_jax._engine.constants import constant
from gsim_jax._engine.layout import FRAME_ENTRIES_PER_PLANE, WORK_OF_EXPANDED_ENTRY
from gsim_jax._engine.meshes import mesh_around, placed, typed_like
from gsim_jax._engine.noise import Evolve, evolve_with_noise
from gsim_jax._engine.readout import read_out
from gsim_jax._engine.reversible import Sweeps, in_turns, reversible
from gsim_jax._engine.threaded import ThreadedSweeps
from gsim_jax._engine.xla import XlaSweeps
from gsim_jax._preprocess import GsimError, Program, Representation, program_of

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
        self, representation: Representation, layers: int, diff: str, backend: str
    ) -> None:
        self.representation = representation
        self._arguments = (representation, layers, diff, backend)
        program = program_of(representation)
        start = representation.start
        updates = layers * _work_of_layer(program) * start.shape[2]
        self.backend = _best_backend(updates, diff) if backend == "auto" else backend
        sweeps: Sweeps | None
        if not updates:
            sweeps = None
        elif self.backend == "numba":
            sweeps = ThreadedSweeps(program, start)
        else:
            sweeps = XlaSweeps(program, start)
        #: run(theta, damping, batch) has a row for each state and a column for each observable.
        #: `damping` is None without noise, and `batch` is None for all states.
        self.run = _compiled(representation, sweeps, diff)

    def __reduce__(self) -> tuple[Any, ...]:
        """Compiled code cannot be pickled, and "auto" may mean another backend where it lands."""
        return Simulator, self._arguments

    def __deepcopy__(self, _: Any) -> "Simulator":
        """Nothing in it changes, so a copy may share it and its compiled code."""
        return self


def _work_of_layer(program: Program) -> int:
    """About how many plane rotations one layer is worth, on one column."""
    work = len(program.planes.row) + WORK_OF_EXPANDED_ENTRY * len(program.expansions.row)
    for frames in program.frames:
        work += frames.rows.size * len(frames.matrix) // FRAME_ENTRIES_PER_PLANE
    return work


def _best_backend(updates: int, diff: str) -> str:
    kernel_can_run = jax.default_backend() == "cpu" and diff == "reversible"
    return "numba" if kernel_can_run and updates >= _CALLBACK_WORTHY else "xla"


def _compiled(
    representation: Representation, sweeps: Sweeps | None, diff: str
) -> Callable[..., jax.Array]:
    """The whole pass: take the start array through the layers, and read it out."""
    start = representation.start
    evolve = _evolution(sweeps, diff)

    @jax.jit
    def run(theta: jax.Array, damping: jax.Array | None, batch: jax.Array | None) -> jax.Array:
        arguments = (theta, damping, batch)
        theta, damping, batch = placed(arguments, mesh_around(arguments))
        theta = typed_like(theta, damping, batch)
        angles = theta[::-1] if representation.backwards else theta
        if isinstance(sweeps, ThreadedSweeps) and damping is None and start.size >= _LARGE:
            return in_turns(representation, sweeps)(angles, batch)
        x = typed_like(constant(start, theta.dtype), theta)
        if damping is None:
            x = evolve(angles, x)
        else:
            x = evolve_with_noise(representation, evolve, angles, x, damping)
        return read_out(representation, x, batch)

    return run


def _evolution(sweeps: Sweeps | None, diff: str) -> Evolve:
    """The layers, to be differentiated as `diff` says. With no sweeps, no gate does anything."""
    if sweeps is None:
        return lambda theta, x: x
    return reversible(sweeps) if diff == "reversible" else sweeps.forward
