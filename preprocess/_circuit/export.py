"""Export a circuit with its angles to Qiskit, PennyLane and OpenQASM 3. Qubit q stays qubit q."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from .._base.arrays import Array
from .._base.checks import whole_number
from .._base.errors import GsimError, require
from .._base.limits import check_size
from .._base.packed import set_bits
from .._formats.rotations import (
    StandardGate,
    joint_rotations,
    preparation,
    rotations,
    standard_gate_count,
    standard_gates,
)
from .._operators.operator import qubit_count
from .._operators.products import Term
from .._operators.terms import MAX_QUBITS, letters
from .._states.base import State, state_list
from .instructions import FixedInstruction, FreeGates, Instruction, Repeat, operators_of

if TYPE_CHECKING:
    from pennylane.operation import Operation
    from pennylane.typing import TensorLike
    from qiskit import QuantumCircuit

#: A standard gate takes about 200 bytes during the export, and a PennyLane gate about 1,000.
MAX_GATES = 10_000_000
MAX_ROTATIONS = 2_000_000
_FEWER = "Use fewer layers or trotter_steps: the exported circuit would have {} "
#: PennyLane's names of gates, where they are not OpenQASM's in capitals.
_PENNYLANE_NAMES = {"h": "Hadamard", "cx": "CNOT", "p": "PhaseShift"}
#: The gates that OpenQASM and Qiskit have, by our names, with the angle of a phase gate.
_STANDARD: dict[str, tuple[str, float | None]] = {
    **{name: (name.lower(), None) for name in ("X", "Y", "Z", "H", "S", "T", "SX", "CZ", "SWAP")},
    "CNOT": ("cx", None),
    "SDG": ("p", -math.pi / 2),
    "TDG": ("p", -math.pi / 4),
}


class _RotationLayer(NamedTuple):
    """The rotations exp(-i rate θ_k term) of one instruction, each as (k, term, rate).

    θ_k is the angle of the instruction's generator k. For a fixed gate, `instruction` is None and
    θ_k is 1.
    """

    layer: list[tuple[int, Term, float]]
    instruction: FreeGates | None


class _RepeatedPieces(NamedTuple):
    times: int
    pieces: "list[_Piece]"


_Piece: TypeAlias = _RotationLayer | _RepeatedPieces | StandardGate


class Exporter:
    """Splits a circuit into Pauli rotations and standard gates, and writes them for a library.

    In each method, `theta` is the flat vector of all angles. If a `state` is given, the gates that
    prepare it come first.
    """

    def __init__(self, instructions: Sequence[Instruction], trotter_steps: int | None) -> None:
        if trotter_steps is not None:
            trotter_steps = whole_number(trotter_steps, "trotter_steps", 1)
            # A second step adds just the terms that every further step adds.
            once, twice = (_count(_pieces(instructions, steps), lambda _: 1) for steps in (1, 2))
            count = once + (trotter_steps - 1) * (twice - once)
            check_size(count, MAX_ROTATIONS, _FEWER + "rotations", None)
        self._generators = operators_of(instructions)
        self._pieces = _pieces(instructions, trotter_steps)
        check_size(_count(self._pieces, lambda _: 1), MAX_ROTATIONS, _FEWER + "rotations", None)

    def qasm(self, theta: Array, state: State | None, n_qubits: int | None) -> str:
        """Return the text of an OpenQASM 3 program."""
        n, gates = self._standard_gates(theta, state, n_qubits)
        header = ["OPENQASM 3.0;", 'include "stdgates.inc";', f"qubit[{n}] q;"]
        return "\n".join([*header, *map(_qasm_statement, gates)]) + "\n"

    def qiskit(self, theta: Array, state: State | None, n_qubits: int | None) -> "QuantumCircuit":
        qiskit = require("qiskit", "qiskit")
        n, gates = self._standard_gates(theta, state, n_qubits)
        circuit = qiskit.QuantumCircuit(n)
        for gate in gates:
            if gate.name == "gphase":
                circuit.global_phase += gate.angle
            elif gate.controls:
                getattr(circuit, "mc" + gate.name)(gate.angle, list(gate.controls), *gate.qubits)
            else:
                getattr(circuit, gate.name)(*gate.parameters, *gate.qubits)
        return circuit

    def pennylane(
        self, theta: Array, state: State | None, wires: Iterable[Hashable] | None
    ) -> Callable[[], list["Operation"]]:
        """Return a quantum function that prepares the state and applies the gates."""
        qml = require("pennylane", "pennylane")
        labels = None if wires is None else list(itertools.islice(wires, MAX_QUBITS + 1))
        n, first_gates = self._start(state, None if labels is None else len(labels))
        order: Sequence[Hashable] = list(range(n)) if labels is None else labels

        def apply() -> list["Operation"]:
            prepared = [_pennylane_gate(qml, gate, order) for gate in first_gates]
            return prepared + self.pennylane_gates(theta, order)

        return apply

    def pennylane_gates(self, theta: "TensorLike", wires: Sequence[Hashable]) -> list["Operation"]:
        """List PennyLane's gates. `theta` may be of any array library that PennyLane can trace."""
        qml = require("pennylane", "pennylane")
        return [
            _pennylane_gate(qml, item, wires)
            if isinstance(item, StandardGate)
            else _pennylane_rotation(qml, item[0], item[1], wires)
            for item in _unrolled(self._pieces, theta)
        ]

    def _start(self, state: State | None, n_qubits: int | None) -> tuple[int, list[StandardGate]]:
        """Return the number of qubits, and the gates that prepare the state."""
        if state is None:
            n = qubit_count(self._generators, n_qubits)
            check_size(n, MAX_QUBITS, "The exported circuit would have {} qubits", None)
            return n, []
        n = state_list([state])[0].n_qubits
        if n_qubits is not None and n != n_qubits:
            raise GsimError(f"The state has {n} qubits, not {n_qubits}.")
        return qubit_count(self._generators, n), preparation(state)

    def _standard_gates(
        self, theta: Array, state: State | None, n_qubits: int | None
    ) -> tuple[int, list[StandardGate]]:
        """Return the number of qubits, and the whole circuit in OpenQASM's standard gates."""
        check_size(_count(self._pieces, standard_gate_count), MAX_GATES, _FEWER + "gates", None)
        n, gates = self._start(state, n_qubits)
        for item in _unrolled(self._pieces, theta.tolist()):
            gates += [item] if isinstance(item, StandardGate) else standard_gates(*item)
        return n, gates


def _pieces(instructions: Sequence[Instruction], trotter_steps: int | None) -> list[_Piece]:
    """Split each instruction into rotations or a standard gate. Noise is left out."""
    pieces: list[_Piece] = []
    for instruction in instructions:
        if isinstance(instruction, Repeat):
            pieces.append(
                _RepeatedPieces(instruction.times, _pieces(instruction.instructions, trotter_steps))
            )
        elif isinstance(instruction, FreeGates):
            split = joint_rotations if instruction.joint else rotations
            pieces.append(_RotationLayer(split(instruction.generators, trotter_steps), instruction))
        elif (
            isinstance(instruction, FixedInstruction)
            and instruction.gate.named
            and instruction.gate.named[0] in _STANDARD
        ):
            name, angle = _STANDARD[instruction.gate.named[0]]
            pieces.append(StandardGate(name, instruction.gate.named[1], angle))
        elif isinstance(instruction, FixedInstruction):
            pieces.append(
                _RotationLayer(rotations([instruction.gate.generator], trotter_steps), None)
            )
    return pieces


def _count(pieces: list[_Piece], gates_of: Callable[[Term], int]) -> int:
    """Count the exported gates, if a rotation about a term takes `gates_of(term)` of them.

    A block that is repeated zero times counts once, since its pieces still take memory.
    """
    total = 0
    for piece in pieces:
        if isinstance(piece, _RepeatedPieces):
            total += max(piece.times, 1) * _count(piece.pieces, gates_of)
        else:
            total += (
                1
                if isinstance(piece, StandardGate)
                else sum(gates_of(t) for _, t, _ in piece.layer)
            )
    return total


def _unrolled(
    pieces: list[_Piece], theta: "TensorLike", row: int = 0
) -> Iterator[StandardGate | tuple[Term, "TensorLike"]]:
    """Yield each standard gate, and each rotation as (term, angle), in the order that they act.

    `row` counts the iterations of the enclosing repeats, and picks each instruction's row of
    angles.
    """
    for piece in pieces:
        if isinstance(piece, _RepeatedPieces):
            for iteration in range(piece.times if _count(piece.pieces, lambda _: 1) else 0):
                yield from _unrolled(piece.pieces, theta, row * piece.times + iteration)
        elif isinstance(piece, StandardGate):
            yield piece
        elif piece.instruction is None:
            yield from ((term, rate) for _, term, rate in piece.layer)
        else:
            first = piece.instruction.first + row * len(piece.instruction.generators)
            yield from ((term, rate * theta[first + k]) for k, term, rate in piece.layer)


def _pennylane_gate(qml: ModuleType, gate: StandardGate, wires: Sequence[Hashable]) -> "Operation":
    operation = getattr(qml, _PENNYLANE_NAMES.get(gate.name, gate.name.upper()))
    return operation(*gate.parameters, wires=[wires[qubit] for qubit in gate.qubits])


def _qasm_statement(gate: StandardGate) -> str:
    modifier = f"ctrl({len(gate.controls)}) @ " if gate.controls else ""
    angle = "" if gate.angle is None else f"({float(gate.angle)!r})"
    operands = ", ".join(f"q[{qubit}]" for qubit in gate.controls + gate.qubits)
    return f"{modifier}{gate.name}{angle} {operands}".rstrip() + ";"


def _pennylane_rotation(
    qml: ModuleType, term: Term, angle: "TensorLike", wires: Sequence[Hashable]
) -> "Operation":
    """Return the gate exp(-i angle term). A term of controls alone is a phase on the last one."""
    x, z, control_mask = term
    factors = letters(x, z)
    controls = [wires[qubit] for qubit in set_bits(control_mask)]
    if factors:
        word = "".join(letter for _, letter in factors)
        gate = qml.PauliRot(2 * angle, word, [wires[qubit] for qubit, _ in factors])
    elif controls:
        gate = qml.PhaseShift(-angle, controls.pop())
    else:
        gate = qml.GlobalPhase(angle)
    return qml.ctrl(gate, controls) if controls else gate
