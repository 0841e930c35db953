"""Whatever the device accepts, it computes as `default.qubit` does."""

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError

import gsim_jax as gs
from gsim_jax.pennylane import CircuitOperation
from tests.dense import angles
from tests.gsim_jax.pennylane.random_tapes import (
    FRACTIONAL_WRAPPERS,
    GATES,
    WRAPPERS,
    random_circuit,
)

pytestmark = pytest.mark.usefixtures("standard_promotion")
Tape = qml.tape.QuantumScript


def run(ops, *measurements, device="gsim.jax"):
    return qml.execute([Tape(ops, measurements)], qml.device(device), diff_method="backprop")[0]


def written_out(op):
    """`default.qubit` cannot take whole powers of a template that has no matrix."""
    if isinstance(op, qml.ops.Pow) and not op.has_matrix:
        matrix = qml.matrix(qml.tape.QuantumScript(op.base.decomposition()), op.wires)
        return qml.QubitUnitary(np.linalg.matrix_power(matrix, op.z), op.wires)
    return op


def is_unitary(op):
    if not op.has_matrix:
        return True  # a template, which is a product of gates
    matrix = qml.matrix(op)
    return np.allclose(matrix @ matrix.conj().T, np.eye(len(matrix)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_random_gates_and_wrappers_agree_or_are_not_unitary():
    """Each tape has one right outcome, and a failure of `default.qubit` fails the test."""
    rng = np.random.default_rng(0)
    for gate in GATES:
        others = WRAPPERS[1:] + FRACTIONAL_WRAPPERS * gate([0, 1, 2, 3], 1.0).has_matrix
        for wrapper in (WRAPPERS[0], *rng.choice(others, 2, replace=False)):
            tape = random_circuit(gate, wrapper, rng)(float(rng.uniform(-9, 9)))
            if not is_unitary(tape.operations[-2]):
                with pytest.raises(DeviceError, match=r"not unitary|not Hermitian"):
                    run(tape.operations, *tape.measurements)
                continue
            ops = list(map(written_out, tape.operations))
            theirs = run(ops, *tape.measurements, device="default.qubit")
            ours = run(tape.operations, *tape.measurements)
            for found, wanted in zip(ours, theirs, strict=True):
                np.testing.assert_allclose(found, wanted, atol=1e-9, err_msg=str(tape.operations))


def test_a_fractional_power_takes_the_principal_branch():
    def value(x, device="gsim.jax"):
        ops = [qml.H(0), qml.pow(qml.PhaseShift(x, 0), 0.5)]
        return run(ops, qml.expval(qml.X(0)), device=device)

    assert value(4.7) == pytest.approx(0.702713076774, abs=1e-11)
    trainable = qml.numpy.array(4.7)  # which default.qubit decomposes
    assert qml.grad(value)(trainable) == pytest.approx(qml.grad(value)(trainable, "default.qubit"))


def test_a_traced_power_that_may_leave_the_branch_is_refused():
    def value(x):
        return run([qml.adjoint(qml.pow(qml.RX(x, 0), 0.5))], qml.expval(qml.Z(0)))

    assert qml.grad(value)(qml.numpy.array(0.6)) == pytest.approx(-np.sin(0.3) / 2)
    with pytest.raises(DeviceError, match="fractional power"):
        jax.jit(value)(0.6)


@pytest.mark.slow
def test_a_traced_coefficient_of_an_evolution_is_never_taken_for_a_constant():
    def rotation(x):
        return qml.evolve(x * qml.X(0) + qml.Z(0), 0.4)

    with pytest.raises(DeviceError, match="fractional power"):
        jax.grad(lambda x: run([qml.adjoint(qml.pow(rotation(x), 0.5))], qml.expval(qml.Z(0))))(0.3)

    def after(x):
        return run([], qml.expval(qml.adjoint(rotation(x)) @ qml.Z(0) @ rotation(x)))

    def closed_form(x):
        return 1 - 2 * x**2 / (1 + x**2) * jnp.sin(0.4 * jnp.sqrt(1 + x**2)) ** 2

    assert jax.grad(after)(0.3) == pytest.approx(jax.grad(closed_form)(0.3))


def test_commuting_evolution_is_its_decomposition():
    value = run([qml.CommutingEvolution(qml.X(0) + qml.Z(0), 0.7)], qml.expval(qml.Z(0)))
    assert value == pytest.approx(0.1699671429, abs=1e-10)


@pytest.mark.parametrize(
    "gate, observable, message",
    [
        (lambda z: qml.exp(qml.Z(0), 1j * z), lambda z: qml.X(0), "not unitary"),
        (lambda z: qml.evolve(qml.s_prod(z, qml.Z(0)), 1.0), lambda z: qml.X(0), "not unitary"),
        (
            lambda z: qml.RZ(qml.math.real(z), 0),
            lambda z: qml.s_prod(z / 0.3, qml.X(0)),
            "not Hermitian",
        ),
    ],
)
def test_a_traced_imaginary_part_is_never_dropped(gate, observable, message):
    def value(z):
        return run([qml.H(0), gate(z)], qml.expval(observable(z)))

    compiled = jax.jit(value)
    wanted = run([qml.H(0), gate(0.3)], qml.expval(qml.X(0)), device="default.qubit")
    np.testing.assert_allclose(compiled(0.3 + 0j), wanted)
    with pytest.raises((jax.errors.JaxRuntimeError, ValueError), match=message):
        compiled(0.3 - 0.2j).block_until_ready()
    with pytest.raises(DeviceError, match=message):
        jax.grad(lambda x: value(x - 0.2j))(0.3)
    with pytest.raises(DeviceError, match=message):
        qml.grad(lambda x: value(x - 0.2j))(qml.numpy.array(0.3))


@pytest.mark.parametrize(
    "ops, observable",
    [
        ([0.5 * qml.X(0) + 0.1 * qml.Z(0)], qml.Z(0)),
        ([qml.QubitUnitary(np.eye(2) / 2, 0)], qml.Z(0)),
        ([qml.IsingXX(0.2, [0, 1]), qml.QubitUnitary(np.eye(2) / 2, 0)], qml.Z(0)),
        ([CircuitOperation(np.array([[0.3j]]), gs.Circuit(["X0"]))], qml.Z(0)),
        ([qml.StatePrep(np.array([0.6, 0.6]), 0)], qml.Z(0)),
        ([qml.RX(0.3, 0)], qml.X(0) @ qml.Z(0)),
        ([qml.RX(0.3, 0)], qml.s_prod(np.array([1.0, 2.0]), qml.Z(0))),
    ],
)
def test_what_has_no_right_number_here_is_refused(ops, observable):
    with pytest.raises(DeviceError):
        run(ops, qml.expval(observable))


def test_probabilities_keep_idle_wires():
    found = run([qml.RX(0.4, 0), qml.Identity(1)], qml.probs())
    np.testing.assert_allclose(found, [0.960530497001, 0, 0.039469502999, 0], atol=1e-11)


def test_only_the_gates_of_a_template_say_which_wires_there_are():
    class Elsewhere(qml.operation.Operation):
        def decomposition(self):
            return [qml.RX(0.4, "work"), qml.CNOT(["work", 0])]

    for measurement in (qml.probs(), qml.expval(qml.Z(0))):
        wanted = run([Elsewhere([0, 1])], measurement, device="default.qubit")
        np.testing.assert_allclose(run([Elsewhere([0, 1])], measurement), wanted, atol=1e-14)
    with pytest.raises(qml.exceptions.WireError, match="'work'"):
        qml.device("gsim.jax", wires=2).execute(Tape([Elsewhere([0, 1])], [qml.probs()]))


def test_a_large_constant_leaves_a_variance_exact():
    found = run([qml.RX(0.4, 0)], qml.var(qml.Z(0) + 1e9 * qml.I(0)))
    assert found == pytest.approx(np.sin(0.4) ** 2, abs=1e-13)


def test_each_gate_of_a_users_class_has_its_own_generator():
    class Turn(qml.operation.Operation):
        def __init__(self, angle, axis):
            self.axis = axis
            super().__init__(angle, wires=0)

        def generator(self):
            return -0.5 * self.axis(0)

    found = run([Turn(0.4, qml.X), Turn(0.9, qml.Z)], qml.expval(qml.Z(0)))
    assert found == pytest.approx(np.cos(0.4))


@pytest.mark.parametrize("device", ["gsim.jax", "default.qubit"])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_circuit_operation_takes_a_batch(count, device):
    thetas = angles((count, 2, 3))
    operation = CircuitOperation(thetas, gs.Circuit(["X0 + 2", "N1 Y0", "Z1"], 2))
    found = run([operation], qml.expval(qml.Z(0)), device=device)
    np.testing.assert_allclose(found, np.cos(2 * thetas[:, :, 0].sum(1)), atol=1e-12, strict=True)


@pytest.mark.parametrize(
    "gate",
    [
        lambda x: qml.evolve(0.3 * qml.X(0) + qml.Z(0), x),
        lambda x: qml.ControlledQubitUnitary(qml.RX.compute_matrix(x), [1, 0], control_values=[0]),
        lambda x: qml.adjoint(qml.pow(qml.CRX(x, [0, 1]) @ qml.H(0), 2)),
        lambda x: qml.MultiRZ(x, [0, 1]),
        lambda x: qml.PCPhase(x, 1, [0]),
        lambda x: qml.BasicEntanglerLayers(np.multiply.outer(x, [[1, 2]]), [0, 1]),
        lambda x: qml.TrotterProduct(qml.X(0) + qml.Z(0), x),
        lambda x: qml.exp(2.0 * qml.X(0), 1j * x),
        lambda x: qml.ctrl(qml.evolve(qml.Y(0), x), 1, 0),
        lambda x: qml.prod(qml.RX(x, 0), qml.QubitUnitary(qml.H.compute_matrix(), 0)),
    ],
)
def test_each_member_of_a_batch_is_run_once(gate):
    batch = np.array([0.1, 0.7])
    wanted = [run([gate(x)], qml.state(), device="default.qubit") for x in batch]
    np.testing.assert_allclose(run([gate(batch)], qml.state()), wanted, atol=1e-12, strict=True)


def test_the_counts_of_a_batch_are_a_list():
    tape = Tape([qml.RX(np.array([0, np.pi]), 0)], [qml.counts()], shots=5)
    found = qml.device("gsim.jax").execute(tape)
    assert isinstance(found, list) and found == [{"0": 5}, {"1": 5}]


def test_a_tape_may_come_straight_to_the_device():
    device = qml.device("gsim.jax", wires=1)
    batch = Tape([qml.RX(np.array([0.1, 0.2]), 0)], [qml.expval(qml.Z(0))])
    np.testing.assert_allclose(device.execute(batch), np.cos([0.1, 0.2]))
    with pytest.raises(qml.exceptions.WireError):
        device.execute(Tape([qml.X(3)], [qml.probs()]))


def test_an_evolution_on_one_wire_can_be_compiled():
    value = jax.jit(lambda t: run([qml.evolve(qml.X(0), t)], qml.expval(qml.Z(0))))
    np.testing.assert_allclose(value(0.4), np.cos(0.8))


@pytest.mark.slow
@pytest.mark.parametrize("gate", [qml.RX, qml.PhaseShift, qml.CRX])
@pytest.mark.parametrize("angle", [0.0, 0.4, 2 * np.pi])
def test_a_traced_matrix_has_the_value_and_derivative_of_its_gate(gate, angle):
    wires = range(gate.num_wires)

    def value(x, as_matrix=True):
        own = qml.QubitUnitary(gate.compute_matrix(x), wires) if as_matrix else gate(x, wires)
        ops = [qml.RY(0.7, 0), qml.RX(0.3, 1), qml.H(2), own, qml.ops.Controlled(own, [2])]
        return run(ops, qml.expval(qml.Y(0) + qml.X(2) @ qml.Z(1) + qml.Y(2)))

    wanted = jax.value_and_grad(value)(angle, False)
    np.testing.assert_allclose(jax.jit(jax.value_and_grad(value))(angle), wanted, atol=1e-12)
    np.testing.assert_allclose(qml.grad(value)(qml.numpy.array(angle)), wanted[1], atol=1e-12)
    if angle == 0.4:
        with jax.enable_x64(False):
            np.testing.assert_allclose(jax.jit(value)(angle), wanted[0], atol=1e-5)


def test_constant_angles_run_under_jit_beside_traced_amplitudes_or_weights():
    def prepared(vector):
        return run([qml.StatePrep(vector, [0]), qml.RX(0.4, 1)], qml.expval(qml.Z(0) @ qml.Z(1)))

    def weighted(weight):
        return run([qml.RX(0.4, 0)], qml.expval(weight * qml.Z(0)))

    assert jax.jit(prepared)(jnp.array([0.8, 0.6])) == pytest.approx(0.28 * np.cos(0.4))
    assert jax.jit(weighted)(2.0) == pytest.approx(2 * np.cos(0.4))
