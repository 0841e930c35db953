"""Circuits from Qiskit and OpenQASM, against Qiskit's own state vector."""

import pickle

import jax
import numpy as np
import pytest
from qiskit import QiskitError, QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit import Gate, Parameter, ParameterVector, library
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp, Statevector, random_clifford, random_unitary

import gsim_jax as gs
from tests import dense
from tests.gsim_jax import sequences


def vector_of(circuit, theta=()):
    """With qubit 0 as the most significant bit."""
    bound = circuit.assign_parameters(np.asarray(theta)).remove_final_measurements(inplace=False)
    return Statevector(bound).reverse_qargs().data


def spread(n):
    start = QuantumCircuit(n)
    for qubit in range(n):
        start.u(0.4 + qubit, 1.1 * qubit, 0.3, qubit)
    return start


def check(circuit, imported=None):
    """The amplitudes agree, global phase included."""
    imported = imported or gs.from_qiskit(circuit)
    theta = np.random.default_rng(0).uniform(0.1, 0.9, circuit.num_parameters)
    f = gs.amplitudes(imported, gs.states.zeros(circuit.num_qubits))
    index = [int(label, 2) for label in f.labels]
    np.testing.assert_allclose(f(theta), vector_of(circuit, theta)[index], atol=1e-12)


def test_every_standard_gate():
    circuit = spread(5)
    rng = np.random.default_rng(0)
    for number, gate in enumerate(library.get_standard_gate_name_mapping().values()):
        if isinstance(gate, Gate):
            parameters = list(ParameterVector(f"a{number}", len(gate.params)))
            own = gate.base_class(*parameters) if parameters else gate
            circuit.append(own, rng.permutation(5)[: gate.num_qubits].tolist())
    check(circuit)


def composites():
    x, y = Parameter("x"), Parameter("θ[1] y")
    hamiltonian = SparsePauliOp(["XYI", "IZZ", "III"], [0.3, -0.8, 0.5])
    inner = library.real_amplitudes(2, reps=1).to_gate()
    return [
        library.PauliEvolutionGate(hamiltonian, 2 * x - y / 3),
        library.PauliEvolutionGate([hamiltonian, SparsePauliOp("YIX")], 0.4),
        library.RYGate((x * y).sin() ** 2 - (1 / x).log() + abs(y - 2).arctan()).control(
            2, ctrl_state=1, annotated=True
        ),
        library.RZZGate(-(x**y) / (x + y).exp() - (x - (y - 1))).control(
            1, ctrl_state=0, annotated=True
        ),
        inner.control(1, annotated=True).inverse(annotated=True),
        library.CPhaseGate(0.3).power(3, annotated=True),
        library.SwapGate().power(0.3, annotated=True),
        library.UnitaryGate(random_unitary(4, seed=0)).control(1),
        library.UnitaryGate(random_unitary(8, seed=0)),
        library.MCXGate(3, ctrl_state=5),
        library.QFTGate(3),
        library.PermutationGate([2, 0, 1]),
        library.DiagonalGate(np.exp(1j * np.arange(4)).tolist()),
        library.MCMTGate(library.HGate(), 1, 2),
        QuantumCircuit(1, name="x", global_phase=0.3).to_gate(),
    ]


def test_composite_gates_and_expressions():
    circuit = spread(4)
    for number, gate in enumerate(composites()):
        circuit.append(gate, np.roll(range(4), number)[: gate.num_qubits].tolist())
    check(circuit)


@pytest.mark.slow(but="circuit2")
@pytest.mark.parametrize(
    "circuit",
    [
        library.efficient_su2(4, reps=3),
        library.excitation_preserving(3, mode="fsim", reps=2).compose(spread(3), front=True),
        library.zz_feature_map(3, reps=2),
        library.pauli_feature_map(3, paulis=["Y", "XZ"]),
        library.qaoa_ansatz(SparsePauliOp(["ZZI", "IZZ", "ZIZ"], [1, 0.5, 2]), reps=2),
        random_circuit(4, 5, measure=True, seed=1),
    ],
)
def test_values_and_gradients_of_the_library(circuit):
    n = circuit.num_qubits
    observable = "Z0 X1 + 0.5 Y2 + X0"
    f = gs.expectation(gs.from_qiskit(circuit), gs.states.zeros(n), observable)

    def wanted(theta):
        vector = vector_of(circuit, theta)
        return np.vdot(vector, dense.matrix(observable, n) @ vector).real

    theta, direction = dense.angles((2, circuit.num_parameters)) / 2
    value, gradient = jax.jit(jax.value_and_grad(f))(theta)
    np.testing.assert_allclose(value, wanted(theta), atol=1e-12)
    np.testing.assert_allclose(
        gradient @ direction, sequences.slope(wanted, theta, direction), atol=1e-8
    )


def test_a_start_and_a_clifford_operator():
    circuit = QuantumCircuit(3)
    circuit.initialize([0.6, 0, 0, 0.8j], [2, 0])
    circuit.append(random_clifford(3, seed=0), range(3))
    f = gs.probabilities(gs.from_qiskit(circuit), gs.states.zeros(3), range(3))
    np.testing.assert_allclose(f(np.zeros(0)), abs(vector_of(circuit)) ** 2, atol=1e-12)


def ising(n, layers):
    theta = iter(ParameterVector("t", layers * (2 * n - 1)))
    circuit = QuantumCircuit(n)
    circuit.h(range(n))
    for _ in range(layers):
        for qubit in range(n - 1):
            circuit.rzz(next(theta), qubit, qubit + 1)
        for qubit in range(n):
            circuit.rx(next(theta), qubit)
    return circuit


@pytest.mark.parametrize(
    ("basis", "level"), [(["rz", "sx", "cz"], 2), (["rz", "sx", "x", "cx"], 1)]
)
def test_a_transpiled_circuit_keeps_its_free_fermions(basis, level):
    n, layers = 100, 4
    circuit = transpile(ising(n, layers), basis_gates=basis, optimization_level=level)
    fields, bonds = dense.ising(n)
    observable = dense.total(fields + bonds)
    f = gs.expectation(gs.from_qiskit(circuit), gs.states.zeros(n), observable, method="majorana")
    native = gs.expectation(gs.Circuit(bonds + fields, layers), gs.states.plus(n), observable)
    theta = dense.angles(native.shape)
    np.testing.assert_allclose(f(2 * theta.ravel()), native(theta), atol=1e-10)


@pytest.mark.slow
def test_it_is_a_circuit_like_any_other(tmp_path):
    x, y = ParameterVector("p", 2)
    circuit = QuantumCircuit(2)
    circuit.ry(x * y, 0)
    circuit.cx(0, 1)
    circuit.rx(y, 1)
    imported = gs.from_qiskit(circuit)
    whole = gs.sequence(imported, gs.Circuit(["0.5 Z0"]), repeat=2)
    theta = sequences.angles(whole)
    zeros = gs.states.zeros(2)

    def final(theta):
        written = QuantumCircuit(2)
        for own, ((angle,),) in zip(*theta):
            written.compose(circuit.assign_parameters(own), inplace=True)
            written.rz(angle, 0)
        return vector_of(written)

    f = gs.amplitudes(whole, zeros)
    gs.save(tmp_path / "f.npz", whole, theta, f)
    saved = pickle.loads(pickle.dumps(gs.load(tmp_path / "f.npz")))
    assert saved.circuit == whole
    np.testing.assert_allclose(saved.function(saved.theta), final(theta), atol=1e-12)
    np.testing.assert_allclose(vector_of(gs.to_qiskit(whole, theta)), final(theta), atol=1e-12)

    fisher = gs.fisher_information(imported, zeros)(np.array([0.7, 0.0]))
    np.testing.assert_allclose(fisher, [[0, 0], [0, 1 + 0.7**2]], atol=1e-12)
    loss = gs.expectation(imported, zeros, "Z0 + Z1")
    assert gs.train(loss, loss.initial_parameters(jax.random.key(0))).loss < 1e-6


def test_what_we_export_comes_back():
    generators = ["X0 Y1 + 0.4", gs.rbs(0, 2, [1]), "N0 N2", gs.excitation([0], [2])]
    fixed = [gs.gate("ISWAP", 0, 1), gs.gate("SDG", 2), gs.gate("SX", 1), gs.rotation("Y0", 0.2)]
    circuit = gs.sequence(gs.Circuit(generators, 2), *fixed)
    theta, state = sequences.angles(circuit), gs.states.ghz(3)
    wanted = gs.amplitudes(circuit, state)(theta)
    exported = gs.to_qiskit(circuit, theta, state=state)
    for back in (gs.from_qiskit(exported), gs.from_qasm(gs.to_qasm(circuit, theta, state=state))):
        found = gs.amplitudes(back, gs.states.zeros(3))(np.zeros(0))
        np.testing.assert_allclose(found, wanted, atol=1e-12)


def test_both_versions_of_qasm():
    circuit = ising(3, 1)
    check(circuit, gs.from_qasm(qasm3.dumps(circuit)))
    bound = circuit.assign_parameters(dense.angles(5))
    bound.measure_all()
    check(bound, gs.from_qasm(qasm2.dumps(bound)))
    text = """include "stdgates.inc"; input float w; input float unused; input angle a;
        qubit[2] q; rx(2 * w) q[0]; ry(a) q[1];"""
    f = gs.expectation(gs.from_qasm(text), gs.states.zeros(2), ["Z0", "Z1"])
    np.testing.assert_allclose(f(np.array([0.1, 5.0, 0.7])), np.cos([0.2, 0.7]))


def _conditioned(circuit):
    with circuit.if_test((0, 1)):
        circuit.x(1)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda c: (c.measure(0, 0), c.x(0)), "mid-circuit measurement, before x"),
        (lambda c: c.reset(0), "reset"),
        (lambda c: c.initialize("1", 0), "reset"),
        (_conditioned, "if_else"),
        (lambda c: c.append(Gate("mystery", 1, []), [0]), "mystery"),
        (lambda c: c.rx(1j * Parameter("z"), 0), "no real formula"),
    ],
)
def test_what_is_not_unitary_is_named(add, message):
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    add(circuit)
    with pytest.raises(QiskitError, match=message) as refusal:
        gs.from_qiskit(circuit)
    assert isinstance(refusal.value, gs.GsimError)


@pytest.mark.parametrize(
    "text", ["OPENQASM 2.0; qreg q[1]; nope q;", "qubit q; nope q;", "x(", "", 3]
)
def test_bad_qasm_is_refused(text):
    with pytest.raises(gs.GsimError):
        gs.from_qasm(text)
