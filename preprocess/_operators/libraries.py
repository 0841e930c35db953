"""Operators to and from PennyLane, Qiskit and OpenFermion, which are imported only when used."""

from collections.abc import Iterable
from typing import Any

from preprocess._common import GsimError, require
from preprocess._operators.build import (
    from_integrals,
    label_term,
    ladder_product,
    qubit_index,
    wire_index,
)
from preprocess._operators.operator import Operator, Term, add_all, as_scalar, letters, strings


def from_library(value: Any, wires: Iterable[Any] | None) -> Operator | None:
    """The operator behind another library's object, or None if it comes from none of them."""
    packages = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    if "pennylane" in packages:
        return _from_pennylane(value, wires)
    if "qiskit" in packages:
        return _from_qiskit(value)
    if "openfermion" in packages:
        return _from_openfermion(value)
    return None


def from_words(words: Iterable[tuple[Iterable[tuple[int, str]], Any]], n: int = 0) -> Operator:
    """The sum of (factors, coefficient) pairs, where each factor is a (qubit, letter)."""
    terms: dict[Term, complex] = {}
    for factors, value in words:
        x = z = 0
        for qubit, letter in factors:
            x, z = x | (letter in "XY") << qubit, z | (letter in "YZ") << qubit
        terms[x, z, 0] = terms.get((x, z, 0), 0.0) + _coefficient(value)
    return Operator(terms, n)


def from_qiskit_labels(labels: Iterable[str], values: Iterable[Any]) -> Operator:
    """Qiskit puts qubit 0 last in a label."""
    return add_all(
        [
            Operator({label_term(label[::-1] or "I"): _coefficient(value)}, len(label))
            for label, value in zip(labels, values)
        ]
    )


def _coefficient(value: Any) -> complex:
    number = as_scalar(value)
    if number is None:
        raise GsimError(f"The coefficient {value!r} is not a number; bind its parameters first.")
    return number


def _from_pennylane(value: Any, wires: Iterable[Any] | None) -> Operator:
    qml = require("pennylane", "pennylane")
    names = None if wires is None else list(wires)
    order = None if names is None else {wire: index for index, wire in enumerate(names)}
    if names is not None and len(set(names)) != len(names):
        raise GsimError(f"`wires` names a wire twice: {names}.")
    sentence = getattr(value, "pauli_rep", None)
    if sentence is None:
        raise GsimError(
            f"The PennyLane object {type(value).__name__} is not a sum of Pauli words; "
            f"convert it with {qml.__name__}.pauli_decompose first."
        )
    if order is None and len({isinstance(wire, str) for wire in sentence.wires}) > 1:
        raise GsimError("The operator mixes named and numbered wires; pass wires=[...].")
    return from_words(
        ([(wire_index(wire, order), letter) for wire, letter in word.items()], coefficient)
        for word, coefficient in sentence.items()
    )


def _from_qiskit(value: Any) -> Operator:
    info = require("qiskit.quantum_info", "qiskit")
    if isinstance(value, info.SparseObservable):
        value = info.SparsePauliOp.from_sparse_observable(value)
    if not isinstance(value, info.Pauli | info.SparsePauliOp):
        raise GsimError(f"Qiskit's {type(value).__name__} is not a Pauli sum; use SparsePauliOp.")
    value = info.SparsePauliOp(value)
    return from_qiskit_labels(value.paulis.to_labels(), value.coeffs)


def _from_openfermion(value: Any) -> Operator:
    of = require("openfermion", "openfermion")
    if isinstance(value, of.QubitOperator):
        return from_words(
            ([(qubit_index(q), letter) for q, letter in word], v) for word, v in value.terms.items()
        )
    if isinstance(value, of.FermionOperator):
        return add_all([_coefficient(v) * ladder_product(word) for word, v in value.terms.items()])
    if isinstance(value, of.InteractionOperator):
        return from_integrals(value.constant, value.one_body_tensor, value.two_body_tensor)
    raise GsimError(
        f"OpenFermion's {type(value).__name__} is not supported; use a QubitOperator, "
        "FermionOperator or InteractionOperator."
    )


def to_pennylane(operator: Operator, wires: Iterable[Any] | None) -> Any:
    qml = require("pennylane", "pennylane")
    names = list(range(max(operator.n_qubits, 1)) if wires is None else wires)
    if len(names) < operator.n_qubits:
        raise GsimError(f"The operator has {operator.n_qubits} qubits; give as many wires.")
    words = {
        qml.pauli.PauliWord({names[q]: letter for q, letter in letters(*key)}): as_scalar(value)
        for key, value in strings(operator).items()
    }
    return qml.pauli.PauliSentence(words).operation(wire_order=names[:1])


def to_qiskit(operator: Operator, n: int) -> Any:
    info = require("qiskit.quantum_info", "qiskit")
    words = [(letters(*key), value) for key, value in strings(operator).items()]
    return info.SparsePauliOp.from_sparse_list(
        [("".join(letter for _, letter in word), [q for q, _ in word], v) for word, v in words], n
    )


def to_openfermion(operator: Operator) -> Any:
    result = require("openfermion", "openfermion").QubitOperator()
    result.terms = {tuple(letters(*key)): value for key, value in strings(operator).items()}
    return result
