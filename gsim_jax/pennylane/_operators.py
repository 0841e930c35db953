"""PennyLane's observables and Hamiltonians as sums of Pauli strings."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np
import pennylane as qml
from pennylane.exceptions import WireError
from pennylane.operation import Operator as QmlOperator
from pennylane.typing import TensorLike

from gsim_jax._interop.steps import MAX_DENSE_QUBITS, pauli_coefficients, significant
from gsim_jax._preprocess import Operator, paulis
from gsim_jax.pennylane._checks import is_variable, known_value, unsupported

#: The qubit that stands for each of PennyLane's wire labels.
QubitOfWire = Mapping[Hashable, int]

#: Every string of a traced matrix counts, so it is expanded on at most this many wires.
_MAX_TRACED_WIRES = 3


class PauliTerm(NamedTuple):
    """One string of a sum. The coefficient may be traced."""

    coefficient: TensorLike
    string: paulis.Term


class TooManyStringsError(Exception):
    """The operator is too large to write as a sum of Pauli strings, or has no matrix."""


class _Numbered(dict[Hashable, int]):
    def __missing__(self, wire: Hashable) -> int:
        raise WireError(f"A gate uses the wire {wire!r}, which is not on the device; add it there.")


def numbered(labels: Iterable[Hashable]) -> QubitOfWire:
    """Number the wires 0, 1, 2, ... in their order. Looking up any other raises a `WireError`."""
    return _Numbered((wire, qubit) for qubit, wire in enumerate(labels))


def pauli_terms(op: QmlOperator, wires: QubitOfWire) -> list[PauliTerm]:
    """Expand an operator in Pauli strings, and refuse one that is too large or has a batch."""
    try:
        terms = expanded(op, wires)
    except TooManyStringsError:
        raise too_many_strings(op) from None
    check_no_batch(op, terms)
    return terms


def too_many_strings(op: QmlOperator) -> Exception:
    return unsupported(f"The operator {op.name}", "write it as a shorter sum of Pauli words")


def check_no_batch(op: QmlOperator, terms: Iterable[tuple[TensorLike, object]]) -> None:
    if any(not isinstance(value, float) and qml.math.ndim(value) for value, _ in terms):
        raise unsupported(f"{op.name} with a batch of coefficients", "map over them with jax.vmap")


def is_traced_operator(op: QmlOperator) -> bool:
    """Tell whether any number in the operator is traced.

    Its `data` is not enough: that of `qml.evolve` leaves out the Hamiltonian's coefficients.
    """
    return any(map(is_variable, [*op.data, *qml.pytrees.flatten(op)[0]]))


def with_parameters(op: QmlOperator, data: Sequence[TensorLike]) -> QmlOperator:
    """Return the operation with other `data`.

    PennyLane's own function loses the control values of a `ControlledQubitUnitary`, keeps the batch
    size of a `MultiRZ`, and fails on the evolution of a Hamiltonian with coefficients.
    """
    if isinstance(op, qml.ops.Evolution):
        return qml.ops.Evolution(op.base, data[0])
    if isinstance(op, qml.ops.Controlled):
        return qml.ops.Controlled(
            with_parameters(op.base, data), op.control_wires, op.control_values
        )
    if isinstance(op, qml.ops.Adjoint):
        return qml.ops.Adjoint(with_parameters(op.base, data))
    if isinstance(op, qml.ops.Pow):
        return qml.ops.Pow(with_parameters(op.base, data), op.z)
    if isinstance(op, qml.ops.Prod):
        rest = iter(data)
        return qml.ops.Prod(
            *(with_parameters(factor, [next(rest) for _ in factor.data]) for factor in op.operands)
        )
    leaves, structure = qml.pytrees.flatten(op)
    if list(map(id, leaves)) == list(map(id, op.data)):
        return qml.pytrees.unflatten(list(data), structure)
    return qml.ops.functions.bind_new_parameters(op, data)


def any_traced(terms: list[PauliTerm]) -> bool:
    return any(is_variable(term.coefficient) for term in terms)


def constant_sum(terms: list[PauliTerm], role: str) -> Operator:
    """Add up terms that are not traced. If the sum is not Hermitian, the error calls it `role`."""
    total: dict[paulis.Term, complex] = {}
    for value, string in terms:
        total[string] = total.get(string, 0.0) + complex(value)
    return paulis.hermitian(Operator(total), role)


def expanded(op: QmlOperator, wires: QubitOfWire) -> list[PauliTerm]:
    """Expand an operator in Pauli strings, or raise `TooManyStringsError` for a caller to catch."""
    if op.pauli_rep is not None:
        return [PauliTerm(value, _string(word, wires)) for word, value in op.pauli_rep.items()]
    if isinstance(op, qml.ops.Sum):
        return [term for operand in op.operands for term in expanded(operand, wires)]
    if isinstance(op, qml.ops.SProd):
        return [PauliTerm(op.scalar * value, string) for value, string in expanded(op.base, wires)]
    if isinstance(op, qml.ops.Prod) and not op.has_overlapping_wires:
        terms = [PauliTerm(1.0, (0, 0, 0))]
        for factor in (expanded(operand, wires) for operand in op.operands):
            if len(terms) * len(factor) > 4**MAX_DENSE_QUBITS:
                raise TooManyStringsError
            terms = [
                PauliTerm(a * b, (x | other_x, z | other_z, 0))
                for a, (x, z, _) in terms
                for b, (other_x, other_z, _) in factor
            ]
        return terms
    return _terms_of_matrix(op, wires)


def _terms_of_matrix(op: QmlOperator, wires: QubitOfWire) -> list[PauliTerm]:
    is_traced = is_traced_operator(op)
    most_wires = _MAX_TRACED_WIRES if is_traced else MAX_DENSE_QUBITS
    if len(op.wires) > most_wires or not (op.has_matrix or op.has_sparse_matrix):
        raise TooManyStringsError
    strings = paulis.every_string([wires[wire] for wire in op.wires])
    if is_traced:
        coefficients = pauli_coefficients(qml.math.cast(op.matrix(), complex), qml.math)
        return [PauliTerm(coefficients[k], string) for k, string in enumerate(strings)]
    coefficients = pauli_coefficients(constant_matrix(op))
    return [PauliTerm(coefficients[k], strings[k]) for k in significant(coefficients)]


def constant_matrix(op: QmlOperator) -> np.ndarray:
    """Return the NumPy matrix of an operator that is not traced, even under `jax.jit`."""
    if not op.has_matrix:
        return op.sparse_matrix().toarray()
    with jax.ensure_compile_time_eval():
        return np.asarray(known_value(op.matrix()), complex)


def _string(word: Mapping[Hashable, str], wires: QubitOfWire) -> paulis.Term:
    x = z = 0
    for wire, letter in word.items():
        x |= (letter in "XY") << wires[wire]
        z |= (letter in "YZ") << wires[wire]
    return x, z, 0
