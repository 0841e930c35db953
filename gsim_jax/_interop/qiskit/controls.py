"""The gate that a controlled gate controls.

When parameters are assigned, Qiskit updates a controlled gate's `params` and its `definition`, but
not the definition of its `base_gate`. The base is still worth having: Qiskit's decomposition of the
controlled gate hides its symmetries.
"""

from collections.abc import Callable
from typing import Any

from gsim_jax._preprocess import require


def current_base(gate: Any, is_given_by_its_params: Callable[[Any], bool]) -> Any | None:
    """The base with the angles that the gate has now, or None if only the definition tells them."""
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


def _confirmed(gate: Any, body: Any) -> Any | None:
    """The body as it is, or with the gate's `params`, if controlling it gives the definition."""
    qiskit = require("qiskit", "qiskit")
    closed = gate.copy()
    closed.ctrl_state = None
    try:
        again = body.to_gate().control(gate.num_ctrl_qubits, annotated=False).definition
        if again != closed.definition:
            assigned = dict(zip(body.parameters, gate.params, strict=True))
            body, again = (own.assign_parameters(assigned, strict=False) for own in (body, again))
            if again != closed.definition:
                return None
        return body.to_gate()
    except (qiskit.QiskitError, TypeError, ValueError):
        return None
