"""The gate that a controlled gate controls.

When parameters are assigned, Qiskit updates a controlled gate's `params` and its `definition`, but
not the definition of its `base_gate`. The base is still worth having: Qiskit's decomposition of the
controlled gate hides its symmetries.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from gsim_jax._preprocess import require

if TYPE_CHECKING:
    from qiskit.circuit import ControlledGate, Gate, QuantumCircuit


def current_base(
    gate: "ControlledGate", is_given_by_its_params: "Callable[[Gate], bool]"
) -> "Gate | None":
    """Return the base gate with the current angles, or None if only the definition has them."""
    base = gate.base_gate
    # CU has a phase of its own, and some gates have ancillas or several targets.
    fits = base.num_qubits + gate.num_ctrl_qubits == gate.num_qubits
    if not fits or len(gate.params) != len(base.params) or base.name == "u":
        return None
    if not base.params or is_given_by_its_params(base):
        return base
    # A gate keeps a definition once it is asked for it, so the user's own is not asked.
    base = base.copy()
    body = base.definition
    return base if body is None or not body.parameters else _confirmed(gate, body)


def _confirmed(gate: "ControlledGate", body: "QuantumCircuit") -> "Gate | None":
    """Return the base's `body` as a gate, if controlling it reproduces the gate's definition.

    The body is tried as it is, and then with the gate's `params` assigned to its parameters.
    """
    qiskit = require("qiskit", "qiskit")
    closed = gate.copy()
    closed.ctrl_state = None
    try:
        rebuilt = body.to_gate().control(gate.num_ctrl_qubits, annotated=False).definition
        if rebuilt != closed.definition:
            assigned = dict(zip(body.parameters, gate.params, strict=True))
            body, rebuilt = (
                circuit.assign_parameters(assigned, strict=False) for circuit in (body, rebuilt)
            )
            if rebuilt != closed.definition:
                return None
        return body.to_gate()
    except (qiskit.QiskitError, TypeError, ValueError):
        return None
