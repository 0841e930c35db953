"""Operators as the objects of PennyLane, Qiskit and OpenFermion."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

from .._base.errors import GsimError, require
from .terms import PauliSum, as_scalar, letters, strings

if TYPE_CHECKING:
    from openfermion import QubitOperator
    from pennylane.operation import Operator as PennyLaneOperator
    from qiskit.quantum_info import SparsePauliOp


def to_pennylane(operator: PauliSum, wires: Iterable[Hashable] | None) -> "PennyLaneOperator":
    """Convert to a sum of PennyLane's Pauli words, with qubit q on the q-th of `wires`."""
    qml = require("pennylane", "pennylane")
    names = list(range(max(operator.n_qubits, 1)) if wires is None else wires)
    if len(names) < operator.n_qubits:
        raise GsimError(f"The operator has {operator.n_qubits} qubits; give as many wires.")
    if len(set(names)) < len(names):
        raise GsimError("A wire is listed twice in `wires`; give each qubit its own.")
    words = {
        qml.pauli.PauliWord({names[q]: letter for q, letter in letters(*key)}): as_scalar(value)
        for key, value in strings(operator).items()
    }
    return qml.pauli.PauliSentence(words).operation(wire_order=names[:1])


def to_qiskit(operator: PauliSum, n: int) -> "SparsePauliOp":
    info = require("qiskit.quantum_info", "qiskit")
    terms = []
    for string, value in strings(operator).items():
        factors = letters(*string)
        label = "".join(letter for _, letter in factors)
        qubits = [qubit for qubit, _ in factors]
        terms.append((label, qubits, value))
    return info.SparsePauliOp.from_sparse_list(terms, n)


def to_openfermion(operator: PauliSum) -> "QubitOperator":
    result = require("openfermion", "openfermion").QubitOperator()
    result.terms = {tuple(letters(*key)): value for key, value in strings(operator).items()}
    return result
