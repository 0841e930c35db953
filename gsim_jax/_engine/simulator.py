"""A representation as a differentiable function of the angles."""

from collections.abc import Callable
from typing import Any

import jax

from gsim_jax._engine.constants import start_like
from gsim_jax._engine.layout import FRAME_ENTRIES_PER_PLANE, WORK_OF_EXPANDED_ENTRY
from gsim_jax._engine.meshes import mesh_around, placed, typed_like
from gsim_jax._engine.noise import Evolve, evolve_with_noise
from gsim_jax._engine.readout import is_one_form, read_out
from gsim_jax._engine.reversible import Pass, many_numbers, one_number, reversible
from gsim_jax._engine.sweeps import Sweeps
from gsim_jax._engine.switching import SwitchingSweeps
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
        updates_of_layer = _work_of_layer(program) * representation.start.shape[2]
        may_choose = backend == "auto" and jax.default_backend() == "cpu" and diff == "reversible"
        if may_choose and layers * updates_of_layer >= _CALLBACK_WORTHY:
            backend = "numba"
        self.backend = "numba" if backend == "numba" else "xla"
        sweeps: Sweeps | None
        if not layers * updates_of_layer:
            sweeps = None
        elif self.backend == "numba":
            sweeps = ThreadedSweeps(representation, program)
        elif may_choose:
            kernel = ThreadedSweeps(representation, program)
            xla = XlaSweeps(representation, program, layers)
            sweeps = SwitchingSweeps(xla, kernel, updates_of_layer)
        else:
            sweeps = XlaSweeps(representation, program, layers)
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


def _compiled(
    representation: Representation, sweeps: Sweeps | None, diff: str
) -> Callable[..., jax.Array]:
    """The whole pass: take the start array through the layers, and read it out."""
    evolve = _evolution(sweeps, diff)
    noiseless = _noiseless(representation, sweeps, diff)

    @jax.jit
    def run(theta: jax.Array, damping: jax.Array | None, batch: jax.Array | None) -> jax.Array:
        arguments = (theta, damping, batch)
        theta, damping, batch = placed(arguments, mesh_around(arguments))
        theta = typed_like(theta, damping, batch)
        angles = theta[::-1] if representation.backwards else theta
        if damping is None:
            return noiseless(angles, batch)
        start = start_like(representation, theta)
        final = evolve_with_noise(representation, evolve, angles, start, damping)
        return read_out(representation, final, batch)

    return run


def _noiseless(representation: Representation, sweeps: Sweeps | None, diff: str) -> Pass:
    if sweeps is None:
        return lambda theta, batch: read_out(
            representation, start_like(representation, theta), batch
        )
    if diff == "autodiff":
        return lambda theta, batch: read_out(representation, sweeps.final(theta), batch)
    if is_one_form(representation):
        return one_number(representation, sweeps)
    in_turns = isinstance(sweeps, ThreadedSweeps) and representation.start.size >= _LARGE
    return many_numbers(representation, sweeps, in_turns)


def _evolution(sweeps: Sweeps | None, diff: str) -> Evolve:
    """The layers, to be differentiated as `diff` says. With no sweeps, no gate does anything."""
    if sweeps is None:
        return lambda theta, x: x
    return reversible(sweeps) if diff == "reversible" else sweeps.forward
