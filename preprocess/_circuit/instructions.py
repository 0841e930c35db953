"""A circuit as its user wrote it, as a tree of instructions in plain data.

An instruction's `name` tells messages where in the user's circuit it came from.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from .._base.errors import GsimError
from .._operators.operator import Operator
from .fixed import FixedGate

#: A Pauli error: the masks (x, z) of its string, and its probability's index in `Outline.rates`.
IndexedError: TypeAlias = tuple[int, int, int]
#: At most one of these errors occurs. Errors with the same index have the same probability.
Channel: TypeAlias = tuple[IndexedError, ...]


class FreeGates(NamedTuple):
    """A gate exp(-i θ H) for each generator H; or if `joint`, the one gate exp(-i Σ θ_j H_j).

    Their angles start at index `first` of the flat vector of all angles. They form an array of
    shape (iterations, generators), with a row for each time that the enclosing `Repeat`s run them.
    """

    generators: tuple[Operator, ...]
    first: int
    joint: bool
    name: str


class FixedInstruction(NamedTuple):
    """A gate with no free angle."""

    gate: FixedGate
    name: str


class NoiseInstruction(NamedTuple):
    """A Pauli channel. If it acts `on_every_qubit`, it is written for qubit 0."""

    channel: Channel
    on_every_qubit: bool = False


class Repeat(NamedTuple):
    """Runs its instructions so many times, with new angles each time."""

    times: int
    instructions: "tuple[Instruction, ...]"


Instruction: TypeAlias = FreeGates | FixedInstruction | NoiseInstruction | Repeat


class Outline(NamedTuple):
    """A whole circuit: its instructions, its number of angles and its error rates.

    A rate that JAX traces has no value yet, and is NaN here.
    """

    instructions: tuple[Instruction, ...]
    angles: int
    rates: tuple[float, ...]


def leaves(
    instructions: Sequence[Instruction],
) -> Iterator[FreeGates | FixedInstruction | NoiseInstruction]:
    """Yield each instruction that is not a `Repeat`, once and in order."""
    for instruction in instructions:
        if isinstance(instruction, Repeat):
            yield from leaves(instruction.instructions)
        else:
            yield instruction


def check_fixed_qubits(instructions: Sequence[Instruction], n: int) -> None:
    """Raise GsimError if a fixed gate acts outside the n qubits."""
    for leaf in leaves(instructions):
        if isinstance(leaf, FixedInstruction) and leaf.gate.generator.n_qubits > n:
            raise GsimError(
                f"{leaf.name} reaches qubit {leaf.gate.generator.n_qubits - 1}, outside the {n} "
                f"qubits 0 to {n - 1}. Use a larger state, or renumber from 0."
            )


def operators_of(instructions: Sequence[Instruction]) -> list[Operator]:
    """List the generators and the Pauli errors of all instructions, as operators."""
    operators: list[Operator] = []
    for leaf in leaves(instructions):
        if isinstance(leaf, FreeGates):
            operators += leaf.generators
        elif isinstance(leaf, FixedInstruction):
            operators.append(leaf.gate.generator)
        else:
            operators += [Operator({(x, z, 0): 1.0}) for x, z, _ in leaf.channel]
    return operators
