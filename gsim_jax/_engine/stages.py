"""A course as what the engine runs: sweeps for its noiseless runs, and the noise between them."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp

from gsim_jax._engine.angles import angles_of
from gsim_jax._engine.composite import InTurn, Repeated
from gsim_jax._engine.cpu.layout import FRAME_ENTRIES_PER_PLANE, WORK_OF_EXPANDED_ENTRY
from gsim_jax._engine.cpu.pauli_rotations import ThreadedTurns
from gsim_jax._engine.cpu.sweeps import ThreadedSweeps
from gsim_jax._engine.jax_extensions.primitives import default_platform
from gsim_jax._engine.sweeps import Sweeps
from gsim_jax._engine.switching import SwitchingSweeps
from gsim_jax._engine.xla.evolution import evolution_sweeps
from gsim_jax._engine.xla.pauli_rotations import XlaTurns
from gsim_jax._engine.xla.sweeps import XlaSweeps
from gsim_jax._preprocess import (
    CompiledGates,
    LocalNoise,
    Loop,
    Representation,
    Segment,
    Step,
    UniformNoise,
    has_noise,
    program_of,
    unwrapped,
)

#: Below this many element updates, XLA is as fast as a callback and needs no Numba compilation.
_CALLBACK_WORTHY = 20_000
#: A course that is written out has many uneven steps, which cost XLA this many times more.
_COST_IF_WRITTEN_OUT = 20


class Run(NamedTuple):
    """Noiseless gates. `angles` takes all angles to theirs, after an axis for each loop outside."""

    sweeps: Sweeps
    angles: Callable[[jax.Array], Any]


class NoisyLoop(NamedTuple):
    times: int
    stages: "list[Stage]"


Stage: TypeAlias = Run | NoisyLoop | UniformNoise | LocalNoise


class Stager:
    """Makes the stages, in the order in which the propagated array meets them."""

    def __init__(self, representation: Representation, diff: str, backend: str) -> None:
        self.uses_kernel = backend == "numba"
        self._representation = representation
        self._diff = diff
        self._backend = backend
        self._known: dict[Any, Sweeps | None] = {}

    def stages(self, steps: Sequence[Step], counts: tuple[int, ...] = ()) -> list[Stage]:
        """Gates that do nothing to the array are left out."""
        stages: list[Stage] = []
        ordered = steps[::-1] if self._representation.is_heisenberg else steps
        for is_noisy, group in itertools.groupby(ordered, lambda step: has_noise([step])):
            if is_noisy:
                stages += [self._noisy(step, counts) for step in group]
            elif runs := [run for step in group if (run := self._run(step, counts))]:
                stages.append(self._in_turn(runs))
        return stages

    def _noisy(self, step: Any, counts: tuple[int, ...]) -> Stage:
        if isinstance(step, Loop):
            return NoisyLoop(step.times, self.stages(step.steps, (*counts, step.times)))
        return step

    def _in_turn(self, runs: list[Run]) -> Run:
        if len(runs) == 1:
            return runs[0]
        sweeps = InTurn(self._representation, [run.sweeps for run in runs])
        return Run(sweeps, lambda flat: tuple(run.angles(flat) for run in runs))

    def _run(self, step: Any, counts: tuple[int, ...]) -> Run | None:
        """Loops around nothing but one stretch are its layers."""
        core, inner = unwrapped(step)
        if isinstance(core, Segment):
            return self._layers(core, counts, inner)
        for body in self.stages(step.steps, (*counts, step.times)):
            assert isinstance(body, Run)
            return Run(Repeated(self._representation, body.sweeps), body.angles)
        return None

    def _layers(
        self, segment: Segment, outer: tuple[int, ...], inner: tuple[int, ...]
    ) -> Run | None:
        layers = math.prod(inner)
        key = (tuple(segment.generators.tolist()), segment.joint, layers, math.prod(outer))
        if key not in self._known:
            self._known[key] = self._sweeps(segment, layers, math.prod(outer))
        sweeps = self._known[key]

        def angles(flat: jax.Array) -> jax.Array:
            own = angles_of(segment, outer + inner, flat).reshape(*outer, layers, -1)
            return jnp.flip(own, range(own.ndim - 1)) if self._representation.is_heisenberg else own

        return None if sweeps is None else Run(sweeps, angles)

    def _sweeps(self, segment: Segment, layers: int, calls: int) -> Sweeps | None:
        """On the backend that was asked for, or that suits so many calls of so many layers."""
        representation = self._representation
        gates = representation.gates
        turns = gates.pauli_rotations and gates.pauli_rotations.of(segment.generators)
        if turns and len(turns.flips):
            on_xla = functools.partial(XlaTurns, representation, turns)
            on_kernel = functools.partial(ThreadedTurns, representation, turns)
            return self._on_backend(on_xla, on_kernel, updates=0, is_worthy=True)
        couplings = gates.couplings.of(segment.generators)
        if not len(couplings.row):
            return None
        if segment.joint:
            return evolution_sweeps(representation, couplings, traced=self._diff == "autodiff")
        program = program_of(representation, couplings)
        updates = _work_of_layer(program) * representation.start.shape[2]
        worthy = (
            _CALLBACK_WORTHY // _COST_IF_WRITTEN_OUT if gates.is_rescheduled else _CALLBACK_WORTHY
        )
        return self._on_backend(
            functools.partial(XlaSweeps, representation, program, layers),
            functools.partial(ThreadedSweeps, representation, program),
            updates=layers * updates,
            is_worthy=calls * layers * updates >= worthy,
        )

    def _on_backend(
        self, xla: Callable[[], Sweeps], kernel: Callable[[], Sweeps], updates: int, is_worthy: bool
    ) -> Sweeps:
        """`is_worthy` tells whether the kernel is faster without a batch."""
        if self._backend == "xla" or self._diff == "autodiff":
            return xla()
        if not is_worthy and self._backend == "auto":
            return SwitchingSweeps(xla, kernel, updates)
        self.uses_kernel |= default_platform() == "cpu"
        return SwitchingSweeps(xla, kernel, math.inf, widens=self.uses_kernel)


def _work_of_layer(program: CompiledGates) -> int:
    """About how many plane rotations one layer is worth, on one column."""
    work = len(program.planes.row) + WORK_OF_EXPANDED_ENTRY * len(program.expansions.row)
    for frames in program.frames:
        work += frames.rows.size * len(frames.matrix) // FRAME_ENTRIES_PER_PLANE
    return work
