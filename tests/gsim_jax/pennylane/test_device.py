"""The PennyLane device against default.qubit, and against PennyLane's own device suite."""

import itertools
import os
import re
import subprocess
import sys

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError

import gsim_jax as gs
from gsim_jax._interop import runner
from gsim_jax.pennylane import CircuitOperation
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


def anything(x):
    qml.AmplitudeEmbedding(x[:3], WIRES[:2], pad_with=0.0, normalize=True)
    qml.BasicEntanglerLayers(x[None], WIRES[1:5])
    qml.Toffoli(["b", 0, 1])
    qml.H("a")
    qml.ctrl(qml.Rot(*x[:3], "c"), 7)
    return qml.expval(qml.Y("c") @ qml.H(1)), qml.probs(op=qml.X("a")), qml.vn_entropy([7, "b"])


def entangled(x):
    qml.StronglyEntanglingLayers(qml.math.stack([x[:3], x[1:], x[:3] ** 2])[None], WIRES[:3])
    qml.evolve(qml.dot([x[0], x[1]], [qml.X(7) @ qml.X("c"), qml.Z("c")]), 0.7)
    qml.CH(["c", 0])
    entropies = qml.vn_entropy("a", log_base=2), qml.purity([7, 0]), qml.mutual_info("b", "c")
    return *entropies, qml.var(qml.Projector([0, 1, 0, 1], WIRES[:4]))


CIRCUITS = [
    anything,
    entangled,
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

    def derivative(shift):
        changes = (
            w * (function(x + k * shift) - function(x - k * shift)) for k, w in weights.items()
        )
        return sum(changes) / step

    return np.transpose([derivative(shift) for shift in step * np.eye(len(x))])


@pytest.mark.slow
@pytest.mark.parametrize("circuit", CIRCUITS)
def test_values_and_gradients_match_default_qubit(circuit):
    ours = flat(circuit, "gsim.jax")
    theirs = flat(circuit, "default.qubit")
    x = angles(4)
    values = theirs(x)
    jacobian_by_differences = differences(theirs, x)
    np.testing.assert_allclose(ours(x), values, atol=1e-12)
    batch = jax.jit(jax.vmap(ours))(jnp.stack([x, 2 * x]))
    np.testing.assert_allclose(batch, [values, theirs(2 * x)], atol=1e-12)
    np.testing.assert_allclose(
        jax.jit(jax.jacrev(ours))(jnp.asarray(x)), jacobian_by_differences, atol=1e-10
    )
    with jax.enable_x64(False):
        np.testing.assert_allclose(
            qml.jacobian(ours)(qml.numpy.array(x)), jacobian_by_differences, atol=1e-10
        )


@pytest.mark.parametrize("method", ["adjoint", "parameter-shift", "backprop"])
def test_any_diff_method_gives_the_gradient(method):
    @qml.qnode(qml.device("gsim.jax"), diff_method=method)
    def node(x):
        qml.IsingXX(x, [0, 1])
        return qml.expval(qml.Z(0))

    assert qml.grad(node)(qml.numpy.array(0.4)) == pytest.approx(-np.sin(0.4))
    np.testing.assert_allclose(jax.grad(node)(0.4), -np.sin(0.4))
    np.testing.assert_allclose(node(np.array([0.1, 0.2])), np.cos([0.1, 0.2]))


@pytest.mark.slow
def test_new_angles_do_not_repeat_the_preprocessing(monkeypatch):
    built = []
    build = runner.build
    monkeypatch.setattr(runner, "build", lambda *args: built.append(1) or build(*args))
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


@pytest.mark.slow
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
        ("AmplitudeDamping", lambda: qml.AmplitudeDamping(0.1, 2), lambda: qml.expval(qml.Z(0))),
        ("mid-circuit", lambda: qml.measure(1), lambda: qml.expval(qml.Z(0))),
        ("mid-circuit", lambda: qml.cond(qml.measure(1, reset=True), qml.X)(0), qml.probs),
        ("real exponent", lambda: qml.exp(qml.X(0), 0.5), lambda: qml.expval(qml.Z(0))),
        ("Projector", lambda: qml.Projector([1], 0), qml.probs),
        ("Sample without shots", lambda: None, qml.sample),
    ],
)
def test_unsupported_things_are_named(name, gate, measurement):
    @qml.qnode(qml.device("gsim.jax", wires=3))
    def node(x):
        qml.IsingXX(x, [0, 1])
        gate()
        return measurement()

    for function in (node, jax.jit(node)):
        with pytest.raises(DeviceError, match=name):
            function(0.1)


def test_channels_match_default_mixed():
    def circuit(x):
        for _ in range(2):
            qml.RY(x[0], 0)
            qml.CNOT([0, 1])
            qml.DepolarizingChannel(x[1], 0)
            qml.BitFlip(0.1, 1)
            qml.PhaseDamping(x[2], 1)
            qml.PauliError("YZ", 0.2, [0, 1])
        return qml.expval(qml.X(0) @ qml.X(1)), qml.probs([1]), qml.purity([0]), qml.state()

    def flat(device):
        node = qml.QNode(circuit, qml.device(device, wires=2))
        return lambda x: jnp.concatenate([jnp.ravel(part).real for part in node(x)])

    x = jnp.array([0.7, 0.1, 0.3])
    ours, theirs = flat("gsim.jax"), flat("default.mixed")
    np.testing.assert_allclose(ours(x), theirs(x), atol=1e-12)
    np.testing.assert_allclose(jax.jit(jax.jacrev(ours))(x), differences(theirs, x), atol=1e-9)


def bell(x):
    qml.RY(x, 0)
    qml.CNOT([0, 1])


@pytest.mark.slow
def test_seeded_shots_and_shot_vectors():
    def circuit():
        bell(1.0)
        in_z = qml.sample(qml.Z(0)), qml.sample(wires=[1]), qml.counts()
        return *in_z, qml.expval(2 * qml.X(0) @ qml.X(1) + qml.Z(0)), qml.var(qml.X(0) @ qml.X(1))

    def run():
        return qml.set_shots(
            qml.QNode(circuit, qml.device("gsim.jax", wires=2, seed=3)), [5, 8000]
        )()

    few, (signs, bits, counts, mean, variance) = run()
    assert few[0].shape == (5,) and bits.shape == (8000, 1)
    np.testing.assert_array_equal(signs, 1 - 2 * bits[:, 0])
    assert counts == {"00": 8000 - bits.sum(), "11": bits.sum()}
    wanted = [np.cos(1), 2 * np.sin(1) + np.cos(1), np.cos(1) ** 2]
    np.testing.assert_allclose([signs.mean(), mean, variance], wanted, atol=0.05)
    np.testing.assert_array_equal(run()[1][1], bits)


@pytest.mark.slow
def test_compiled_shots_are_fresh_and_have_a_gradient():
    @qml.set_shots(20_000)
    @qml.qnode(qml.device("gsim.jax", wires=2, seed=0))
    def node(x):
        bell(x)
        return qml.expval(qml.Z(1))

    compiled = jax.jit(jax.value_and_grad(node))
    first, second = compiled(1.0), compiled(1.0)
    assert first != second
    np.testing.assert_allclose(first, [np.cos(1), -np.sin(1)], atol=0.03)


@pytest.mark.slow
def test_a_hundred_qubits_of_matchgates_from_tilted_qubits():
    def circuit(n, *measurements):
        for wire in range(n):
            qml.RY(0.8, wire)
        for _ in range(12):
            for wire in range(n - 1):
                qml.IsingXX(0.5, [wire, wire + 1])
            for wire in range(n):
                qml.RZ(0.3, wire)
        return measurements[0]()

    node = qml.QNode(circuit, qml.device("gsim.jax", seed=0))
    assert node(12, lambda: qml.expval(qml.X(6))) == pytest.approx(0.430185652162, abs=1e-11)
    bits = qml.set_shots(node, 500)(100, lambda: qml.sample(wires=range(100)))
    assert node.device.last_method == "majorana"
    mean = node(100, lambda: qml.expval(qml.Z(50)))
    assert 1 - 2 * bits[:, 30:70].mean() == pytest.approx(mean, abs=0.04)


def test_clifford_angles_and_cnots_keep_a_large_circuit_small():
    n = 40

    @qml.qnode(qml.device("gsim.jax", wires=n))
    def node(x):
        for wire in range(n):
            qml.RY(np.pi / 2, wire)
        for wire in range(n - 1):
            qml.CNOT([wire, wire + 1])
            qml.RZ(x, wire + 1)
            qml.CNOT([wire, wire + 1])
        return qml.expval(qml.X(7)), qml.density_matrix([7])

    mean, matrix = node(0.3)
    assert node.device.last_method == "lightcone"
    np.testing.assert_allclose([mean, 2 * matrix[0, 1]], np.cos(0.3) ** 2)


@pytest.mark.slow
def test_the_metric_tensor_and_natural_gradients():
    def circuit(x):
        qml.RY(x[0], 0)
        qml.RX(x[1], 1)
        qml.CNOT([0, 1])
        qml.RZ(x[2], 1)
        qml.RY(x[3], 0)
        return qml.expval(qml.Y(1) @ qml.X(0))

    x = qml.numpy.array(angles(4))
    ours, theirs = (
        qml.QNode(circuit, qml.device(name, wires=3)) for name in ("gsim.jax", "default.qubit")
    )
    np.testing.assert_allclose(qml.metric_tensor(ours)(x), qml.metric_tensor(theirs)(x), atol=1e-12)
    found, wanted = (qml.QNGOptimizer(0.1, lam=0.01).step(node, x) for node in (ours, theirs))
    np.testing.assert_allclose(found, wanted, atol=1e-10)


@pytest.mark.parametrize("circuit", [matchgates, anything])
@pytest.mark.slow
def test_pytorch_gets_our_gradient_in_one_execution(circuit):
    torch = pytest.importorskip("torch")
    node = qml.QNode(circuit, qml.device("gsim.jax", wires=WIRES))
    x = torch.tensor(angles(4), requires_grad=True)
    with qml.Tracker(node.device) as tracker:
        node(x)[0].backward()
    assert tracker.totals["simulations"] == 1
    wanted = differences(flat(circuit, "default.qubit"), angles(4))[0]
    np.testing.assert_allclose(x.grad, wanted, atol=1e-9)


@pytest.mark.slow
def test_a_seeded_part_of_pennylanes_own_device_suite_passes():
    command = [sys.executable, "-m", "tests.device_suite", "--share", "0.12"]
    run = subprocess.run(command, env=os.environ | quick_xla(), capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-3000:]
    assert int(re.search(r"(\d+) passed", run.stdout)[1]) > 35
