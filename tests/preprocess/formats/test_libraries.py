"""Operators to and from other libraries."""

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector

import gsim_jax as gs
from tests.dense import matrix


def random_operator(seed):
    rng = np.random.default_rng(seed)
    words = {"".join(rng.choice(list("IXYZ"), 4)) for _ in range(rng.integers(1, 12))}
    return sum(
        round(rng.normal(), 5) * (1j if seed % 3 == 0 else 1) * gs.pauli(word)
        for word in sorted(words)
    )


@given(st.integers(0, 10**6))
def test_operators_survive_qiskit_and_openfermion_and_their_printed_forms(seed):
    import openfermion as of

    operator = random_operator(seed)
    forms = operator.to_qiskit(4), operator.to_openfermion()
    matrices = (
        forms[0].to_operator().reverse_qargs().data,
        of.get_sparse_operator(forms[1], 4).toarray(),
    )
    for form, theirs in zip(forms, matrices):
        np.testing.assert_allclose(theirs, matrix(operator, 4), atol=1e-13)
        assert gs.pauli(form) == gs.pauli(str(form)) == operator


def test_operators_survive_pennylane_and_its_printed_forms():
    qml = pytest.importorskip("pennylane")
    for operator in map(random_operator, range(30)):
        form = operator.to_pennylane()
        theirs = qml.matrix(form, wire_order=range(4))
        np.testing.assert_allclose(theirs, matrix(operator, 4), atol=1e-13)
        for each in (form, form.pauli_rep):
            assert gs.pauli(each) == gs.pauli(str(each)) == operator


def test_qiskit_and_openfermion_keep_their_order_of_qubits_and_their_phases():
    assert gs.pauli(SparsePauliOp("XYZ")) == gs.pauli("Z0 Y1 X2")
    assert gs.pauli(Pauli("-iXI")) == gs.pauli(repr(Pauli("-iXI"))) == gs.pauli("-1j X1")
    assert gs.pauli(gs.pauli("1e-12 X0").to_openfermion()) == gs.pauli("1e-12 X0")


def test_pennylanes_wires_keep_their_qubits():
    qml = pytest.importorskip("pennylane")
    assert gs.pauli(qml.X("b") @ qml.Z("a")) == gs.pauli("Z0 X1")
    assert gs.pauli(qml.X("b")) == gs.pauli(str(qml.X("b"))) == gs.pauli("X1")
    assert gs.pauli(qml.X("left"), wires=["right", "left"]) == gs.pauli("X1")
    assert gs.pauli(qml.Hamiltonian([1.0, 2.0], [qml.Z(0), qml.Z(0)])) == gs.pauli("3 Z0")
    for bad in (qml.X("left"), qml.X("a") @ qml.X(0), qml.CNOT([0, 1]) @ qml.Rot(1, 2, 3, 0)):
        with pytest.raises(gs.GsimError):
            gs.pauli(bad)


def test_every_argument_takes_every_form():
    import openfermion as of

    qml = pytest.importorskip("pennylane")
    circuit = gs.Circuit([qml.X(0), SparsePauliOp("ZZ"), of.QubitOperator("Y1")])
    f = gs.expectation(circuit, gs.states.zeros(2), qml.Z(0) + qml.Z(1))
    assert float(f(np.array([[0.3, 0.0, 0.2]]))) == pytest.approx(np.cos(0.6) + np.cos(0.4))


def test_fermions_go_through_jordan_wigner(tmp_path):
    import openfermion as of

    interaction = of.random_interaction_operator(4, real=False, seed=0)
    fermions = of.get_fermion_operator(interaction)
    wanted = of.get_sparse_operator(interaction).toarray()
    of.save_operator(fermions, "f", str(tmp_path), plain_text=True)
    of.save_operator(of.jordan_wigner(fermions), "q", str(tmp_path), plain_text=True)
    for operator in (
        interaction,
        fermions,
        *(gs.read_operator(tmp_path / f"{name}.data") for name in "fq"),
    ):
        np.testing.assert_allclose(gs.pauli(operator).to_matrix(4), wanted, atol=1e-12)


def openfermion_operators():
    import openfermion as of

    rng = np.random.default_rng(0)
    majoranas = of.MajoranaOperator((5, 0), 0.3j) + of.MajoranaOperator((1, 2, 4), 0.2 - 1j)
    yield majoranas + of.MajoranaOperator((), 2.0)
    yield of.random_quadratic_hamiltonian(3, conserves_particle_number=False, seed=1)
    yield of.QuadraticHamiltonian(np.diag([1.0, 2.0, 0.5]), constant=0.3, chemical_potential=0.7)
    yield of.random_diagonal_coulomb_hamiltonian(3, seed=2)
    yield of.PolynomialTensor({(0, 1): rng.normal(size=(3, 3)), (1, 0, 1): rng.random((3, 3, 3))})


def test_openfermion_operators_have_their_own_matrices():
    import openfermion as of

    for operator in openfermion_operators():
        theirs = of.get_sparse_operator(of.get_fermion_operator(operator), 3).toarray()
        np.testing.assert_allclose(gs.pauli(operator).to_matrix(), theirs, atol=1e-13)
    assert gs.pauli(of.IsingOperator("Z0 Z2", 0.5)) == gs.pauli("0.5 Z0 Z2")
    molecule = of.MolecularData([("H", (0, 0, 0))], "sto-3g", 2)
    molecule.nuclear_repulsion = 0.5
    molecule.one_body_integrals = np.full((1, 1), 2.0)
    molecule.two_body_integrals = np.full((1, 1, 1, 1), 4.0)
    np.testing.assert_array_equal(gs.pauli(molecule).to_matrix(), np.diag([0.5, 2.5, 2.5, 8.5]))


def test_fermi_words_and_sentences_have_their_own_matrices():
    qml = pytest.importorskip("pennylane")
    word = qml.FermiA(2) * qml.FermiC(0) * qml.FermiC(2)
    sentence = (0.3 + 0.1j) * word + 0.5 * qml.FermiC(1) * qml.FermiA(0) + 2
    shuffled = qml.FermiWord({(1, 0): "+", (0, 2): "-"})
    for operator in (qml.FermiC(2), word, sentence):
        np.testing.assert_allclose(gs.pauli(operator).to_matrix(), operator.to_mat(3), atol=1e-15)
    assert gs.pauli(shuffled) == gs.pauli(qml.FermiA(2) * qml.FermiC(0))


def ffsim_operators():
    ffsim = pytest.importorskip("ffsim")
    yield ffsim.fermi_hubbard_1d(3, 1.0, 4.0, chemical_potential=0.3)
    yield ffsim.random.random_fermion_hamiltonian(3, n_terms=8, seed=0)
    yield ffsim.random.random_molecular_hamiltonian(3, seed=1)
    yield ffsim.random.random_diagonal_coulomb_hamiltonian(3, seed=2)
    for z_representation in (False, True):
        yield ffsim.random.random_double_factorized_hamiltonian(
            3, rank=2, z_representation=z_representation, seed=3
        )


@pytest.mark.filterwarnings("error::UserWarning")
def test_ffsim_operators_act_on_its_own_state_vectors():
    ffsim = pytest.importorskip("ffsim")
    electrons = (2, 1)
    vector = ffsim.random.random_state_vector(9, seed=0)

    def on_qubits(amplitudes):
        full = ffsim.qiskit.ffsim_vec_to_qiskit_vec(amplitudes, 3, electrons)
        return Statevector(full).reverse_qargs().data

    for operator in ffsim_operators():
        wanted = on_qubits(ffsim.linear_operator(operator, 3, electrons) @ vector)
        found = gs.pauli(operator).to_matrix() @ on_qubits(vector)
        np.testing.assert_allclose(found, wanted, atol=1e-10)


def test_an_ffsim_operator_on_part_of_a_system_needs_its_size():
    ffsim = pytest.importorskip("ffsim")
    operator = ffsim.FermionOperator({(ffsim.cre_b(1), ffsim.des_a(0)): 1 + 2j})
    with pytest.warns(UserWarning, match="read on 2 orbitals.*wires=range"):
        assert gs.pauli(operator) == gs.pauli(ffsim.qiskit.jordan_wigner(operator))
    assert gs.pauli(operator, wires=range(8)) == gs.pauli(ffsim.qiskit.jordan_wigner(operator, 4))
    with pytest.raises(gs.GsimError, match="orbital 1"):
        gs.pauli(operator, wires=range(2))


def test_cirq_operators_have_their_own_matrices():
    qubits = a, b, c = cirq.LineQubit.range(3)
    string = 0.5j * cirq.X(a) * cirq.Y(c)
    for operator in (string, string - 0.25 * cirq.Z(b) + 2, cirq.Y(b)):
        np.testing.assert_array_equal(gs.pauli(operator).to_matrix(3), operator.matrix(qubits))
    assert gs.pauli(-cirq.DensePauliString("XIY")) == gs.pauli("-X0 Y2")
    assert gs.pauli(cirq.I(a)) == 1
    grid = cirq.GridQubit.rect(2, 2)
    assert gs.pauli(cirq.X(grid[2]), wires=grid) == gs.pauli("X2")


def test_small_terms_and_imaginary_parts_survive():
    import openfermion as of

    small = 2.0**-60 * (1 + 1j)
    number = small * gs.pauli("0.5 - 0.5 Z0")
    for operator in (
        of.PolynomialTensor({(1, 0): np.full((1, 1), small)}),
        of.DiagonalCoulombHamiltonian(np.full((1, 1), small), np.zeros((1, 1))),
        of.MajoranaOperator.from_dict({(): small / 2, (0, 1): 0.5j * small}),
        small * (0.5 - 0.5 * cirq.Z(cirq.LineQubit(0))),
    ):
        assert gs.pauli(operator) == number, type(operator)


def test_small_terms_survive_pennylanes_fermions():
    qml = pytest.importorskip("pennylane")
    small = 2.0**-60 * (1 + 1j)
    sentence = qml.FermiSentence({qml.FermiC(0) * qml.FermiA(0): small})
    assert gs.pauli(sentence) == small * gs.pauli("0.5 - 0.5 Z0")


def test_small_terms_survive_ffsim_and_its_actions_are_refused():
    ffsim = pytest.importorskip("ffsim")
    small = 2.0**-60 * (1 + 1j)
    up = ffsim.FermionOperator({(ffsim.cre_a(0), ffsim.des_a(0)): small})
    assert gs.pauli(up) == small * gs.pauli("0.5 - 0.5 Z0")
    with pytest.raises(gs.GsimError, match="FermionAction"):
        gs.pauli(ffsim.cre_a(0))


def test_two_qubits_cannot_share_a_wire():
    qml = pytest.importorskip("pennylane")
    operator = gs.pauli("X0 Z1 + Z0")
    assert operator.to_pennylane("ab").pauli_rep == (qml.X("a") @ qml.Z("b") + qml.Z("a")).pauli_rep
    with pytest.raises(gs.GsimError, match="listed twice"):
        operator.to_pennylane("aa")


def test_other_objects_are_refused_by_name():
    import openfermion as of

    for value, message in [
        (of.BosonOperator("0^ 0"), "BosonOperator"),
        (of.InteractionRDM(np.eye(2), np.zeros((2,) * 4)), "InteractionRDM"),
        (of.DOCIHamiltonian.zero(2), "qubit_operator"),
        (cirq.H(cirq.LineQubit(0)), "not a Pauli sum"),
        (cirq.X(cirq.GridQubit(0, 1)), "wires"),
    ]:
        with pytest.raises(gs.GsimError, match=message):
            gs.pauli(value)
