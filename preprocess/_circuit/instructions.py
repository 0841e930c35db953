"""A circuit as its user wrote it, in plain data. `name` says where, for messages."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from .._base.errors import GsimError
from .._operators.operator import Operator
from .fixed import FixedGate

#: A Pauli error: the masks of its string, and the place of its probability among all rates.
Error: TypeAlias = tuple[int, int, int]
#: At most one of these errors occurs. Errors with the same place have the same probability.
Channel: TypeAlias = tuple[Error, ...]


class FreeGates(NamedTuple):
    """A gate for each generator; or if `joint`, one gate of their sum.

    Their angles start at `first` among all angles, with a row for each time that they run.
    """

    generators: tuple[Operator, ...]
    first: int
    joint: bool
    name: str


class FixedInstruction(NamedTuple):
    gate: FixedGate
    name: str


class NoiseInstruction(NamedTuple):
    """A channel. If it is `on_every_qubit`, it is written for qubit 0."""

    channel: Channel
    on_every_qubit: bool = False


class Repeat(NamedTuple):
    times: int
    instructions: "tuple[Instruction, ...]"


Instruction: TypeAlias = FreeGates | FixedInstruction | NoiseInstruction | Repeat


class Outline(NamedTuple):
    """The parts, the number of all angles, and all rates, of which traced ones are NaN."""

    instructions: tuple[Instruction, ...]
    angles: int
    rates: tuple[float, ...]


def leaves(
    instructions: Sequence[Instruction],
) -> Iterator[FreeGates | FixedInstruction | NoiseInstruction]:
    for instruction in instructions:
        if isinstance(instruction, Repeat):
            yield from leaves(instruction.instructions)
        else:
            yield instruction


def check_fixed_qubits(instructions: Sequence[Instruction], n: int) -> None:
    for leaf in leaves(instructions):
        if isinstance(leaf, FixedInstruction) and leaf.gate.generator.n_qubits > n:
            raise GsimError(
                f"{leaf.name} reaches qubit {leaf.gate.generator.n_qubits - 1}, outside the {n} "
                f"qubits 0 to {n - 1}. Use a larger state, or renumber from 0."
            )


def operators_of(instructions: Sequence[Instruction]) -> list[Operator]:
    """Operators that reach as far as the parts do."""
    operators: list[Operator] = []
    for leaf in leaves(instructions):
        if isinstance(leaf, FreeGates):
            operators += leaf.generators
        elif isinstance(leaf, FixedInstruction):
            operators.append(leaf.gate.generator)
        else:
            operators += [Operator({(x, z, 0): 1.0}) for x, z, _ in leaf.channel]
    return operators
