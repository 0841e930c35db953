"""PennyLane's observables and Hamiltonians as sums of Pauli strings."""

import functools
import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

import gsim_jax as gs
from gsim_jax._preprocess import Operator, Term, add_all, hermitian
from gsim_jax.pennylane._checks import is_variable, unsupported

#: An operator in a form that is quick to hash and to compare.
Key = tuple[tuple[Term, Any], ...]
#: The qubit that stands for each of PennyLane's wire labels.
Wires = Mapping[Any, int]

#: An operator known only as a matrix is expanded in strings on at most this many wires.
MAX_DENSE_WIRES = 5
#: A coefficient this much smaller than the matrix's largest entry is rounding.
_NEGLIGIBLE = 1e-15


class PauliTerm(NamedTuple):
    """One string of a sum. The coefficient may be traced."""

    coefficient: Any
    string: Operator


def key_of(operator: Operator) -> Key:
    return tuple(operator.by_term.items())


def operator_of(key: Key) -> Operator:
    return Operator(dict(key))


def numbered(labels: Iterable[Any]) -> Wires:
    """The wires as qubits 0, 1, 2, ... in their order."""
    return {wire: qubit for qubit, wire in enumerate(labels)}


def pauli_terms(op: Any, wires: Wires) -> list[PauliTerm]:
    """The terms of a Hermitian operator."""
    terms = _terms(op, wires)
    if any(qml.math.ndim(term.coefficient) for term in terms):
        raise unsupported(f"{op.name} with a batch of coefficients", "map over them with jax.vmap")
    return terms


def any_traced(terms: list[PauliTerm]) -> bool:
    return any(is_variable(term.coefficient) for term in terms)


def constant_sum(terms: list[PauliTerm], role: str) -> Operator:
    """The sum of terms that are not traced. `role` names it if it is not Hermitian."""
    return hermitian(add_all([complex(value) * string for value, string in terms]), role)


def _terms(op: Any, wires: Wires) -> list[PauliTerm]:
    if op.pauli_rep is not None:
        return [
            PauliTerm(value, _string(word.items(), wires)) for word, value in op.pauli_rep.items()
        ]
    if isinstance(op, qml.ops.Sum):
        return [term for part in op.operands for term in pauli_terms(part, wires)]
    if isinstance(op, qml.ops.SProd):
        terms = pauli_terms(op.base, wires)
        return [PauliTerm(op.scalar * value, string) for value, string in terms]
    return _terms_of_matrix(op, wires)


def _terms_of_matrix(op: Any, wires: Wires) -> list[PauliTerm]:
    """A matrix M on k wires holds each string P with the coefficient tr(P M) / 2^k."""
    if (
        len(op.wires) > MAX_DENSE_WIRES
        or any(map(is_variable, op.data))
        or not (op.has_matrix or op.has_sparse_matrix)
    ):
        raise unsupported(f"The operator {op.name}", "write it as a sum of Pauli words")
    with qml.QueuingManager.stop_recording():
        matrix = np.asarray(qml.matrix(op, wire_order=op.wires))
    rounding = _NEGLIGIBLE * np.abs(matrix).max()
    terms = []
    for letters in itertools.product("IXYZ", repeat=len(op.wires)):
        pauli = gs.pauli("".join(letters)).to_matrix(len(letters))
        value = np.vdot(pauli, matrix) / len(matrix)
        if abs(value) > rounding:
            terms.append(PauliTerm(value, _string(zip(op.wires, letters), wires)))
    return terms


def _string(factors: Iterable[tuple[Any, str]], wires: Wires) -> Operator:
    """The Pauli string with these pairs of a wire and a letter."""
    return _parsed(" ".join(f"{letter}{wires[wire]}" for wire, letter in factors))


@functools.lru_cache(maxsize=2**16)
def _parsed(text: str) -> Operator:
    return gs.pauli(text or "I")
