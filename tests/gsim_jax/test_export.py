"""Circuits exported to Qiskit, OpenQASM and PennyLane."""

import sys

import numpy as np
import pytest
import qiskit.qasm3
from qiskit.quantum_info import Statevector

import gsim_jax as gs
from preprocess._circuit import export
from tests import dense
from tests.dense import angles, ising, random_state

HUGE = 10**10


def test_the_limit_on_gates_counts_them_exactly(monkeypatch):
    circuit = gs.Circuit(["X0 Y1 Z3 + Z0", "Y2 + 1", gs.rbs(0, 1, [2])], 2)
    count = gs.to_qasm(circuit, np.ones((2, 3)), trotter_steps=3).count("\n") - 3
    monkeypatch.setattr(export, "MAX_GATES", count - 1)
    with pytest.raises(gs.TooLargeError, match=f"have {count} gates"):
        gs.to_qasm(circuit, np.ones((2, 3)), trotter_steps=3)


def test_trotter_steps_cost_nothing_where_the_terms_commute():
    circuit = gs.Circuit(["Z0 + Z1"])
    assert gs.to_qasm(circuit, [[0.1]], trotter_steps=HUGE) == gs.to_qasm(circuit, [[0.1]])


GENERATORS = [
    "Y0",
    "0.3 X0 Y2 Z3 + 2",
    gs.cycle("ZZ", 4),
    gs.rbs(3, 1, [0, 2]),
    gs.excitation([0, 1], [2, 3]),
    "N1 N3 + N0",
    gs.orbit(0, 2, 0, 4),
    "X1 N2",
]


@pytest.mark.slow(but="ghz")
@pytest.mark.parametrize("kind", ["bits", "product", "graph", "ghz"])
def test_exported_circuits_give_the_same_state(kind):
    qml = pytest.importorskip("pennylane")
    state, rho = random_state(kind, 4, np.random.default_rng(0))
    circuit = gs.Circuit(GENERATORS, 2)
    theta = angles(circuit.shape)
    observable = gs.pauli("X0 Z1 + 0.3 Y3")
    _, wanted = dense.evolve(GENERATORS, theta, rho)
    value = gs.expectation(circuit, state, observable)(theta)

    direct = gs.to_qiskit(circuit, theta, state=state)
    parsed = qiskit.qasm3.loads(gs.to_qasm(circuit, theta, state=state))
    for vector in (Statevector(direct), Statevector(parsed)):
        np.testing.assert_allclose(dense.pure(vector.reverse_qargs().data), wanted, atol=1e-11)
        found = vector.expectation_value(observable.to_qiskit())
        np.testing.assert_allclose(found, value, atol=1e-10)

    @qml.qnode(qml.device("default.qubit", wires=list("dcba")))
    def node(gates):
        gates()
        return qml.state()

    gates = gs.to_pennylane(circuit, theta, state=state, wires="dcba")
    np.testing.assert_allclose(dense.pure(node(gates)), wanted, atol=1e-11)


def test_export_keeps_the_global_phase():
    theta = angles((1, 8))
    exported = Statevector(qiskit.qasm3.loads(gs.to_qasm(gs.Circuit(GENERATORS), theta)))
    np.testing.assert_allclose(
        exported.reverse_qargs().data, dense.unitary(GENERATORS, theta, 4)[:, 0], atol=1e-11
    )


@pytest.mark.parametrize("bloch", [[1e-9, 0, -1], [1, 1e-9, 0], [1, 0, 1e-9]])
def test_a_state_next_to_an_axis_is_not_rounded_to_it(bloch):
    state = gs.states.product([bloch])
    vector = Statevector(gs.to_qiskit(gs.Circuit(["Z0"]), [[0.0]], state=state)).data
    found = [np.vdot(vector, dense.LETTERS[letter] @ vector).real for letter in "XYZ"]
    np.testing.assert_allclose(found, bloch, atol=1e-14, rtol=0)


def test_an_angle_that_is_no_number_is_not_exported():
    circuit = gs.from_qasm("input float a; qubit q; rx(log(a)) q;")
    with pytest.raises(gs.GsimError, match="finite"):
        gs.to_qasm(circuit, [-1.0])


def test_inexact_gates_need_a_trotter_request():
    circuit = gs.Circuit(["X0 + Z0 Z1"])
    theta = np.ones((1, 1))
    for exporter in (gs.to_qasm, gs.to_qiskit, gs.to_pennylane):
        with pytest.raises(gs.GsimError, match="trotter_steps"):
            exporter(circuit, theta)
    product = Statevector(gs.to_qiskit(circuit, theta, trotter_steps=5)).reverse_qargs().data
    np.testing.assert_allclose(
        product, dense.unitary(["X0", "Z0 Z1"], np.full((5, 2), 0.2), 2)[:, 0], atol=1e-13
    )
    with pytest.raises(gs.GsimError, match="Noise"):
        gs.to_qasm(gs.Circuit(["X0"], 1, gs.depolarizing(0.1)), theta)


TOO_LARGE = {
    "trotter steps": lambda: gs.to_qasm(gs.Circuit(["X0 + Z0"]), [[0.1]], trotter_steps=HUGE),
    "layers": lambda: gs.to_qasm(gs.Circuit(["X0"], 10**7), np.broadcast_to(0.1, (10**7, 1))),
    "gates": lambda: gs.to_qasm(gs.Circuit(["X" * 500], 10**4), np.zeros((10**4, 1))),
    "exported qubits": lambda: gs.to_qasm(gs.Circuit(["X0"]), [[0.1]], n_qubits=HUGE),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_huge_export_is_refused(name):
    with pytest.raises(gs.TooLargeError, match="limit"):
        TOO_LARGE[name]()


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit", None)
    with pytest.raises(gs.GsimError, match="pip install qiskit"):
        gs.to_qiskit(gs.Circuit(sum(ising(3), [])), np.zeros((1, 5)))
