"""Export a circuit with its angles to Qiskit, PennyLane and OpenQASM 3. Qubit q stays qubit q."""

from collections.abc import Callable, Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from gsim_jax._circuits.angles import angles_of_gates, concrete_angles
from gsim_jax._circuits.outline import is_noisy, outline_of
from gsim_jax._circuits.resets import check_resets
from gsim_jax._circuits.sequence import AnyCircuit, check_circuit
from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._preprocess import Array, GsimError, State, circuits, state_list

if TYPE_CHECKING:
    from pennylane.operation import Operator as QmlOperator
    from qiskit import QuantumCircuit


def exporter(
    circuit: AnyCircuit, trotter_steps: int | None = None, state: State | None = None
) -> circuits.Exporter:
    """Check that the circuit can be exported and start in `state`, and return its exporter."""
    check_circuit(circuit)
    if is_noisy(circuit):
        raise GsimError("Noise is not a gate, and cannot be exported; use a circuit without it.")
    check_resets(circuit, [] if state is None else state_list([state]))
    return circuits.Exporter(outline_of(circuit).instructions, trotter_steps)


def _angles(circuit: AnyCircuit, theta: PyTree) -> Array:
    """Return the angles of all gates as a flat array of finite numbers."""
    with np.errstate(all="ignore"):
        angles = angles_of_gates(circuit, concrete_angles(circuit, theta))
    if not np.isfinite(angles).all():
        raise GsimError("These parameters give an angle that is not a finite real number.")
    return angles


def to_qasm(
    circuit: AnyCircuit,
    theta: PyTree,
    *,
    state: State | None = None,
    n_qubits: int | None = None,
    trotter_steps: int | None = None,
) -> str:
    """Return the circuit as an OpenQASM 3 program. With `state` it starts by preparing that.

    A generator whose terms do not commute is refused, unless `trotter_steps` asks for a
    first-order Trotter product.
    """
    return exporter(circuit, trotter_steps, state).qasm(_angles(circuit, theta), state, n_qubits)


def to_qiskit(
    circuit: AnyCircuit,
    theta: PyTree,
    *,
    state: State | None = None,
    n_qubits: int | None = None,
    trotter_steps: int | None = None,
) -> "QuantumCircuit":
    """Return a `QuantumCircuit` of standard gates. The arguments are those of `to_qasm`."""
    return exporter(circuit, trotter_steps, state).qiskit(_angles(circuit, theta), state, n_qubits)


def to_pennylane(
    circuit: AnyCircuit,
    theta: PyTree,
    *,
    state: State | None = None,
    wires: Iterable[Hashable] | None = None,
    trotter_steps: int | None = None,
) -> "Callable[[], list[QmlOperator]]":
    """Return a quantum function that applies the gates inside a QNode. `wires[q]` names qubit q."""
    return exporter(circuit, trotter_steps, state).pennylane(_angles(circuit, theta), state, wires)
