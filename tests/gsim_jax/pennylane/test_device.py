"""The PennyLane device against default.qubit, and against PennyLane's own device suite."""

import itertools
import os
import re
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError

import gsim_jax as gs
from gsim_jax.pennylane import CircuitOperation, _device
from tests.dense import angles, ising, total
from tests.quick_xla import quick_xla

pytestmark = pytest.mark.usefixtures("standard_promotion")
WIRES = ["b", "a", 7, "c", 0, 1]


def matchgates(x):
    for wire in WIRES:
        qml.H(wire)
    qml.Z("a")
    for k, (a, b) in enumerate(itertools.pairwise(WIRES)):
        qml.IsingXX(x[k % 4], [a, b])
        qml.IsingYY(x[0] * x[1], [a, b])
        qml.PauliRot(qml.math.sin(x[2]), "XY", [a, b])
        qml.adjoint(qml.RZ(x[3], a))
        qml.IsingXY(0.3, [a, b])
    return (
        qml.expval(qml.Z("a") + 0.5 * qml.X(0) @ qml.Y(1)),
        qml.var(qml.Z("b")),
        qml.probs(["c", "b"]),
    )


def qaoa(graph):
    cost, mixer = qml.qaoa.maxcut(nx.relabel_nodes(graph, dict(enumerate(WIRES))))

    def circuit(x):
        for wire in WIRES:
            qml.H(wire)
        qml.qaoa.cost_layer(x[0], cost)
        qml.qaoa.mixer_layer(x[1], mixer)
        qml.evolve(cost, x[2])
        qml.exp(mixer, -1j * x[3])
        return qml.expval(cost), qml.var(cost)

    return circuit


def excitations(x):
    qml.BasisState(np.array([1, 1, 0, 0, 0, 0]), WIRES)
    qml.DoubleExcitation(x[0], WIRES[:4])
    qml.SingleExcitation(x[1], ["b", 0])
    qml.FermionicDoubleExcitation(x[2], WIRES[:2], WIRES[2:5])
    qml.FermionicSingleExcitation(x[3], WIRES[1:])
    qml.DoubleExcitationPlus(x[1], WIRES[2:])
    qml.IsingZZ(x[0], ["a", 7])
    qml.SingleExcitationMinus(x[2], [7, "a"])
    return qml.expval(qml.X("b") @ qml.X(7)), qml.probs(), qml.probs([0, "a"])


def prepared(x):
    qml.AngleEmbedding(x, WIRES[:4], rotation="Y")
    qml.Rot(x[0], 0.2, x[1], 0)
    qml.S("a")
    qml.evolve(qml.X(0) @ qml.X("a") + 0.3 * qml.Z(0) + qml.Y("b") @ qml.Y(0), x[2])
    qml.evolve(qml.dot([x[0], x[1]], [qml.Z(7) @ qml.Z("c"), qml.X("b")]), 0.7)
    observable = qml.s_prod(x[3], qml.Y("a")) + qml.Hermitian(np.array([[1, 2j], [-2j, 0]]), 0)
    return qml.expval(observable), qml.var(qml.Y(7) + qml.Z("b"))


def whole(x):
    circuit = gs.Circuit(["X0 + X1", gs.rbs(0, 2, [1]), "Z0 Y1", "N2"], 2)
    CircuitOperation(qml.math.stack([x, x**2]), circuit, ["c", 0, "b"])
    qml.RY(x[0], "c")
    return qml.expval(qml.Z("c")), qml.expval(qml.X("b") @ qml.Z(0))


CIRCUITS = [
    matchgates,
    qaoa(nx.cycle_graph(6)),
    qaoa(nx.complete_graph(6)),
    excitations,
    prepared,
    whole,
]


def flat(circuit, device, **options):
    node = qml.QNode(circuit, qml.device(device, wires=WIRES), **options)
    return lambda x: qml.math.concatenate([qml.math.reshape(part, (-1,)) for part in node(x)])


def differences(function, x, step=1e-3):
    """The Jacobian by central differences of sixth order, which every gate allows."""
    weights = {1: 3 / 4, 2: -3 / 20, 3: 1 / 60}

    def slope(shift):
        changes = (
            w * (function(x + k * shift) - function(x - k * shift)) for k, w in weights.items()
        )
        return sum(changes) / step

    return np.transpose([slope(shift) for shift in step * np.eye(len(x))])


@pytest.mark.parametrize("circuit", CIRCUITS)
def test_values_and_gradients_match_default_qubit(circuit):
    ours = flat(circuit, "gsim.jax")
    theirs = flat(circuit, "default.qubit")
    x = angles(4)
    values = theirs(x)
    slopes = differences(theirs, x)
    np.testing.assert_allclose(ours(x), values, atol=1e-12)
    batch = jax.jit(jax.vmap(ours))(jnp.stack([x, 2 * x]))
    np.testing.assert_allclose(batch, [values, theirs(2 * x)], atol=1e-12)
    np.testing.assert_allclose(jax.jit(jax.jacrev(ours))(jnp.asarray(x)), slopes, atol=1e-10)
    with jax.enable_x64(False):
        np.testing.assert_allclose(qml.jacobian(ours)(qml.numpy.array(x)), slopes, atol=1e-10)


@pytest.mark.parametrize("method", ["adjoint", "parameter-shift", "backprop"])
def test_any_diff_method_gives_the_gradient(method):
    @qml.qnode(qml.device("gsim.jax"), diff_method=method)
    def node(x):
        qml.IsingXX(x, [0, 1])
        return qml.expval(qml.Z(0))

    assert qml.grad(node)(qml.numpy.array(0.4)) == pytest.approx(-np.sin(0.4))
    np.testing.assert_allclose(jax.grad(node)(0.4), -np.sin(0.4))
    np.testing.assert_allclose(node(np.array([0.1, 0.2])), np.cos([0.1, 0.2]))


def test_new_angles_do_not_repeat_the_preprocessing(monkeypatch):
    built = []
    build = _device.build
    monkeypatch.setattr(_device, "build", lambda *args: built.append(1) or build(*args))
    for circuit in (matchgates, prepared):
        node = flat(circuit, "gsim.jax")
        jax.grad(lambda x, node=node: node(x)[0])(jnp.asarray(angles(4)))
        first = len(built)
        jax.grad(lambda x, node=node: node(x)[0])(jnp.asarray(angles(4, 1)))
        assert len(built) == first > 0


def test_a_hundred_qubits_train():
    n = 100
    device = qml.device("gsim.jax", wires=100)
    hamiltonian = total(ising(n)[1]) - total(ising(n)[0])

    @qml.qnode(device)
    def energy(x):
        for wire in range(n):
            qml.H(wire)
        for gamma, beta in x:
            for wire in range(n - 1):
                qml.IsingZZ(gamma, [wire, wire + 1])
            for wire in range(n):
                qml.RX(beta, wire)
        return qml.expval(hamiltonian.to_pennylane())

    result = gs.train(energy, jnp.full((3, 2), 0.1))
    assert device.last_method == "majorana"
    assert 0 < 1 - result.loss / gs.ground_energy(hamiltonian) < 0.02


def test_shared_angles_and_encoded_data_work_at_large_n():
    n = 30
    device = qml.device("gsim.jax", wires=30)

    @qml.qnode(device)
    def complete(gamma):
        for wire in range(n):
            qml.H(wire)
        for pair in itertools.combinations(range(n), 2):
            qml.IsingZZ(gamma, pair)
        return qml.expval(qml.X(0))

    @qml.qnode(device)
    def encoded(x):
        qml.AngleEmbedding(x, range(n), rotation="Y")
        for wire in range(n - 1):
            qml.IsingZZ(0.3, [wire, wire + 1])
        for wire in range(n):
            qml.RX(0.0, wire)
        return qml.expval(qml.Z(3) @ qml.Z(4))

    np.testing.assert_allclose(jax.grad(complete)(0.1), -29 * np.cos(0.1) ** 28 * np.sin(0.1))
    assert device.last_method == "schur"
    x = angles(n)
    np.testing.assert_allclose(jax.grad(encoded)(jnp.asarray(x))[3], -np.sin(x[3]) * np.cos(x[4]))


@pytest.mark.parametrize(
    "name, gate, measurement",
    [
        ("CNOT", lambda: qml.CNOT([0, 1]), lambda: qml.expval(qml.Z(0))),
        ("Toffoli", lambda: qml.Toffoli([0, 1, 2]), lambda: qml.expval(qml.Z(0))),
        ("Hadamard", lambda: qml.H(0), lambda: qml.expval(qml.Z(0))),
        ("BitFlip", lambda: qml.BitFlip(0.1, 2), lambda: qml.expval(qml.Z(0))),
        ("MidMeasure", lambda: qml.measure(2), lambda: qml.expval(qml.Z(0))),
        ("BasisState", lambda: qml.BasisState(np.array([1]), [0]), lambda: qml.expval(qml.Z(0))),
        ("real exponent", lambda: qml.exp(qml.X(0), 0.5), lambda: qml.expval(qml.Z(0))),
        ("State", lambda: None, qml.state),
        ("VnEntropy", lambda: None, lambda: qml.vn_entropy(0)),
    ],
)
def test_unsupported_things_are_named(name, gate, measurement):
    @qml.qnode(qml.device("gsim.jax", wires=3))
    def node():
        qml.IsingXX(0.1, [0, 1])
        gate()
        return measurement()

    with pytest.raises(DeviceError, match=name):
        node()


def test_shots_are_refused():
    node = qml.QNode(lambda: qml.expval(qml.Z(0)), qml.device("gsim.jax", wires=1))
    with pytest.raises(DeviceError, match="shots"):
        qml.set_shots(node, 10)()


def test_pennylanes_own_device_suite_passes():
    """Left out are the files that mostly need CNOT, fixed gates or the state vector."""
    suite = Path(qml.devices.__file__).parent / "tests"
    command = [sys.executable, "-m", "pytest", suite, "-q", "-p", "no:cacheprovider"]
    command += ["--ignore", suite / "test_templates.py", "--ignore", suite / "test_gates.py"]
    command += ["--ignore-glob", "*gradients*", "-k", "not test_wires_expval"]
    # Full tracebacks for the hundreds of refused gates would take minutes to render.
    command += ["--device=gsim.jax", "--shots=None", "--skip-ops", "--tb=line"]
    environment = os.environ | quick_xla()
    run = subprocess.run(command, cwd=suite, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-3000:]
    assert int(re.search(r"(\d+) passed", run.stdout)[1]) > 90
