"""Build the schedule, the distinct generators and the channels from a circuit's instructions.

Clifford gates can be absorbed on the way. If C is the product of those so far, then exp(-i θ H) C =
C exp(-i θ C† H C). So each later generator and error is conjugated by C, and the whole Clifford
frame C is left over at the end, for the measurement to absorb.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from .._base.arrays import Array
from .._base.limits import check_size
from .._operators.frames import CliffordFrame
from .._operators.operator import Operator, add_all
from .._operators.symmetry import is_shift_invariant
from .._operators.terms import expanded_size, is_diagonal
from .fixed import FixedGate, qubits_of
from .instructions import (
    Channel,
    FixedInstruction,
    FreeGates,
    Instruction,
    NoiseInstruction,
    Outline,
    Repeat,
    leaves,
    operators_of,
)
from .schedule import LocalNoise, Loop, Schedule, Segment, Step, UniformNoise

#: Up to this many layers are unrolled, to make one segment with the gates around them.
_FEW_LAYERS = 4
#: The limit on the Pauli strings and Clifford rotations that a Clifford frame conjugates.
_MAX_CONJUGATED = 2_000_000
#: The masks (x, z) of X, Y and Z on qubit 0.
_LETTERS = ((1, 0), (1, 1), (0, 1))


class _AngleRows(NamedTuple):
    """Which row of its angles an instruction takes first, and each enclosing loop's stride."""

    row: int = 0
    strides: tuple[int, ...] = ()

    def inside(self, times: int, iteration: int, period: int | None) -> "_AngleRows":
        """Return the rows for one iteration of a further `Repeat` of so many `times`.

        The `Repeat` becomes a loop whose body has `period` iterations, or with None it is unrolled.
        """
        strides = tuple(stride * times for stride in self.strides)
        return _AngleRows(
            self.row * times + iteration, strides if period is None else (*strides, period)
        )


class _FreeItem(NamedTuple):
    """Gates with free angles, and the rows of those angles that they take here."""

    gates: FreeGates
    rows: _AngleRows


#: An instruction in the Clifford frame, or a finished loop.
_Item: TypeAlias = _FreeItem | FixedInstruction | NoiseInstruction | Loop
_T = TypeVar("_T")


class Scheduler:
    """Makes steps from instructions on n qubits, and collects their generators and channels.

    With `moves_cliffords`, Clifford gates are absorbed into `frame` and get no step.
    """

    def __init__(self, n: int, angles: int, moves_cliffords: bool) -> None:
        self.frame = CliffordFrame()
        self.generators: list[Operator] = []
        #: For each generator, what its user calls the first gate that has it.
        self.names: list[str] = []
        #: The channels of each `LocalNoise`.
        self.channels: list[tuple[Channel, ...]] = []
        #: The most iterations that any `Repeat` needed to bring the Clifford frame back.
        self.longest_period = 1
        self._n = n
        self._angles = angles
        self._moves_cliffords = moves_cliffords
        self._indices: dict[Hashable, int] = {}
        self._conjugated = 0

    def steps(self, instructions: Sequence[Instruction]) -> tuple[Step, ...]:
        """Return the steps for these instructions. Their indices point into the attributes."""
        return self._as_steps(self._items(instructions, _AngleRows()), depth=0)

    def _items(self, instructions: Sequence[Instruction], rows: _AngleRows) -> Iterator[_Item]:
        """Yield the instructions in the Clifford frame, with each `Repeat` looped or unrolled."""
        for instruction in instructions:
            if isinstance(instruction, Repeat):
                yield from self._repeated(instruction, rows, is_alone=len(instructions) == 1)
            elif isinstance(instruction, FreeGates):
                generators = tuple(map(self._in_frame, instruction.generators))
                yield _FreeItem(instruction._replace(generators=generators), rows)
            elif isinstance(instruction, NoiseInstruction):
                yield from self._errors(instruction)
            elif self._moves_cliffords and instruction.gate.cliffords is not None:
                self._count(len(instruction.gate.cliffords))
                self.frame.apply(instruction.gate.cliffords)
            else:
                gate = instruction.gate._replace(
                    generator=self._in_frame(instruction.gate.generator)
                )
                yield FixedInstruction(gate, instruction.name)

    def _repeated(self, repeat: Repeat, rows: _AngleRows, is_alone: bool) -> Iterator[_Item]:
        """Yield a loop for a `Repeat`, and then any iterations that are left over, unrolled.

        A loop must end in the Clifford frame in which it began, so its body may hold several
        iterations. `is_alone` says that the `Repeat` has no neighbours to share a segment with.
        """
        times, instructions = repeat
        if not times:  # its gates still count in the choice of a method
            frame = self.frame.copy()
            self._as_steps(self._items(instructions, rows), len(rows.strides))
            self.frame = frame
            return
        period = self._period(repeat, self.frame)
        self.longest_period = max(self.longest_period, period)
        only_gates = all(
            isinstance(instruction, FreeGates) and not instruction.joint
            for instruction in instructions
        )
        is_short = times <= _FEW_LAYERS and only_gates and not is_alone
        loops = 0 if is_short or times < 2 * period else times // period
        if loops:
            iterations = (rows.inside(times, iteration, period) for iteration in range(period))
            items = itertools.chain.from_iterable(
                self._items(instructions, each) for each in iterations
            )
            yield Loop(loops, self._as_steps(items, len(rows.strides) + 1))
        for iteration in range(loops * period, times):
            yield from self._items(instructions, rows.inside(times, iteration, None))

    def _period(self, repeat: Repeat, start: CliffordFrame) -> int:
        """Count the iterations until the Clifford frame is `start` again, or else all of them."""
        if not self._moves_cliffords or not has_cliffords(repeat.instructions):
            return 1
        frame = start.copy()
        for iteration in range(1, repeat.times):
            self._advance(frame, repeat.instructions)
            if frame == start:
                return iteration
        return max(repeat.times, 1)

    def _advance(self, frame: CliffordFrame, instructions: Sequence[Instruction]) -> None:
        """Apply the Clifford gates among these instructions to the Clifford frame, in place."""
        for instruction in instructions:
            if isinstance(instruction, Repeat) and instruction.times:
                period = self._period(instruction, frame)
                for _ in range(instruction.times % period or period):
                    self._advance(frame, instruction.instructions)
            elif (
                isinstance(instruction, FixedInstruction) and instruction.gate.cliffords is not None
            ):
                self._count(len(instruction.gate.cliffords))
                frame.apply(instruction.gate.cliffords)

    def _in_frame(self, operator: Operator) -> Operator:
        if not self.frame.is_identity:
            self._count(expanded_size(operator))
        return self.frame.of(operator)

    def _count(self, strings: int) -> None:
        """Add to the work done in the Clifford frame, and raise TooLargeError past the limit."""
        self._conjugated += strings
        check_size(
            self._conjugated,
            _MAX_CONJUGATED,
            "At least {} strings would pass through the Clifford frame",
            None,
        )

    def _errors(self, noise: NoiseInstruction) -> Iterator[NoiseInstruction]:
        """Yield the noise in the Clifford frame, where each qubit's channel may differ."""
        if self.frame.is_identity:
            yield noise
            return
        for channel in self._each_channel(noise):
            self._count(len(channel))
            yield NoiseInstruction(
                tuple((*self.frame.image(x, z)[:2], rate) for x, z, rate in channel)
            )

    def _each_channel(self, noise: NoiseInstruction) -> list[Channel]:
        """List the instruction's one channel, or its copy on every qubit."""
        qubits = range(self._n if noise.on_every_qubit else 1)
        return [tuple((x << q, z << q, rate) for x, z, rate in noise.channel) for q in qubits]

    def _as_steps(self, items: Iterable[_Item], depth: int) -> tuple[Step, ...]:
        """Return the steps for items inside `depth` loops. Adjacent gates share a segment."""
        steps: list[Step] = []
        for kind, run in itertools.groupby(items, type):
            if kind is Loop:
                steps += [loop for loop in _only(Loop, run) if loop.steps]
            elif kind is NoiseInstruction:
                steps += self._noise(list(_only(NoiseInstruction, run)))
            elif kind is FixedInstruction:
                steps.append(self._fixed_segment(list(_only(FixedInstruction, run)), depth))
            else:
                free = _only(_FreeItem, run)
                steps += [self._free_segment(*item) for item in free if item.gates.generators]
        joined: list[Step] = []
        for are_gates, group in itertools.groupby(steps, _is_sequential):
            adjacent = list(group)
            joined += [_concatenated(_only(Segment, adjacent))] if are_gates else adjacent
        return tuple(joined)

    def _free_segment(self, instruction: FreeGates, rows: _AngleRows) -> Segment:
        gates = len(instruction.generators)
        names = [f"Generator {k}{instruction.name}" for k in range(gates)]
        first = instruction.first + rows.row * gates + np.arange(gates)
        strides = np.outer(np.array(rows.strides, int), np.full(gates, gates))
        return Segment(
            self._register(instruction.generators, names), first, strides, instruction.joint
        )

    def _fixed_segment(self, gates: list[FixedInstruction], depth: int) -> Segment:
        """Return the segment for a run of fixed gates inside `depth` loops.

        Gates that act side by side become one gate if their sum is translation-invariant. This
        shows a symmetry that the single gates lack, as for H on every qubit.
        """
        merged = []
        for level in _levels(gates):
            total = add_all([fixed.gate.generator for fixed in level])
            is_symmetric = len(level) > 1 and is_shift_invariant(total, self._n)
            merged += (
                [FixedInstruction(FixedGate(total, None), level[0].name)] if is_symmetric else level
            )
        # If nothing merged, keep the written order: it creates superpositions no earlier.
        gates = merged if len(merged) < len(gates) else gates
        generators = [fixed.gate.generator for fixed in gates]
        names = [fixed.name for fixed in gates]
        first = np.full(len(generators), self._angles)
        return Segment(self._register(generators, names), first, np.zeros((depth, len(first)), int))

    def _register(self, generators: Sequence[Operator], names: list[str]) -> Array:
        """Return each generator's index. An equal one from an earlier call shares its index."""
        # The masks of a string and the counts of an orbit look alike, so they are kept apart.
        keys = [
            (tuple(generator.by_term.items()), tuple(generator.by_orbit.items()))
            for generator in generators
        ]
        indices = []
        for key, generator, name in zip(keys, generators, names):
            indices.append(self._indices.get(key, len(self.generators)))
            if key not in self._indices:
                self.generators.append(generator)
                self.names.append(name)
        self._indices.update(zip(keys, indices))
        return np.array(indices, int)

    def _noise(self, run: list[NoiseInstruction]) -> list[Step]:
        """Return the steps for adjacent channels: any `UniformNoise`, then one `LocalNoise`.

        Pauli channels commute, so those that are the same on every qubit can be picked out.
        """
        uniform = [errors.channel for errors in run if errors.on_every_qubit]
        others = Counter(tuple(sorted(e.channel)) for e in run if not e.on_every_qubit)
        for channel in [each for each in others if all(x | z == 1 for x, z, _ in each)]:
            everywhere = Counter(self._each_channel(NoiseInstruction(channel, on_every_qubit=True)))
            while everywhere <= others:
                others -= everywhere
                uniform.append(channel)
        steps: list[Step] = []
        for channel in uniform:
            rate_of = {(x, z): rate for x, z, rate in channel}
            steps.append(UniformNoise(tuple(rate_of.get(letter, -1) for letter in _LETTERS)))
        if group := tuple(sorted(others.elements())):
            if group not in self.channels:
                self.channels.append(group)
            steps.append(LocalNoise(self.channels.index(group)))
        return steps


def has_cliffords(instructions: Sequence[Instruction]) -> bool:
    return any(
        isinstance(leaf, FixedInstruction) and leaf.gate.cliffords is not None
        for leaf in leaves(instructions)
    )


def _is_sequential(step: Step) -> bool:
    """Whether the step is a segment whose gates act one after another."""
    return isinstance(step, Segment) and not step.joint


def _only(kind: type[_T], items: Iterable[object]) -> Iterator[_T]:
    return (item for item in items if isinstance(item, kind))


def _concatenated(run: Iterable[Segment]) -> Segment:
    generators, first, strides, _ = zip(*run)
    return Segment(np.concatenate(generators), np.concatenate(first), np.hstack(strides))


def _levels(gates: list[FixedInstruction]) -> list[list[FixedInstruction]]:
    """Sort the gates into levels of commuting gates, with each as early as it can run.

    Gates share a level if they act on different qubits, or if both are diagonal.
    """
    after_any: dict[int, int] = defaultdict(int)
    after_flips: dict[int, int] = defaultdict(int)
    levels: dict[int, list[FixedInstruction]] = defaultdict(list)
    for fixed in gates:
        qubits = qubits_of(fixed.gate.generator)
        flips = not is_diagonal(fixed.gate.generator)
        level = max(((after_any if flips else after_flips)[qubit] for qubit in qubits), default=0)
        levels[level].append(fixed)
        for qubit in qubits:
            after_any[qubit] = max(after_any[qubit], level + 1)
            if flips:
                after_flips[qubit] = level + 1
    return [levels[level] for level in sorted(levels)]


def schedule_of(outline: Outline) -> Schedule:
    """Return the schedule of a circuit as it is written."""
    n = max((operator.n_qubits for operator in operators_of(outline.instructions)), default=1)
    scheduler = Scheduler(max(n, 1), outline.angles, moves_cliffords=False)
    return Schedule(scheduler.steps(outline.instructions), outline.angles)
