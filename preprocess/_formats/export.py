"""Circuits with their angles, out to Qiskit, PennyLane and OpenQASM 3. Qubit q stays qubit q."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from .._base.arrays import Array
from .._base.checks import whole_number
from .._base.errors import GsimError, require
from .._base.limits import check_size
from .._base.packed import set_bits
from .._operators.operator import Operator, qubit_count
from .._operators.products import Term
from .._operators.terms import MAX_QUBITS, letters
from .._states.base import State, state_list
from .rotations import Gate, preparation, rotations, standard_gate_count, standard_gates

#: A standard gate takes about 200 bytes on its way out, and a PennyLane gate about 1,000.
MAX_GATES = 10_000_000
MAX_ROTATIONS = 2_000_000
_FEWER = "Use fewer layers or trotter_steps: the exported circuit would have {} "
_PENNYLANE_NAMES = {
    "h": "Hadamard",
    "x": "PauliX",
    "cx": "CNOT",
    "cz": "CZ",
    "ry": "RY",
    "p": "PhaseShift",
}


class Exporter:
    """Layers of gates as Pauli rotations, which it writes in each library's terms."""

    def __init__(
        self, generators: Sequence[Operator], layers: int, trotter_steps: int | None
    ) -> None:
        counted_layers = max(layers, 1)
        if trotter_steps is not None:
            trotter_steps = whole_number(trotter_steps, "trotter_steps", 1)
            count = counted_layers * _trotter_length(generators, trotter_steps)
            check_size(count, MAX_ROTATIONS, _FEWER + "rotations", None)
        self._generators = generators
        self._layers = layers
        self._layer = rotations(generators, trotter_steps)
        check_size(counted_layers * len(self._layer), MAX_ROTATIONS, _FEWER + "rotations", None)

    def qasm(self, theta: Array, state: State | None, n_qubits: int | None) -> str:
        n, gates = self._standard_gates(theta, state, n_qubits)
        header = ["OPENQASM 3.0;", 'include "stdgates.inc";', f"qubit[{n}] q;"]
        return "\n".join([*header, *map(_qasm_statement, gates)]) + "\n"

    def qiskit(self, theta: Array, state: State | None, n_qubits: int | None) -> Any:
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
        self, theta: Array, state: State | None, wires: Iterable[Any] | None
    ) -> Callable[[], list[Any]]:
        """A quantum function that prepares the state and applies the gates."""
        qml = require("pennylane", "pennylane")
        names = None if wires is None else list(itertools.islice(wires, MAX_QUBITS + 1))
        n, first_gates = self._start(state, None if names is None else len(names))
        order = list(range(n)) if names is None else names

        def apply() -> list[Any]:
            prepared = []
            for gate in first_gates:
                operation = getattr(qml, _PENNYLANE_NAMES[gate.name])
                prepared.append(operation(*gate.parameters, wires=[order[q] for q in gate.qubits]))
            return prepared + self.pennylane_gates(theta, order)

        return apply

    def pennylane_gates(self, theta: Any, wires: Sequence[Any]) -> list[Any]:
        """`theta` may be of any array library, so that PennyLane can differentiate the gates."""
        qml = require("pennylane", "pennylane")
        return [
            _pennylane_rotation(qml, term, rate * theta[layer, generator], wires)
            for layer in range(len(theta))
            for generator, term, rate in self._layer
        ]

    def _start(self, state: State | None, n_qubits: int | None) -> tuple[int, list[Gate]]:
        """The number of qubits, and the gates that prepare the state."""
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
    ) -> tuple[int, list[Gate]]:
        count = self._layers * sum(standard_gate_count(term) for _, term, _ in self._layer)
        check_size(count, MAX_GATES, _FEWER + "gates", None)
        n, gates = self._start(state, n_qubits)
        for angles in theta.tolist() if self._layer else []:
            for generator, term, rate in self._layer:
                gates += standard_gates(term, rate * angles[generator])
        return n, gates


def _trotter_length(generators: Sequence[Operator], steps: int) -> int:
    """The rotations in a layer. A second step adds just the terms that every further step adds."""
    once = len(rotations(generators, 1))
    twice = len(rotations(generators, 2))
    return once + (steps - 1) * (twice - once)


def _qasm_statement(gate: Gate) -> str:
    modifier = f"ctrl({len(gate.controls)}) @ " if gate.controls else ""
    angle = "" if gate.angle is None else f"({gate.angle!r})"
    operands = ", ".join(f"q[{qubit}]" for qubit in gate.controls + gate.qubits)
    return f"{modifier}{gate.name}{angle} {operands}".rstrip() + ";"


def _pennylane_rotation(qml: Any, term: Term, angle: Any, wires: Sequence[Any]) -> Any:
    """exp(-i angle term). A term of controls alone is a phase on the last of them."""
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
