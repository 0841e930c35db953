"""Assemble a list of steps into a `gs.sequence`, and recover the structure that the list hides.

Neighbouring rotations that share an angle and commute become one generator, whose symmetry a method
can see. Steps that repeat become a loop, which is compiled once.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from gsim_jax._circuits.circuit import Circuit
from gsim_jax._circuits.formulas import Formulas
from gsim_jax._circuits.noise import Channel
from gsim_jax._circuits.parts import Evolution, Gates, Rotation, evolution, gate, rotation
from gsim_jax._circuits.sequence import Imported, sequence
from gsim_jax._interop.steps import (
    ChannelStep,
    EvolutionStep,
    FixedStep,
    LayersStep,
    NamedStep,
    ProgramStep,
    RotationStep,
    Steps,
    StepValue,
    key_of,
    on_qubits,
)
from gsim_jax._preprocess import Array, paulis


class Program(NamedTuple):
    """Steps on n qubits, without their values. It is the key under which functions are cached.

    The values come in one flat vector of length `size`. Those of step k begin at `offsets[k]`.
    """

    n: int
    steps: tuple[ProgramStep, ...]
    offsets: tuple[int, ...]
    size: int


#: A step with the offset of its values.
_LocatedStep: TypeAlias = tuple[ProgramStep, int]
_ConstantInstruction: TypeAlias = Gates | Rotation | Channel
_Instruction: TypeAlias = Circuit | Evolution | _ConstantInstruction


def split_values(n: int, steps: Steps) -> tuple[Program, list[StepValue]]:
    """Split steps into a program and a list of the numbers and arrays that fill its values.

    Neighbouring rotations share one value if their angles are the same object. So do any two
    channels whose lists of probabilities are the same object.
    """
    values: list[StepValue] = []
    offsets = []
    count = 0
    previous = None
    channel_offsets: dict[int, int] = {}
    for step, value in steps:
        if isinstance(step, RotationStep):
            if value is not previous:
                values.append(value)
                count += 1
            offsets.append(count - 1)
            previous = value
            continue
        previous = None
        offset = count
        if isinstance(step, LayersStep):
            values.append(value)
            count += step.layers * len(step.generators)
        elif value:
            if not isinstance(step, EvolutionStep):
                offset = channel_offsets.setdefault(id(value), count)
            if offset == count:  # no earlier channel has these probabilities
                values += value
                count += len(value)
        offsets.append(offset)
    return Program(n, tuple(step for step, _ in steps), tuple(offsets), count), values


def circuit_of(
    program: Program, formulas: Formulas | None = None, resets: tuple[int, ...] = ()
) -> Imported:
    """Build the circuit whose `theta` is the program's vector of values.

    With `formulas`, one for each value, `theta` holds their parameters instead. A traced
    probability becomes a PyTree leaf that holds its index among the values, for the caller to
    replace.
    """
    steps = list(_with_sums(program))
    lead, period, repeats = _repetition([step for step, _ in steps])
    end = lead + period * repeats
    iterations = [steps[first : first + period] for first in range(lead, end, period)]
    assembler = _Assembler()
    before = assembler.instructions([steps[:lead]])
    loop = [sequence(*assembler.instructions(iterations), repeat=repeats)] if iterations else []
    body = sequence(*before, *loop, *assembler.instructions([steps[end:]]))
    if formulas is None:
        return Imported(body, Formulas(assembler.indices, program.size), resets)
    chosen = [formulas.formulas[k] for k in assembler.indices]
    return Imported(body, Formulas(chosen, formulas.count), resets)


def _with_sums(program: Program) -> Iterator[_LocatedStep]:
    """Yield the steps with their offsets, and merge neighbouring rotations that share an angle.

    exp(-iθA) exp(-iθB) = exp(-iθ(A + B)) if all their strings commute. A channel with a traced
    probability gets its offset, so that two with different probabilities are no repetition.
    """
    pairs = zip(program.steps, program.offsets)
    for (_, offset), group in itertools.groupby(pairs, lambda pair: (type(pair[0]), pair[1])):
        run = [step for step, _ in group]
        rotations = [step for step in run if isinstance(step, RotationStep)]
        if len(rotations) > 1:
            generators = [on_qubits(step.generator, step.qubits) for step in rotations]
            if paulis.terms_commute(term for generator in generators for term in generator.by_term):
                total = paulis.add_all(generators)
                run = [RotationStep(key_of(total), tuple(range(total.n_qubits)))]
        for step in run:
            if isinstance(step, ChannelStep) and step.probability is None:
                step = step._replace(offset=offset)
            yield step, offset


def _repetition(steps: Sequence[ProgramStep]) -> tuple[int, int, int]:
    """Find the loop that begins after the leading fixed gates and covers the most steps.

    Return the number of those gates, the length of the loop's body, and its number of iterations.
    That number is 0 unless the loop covers more than half of the other steps. The periods come from
    the prefix function of Knuth, Morris and Pratt.
    """
    fixed = (NamedStep, FixedStep)
    lead = next((k for k, step in enumerate(steps) if not isinstance(step, fixed)), len(steps))
    numbers: dict[ProgramStep, int] = {}
    codes = [numbers.setdefault(step, len(numbers)) for step in steps[lead:]]
    best = (1, 0)
    # border[k] is the length of the longest proper prefix that codes[:k] ends with.
    border = [0, 0]
    for length, code in enumerate(codes[1:], start=2):
        matched = border[-1]
        while matched and codes[matched] != code:
            matched = border[matched]
        border.append(matched + (codes[matched] == code))
        period = length - border[-1]
        if border[-1] and length % period == 0 and 2 * length > len(codes):
            best = (period, length // period)
    return lead, *best


class _Assembler:
    """Makes the instructions of a sequence from steps, and records where their angles come from."""

    def __init__(self) -> None:
        #: For each angle of the instructions so far, its index among the program's values.
        self.indices: list[int] = []
        self._constants: dict[ProgramStep, _ConstantInstruction] = {}
        self._leaves: dict[int, Array] = {}

    def instructions(self, iterations: list[list[_LocatedStep]]) -> list[_Instruction]:
        """Return the instructions of a loop's body. The iterations differ only in their offsets."""
        steps = [step for step, _ in iterations[0]]
        offsets = np.array([[offset for _, offset in body] for body in iterations], int)
        instructions: list[_Instruction] = []
        for _, group in itertools.groupby(enumerate(steps), lambda pair: type(pair[1])):
            run = dict(group)
            if rotations := [step for step in run.values() if isinstance(step, RotationStep)]:
                generators = [on_qubits(step.generator, step.qubits) for step in rotations]
                instructions.append(Circuit(generators))
                self.indices += offsets[:, list(run)].ravel().tolist()
            else:
                instructions += [self._instruction(step, offsets[:, k]) for k, step in run.items()]
        return instructions

    def _instruction(self, step: ProgramStep, offsets: Array) -> _Instruction:
        """Convert a step that is no rotation, given its offset in each iteration."""
        if isinstance(step, EvolutionStep | LayersStep):
            generators = [on_qubits(key, step.qubits) for key in step.generators]
            layers = step.layers if isinstance(step, LayersStep) else 1
            indices = offsets[:, None] + np.arange(layers * len(generators))
            self.indices += indices.ravel().tolist()
            make = Circuit if isinstance(step, LayersStep) else evolution
            return make(generators, layers)
        assert not isinstance(step, RotationStep)
        if step not in self._constants:
            self._constants[step] = self._without_angles(step)
        return self._constants[step]

    def _without_angles(self, step: NamedStep | FixedStep | ChannelStep) -> _ConstantInstruction:
        if isinstance(step, NamedStep):
            return gate(step.name, *step.qubits)
        if isinstance(step, FixedStep):
            return rotation(on_qubits(step.generator, step.qubits), 1.0)
        terms = (on_qubits((((x, z, 0), 1.0),), step.qubits).by_term for x, z in step.errors)
        errors = tuple(term[:2] for (term,) in terms)
        leaves = tuple(
            None if step.offset is None else self._leaf(step.offset + k) for k in range(len(errors))
        )
        return Channel(errors, (step.probability,) * len(errors), leaves)

    def _leaf(self, index: int) -> Array:
        """Return the leaf that stands for a traced probability, one object for each index."""
        return self._leaves.setdefault(index, np.array(index))
