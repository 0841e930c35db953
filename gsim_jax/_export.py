"""Circuits with their angles, out to Qiskit, PennyLane and OpenQASM 3. Qubit q stays qubit q."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from gsim_jax._circuit import Circuit, check_circuit
from gsim_jax._preprocess import (
    MAX_QUBITS,
    Array,
    Gate,
    GsimError,
    State,
    Term,
    check_size,
    finite_array,
    letters,
    preparation,
    qubit_count,
    require,
    rotations,
    set_bits,
    standard_gates,
    state_list,
    whole_number,
)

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


def layer_rotations(circuit: Circuit, trotter_steps: int | None) -> list[tuple[int, Term, float]]:
    check_circuit(circuit)
    if circuit.noise is not None and circuit.noise._letters:
        raise GsimError("Noise is not a gate, and cannot be exported; use a circuit without it.")
    steps = None if trotter_steps is None else whole_number(trotter_steps, "trotter_steps", 1)
    layers = max(circuit.layers, 1)
    if steps is not None:
        # A second step repeats just the terms that every further step repeats.
        once, twice = (len(rotations(circuit.generators, count)) for count in (1, 2))
        count = layers * (once + (steps - 1) * (twice - once))
        check_size(count, MAX_ROTATIONS, _FEWER + "rotations", None)
    layer = rotations(circuit.generators, steps)
    check_size(layers * len(layer), MAX_ROTATIONS, _FEWER + "rotations", None)
    return layer


def _gate_count(term: Term) -> int:
    """The length of `standard_gates`: a rotation between basis changes and CNOT ladders."""
    x, z, _ = term
    weight = (x | z).bit_count()
    return 1 if weight < 2 else 2 * (x.bit_count() + (x & z).bit_count() + weight) - 1


def concrete_angles(circuit: Circuit, theta: Any) -> Array:
    angles = finite_array(theta, "theta")
    if angles.shape != circuit.shape:
        raise GsimError(f"theta has shape {angles.shape}, but the circuit needs {circuit.shape}.")
    return angles


def _start(circuit: Circuit, state: State | None, n_qubits: int | None) -> tuple[int, list[Gate]]:
    if state is None:
        n = qubit_count(circuit.generators, n_qubits)
        check_size(n, MAX_QUBITS, "The exported circuit would have {} qubits", None)
        return n, []
    if (n := state_list([state])[0].n_qubits) != n_qubits and n_qubits is not None:
        raise GsimError(f"The state has {n} qubits, not {n_qubits}.")
    return qubit_count(circuit.generators, n), preparation(state)


def _gates(
    circuit: Circuit,
    theta: Any,
    state: State | None,
    n_qubits: int | None,
    trotter_steps: int | None,
) -> tuple[int, list[Gate]]:
    layer = layer_rotations(circuit, trotter_steps)
    count = circuit.layers * sum(_gate_count(term) for _, term, _ in layer)
    check_size(count, MAX_GATES, _FEWER + "gates", None)
    n, gates = _start(circuit, state, n_qubits)
    table = concrete_angles(circuit, theta)
    for angles in table.tolist() if layer else []:
        for k, term, rate in layer:
            gates += standard_gates(term, rate * angles[k])
    return n, gates


def to_qasm(
    circuit: Circuit,
    theta: Any,
    *,
    state: State | None = None,
    n_qubits: int | None = None,
    trotter_steps: int | None = None,
) -> str:
    """An OpenQASM 3 program. With `state` it starts by preparing that.

    A generator whose terms do not commute is refused, unless `trotter_steps` asks for a
    first-order Trotter product.
    """
    n, gates = _gates(circuit, theta, state, n_qubits, trotter_steps)
    lines = ["OPENQASM 3.0;", 'include "stdgates.inc";', f"qubit[{n}] q;"]
    for name, qubits, angle, controls in gates:
        head = (
            f"ctrl({len(controls)}) @ " * bool(controls)
            + name
            + f"({angle!r})" * (angle is not None)
        )
        lines.append(f"{head} {', '.join(f'q[{q}]' for q in controls + qubits)}".rstrip() + ";")
    return "\n".join(lines) + "\n"


def to_qiskit(
    circuit: Circuit,
    theta: Any,
    *,
    state: State | None = None,
    n_qubits: int | None = None,
    trotter_steps: int | None = None,
) -> Any:
    """A `QuantumCircuit` of standard gates. The arguments are those of `to_qasm`."""
    qiskit = require("qiskit", "qiskit")
    n, gates = _gates(circuit, theta, state, n_qubits, trotter_steps)
    result = qiskit.QuantumCircuit(n)
    for name, qubits, angle, controls in gates:
        if name == "gphase":
            result.global_phase += angle
        elif controls:
            getattr(result, "mc" + name)(angle, list(controls), *qubits)
        else:
            getattr(result, name)(*([] if angle is None else [angle]), *qubits)
    return result


def to_pennylane(
    circuit: Circuit,
    theta: Any,
    *,
    state: State | None = None,
    wires: Iterable[Any] | None = None,
    trotter_steps: int | None = None,
) -> Callable[[], list[Any]]:
    """A quantum function: call it inside a QNode to apply the gates. `wires[q]` names qubit q."""
    qml = require("pennylane", "pennylane")
    layer, angles = layer_rotations(circuit, trotter_steps), concrete_angles(circuit, theta)
    names = None if wires is None else list(itertools.islice(wires, MAX_QUBITS + 1))
    n, first = _start(circuit, state, None if names is None else len(names))
    order = list(range(n)) if names is None else names

    def apply() -> list[Any]:
        prepared = [
            getattr(qml, _PENNYLANE_NAMES[name])(
                *([] if angle is None else [angle]), wires=[order[q] for q in qubits]
            )
            for name, qubits, angle, _ in first
        ]
        return prepared + pennylane_gates(layer, angles, order)

    return apply


def pennylane_gates(
    layer: list[tuple[int, Term, float]], theta: Any, wires: Sequence[Any]
) -> list[Any]:
    """`theta` may belong to any array library, so that PennyLane can differentiate the gates."""
    qml, gates = require("pennylane", "pennylane"), []
    for row in range(len(theta)):
        for k, (x, z, c), rate in layer:
            factors, controls = letters(x, z), [wires[q] for q in set_bits(c)]
            if factors:
                word = "".join(letter for _, letter in factors)
                gate = qml.PauliRot(2 * rate * theta[row, k], word, [wires[q] for q, _ in factors])
            elif controls:
                gate = qml.PhaseShift(-rate * theta[row, k], controls.pop())
            else:
                gate = qml.GlobalPhase(rate * theta[row, k])
            gates.append(qml.ctrl(gate, controls) if controls else gate)
    return gates
