"""What PennyLane may ask of a device besides a run: derivatives, wires, resets and other JAXes."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import AllocationError, DeviceError

import gsim_jax as gs
from gsim_jax.pennylane import CircuitOperation

pytestmark = pytest.mark.usefixtures("standard_promotion")
Tape = qml.tape.QuantumScript
DEVICE = qml.device("gsim.jax")
GATES = [qml.BasisState(np.array([1, 0]), [0, 1]), qml.RX(0.3, 0), qml.IsingXY(1, [0, 1])]


def assert_same(found, wanted):
    assert jax.tree.structure(found) == jax.tree.structure(wanted)
    for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(wanted)):
        assert np.shape(ours) == np.shape(theirs)
        np.testing.assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize("trainable", [[2], [1, 2]])
@pytest.mark.parametrize("count", [1, 2])
def test_derivatives_are_those_of_default_qubit(count, trainable):
    measurements = [qml.expval(qml.Z(1)), qml.expval(qml.Y(0))][:count]
    tape = Tape(GATES, measurements, trainable_params=trainable)
    tangents, cotangents = (0.5, -2.0)[: len(trainable)], 0.7 if count == 1 else (0.7, -0.2)
    theirs = qml.device("default.qubit")
    assert DEVICE.supports_derivatives() and DEVICE.supports_jvp() and DEVICE.supports_vjp()
    with jax.enable_x64(False):
        for name, arguments in [
            ("compute_derivatives", [tape]),
            ("execute_and_compute_derivatives", [(tape, tape)]),
            ("compute_jvp", [tape, tangents]),
            ("execute_and_compute_vjp", [tape, cotangents]),
        ]:
            assert_same(getattr(DEVICE, name)(*arguments), getattr(theirs, name)(*arguments))


@pytest.mark.slow
def test_the_derivatives_of_a_state_and_a_batch_of_cotangents():
    tape = Tape(GATES, [qml.state()], trainable_params=[1, 2])
    theirs = qml.device("default.qubit")
    assert_same(DEVICE.compute_derivatives(tape), theirs.compute_derivatives(tape))
    for cotangents in (np.array([1, 2j, -1j, 0.5]), np.arange(12).reshape(3, 4) * (1 + 2j)):
        assert_same(DEVICE.compute_vjp(tape, cotangents), theirs.compute_vjp(tape, cotangents))


def test_the_derivative_by_the_time_of_an_evolution():
    tape = Tape([qml.evolve(2.0 * qml.X(0), 0.3)], [qml.expval(qml.Z(0))])
    assert DEVICE.compute_derivatives(tape) == pytest.approx(-4 * np.sin(1.2))


def test_bits_have_no_derivative_and_a_coefficient_has_one():
    tape = Tape(GATES[:2], [qml.expval(2.0 * qml.Z(0))])
    wanted = (np.zeros(2), 2 * np.sin(0.3), -np.cos(0.3))
    assert_same(DEVICE.compute_derivatives(tape), wanted)
    with pytest.raises(DeviceError, match="with shots"):
        DEVICE.compute_derivatives(tape.copy(shots=5))


def with_a_borrowed_wire(x, wire):
    with qml.allocate(1, state="zero", restored=True) as (extra,):
        qml.CNOT([wire, extra])
        qml.RZ(x, extra)
        qml.CNOT([wire, extra])


class Borrowing(qml.operation.Operation):
    def decomposition(self):
        return qml.tape.make_qscript(with_a_borrowed_wire)(self.data[0], self.wires[0]).operations


@pytest.mark.parametrize("wires", [None, ["c", 0, "a"]])
@pytest.mark.parametrize("gate", [with_a_borrowed_wire, Borrowing])
def test_allocated_wires_are_those_of_default_qubit(gate, wires):
    def circuit(x):
        qml.H(0)
        gate(x, 0)
        with qml.allocate(1) as (dirty,):
            qml.CRY(x, [0, dirty])
        with qml.allocate(1) as (fresh,):
            qml.CNOT([fresh, 0])
        return qml.expval(qml.Y(0)), qml.probs()

    ours, theirs = (
        qml.QNode(circuit, qml.device(name, wires=wires)) for name in ("gsim.jax", "default.qubit")
    )
    assert_same(ours(0.4), theirs(0.4))
    with pytest.raises(AllocationError):
        qml.QNode(circuit, qml.device("gsim.jax", wires=2))(0.4)


@pytest.mark.parametrize("options", [{}, {"mcm_method": "deferred"}, {"shots": 20_000}])
def test_measurements_and_resets_of_untouched_wires_do_nothing(options):
    @qml.qnode(qml.device("gsim.jax", wires=2, seed=0), **options)
    def node(x):
        qml.RY(x, 1)
        outcome = qml.measure(0, reset=True)
        qml.measure(0, postselect=0)
        qml.cond(outcome, qml.RX, qml.RY)(0.5, 0)
        return qml.expval(qml.X(0) @ qml.Z(1))

    wanted = np.sin(0.5) * np.array([np.cos(0.4), -np.sin(0.4)])
    tolerance = 0.03 if "shots" in options else 1e-12
    np.testing.assert_allclose(jax.value_and_grad(node)(0.4), wanted, atol=tolerance)


def test_a_state_may_be_prepared_after_a_leading_reset():
    @qml.qnode(DEVICE)
    def node(vector):
        qml.measure(0, reset=True)
        qml.StatePrep(vector, 0)
        return qml.expval(qml.X(0))

    np.testing.assert_allclose(jax.grad(node)(jnp.array([1.0, 0.0])), [0, 2], atol=1e-12)


@pytest.mark.parametrize(
    "ops", [[qml.H(0), qml.ops.MidMeasure(0, reset=True)], [qml.ops.MidMeasure(0, postselect=1)]]
)
def test_any_other_mid_circuit_measurement_is_refused(ops):
    with pytest.raises(DeviceError, match="mid-circuit"):
        DEVICE.execute(Tape(ops, [qml.expval(qml.Z(0))]))


def test_a_jax_that_pennylane_cannot_trace_with_is_named(monkeypatch):
    def without_it(name, find=jax.core.__getattr__):
        if name == "is_concrete":
            raise AttributeError(name)
        return find(name)

    with warnings.catch_warnings(action="error", category=UserWarning):
        qml.device("gsim.jax")
    monkeypatch.setattr(jax.core, "__getattr__", without_it)
    monkeypatch.setattr(qml, "__version__", "0.45.1")
    with pytest.warns(UserWarning, match=r"under jax.jit.*pip install"):
        qml.device("gsim.jax")


@pytest.mark.slow
@pytest.mark.parametrize("n", [2, 20])
def test_forward_derivatives_and_export_need_no_options(n):
    """Most angles are zero. On many wires they make the kernel the faster backend."""
    circuit = gs.Circuit([f"X{k}" for k in range(n)] + [f"Z{k} Z{k + 1}" for k in range(n - 1)], n)

    @qml.qnode(qml.device("gsim.jax"))
    def node(x):
        qml.RX(x[0], 0)
        CircuitOperation(jnp.zeros(circuit.shape).at[-1, 0].set(x[1]), circuit)
        return qml.expval(qml.Z(0))

    def wanted(x):
        return jnp.cos(x[0] + 2 * x[1])

    x = jnp.array([0.3, 0.4])
    assert_same(jax.jvp(node, (x,), (x,)), jax.jvp(wanted, (x,), (x,)))
    for transform in (jax.jacfwd, jax.hessian):
        assert_same(jax.jit(transform(node))(x), transform(wanted)(x))
    exported = jax.export.export(jax.jit(jax.value_and_grad(node)))(x)
    assert_same(exported.call(x), jax.value_and_grad(wanted)(x))


def test_a_refusal_advises_in_pennylanes_terms():
    tape = Tape([qml.H(wire) for wire in range(30)], [qml.probs()])
    with pytest.raises(gs.TooLargeError, match=r"qml\.Projector.*qml\.counts") as refusal:
        DEVICE.execute(tape)
    assert "gs." not in str(refusal.value)
    with pytest.raises(DeviceError, match=r"max_dim go to qml\.device"):
        DEVICE.execute(tape.copy(measurements=[qml.state()]))
