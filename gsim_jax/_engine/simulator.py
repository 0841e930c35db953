"""A representation as a differentiable function of the angles."""

from typing import Any

import jax

from gsim_jax._engine.angles import flattened
from gsim_jax._engine.constants import start_like
from gsim_jax._engine.meshes import mesh_around, placed, typed_like
from gsim_jax._engine.noise import evolve_with_noise
from gsim_jax._engine.primitives import default_platform
from gsim_jax._engine.readers import read
from gsim_jax._engine.readout import is_one_form, read_out
from gsim_jax._engine.reversible import Pass, many_numbers, one_number, whole_array
from gsim_jax._engine.stages import Run, Stager
from gsim_jax._engine.sweeps import Sweeps
from gsim_jax._preprocess import GsimError, Representation, has_noise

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
    if backend == "numba" and default_platform() != "cpu":
        raise GsimError(
            'The Numba kernel runs on the CPU only; use backend="xla" on this device, or work '
            'under jax.default_device("cpu").'
        )


class Simulator:
    """Holds the host arrays, which no JAX transformation or optimiser should see as parameters."""

    def __init__(self, representation: Representation, diff: str, backend: str) -> None:
        self.representation = representation
        self._arguments = (representation, diff, backend)
        self._prepare(diff, backend)
        #: run(theta, rates, batch) has a row for each state and a column for each observable.
        #: `theta` lists the arrays of angles. `rates` is None without noise, and `batch` is None
        #: for all states.
        self.run = jax.jit(self._run)

    def __reduce__(self) -> tuple[Any, ...]:
        """Compiled code cannot be pickled, and "auto" may mean another backend where it lands."""
        return type(self), self._arguments

    def __deepcopy__(self, _: Any) -> "Simulator":
        """Nothing in it changes, so a copy may share it and its compiled code."""
        return self

    def _prepare(self, diff: str, backend: str) -> None:
        stager = Stager(self.representation, diff, backend)
        self._diff = diff
        self._stages = stager.stages(self.representation.course.steps)
        self.backend = "numba" if stager.uses_kernel else "xla"

    def _run(self, theta: Any, rates: jax.Array | None, batch: jax.Array | None) -> jax.Array:
        arguments = (theta, rates, batch)
        theta, rates, batch = placed(arguments, mesh_around(arguments))
        flat = flattened(self.representation.course, theta)
        return self._table(typed_like(flat, rates, batch), rates, batch)

    def _table(self, flat: jax.Array, rates: Any, batch: Any) -> jax.Array:
        """Take the start array through the course, and read it out."""
        representation = self.representation
        if representation.reads_array:
            value = self._final(flat, rates)
        elif self._is_noisy or not self._stages:
            value = read_out(representation, self._final(flat, rates), batch)
        else:
            value = self._noiseless(self._gates.sweeps)(self._gates.angles(flat), batch)
        return read(representation.readouts, value, batch)

    @property
    def _is_noisy(self) -> bool:
        return has_noise(self.representation.course.steps) or self.representation.blocks is not None

    @property
    def _gates(self) -> Run:
        """The one stage of a noiseless course."""
        (run,) = self._stages
        assert isinstance(run, Run)
        return run

    def _final(self, flat: jax.Array, rates: Any) -> jax.Array:
        if self._is_noisy:
            return evolve_with_noise(self.representation, self._stages, self._diff, flat, rates)
        if not self._stages:
            return start_like(self.representation, flat)
        sweeps, angles = self._gates
        return (sweeps.final if self._diff == "autodiff" else whole_array(sweeps))(angles(flat))

    def _noiseless(self, sweeps: Sweeps) -> Pass:
        representation = self.representation
        if self._diff == "autodiff":
            return lambda theta, batch: read_out(representation, sweeps.final(theta), batch)
        if is_one_form(representation):
            return one_number(representation, sweeps)
        in_turns = self.backend == "numba" and representation.start.size >= _LARGE
        return many_numbers(representation, sweeps, in_turns)
