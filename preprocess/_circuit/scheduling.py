"""From a circuit's parts to its distinct generators, its groups of channels and its course."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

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

#: So few layers are written out, to make one stretch with the gates around them.
_FEW_LAYERS = 4
#: The limit on the strings and turns that go through a frame.
_MAX_FRAMED = 2_000_000
#: The masks (x, z) of X, Y and Z on qubit 0.
_LETTERS = ((1, 0), (1, 1), (0, 1))


class _Place(NamedTuple):
    """Which row of a part's angles comes first, and how far each loop around it moves on."""

    row: int = 0
    strides: tuple[int, ...] = ()

    def inside(self, times: int, turn: int, period: int | None) -> "_Place":
        """In a repetition that becomes a loop over `period` turns at a time, or is written out."""
        strides = tuple(stride * times for stride in self.strides)
        return _Place(self.row * times + turn, strides if period is None else (*strides, period))


class Scheduler:
    """One pass through the parts. With `moves_cliffords`, those change `frame` and do not run."""

    def __init__(self, n: int, angles: int, moves_cliffords: bool) -> None:
        self.frame = CliffordFrame()
        self.generators: list[Operator] = []
        #: For each generator, what its user calls the first gate that has it.
        self.names: list[str] = []
        self.channels: list[tuple[Channel, ...]] = []
        #: The most turns of any repetition that were written out for the frame to come round.
        self.longest_period = 1
        self._n = n
        self._angles = angles
        self._moves_cliffords = moves_cliffords
        self._numbers: dict[Any, int] = {}
        self._framed = 0

    def steps(self, instructions: Sequence[Instruction]) -> tuple[Step, ...]:
        return self._joined(self._items(instructions, _Place()), depth=0)

    def _items(self, instructions: Sequence[Instruction], place: _Place) -> Iterator[Any]:
        """Stretches and loops, with the fixed gates and the errors between them."""
        for instruction in instructions:
            if isinstance(instruction, Repeat):
                yield from self._repeated(instruction, place, is_alone=len(instructions) == 1)
            elif isinstance(instruction, FreeGates):
                yield (
                    instruction._replace(
                        generators=tuple(map(self._in_frame, instruction.generators))
                    ),
                    place,
                )
            elif isinstance(instruction, NoiseInstruction):
                yield from self._errors(instruction)
            elif self._moves_cliffords and instruction.gate.turns is not None:
                self._count(len(instruction.gate.turns))
                self.frame.apply(instruction.gate.turns)
            else:
                gate = instruction.gate._replace(
                    generator=self._in_frame(instruction.gate.generator)
                )
                yield FixedInstruction(gate, instruction.name)

    def _repeated(self, repeat: Repeat, place: _Place, is_alone: bool) -> Iterator[Any]:
        """A loop must end in the frame in which it began, so its body may be several turns."""
        times, instructions = repeat
        if not times:  # its gates still count in the choice of a method
            frame = self.frame.copy()
            self._joined(self._items(instructions, place), len(place.strides))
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
            places = (place.inside(times, turn, period) for turn in range(period))
            items = itertools.chain.from_iterable(
                self._items(instructions, each) for each in places
            )
            yield Loop(loops, self._joined(items, len(place.strides) + 1))
        for turn in range(loops * period, times):
            yield from self._items(instructions, place.inside(times, turn, None))

    def _period(self, repeat: Repeat, start: CliffordFrame) -> int:
        """The turns after which the frame comes round; or all of them, if it does not."""
        if not self._moves_cliffords or not has_cliffords(repeat.instructions):
            return 1
        frame = start.copy()
        for turn in range(1, repeat.times):
            self._advance(frame, repeat.instructions)
            if frame == start:
                return turn
        return max(repeat.times, 1)

    def _advance(self, frame: CliffordFrame, instructions: Sequence[Instruction]) -> None:
        for instruction in instructions:
            if isinstance(instruction, Repeat) and instruction.times:
                period = self._period(instruction, frame)
                for _ in range(instruction.times % period or period):
                    self._advance(frame, instruction.instructions)
            elif isinstance(instruction, FixedInstruction) and instruction.gate.turns is not None:
                self._count(len(instruction.gate.turns))
                frame.apply(instruction.gate.turns)

    def _in_frame(self, operator: Operator) -> Operator:
        if not self.frame.is_identity:
            self._count(expanded_size(operator))
        return self.frame.of(operator)

    def _count(self, strings: int) -> None:
        self._framed += strings
        check_size(self._framed, _MAX_FRAMED, "At least {} strings would change frame", None)

    def _errors(self, errors: NoiseInstruction) -> Iterator[NoiseInstruction]:
        if self.frame.is_identity:
            yield errors
            return
        for channel in self._spread(errors):
            self._count(len(channel))
            yield NoiseInstruction(
                tuple((*self.frame.image(x, z)[:2], rate) for x, z, rate in channel)
            )

    def _spread(self, errors: NoiseInstruction) -> list[Channel]:
        qubits = range(self._n if errors.on_every_qubit else 1)
        return [tuple((x << q, z << q, rate) for x, z, rate in errors.channel) for q in qubits]

    def _joined(self, items: Iterable[Any], depth: int) -> tuple[Step, ...]:
        """The items as steps. Gates that follow each other make one stretch."""
        steps: list[Step] = []
        for kind, run in itertools.groupby(items, type):
            if kind is Loop:
                steps += [loop for loop in run if loop.steps]
            elif kind is NoiseInstruction:
                steps += self._noise(list(run))
            elif kind is FixedInstruction:
                steps.append(self._fixed_stretch(list(run), depth))
            else:
                steps += [self._free_stretch(*item) for item in run if item[0].generators]
        joined: list[Step] = []
        for are_gates, group in itertools.groupby(steps, _is_product):
            own = list(group)
            joined += [_concatenated(own)] if are_gates else own
        return tuple(joined)

    def _free_stretch(self, instruction: FreeGates, place: _Place) -> Segment:
        gates = len(instruction.generators)
        names = [f"Generator {k}{instruction.name}" for k in range(gates)]
        first = instruction.first + place.row * gates + np.arange(gates)
        strides = np.outer(np.array(place.strides, int), np.full(gates, gates))
        return Segment(
            self._register(instruction.generators, names), first, strides, instruction.joint
        )

    def _fixed_stretch(self, gates: list[FixedInstruction], depth: int) -> Segment:
        """Gates that act side by side are added up if only their sum has a symmetry."""
        merged = []
        for level in _levels(gates):
            total = add_all([fixed.gate.generator for fixed in level])
            is_symmetric = len(level) > 1 and is_shift_invariant(total, self._n)
            merged += (
                [FixedInstruction(FixedGate(total, None), level[0].name)] if is_symmetric else level
            )
        # The order as written opens superpositions no earlier than they are needed.
        gates = merged if len(merged) < len(gates) else gates
        generators = [fixed.gate.generator for fixed in gates]
        names = [fixed.name for fixed in gates]
        first = np.full(len(generators), self._angles)
        return Segment(self._register(generators, names), first, np.zeros((depth, len(first)), int))

    def _register(self, generators: Sequence[Operator], names: list[str]) -> Array:
        """The number of each generator. It may share that of an equal one from an earlier part."""
        # The masks of a string and the counts of an orbit look alike, so they are kept apart.
        keys = [(tuple(own.by_term.items()), tuple(own.by_orbit.items())) for own in generators]
        numbers = []
        for key, generator, name in zip(keys, generators, names):
            numbers.append(self._numbers.get(key, len(self.generators)))
            if key not in self._numbers:
                self.generators.append(generator)
                self.names.append(name)
        self._numbers.update(zip(keys, numbers))
        return np.array(numbers, int)

    def _noise(self, run: list[NoiseInstruction]) -> list[Step]:
        """Pauli channels commute, so those that are the same on every qubit can be picked out."""
        uniform = [errors.channel for errors in run if errors.on_every_qubit]
        others = Counter(tuple(sorted(e.channel)) for e in run if not e.on_every_qubit)
        for channel in [each for each in others if all(x | z == 1 for x, z, _ in each)]:
            everywhere = Counter(self._spread(NoiseInstruction(channel, on_every_qubit=True)))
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
        isinstance(leaf, FixedInstruction) and leaf.gate.turns is not None
        for leaf in leaves(instructions)
    )


def _is_product(step: Step) -> bool:
    return isinstance(step, Segment) and not step.joint


def _concatenated(run: list[Any]) -> Segment:
    generators, first, strides, _ = zip(*run)
    return Segment(np.concatenate(generators), np.concatenate(first), np.hstack(strides))


def _levels(gates: list[FixedInstruction]) -> list[list[FixedInstruction]]:
    """Each gate as early as it can run. Diagonal gates do not wait for each other."""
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
