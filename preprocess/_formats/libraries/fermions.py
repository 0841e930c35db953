"""The fermionic operators of OpenFermion, PennyLane and ffsim, by Jordan-Wigner.

The libraries' own transforms are not used, since each drops the terms below a tolerance.
"""

from collections.abc import Hashable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import GsimError, require, warn
from ..._operators.build import from_integrals, ladder_product, qubit_index
from ..._operators.integrals import check_dense_orbitals, nonzero_integrals, restricted_hamiltonian
from ..._operators.operator import Operator, add_all
from ..._operators.products import Term, multiply
from ..._operators.terms import IDENTITY, as_scalar

if TYPE_CHECKING:
    from ffsim import FermionOperator
    from openfermion import DiagonalCoulombHamiltonian
    from pennylane.fermi import FermiSentence, FermiWord

#: A product of (mode, is_creation) ladder operators, and its coefficient.
LadderTerm = tuple[Iterable[tuple[int, bool]], object]


def coefficient(value: object) -> complex:
    """Convert another library's coefficient to a number, or refuse an unbound parameter."""
    number = as_scalar(value)
    if number is None:
        raise GsimError(f"The coefficient {value!r} is not a number; bind its parameters first.")
    return number


def _ladder_sum(terms: Iterable[LadderTerm], modes: int = 0) -> Operator:
    products = [coefficient(value) * ladder_product(word) for word, value in terms]
    return add_all([Operator(n=modes), *products])


def from_openfermion_fermions(value: object) -> Operator:
    """Convert any fermionic operator of OpenFermion. Mode p is qubit p."""
    of = require("openfermion", "openfermion")
    if isinstance(value, of.FermionOperator):
        return _ladder_sum(value.terms.items())
    if isinstance(value, of.MajoranaOperator):
        return add_all([coefficient(v) * _majoranas(word) for word, v in value.terms.items()])
    if isinstance(value, of.InteractionOperator):
        constant = coefficient(value.constant)
        return from_integrals(constant, value.one_body_tensor, value.two_body_tensor)
    if isinstance(value, of.DiagonalCoulombHamiltonian):
        return _ladder_sum(_diagonal_coulomb_terms(value), len(value.one_body))
    if isinstance(value, of.MolecularData):
        from ..molecules.files import from_molecular_data  # noqa: PLC0415

        return from_molecular_data(
            value.nuclear_repulsion, value.one_body_integrals, value.two_body_integrals
        )
    if isinstance(value, of.DOCIHamiltonian):
        raise GsimError(
            "A DOCIHamiltonian may mean a qubit for each pair or for each spin orbital. Pass its "
            ".qubit_operator for pairs."
        )
    if isinstance(value, of.PolynomialTensor) and not isinstance(value, of.InteractionRDM):
        return _ladder_sum(_tensor_terms(value.n_body_tensors), value.n_qubits)
    raise GsimError(
        f"OpenFermion's {type(value).__name__} is not supported; use a QubitOperator or a "
        "fermionic operator, such as a FermionOperator."
    )


def _majoranas(indices: Iterable[int]) -> Operator:
    """Return the product of these Majorana modes, γ_2p = Z…Z X_p and γ_2p+1 = Z…Z Y_p."""
    terms: dict[Term, complex] = {IDENTITY: 1.0}
    for index in indices:
        bit = 1 << qubit_index(index // 2)
        z = 2 * bit - 1 if index % 2 else bit - 1
        terms = multiply(terms, {(bit, z, 0): 1.0})
    return Operator(terms)


def _entries(tensor: Array) -> Iterator[tuple[list[int], complex]]:
    indices, values = nonzero_integrals(np.asarray(tensor))
    return zip(indices.tolist(), values.tolist())


def _tensor_terms(tensors: dict[tuple[int, ...], Array]) -> Iterator[LadderTerm]:
    """Yield the terms of a PolynomialTensor. A key has 1 for an axis that creates, and else 0."""
    for actions, tensor in tensors.items():
        if not actions:
            yield (), tensor
            continue
        for modes, value in _entries(tensor):
            yield zip(modes, map(bool, actions)), value


def _diagonal_coulomb_terms(hamiltonian: "DiagonalCoulombHamiltonian") -> Iterator[LadderTerm]:
    """Yield the terms of constant + Σ one_body[p, q] a†_p a_q + Σ two_body[p, q] n_p n_q."""
    yield from _tensor_terms({(): hamiltonian.constant, (1, 0): hamiltonian.one_body})
    for (p, q), value in _entries(hamiltonian.two_body):
        yield ((p, True), (p, False), (q, True), (q, False)), value


def from_pennylane_fermions(
    value: "FermiWord | FermiSentence", wires: list[Hashable] | None
) -> Operator:
    """Convert PennyLane's fermionic operator. Orbital p is qubit p."""
    qml = require("pennylane", "pennylane")
    if wires is not None and wires != list(range(len(wires))):
        raise GsimError(
            "A Fermi operator has orbitals, not wires. Leave `wires` out, or apply "
            "qml.jordan_wigner first."
        )
    sentence = {value: 1.0} if isinstance(value, qml.fermi.FermiWord) else value
    return _ladder_sum(
        ([(mode, sign == "+") for (_, mode), sign in sorted(word.items())], weight)
        for word, weight in sentence.items()
    )


def from_ffsim(value: Any, wires: Iterable[Hashable] | None) -> Operator:
    """Convert an ffsim operator. Orbital p has spin up on qubit p, and down on qubit norb + p."""
    ffsim = require("ffsim", "ffsim")
    if not hasattr(value, "_fermion_operator_") and not isinstance(value, ffsim.FermionOperator):
        raise GsimError(
            f"ffsim's {type(value).__name__} is not an operator; use a FermionOperator or one of "
            "its Hamiltonians."
        )
    qubits = None if wires is None else len(list(wires))
    if isinstance(value, ffsim.FermionOperator):
        return _from_ffsim_terms(value, qubits)
    spinless = type(value).__name__.endswith("Spinless")
    qubits = qubits or value.norb * (1 if spinless else 2)
    if hasattr(value, "to_molecular_hamiltonian"):
        check_dense_orbitals(value.norb)
        value = value.to_molecular_hamiltonian()
    if not isinstance(value, ffsim.MolecularHamiltonian) or qubits != 2 * value.norb:
        return _from_ffsim_terms(ffsim.fermion_operator(value), qubits)
    up = np.arange(value.norb)
    one = nonzero_integrals(value.one_body_tensor)
    two = nonzero_integrals(value.two_body_tensor)
    return restricted_hamiltonian(coefficient(value.constant), one, two, (up, up + value.norb))


def _from_ffsim_terms(operator: "FermionOperator", qubits: int | None) -> Operator:
    """Convert a FermionOperator, guessing the number of orbitals if `qubits` is None.

    The operator does not know that number, but the qubits of spin down depend on it.
    """
    touched = {(bool(spin), orbital) for word in operator for _, spin, orbital in word}
    orbitals = 1 + max((qubit_index(orbital) for _, orbital in touched), default=-1)
    has_down = any(spin for spin, _ in touched)
    if qubits is None:
        qubits = 2 * orbitals
        if has_down and len(touched) < max(qubits, 4):
            warn(
                f"The ffsim operator is read on {orbitals} orbitals, so spin down starts at qubit "
                f"{orbitals}, but it may belong to a larger system. Give the size as "
                "gs.pauli(operator, wires=range(2 * norb))."
            )
    elif qubits < orbitals or has_down and (qubits < 2 * orbitals or qubits % 2):
        raise GsimError(
            f"The ffsim operator reaches orbital {orbitals - 1}, so {qubits} wires do not fit. "
            "Pass wires=range(2 * norb)."
        )
    terms = (
        ([(orbital + spin * (qubits // 2), action) for action, spin, orbital in word], value)
        for word, value in operator.items()
    )
    return _ladder_sum(terms, qubits)
