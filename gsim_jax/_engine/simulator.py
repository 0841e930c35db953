"""Run a representation as a differentiable function of the angles and the error rates."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._engine.angles import flattened
from gsim_jax._engine.constants import start_like
from gsim_jax._engine.digest import digest
from gsim_jax._engine.forms import is_one_form, measure_form, pick
from gsim_jax._engine.jax_extensions.meshes import mesh_around, placed, typed_like
from gsim_jax._engine.jax_extensions.notices import announce_compilations
from gsim_jax._engine.jax_extensions.primitives import default_platform
from gsim_jax._engine.jax_extensions.split_tangents import with_checked_tangents
from gsim_jax._engine.jax_extensions.widening import has_float64, in_float64
from gsim_jax._engine.measurements.fisher import FisherMatrices
from gsim_jax._engine.measurements.on_kernel import KernelUse, samples_of
from gsim_jax._engine.measurements.steps import measure_array, postprocess
from gsim_jax._engine.noise.channels import evolve_with_noise
from gsim_jax._engine.precision import Angles, Precision
from gsim_jax._engine.reversible import MeasuredPass, array_pass, scalar_pass, table_pass
from gsim_jax._engine.rolling import regrouped
from gsim_jax._engine.stages import GateStage, Stage, StageBuilder
from gsim_jax._engine.sweeps import Sweeps
from gsim_jax._preprocess import Array, GsimError, Representation, ir, measurements

#: From this many entries of the array on, `vmap` over it would not stay in cache.
_LARGE = 2**13


def check_options(diff: str, backend: str) -> None:
    """Raise unless `diff` and `backend` are valid, and fit each other and the device."""
    if diff not in ("reversible", "autodiff"):
        raise GsimError(f'diff must be "reversible" or "autodiff", not {diff!r}.')
    if backend not in ("auto", "numba", "xla"):
        raise GsimError(f'backend must be "auto", "numba" or "xla", not {backend!r}.')
    if backend == "numba" and diff == "autodiff":
        raise GsimError('JAX cannot differentiate the CPU kernel; use backend="xla" with autodiff.')
    if backend == "numba" and default_platform() != "cpu":
        raise GsimError(
            'The CPU kernel runs on the CPU only; use backend="xla" on this device, or work '
            'under jax.default_device("cpu").'
        )


class Simulator:
    """The engine's entry: it runs one representation, whatever method made it.

    It holds the arrays on the host, where no JAX transformation or optimiser takes them for
    parameters. Two are equal if they have the same content, since JAX compares them as a static
    part of a function's PyTree.
    """

    def __init__(self, representation: Representation, diff: str, backend: str) -> None:
        announce_compilations()
        self.representation = representation
        self._options = (diff, backend)
        self._diff = diff
        self._stages: list[Stage] = []
        self.fisher: FisherMatrices | None = None
        self.backend = "xla"
        schedule, self._fixed_angles = regrouped(representation.gates)
        if isinstance(representation.measurement.first, measurements.Fisher):
            self.fisher = FisherMatrices(representation, schedule)
        else:
            builder = StageBuilder(representation, diff, backend)
            self._stages = builder.stages(schedule.steps)
            self.backend = "numba" if builder.uses_kernel else "xla"
        self._precision = Precision(representation, schedule, uses_kernel=self.backend == "numba")
        self._compiled = jax.jit(self._run)
        self._in_float64 = in_float64(self._compiled)
        self._compiled_sample = jax.jit(self._sample, static_argnums=0)

    def run(self, theta: Angles, rates: jax.Array | None, batch: jax.Array | None) -> jax.Array:
        """Return the measurement's result, with a row for each state.

        `theta` lists the circuit's arrays of angles, `rates` has its error rates if it is noisy,
        and `batch` has the indices of some states, or is None for all.
        """
        run = self._in_float64 if self._precision.needs_float64(theta) else self._compiled
        return run(*with_checked_tangents((theta, rates)), batch)

    def sample(
        self,
        theta: Angles,
        rates: jax.Array | None,
        batch: jax.Array | None,
        key: jax.Array,
        shots: int,
    ) -> jax.Array:
        """Return bits of shape (states, shots, qubits), for a measurement that ends in sampling."""
        return self._compiled_sample(shots, theta, rates, batch, key)

    def split_constant(self) -> "tuple[Simulator, Array | None]":
        """Return a simulator without the constant that the measurement adds last, and the constant.

        If no entry of it exceeds 1 in size, it stays in, and the result is this simulator and None.
        """
        bare, constant = self.representation.split_constant()
        if constant is None or np.abs(constant).max() <= 1:
            return self, None
        return Simulator(bare, *self._options), constant

    def __reduce__(self) -> tuple[type, tuple[Representation, str, str]]:
        """Compiled code cannot be pickled, and "auto" may mean another backend where it lands."""
        return Simulator, (self.representation, *self._options)

    def __deepcopy__(self, _: object) -> "Simulator":
        """Nothing in it changes, so a copy may share it and its compiled code."""
        return self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Simulator):
            return NotImplemented
        return self is other or (self._summary == other._summary and self._digest == other._digest)

    def __hash__(self) -> int:
        return hash(self._summary)

    @property
    def _summary(self) -> tuple[object, ...]:
        """What is cheap to compare, before the digest is needed."""
        return *self._options, self.representation.dim, self.representation.start.shape

    @functools.cached_property
    def _digest(self) -> bytes:
        return digest(self.representation)

    def _run(self, theta: Angles, rates: jax.Array | None, batch: jax.Array | None) -> jax.Array:
        """Take the start array through the schedule, and measure it."""
        representation = self.representation
        arguments = (theta, rates, batch)
        theta, rates, batch = placed(arguments, mesh_around(arguments))
        flat = typed_like(flattened(theta, self._fixed_angles), rates, batch)
        if self.fisher is not None:
            return pick(self.fisher(flat), batch)
        first, steps = representation.measurement.first, representation.measurement.steps
        if isinstance(first, measurements.ArrayMeasurement):
            return measure_array(first, steps, self._final(flat, rates), batch, self._kernel_use)
        if self._is_noisy or not self._stages:
            table = measure_form(representation, self._final(flat, rates), batch)
        else:
            table = self._fused(self._gate_stage.sweeps)(self._gate_stage.angles(flat), batch)
        return postprocess(steps, table, batch)

    def _sample(self, shots: int, theta: Angles, *others: jax.Array | None) -> jax.Array:
        """Sample in float64 where the device has it, and with no derivative."""
        bits: Callable[..., jax.Array] = functools.partial(self._bits, shots)
        if theta[0].dtype == jnp.float32 and has_float64():
            bits = in_float64(bits)
        return bits(*jax.lax.stop_gradient((theta, *others))).astype(jnp.int32)

    def _bits(
        self,
        shots: int,
        theta: Angles,
        rates: jax.Array | None,
        batch: jax.Array | None,
        key: jax.Array,
    ) -> jax.Array:
        """Return (states, shots, qubits) bits, or -1 for a state whose table has a NaN."""
        table = self._compiled(theta, rates, batch)
        measurement = self.representation.measurement
        return samples_of(measurement, table, batch, key, shots, self._kernel_use)

    @property
    def _kernel_use(self) -> KernelUse:
        diff, backend = self._options
        if diff == "autodiff" or backend == "xla":
            return KernelUse.NEVER
        return KernelUse.ALWAYS if self.backend == "numba" else KernelUse.IF_LARGE

    @property
    def _is_noisy(self) -> bool:
        representation = self.representation
        has_spin_blocks = isinstance(representation.initial, ir.SpinMatrices)
        return has_spin_blocks or ir.has_noise(representation.gates.schedule.steps)

    @property
    def _gate_stage(self) -> GateStage:
        """The one stage of a noiseless schedule."""
        (stage,) = self._stages
        assert isinstance(stage, GateStage)
        return stage

    def _final(self, flat: jax.Array, rates: jax.Array | None) -> jax.Array:
        """Return the array after all gates and noise, differentiably."""
        if self._is_noisy:
            return evolve_with_noise(self.representation, self._stages, self._diff, flat, rates)
        if not self._stages:
            return start_like(self.representation, flat)
        sweeps, angles = self._gate_stage
        return (sweeps.final if self._diff == "autodiff" else array_pass(sweeps))(angles(flat))

    def _fused(self, sweeps: Sweeps) -> MeasuredPass:
        """Return the noiseless gates and the form as one function, with its own derivatives."""
        representation = self.representation
        if self._diff == "autodiff":
            return lambda theta, batch: measure_form(representation, sweeps.final(theta), batch)
        if is_one_form(representation):
            return scalar_pass(sweeps)
        in_chunks = self.backend == "numba" and representation.start.size >= _LARGE
        return table_pass(representation, sweeps, in_chunks)
