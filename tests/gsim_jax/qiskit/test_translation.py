"""Qiskit's gates as ours, against Qiskit's own matrices."""

import itertools

import numpy as np
import pytest
import scipy.linalg
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter, ParameterVector, library
from qiskit.quantum_info import SparseObservable, Statevector, random_hermitian

import gsim_jax as gs
from preprocess._formats.rotations import terms_commute
from tests import dense
from tests.gsim_jax.qiskit.matrices import assert_same_gates, matrix_of, qiskit_matrix

a, b, c = map(Parameter, "abc")


def circuit_with(*gates, n=None):
    circuit = QuantumCircuit(n or max(gate.num_qubits for gate in gates))
    for gate in gates:
        circuit.append(gate, range(gate.num_qubits))
    return circuit


def custom(first, second, **options):
    body = QuantumCircuit(1, global_phase=first / 3, name="custom")
    body.ry(first, 0)
    body.rz(second, 0)
    return body.to_gate(**options)


def control(gate, count=1, state=None):
    return gate.control(count, ctrl_state=state, annotated=False)


def _with_definition(gate):
    assert gate.definition is not None
    return gate


WRAPPED = {
    "control": lambda: control(custom(a, b)),
    "open controls": lambda: control(custom(a, b), 2, 1),
    "control of control": lambda: control(control(custom(a, b), 1, 0)),
    "inside a gate": lambda: control(circuit_with(control(custom(a, b))).to_gate()),
    "inverse": lambda: control(custom(a, b)).inverse(),
    "power": lambda: control(custom(a, b)).power(-2, annotated=True),
    "annotated": lambda: custom(a, b).control(1, annotated=True).inverse(annotated=True),
    "mapped": lambda: control(custom(a, b, parameter_map={a: b, b: a})),
    "standard": lambda: control(_with_definition(library.U2Gate(a, b)), 2),
}
#: Each with what it makes of a and b, where the new a, b and c are 0.7, 0.4 and -2.
ASSIGNMENTS = [
    ({}, [0.7, 0.4]),
    ({a: 2 * a}, [1.4, 0.4]),
    ({a: b, b: a}, [0.4, 0.7]),
    ({a: 0.3}, [0.3, 0.4]),
    ({a: 0.3, b: -1.1}, [0.3, -1.1]),
    ({b: c * a}, [0.7, -1.4]),
]


@pytest.mark.parametrize("name", WRAPPED)
def test_controlled_gates_follow_an_assignment(name):
    circuit = circuit_with(WRAPPED[name]())
    for assignment, angles in ASSIGNMENTS:
        assigned = circuit.assign_parameters(assignment)
        theta = [{a: 0.7, b: 0.4, c: -2.0}[own] for own in assigned.parameters]
        found = matrix_of(gs.from_qiskit(assigned), circuit.num_qubits, theta)
        np.testing.assert_allclose(found, qiskit_matrix(circuit, angles), atol=1e-12)


@pytest.mark.parametrize("assignment", [{}, {a: 2 * a}, {a: 0.3}])
def test_a_controlled_gate_keeps_its_symmetry(assignment):
    """Qiskit's decomposition of it does not conserve the weight."""
    hop = control(circuit_with(library.XXPlusYYGate(a, 0.2)).to_gate())
    imported = gs.from_qiskit(circuit_with(hop).assign_parameters(assignment))
    weight = dense.matrix("Z0 + Z1 + Z2", 3)
    for part in imported.body.parts:
        for generator in getattr(part, "generators", None) or [part.generator]:
            matrix = dense.matrix(generator, 3)
            np.testing.assert_allclose(matrix @ weight, weight @ matrix, atol=1e-14)


def test_terms_commute_as_their_matrices_do():
    names = [f"{p}0 {q}1" for p in "IXYZN" for q in "IXZN"]
    terms = [gs.pauli(name) for name in names]
    matrices = [dense.matrix(term, 2) for term in terms]
    for some in itertools.combinations(range(len(names)), 3):
        pairs = itertools.combinations([matrices[k] for k in some], 2)
        wanted = all(np.allclose(p @ q, q @ p) for p, q in pairs)
        assert terms_commute(term for k in some for term in terms[k].by_term) == wanted
    assert not terms_commute([(0, 0, 2**60 - 1), (1, 0, 0)])


def test_gates_that_share_an_angle_merge_only_if_they_commute():
    circuit = QuantumCircuit(2)
    circuit.crz(a, 1, 0)
    circuit.p(a, 0)
    circuit.rxx(a, 0, 1)
    circuit.h(0)
    circuit.rz(a, 0)
    circuit.append(library.RZGate(a).inverse(annotated=True), [0])
    circuit.h(1)
    circuit.append(library.RXGate(b).power(0, annotated=True), [0])
    assert_same_gates(gs.from_qiskit(circuit), circuit)


def test_parameters_are_not_told_apart_by_their_text():
    vector = ParameterVector("v", 2)
    named = {name: Parameter(name) for name in ("2*a", "a*b", "0.5", "pi", "gsim_1", "v[1] ")}
    angles = [
        *named.values(),
        *(2 * a, 0.5, 1, a, b, vector[1], 2 * vector[1], 2 * named["v[1] "], 2 * named["pi"]),
        *(named["gsim_1"] - 2 * a, a * b + named["a*b"].sin(), named["a*b"] + (a * b).sin()),
    ]
    circuit = QuantumCircuit(1)
    for angle in angles:
        circuit.ry(angle, 0)
        circuit.rx(angle, 0)
    assert_same_gates(gs.from_qiskit(circuit), circuit)


def test_a_parameter_of_the_same_name_is_another_parameter():
    gate = Gate("stray", 1, [])
    gate.definition = circuit_with(library.RXGate(2 * Parameter("a")))
    with pytest.raises(gs.GsimError, match="parameter a, which the circuit lacks"):
        gs.from_qiskit(circuit_with(library.RYGate(2 * a), gate))


class Rotated(Gate):
    """It has only a matrix, and the name of a standard gate."""

    def __init__(self):
        super().__init__("h", 1, [])

    def __array__(self, dtype=None, copy=None):
        return np.array([[0.6, 0.8j], [0.8j, 0.6]], dtype)


def test_gates_given_by_a_matrix():
    hermitian = random_hermitian(4, seed=0).data
    circuit = circuit_with(Rotated(), n=3)
    circuit.append(library.HamiltonianGate(hermitian, a), [2, 0])
    circuit.append(library.HamiltonianGate(hermitian, 0.4), [1, 2])
    circuit.append(library.XGate().power(2, annotated=True).power(0.3), [1])
    circuit.append(control(library.HGate()).inverse(annotated=True).power(0.5), [2, 1])
    assert_same_gates(gs.from_qiskit(circuit), circuit)


@pytest.mark.parametrize("n", [5, 6, 7])
def test_a_hamiltonian_gate_on_both_sides_of_the_limit_on_matrices(n):
    matrix = dense.matrix(f"X0 Z{n - 1} + 0.3 Y0", n)
    circuit = QuantumCircuit(n)
    circuit.append(library.HamiltonianGate(matrix, a), range(n)[::-1])
    found = matrix_of(gs.from_qiskit(circuit), n, [0.3])
    np.testing.assert_allclose(found, scipy.linalg.expm(-0.3j * matrix), atol=1e-12)


def test_a_large_hamiltonian_gate_is_refused():
    with pytest.raises(gs.GsimError, match="PauliEvolutionGate"):
        gs.from_qiskit(circuit_with(library.HamiltonianGate(np.eye(256), a)))


def test_boxes_and_counted_loops_are_written_out():
    circuit, flat = QuantumCircuit(3), QuantumCircuit(3)
    with circuit.for_loop(range(1, 6, 2)) as k:
        circuit.rx(a * k / 2, 2)
        with circuit.box():
            circuit.cx(2, 0)
    for k in range(1, 6, 2):
        flat.rx(a * k / 2, 2)
        flat.cx(2, 0)
    assert_same_gates(gs.from_qiskit(circuit), flat)
    with circuit.for_loop(range(2)):
        circuit.break_loop()
    with pytest.raises(gs.GsimError, match="break_loop"):
        gs.from_qiskit(circuit)


KETS = {"0": [1, 0], "1": [0, 1], "+": [1, 1], "-": [1, -1], "r": [1, 1j], "l": [1, -1j]}


def test_the_projectors_of_a_sparse_observable():
    def letter(name):
        if name not in KETS:
            return dense.matrix(f"{name}0", 1)
        return np.outer(KETS[name], np.conj(KETS[name])) / np.vdot(KETS[name], KETS[name])

    terms = [(p + q, k + 1.0) for k, (p, q) in enumerate(itertools.product("01+-rlXYZ", repeat=2))]
    wanted = sum(value * np.kron(letter(label[1]), letter(label[0])) for label, value in terms)
    np.testing.assert_allclose(gs.pauli(SparseObservable.from_list(terms)).to_matrix(), wanted)
    assert len(gs.pauli(SparseObservable("X" + "1" * 60))) == 1


@pytest.mark.parametrize("noise", [1e-6, 1.0])
def test_initialize_is_exact_near_a_product_state(noise):
    rng = np.random.default_rng(0)
    vector = np.kron([0.6, 0.8], [0.48, 0.64j, 0.36, 0.48j]) + noise * rng.normal(size=8)
    circuit = QuantumCircuit(3)
    circuit.initialize(vector / np.linalg.norm(vector), [1, 2, 0])
    found = matrix_of(gs.from_qiskit(circuit), 3)[:, 0]
    np.testing.assert_allclose(found, Statevector(circuit).reverse_qargs().data, atol=1e-13, rtol=0)
