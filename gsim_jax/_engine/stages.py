"""Cut a schedule into stages: sweeps through noiseless gates, and the noise between them.

This is also where each segment gets its backend. Work is counted in element updates, of which one
is a Givens rotation on one column.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp

from gsim_jax._engine.angles import angles_of
from gsim_jax._engine.composite import RepeatedSweeps, SequentialSweeps
from gsim_jax._engine.cpu.layout import BASIS_ENTRIES_PER_GIVENS, WORK_OF_EXPANDED_ENTRY
from gsim_jax._engine.cpu.merged import MergedSweeps
from gsim_jax._engine.cpu.pauli_rotations import ThreadedPauliRotations
from gsim_jax._engine.cpu.sweeps import ThreadedSweeps
from gsim_jax._engine.jax_extensions.primitives import default_platform
from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._engine.sweeps import Sweeps
from gsim_jax._engine.switching import SwitchingSweeps
from gsim_jax._engine.xla.evolution import evolution_sweeps
from gsim_jax._engine.xla.pauli_rotations import XlaPauliSweeps
from gsim_jax._engine.xla.sweeps import XlaSweeps
from gsim_jax._preprocess import Representation, ir, lowering

#: Below this many element updates, XLA is as fast as a callback and needs no kernel.
_CALLBACK_WORTHY = 20_000
#: From this many layers of this many gates on, XLA's loop alone takes as long as a callback, and
#: much longer to compile.
_MANY_LAYERS = 24
_MANY_GATES = 16
#: Gates that a method has rescheduled into one long layer make many uneven steps, which cost XLA
#: this many times more, unless the array has at most so many rows.
_COST_IF_RESCHEDULED = 20
_FEW_ROWS = 64
#: From this many element updates on, merging collective rotations repays their Euler angles. An
#: array with fewer columns than this gains more from sharing a tile among the samples of a `vmap`,
#: which the expansion in a merged rotation rules out.
_MERGE_WORTHY = 2_000_000
_MERGED_COLUMNS = 16


class GateStage(NamedTuple):
    """Consecutive noiseless gates.

    `angles` takes the vector of all angles to the `theta` of `sweeps`, with one more leading axis
    for each loop around the stage.
    """

    sweeps: Sweeps
    angles: Callable[[jax.Array], PyTree]


class NoisyLoop(NamedTuple):
    """A loop whose body has noise, and so cannot be one sweep."""

    times: int
    stages: "list[Stage]"


Stage: TypeAlias = GateStage | NoisyLoop | ir.UniformNoise | ir.LocalNoise
#: Segments share their sweeps if they agree in generators, `joint` and layers.
_SweepsKey: TypeAlias = tuple[tuple[int, ...], bool, int]


class StageBuilder:
    """Builds a representation's stages, and notes whether they will run on the CPU kernel."""

    def __init__(self, representation: Representation, diff: str, backend: str) -> None:
        self.uses_kernel = backend == "numba"
        self._representation = representation
        self._diff = diff
        self._backend = backend
        self._shared_sweeps: dict[_SweepsKey, Sweeps | None] = {}

    def stages(self, steps: Sequence[ir.Step], counts: tuple[int, ...] = ()) -> list[Stage]:
        """Return the stages of these steps, in the order in which the array meets them.

        `counts` has the lengths of the loops around the steps. Gates that do nothing to the array
        are left out.
        """
        stages: list[Stage] = []
        ordered = steps[::-1] if self._representation.is_heisenberg else steps
        for is_noisy, group in itertools.groupby(ordered, lambda step: ir.has_noise([step])):
            if is_noisy:
                stages += [self._noisy(step, counts) for step in group]
            elif noiseless := [stage for step in group if (stage := self._noiseless(step, counts))]:
                stages.append(self._in_sequence(noiseless))
        return stages

    def _noisy(self, step: ir.Step, counts: tuple[int, ...]) -> Stage:
        if isinstance(step, ir.Loop):
            return NoisyLoop(step.times, self.stages(step.steps, (*counts, step.times)))
        assert not isinstance(step, ir.Segment)
        return step

    def _in_sequence(self, noiseless: list[GateStage]) -> GateStage:
        if len(noiseless) == 1:
            return noiseless[0]
        sweeps = SequentialSweeps(self._representation, [stage.sweeps for stage in noiseless])
        return GateStage(sweeps, lambda flat: tuple(stage.angles(flat) for stage in noiseless))

    def _noiseless(self, step: ir.Step, counts: tuple[int, ...]) -> GateStage | None:
        """Return the stage of a noiseless step, or None if it does nothing.

        The iterations of loops that hold only one segment become the layers of its sweep.
        """
        core, inner = ir.unwrapped(step)
        if isinstance(core, ir.Segment):
            return self._layers(core, counts, inner)
        assert isinstance(step, ir.Loop)
        for body in self.stages(step.steps, (*counts, step.times)):
            assert isinstance(body, GateStage)
            return GateStage(RepeatedSweeps(self._representation, body.sweeps), body.angles)
        return None

    def _layers(
        self, segment: ir.Segment, outer: tuple[int, ...], inner: tuple[int, ...]
    ) -> GateStage | None:
        """Return the stage of a segment whose `inner` loops are layers, within `outer` loops."""
        layers = math.prod(inner)
        key = (tuple(segment.generators.tolist()), segment.joint, layers)
        if key not in self._shared_sweeps:
            self._shared_sweeps[key] = self._sweeps(segment, layers)
        sweeps = self._shared_sweeps[key]

        def angles(flat: jax.Array) -> jax.Array:
            theta = angles_of(segment, outer + inner, flat).reshape(*outer, layers, -1)
            return (
                jnp.flip(theta, range(theta.ndim - 1))
                if self._representation.is_heisenberg
                else theta
            )

        return None if sweeps is None else GateStage(sweeps, angles)

    def _sweeps(self, segment: ir.Segment, layers: int) -> Sweeps | None:
        """Build the sweeps on the backend that was asked for, or that suits this much work."""
        representation = self._representation
        gates = representation.gates
        blocks, rows, columns = representation.start.shape
        is_long = layers >= _MANY_LAYERS and len(segment.generators) >= _MANY_GATES
        rotations = gates.pauli_rotations and gates.pauli_rotations.of(segment.generators)
        if rotations and len(rotations.flips):
            on_xla = functools.partial(XlaPauliSweeps, representation, rotations)
            on_kernel = functools.partial(ThreadedPauliRotations, representation, rotations)
            updates = layers * len(rotations.flips) * rows // 2 * columns
            return self._on_backend(on_xla, on_kernel, updates, is_long)
        couplings = gates.couplings.of(segment.generators)
        if not len(couplings.row):
            return None
        if segment.joint:
            return evolution_sweeps(representation, couplings, traced=self._diff == "autodiff")
        compiled = lowering.program_of(representation, couplings)
        updates = layers * _work_of_layer(compiled) * columns

        def kernel() -> Sweeps:
            shape = (layers, len(segment.generators))
            if updates >= _MERGE_WORTHY and columns >= _MERGED_COLUMNS:
                merged = lowering.merged_gates(representation, couplings, compiled, shape)
                if merged is not None:
                    return MergedSweeps(representation, merged)
            return ThreadedSweeps(representation, compiled)

        is_uneven = gates.is_rescheduled and layers == 1 and blocks * rows > _FEW_ROWS
        return self._on_backend(
            functools.partial(XlaSweeps, representation, compiled, layers),
            kernel,
            updates,
            is_long,
            cost_on_xla=_COST_IF_RESCHEDULED if is_uneven else 1,
        )

    def _on_backend(
        self,
        xla: Callable[[], Sweeps],
        kernel: Callable[[], Sweeps],
        updates: int,
        is_long: bool,
        cost_on_xla: int = 1,
    ) -> Sweeps:
        """Return sweeps on XLA, or ones that switch to the kernel where it can run and is faster.

        One call makes so many `updates`. It must repay its callback, also in a loop.
        """
        if self._backend == "xla" or self._diff == "autodiff":
            return xla()
        is_small = updates * cost_on_xla < _CALLBACK_WORTHY and not is_long
        if self._backend == "auto" and is_small:
            return SwitchingSweeps(xla, kernel, updates)
        self.uses_kernel |= default_platform() == "cpu"
        return SwitchingSweeps(xla, kernel, math.inf, widens=self.uses_kernel)


def _work_of_layer(compiled: lowering.CompiledGates) -> int:
    """Estimate the cost of one layer on one column, in Givens rotations."""
    work = len(compiled.givens.row) + WORK_OF_EXPANDED_ENTRY * len(compiled.expansions.row)
    for changes in compiled.basis_changes:
        work += changes.rows.size * len(changes.matrix) // BASIS_ENTRIES_PER_GIVENS
    return work
