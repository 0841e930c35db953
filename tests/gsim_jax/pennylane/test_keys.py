"""Programs that differ in one place never share a hash, a cached function or a result."""

import copy
import typing

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError

import gsim_jax as gs
from gsim_jax._interop import outputs, steps
from gsim_jax.pennylane import CircuitOperation
from tests.dense import angles

pytestmark = pytest.mark.usefixtures("standard_promotion")
Tape = qml.tape.QuantumScript


def whole(*generators, wires=(0, 1), theta=((0.3, 0.4),)):
    return CircuitOperation(np.array(theta), gs.Circuit(generators), wires)


def test_steps_and_outputs_of_different_kinds_are_different_keys():
    """Tuples with equal fields are equal whatever their class, and an empty field fits them all."""
    kinds = [steps.RotationStep, steps.FixedStep, steps.EvolutionStep]
    assert len({kind((), (0,)) for kind in kinds}) == len(kinds)
    tags = {kind._field_defaults["tag"] for kind in typing.get_args(steps.ProgramStep)}
    assert len(tags) == len(typing.get_args(steps.ProgramStep))
    assert outputs.ExpectationsOutput(()) != outputs.ColumnsOutput(())


def test_the_hash_of_a_circuit_operation_sees_every_angle():
    circuit = gs.Circuit(["X0", "Z0"], 600)
    theta = angles(circuit.shape)
    changed = theta.copy()
    changed[300, 0] += 1e-12
    first, same, other = (CircuitOperation(t, circuit) for t in (theta, theta.copy(), changed))
    assert first.hash == hash(first) == hash(same) != hash(other)
    assert hash(qml.adjoint(first)) != hash(qml.adjoint(other))
    assert hash(CircuitOperation(jnp.asarray(changed), circuit)) != hash(first)


@pytest.mark.parametrize(
    "other",
    [
        whole("X0", "Y1"),
        whole("Z1", "X0"),
        whole("X0", "1.0000000001 Z1"),
        whole("X0", "Z1 + 1"),
        whole("X0", "Z1", wires=(1, 0)),
    ],
)
def test_circuit_operations_are_told_apart(other, monkeypatch):
    """Later versions of PennyLane hash in `__hash__` itself, and do not ask the `hash` property."""
    monkeypatch.setattr(qml.operation.Operator, "__hash__", lambda op: 0)
    first, same = whole("X0", "Z1"), whole("X0", "Z1")
    assert first == same == copy.deepcopy(first) and len({first, same}) == 1
    assert first != other and not qml.equal(first, other) and hash(first) != hash(other)
    assert repr(first) == repr(same) != repr(other)


@pytest.mark.slow
def test_the_hash_sees_a_tensor_that_was_changed_in_place():
    torch = pytest.importorskip("torch")
    theta = torch.zeros(1, 1, requires_grad=True)
    before = hash(CircuitOperation(theta, gs.Circuit(["X0"])))
    with torch.no_grad():
        theta += 1
    assert hash(CircuitOperation(theta, gs.Circuit(["X0"]))) != before


def test_the_hash_sees_a_tracer_that_has_the_id_of_a_freed_one():
    hashes = set()

    def collect(theta):
        for k in range(20):
            hashes.add(hash(CircuitOperation(theta + k, gs.Circuit(["X0"]))))

    jax.make_jaxpr(collect)(np.zeros((1, 1)))
    assert len(hashes) == 20


SHARED = 0.7
#: Each makes the gates of one program from a flag, which changes one thing.
PAIRS = {
    "word": lambda flag: [qml.PauliRot(0.7, "XY" if flag else "YX", [0, 1])],
    "wire order": lambda flag: [qml.CRX(0.7, [0, 1] if flag else [1, 0])],
    "control value": lambda flag: [qml.ctrl(qml.RY(0.7, 0), [1, 2], [flag, 1])],
    "work wire": lambda flag: [qml.MultiControlledX([0, 1, 2], work_wires=["w"] * flag)],
    "dimension": lambda flag: [qml.PCPhase(0.7, 1 + flag, [0, 1])],
    "wires of a rotation": lambda flag: [qml.MultiRZ(0.7, range(2 + flag))],
    "split": lambda flag: [qml.FermionicSingleExcitation(0.7, range(2 + flag))],
    "exponent": lambda flag: [qml.pow(qml.RX(0.7, 0), -1 - flag)],
    "coefficient": lambda flag: [qml.evolve((-1.0 - flag) * qml.X(0) + qml.Z(0), 0.7)],
    "matrix": lambda flag: [qml.QubitUnitary(qml.RY.compute_matrix(0.7 + 1e-7 * flag), 0)],
    "shared angle": lambda flag: [qml.RZ(SHARED, 0), qml.RZ(SHARED if flag else 0.2, 1)],
    "sign of zero": lambda flag: [qml.RZ(-0.0 if flag else 0.0, 0)],
    "type of angle": lambda flag: [qml.RZ(np.float32(0.5) if flag else 1, 0)],
    "circuit": lambda flag: [whole("X0", "Y1" if flag else "Z1")],
    "phase": lambda flag: [qml.ctrl(qml.GlobalPhase(0.7), flag + 1)],
}


def test_pairs_of_gates_on_one_device():
    ours, theirs = (
        qml.device(name, wires=[0, 1, 2, "w"]) for name in ("gsim.jax", "default.qubit")
    )
    start = [qml.Rot(0.3, 1 + wire, 0.5, wire) for wire in range(3)]
    for name, gates in PAIRS.items():
        for flag in (0, 1, 0):
            tape = Tape(start + gates(flag), [qml.state(), qml.probs([flag, 2])])
            found, wanted = (qml.execute([tape], device)[0] for device in (ours, theirs))
            for own, right in zip(found, wanted):
                np.testing.assert_allclose(own, right, atol=1e-7 if "type" in name else 1e-12)


@pytest.mark.parametrize("n", [2, 13])
def test_pairs_of_states_on_one_device(n):
    """On many wires the amplitudes are part of the set-up. The array is changed in place."""
    device = qml.device("gsim.jax", wires=n)
    vector = np.array([0.6, 0.8, 0, 0])

    def mean(wires):
        return device.execute(Tape([qml.StatePrep(vector, wires)], [qml.expval(qml.X(1))]))

    assert [mean([0, 1]), mean([1, 0])] == pytest.approx([0.96, 0])
    vector[1] *= -1
    assert mean([0, 1]) == pytest.approx(-0.96)


@pytest.mark.slow
def test_pairs_of_channels_on_one_device():
    device = qml.device("gsim.jax", wires=1)

    def mean(p, q):
        ops = [qml.BitFlip(p, 0), qml.DepolarizingChannel(p, 0), qml.BitFlip(q, 0)]
        return device.execute(Tape(ops, [qml.expval(qml.Z(0))]))

    def wanted(p, q):
        return (1 - 2 * p) * (1 - 4 * p / 3) * (1 - 2 * q)

    assert jax.grad(lambda p: mean(p, p))(0.1) == pytest.approx(
        jax.grad(lambda p: wanted(p, p))(0.1)
    )
    assert jax.grad(mean, 1)(0.1, 0.1) == pytest.approx(jax.grad(wanted, 1)(0.1, 0.1))
    assert jax.jit(jax.grad(mean))(0.1, 0.3) == pytest.approx(jax.grad(wanted)(0.1, 0.3))


def test_precision_and_shots_may_change_on_one_device():
    @qml.qnode(qml.device("gsim.jax", seed=0))
    def node(x):
        qml.RY(0.3, 0)
        qml.RY(x, 0)
        return qml.probs(0)

    with jax.enable_x64(False):
        assert node(jnp.asarray(0.5)).dtype == np.float32
    assert node(jnp.asarray(0.5))[0] == pytest.approx(np.cos(0.4) ** 2, abs=1e-15)
    for shots in (3, 7):
        counts = shots * qml.set_shots(node, shots)(0.5)
        np.testing.assert_allclose(counts, np.round(counts))


def test_a_users_class_may_have_the_name_of_one_of_pennylanes():
    def like(name):
        methods = {"decomposition": lambda op: [qml.RX(op.data[0], 0)]}
        return type(name, (qml.operation.Operation,), methods | {"__module__": __name__})

    class BitFlip(qml.operation.Channel):
        @staticmethod
        def compute_kraus_matrices(p):
            return qml.AmplitudeDamping.compute_kraus_matrices(p)

    device = qml.device("gsim.jax")
    ops = [like(name)(0.2, wires=0) for name in ("Barrier", "GlobalPhase", "Evolution")]
    assert device.execute(Tape(ops, [qml.expval(qml.Z(0))])) == pytest.approx(np.cos(0.6))
    with pytest.raises(DeviceError, match="The channel BitFlip"):
        device.execute(Tape([BitFlip(0.2, wires=0)], [qml.expval(qml.Z(0))]))
