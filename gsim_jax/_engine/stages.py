"""A course as what the engine runs: sweeps for its noiseless runs, and the noise between them."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp

from gsim_jax._engine.angles import angles_of
from gsim_jax._engine.composite import InTurn, Repeated
from gsim_jax._engine.evolution import evolution_sweeps
from gsim_jax._engine.layout import FRAME_ENTRIES_PER_PLANE, WORK_OF_EXPANDED_ENTRY
from gsim_jax._engine.primitives import default_platform
from gsim_jax._engine.sweeps import Sweeps
from gsim_jax._engine.switching import SwitchingSweeps
from gsim_jax._engine.threaded import ThreadedSweeps
from gsim_jax._engine.turns.threaded import ThreadedTurns
from gsim_jax._engine.turns.xla import XlaTurns
from gsim_jax._engine.xla import XlaSweeps
from gsim_jax._preprocess import (
    METHODS,
    Damped,
    Loop,
    Program,
    Representation,
    Step,
    Stretch,
    Uniform,
    couplings_of,
    has_noise,
    program_of,
    turns_of,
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


Stage: TypeAlias = Run | NoisyLoop | Uniform | Damped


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
        ordered = steps[::-1] if self._representation.backwards else steps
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
        if isinstance(core, Stretch):
            return self._layers(core, counts, inner)
        for body in self.stages(step.steps, (*counts, step.times)):
            assert isinstance(body, Run)
            return Run(Repeated(self._representation, body.sweeps), body.angles)
        return None

    def _layers(
        self, stretch: Stretch, outer: tuple[int, ...], inner: tuple[int, ...]
    ) -> Run | None:
        layers = math.prod(inner)
        key = (tuple(stretch.generators.tolist()), stretch.joint, layers, math.prod(outer))
        if key not in self._known:
            self._known[key] = self._sweeps(stretch, layers, math.prod(outer))
        sweeps = self._known[key]

        def angles(flat: jax.Array) -> jax.Array:
            own = angles_of(stretch, outer + inner, flat).reshape(*outer, layers, -1)
            return jnp.flip(own, range(own.ndim - 1)) if self._representation.backwards else own

        return None if sweeps is None else Run(sweeps, angles)

    def _sweeps(self, stretch: Stretch, layers: int, calls: int) -> Sweeps | None:
        """On the backend that was asked for, or that suits so many calls of so many layers."""
        representation = self._representation
        turns = representation.turns and turns_of(representation.turns, stretch.generators)
        if turns and len(turns.flips):
            on_xla = functools.partial(XlaTurns, representation, turns)
            on_kernel = functools.partial(ThreadedTurns, representation, turns)
            return self._on_backend(on_xla, on_kernel, updates=0, is_worthy=True)
        couplings = couplings_of(representation.couplings, stretch.generators)
        if not len(couplings.row):
            return None
        if stretch.joint:
            return evolution_sweeps(representation, couplings, traced=self._diff == "autodiff")
        program = program_of(replace(representation, couplings=couplings))
        updates = _work_of_layer(program) * representation.start.shape[2]
        is_written_out = METHODS[representation.method].has_own_course
        worthy = _CALLBACK_WORTHY // _COST_IF_WRITTEN_OUT if is_written_out else _CALLBACK_WORTHY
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


def _work_of_layer(program: Program) -> int:
    """About how many plane rotations one layer is worth, on one column."""
    work = len(program.planes.row) + WORK_OF_EXPANDED_ENTRY * len(program.expansions.row)
    for frames in program.frames:
        work += frames.rows.size * len(frames.matrix) // FRAME_ENTRIES_PER_PLANE
    return work
