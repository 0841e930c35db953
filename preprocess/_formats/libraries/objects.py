"""Operators from other libraries, which are imported only when used."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

from ..._base.errors import GsimError, require
from ..._base.limits import check_size
from ..._operators.build import label_term, qubit_index, wire_index
from ..._operators.operator import Operator, add_all, with_products
from ..._operators.products import MAX_EXPANSION, Term
from ..._operators.projectors import MAX_EXPANDED_PROJECTORS, ProjectorProduct
from .fermions import coefficient, from_ffsim, from_openfermion_fermions, from_pennylane_fermions

if TYPE_CHECKING:
    from qiskit.quantum_info import SparseObservable

_LIBRARIES = ("pennylane", "qiskit", "openfermion", "ffsim", "cirq")
#: The Pauli letter of each of Qiskit's projectors, and its eigenvalue.
_PROJECTORS = {
    "0": ("Z", 1),
    "1": ("Z", -1),
    "+": ("X", 1),
    "-": ("X", -1),
    "r": ("Y", 1),
    "l": ("Y", -1),
}


def library_of(value: object) -> str | None:
    """Name the supported library that an object comes from, or return None."""
    packages = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    return next((name for name in _LIBRARIES if name in packages), None)


def from_library(value: object, wires: Iterable[Hashable] | None) -> Operator | None:
    """Convert another library's operator, or return None if it comes from none of them."""
    match library_of(value):
        case "pennylane":
            return _from_pennylane(value, wires)
        case "qiskit":
            return _from_qiskit(value)
        case "openfermion":
            return _from_openfermion(value)
        case "ffsim":
            return from_ffsim(value, wires)
        case "cirq":
            return _from_cirq(value, wires)
    return None


def from_words(words: Iterable[tuple[Iterable[tuple[int, str]], object]], n: int = 0) -> Operator:
    """Add up (factors, coefficient) pairs, where each factor is a (qubit, letter)."""
    terms: dict[Term, complex] = {}
    for factors, value in words:
        x = z = 0
        for qubit, letter in factors:
            x |= (letter in "XY") << qubit
            z |= (letter in "YZ") << qubit
        terms[x, z, 0] = terms.get((x, z, 0), 0.0) + coefficient(value)
    return Operator(terms, n)


def from_qiskit_labels(labels: Iterable[str], values: Iterable[object]) -> Operator:
    """Add up Qiskit's labels, which have qubit 0 last, times their coefficients."""
    return add_all(
        [
            Operator({label_term(label[::-1] or "I"): coefficient(value)}, len(label))
            for label, value in zip(labels, values)
        ]
    )


def _wire_order(wires: Iterable[Hashable] | None) -> dict[Hashable, int] | None:
    """Map each of the user's wires to its qubit."""
    if wires is None:
        return None
    names = list(wires)
    if len(set(names)) != len(names):
        raise GsimError(f"`wires` names a wire twice: {names}.")
    return {wire: index for index, wire in enumerate(names)}


def _from_pennylane(value: object, wires: Iterable[Hashable] | None) -> Operator:
    qml = require("pennylane", "pennylane")
    order = _wire_order(wires)
    if isinstance(value, qml.fermi.FermiWord | qml.fermi.FermiSentence):
        return from_pennylane_fermions(value, None if order is None else list(order))
    sentence = getattr(value, "pauli_rep", None)
    if sentence is None:
        raise GsimError(
            f"The PennyLane object {type(value).__name__} is not a sum of Pauli words; "
            f"convert it with {qml.__name__}.pauli_decompose first."
        )
    if order is None and len({isinstance(wire, str) for wire in sentence.wires}) > 1:
        raise GsimError("The operator mixes named and numbered wires; pass wires=[...].")
    return from_words(
        ([(wire_index(wire, order), letter) for wire, letter in word.items()], weight)
        for word, weight in sentence.items()
    )


def _from_qiskit(value: object) -> Operator:
    info = require("qiskit.quantum_info", "qiskit")
    if isinstance(value, info.SparseObservable):
        return _from_sparse_observable(value)
    if not isinstance(value, info.Pauli | info.SparsePauliOp):
        raise GsimError(f"Qiskit's {type(value).__name__} is not a Pauli sum; use SparsePauliOp.")
    value = info.SparsePauliOp(value)
    return from_qiskit_labels(value.paulis.to_labels(), value.coeffs)


def _from_sparse_observable(value: "SparseObservable") -> Operator:
    """Convert Qiskit's sum of Pauli letters and projectors.

    The projector on 1 becomes a control. Each other one doubles its term, so a product of many
    stays in factored form.
    """
    sums = [Operator(n=value.num_qubits)]
    expanded = 0
    for label, qubits, weight in value.to_sparse_list():
        x = z = projected = negative = 0
        for qubit, letter in zip(qubits, label):
            axis, sign = _PROJECTORS.get(letter, (letter, 0))
            x |= (axis in "XY") << qubit
            z |= (axis in "YZ") << qubit
            projected |= (sign != 0) << qubit
            negative |= (sign < 0) << qubit
        product, factor = ProjectorProduct(x, z, projected, negative), coefficient(weight)
        if product.doublings > MAX_EXPANDED_PROJECTORS:
            sums.append(with_products(Operator(), {product: factor}))
            continue
        expanded += (1 << product.doublings) - 1
        check_size(
            expanded, MAX_EXPANSION, "The projectors would expand into over {} strings", None
        )
        sums.append(Operator({term: factor * share for term, share in product.terms()}))
    return add_all(sums)


def _from_openfermion(value: object) -> Operator:
    of = require("openfermion", "openfermion")
    if isinstance(value, of.QubitOperator | of.IsingOperator):
        return from_words(
            ([(qubit_index(q), letter) for q, letter in word], v) for word, v in value.terms.items()
        )
    return from_openfermion_fermions(value)


def _from_cirq(value: object, wires: Iterable[Hashable] | None) -> Operator:
    """Convert Cirq's Pauli sum. LineQubit(k) is qubit k, unless `wires` gives another order."""
    cirq = require("cirq", "cirq")
    order = _wire_order(wires)

    def index(qubit: Hashable) -> int:
        if order is not None:
            return wire_index(qubit, order)
        if not isinstance(qubit, cirq.LineQubit):
            raise GsimError(
                f"Cirq's {qubit!r} has no qubit number. Use LineQubits, or give the order as "
                "gs.pauli(operator, wires=[...])."
            )
        return qubit_index(qubit.x)

    if isinstance(value, cirq.BaseDensePauliString):
        return from_words([(enumerate(map(str, value)), value.coefficient)], len(value))
    if isinstance(value, cirq.GateOperation) and isinstance(value.gate, cirq.IdentityGate):
        value = cirq.PauliString()
    if not isinstance(value, cirq.PauliSum | cirq.PauliString):
        raise GsimError(f"Cirq's {type(value).__name__} is not a Pauli sum; use a PauliSum.")
    return from_words(
        ([(index(qubit), str(letter)) for qubit, letter in word.items()], word.coefficient)
        for word in (value if isinstance(value, cirq.PauliSum) else [value])
    )
