"""A small new circuit compiles nothing, and behaves the same once it has been compiled."""

import pickle

import jax
import numpy as np
import pytest
from numba.core import event
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import StatevectorEstimator

import gsim_jax as gs
from gsim_jax._interop import runner
from gsim_jax.qiskit import GsimEstimator, GsimSampler
from tests.dense import angles

pytestmark = pytest.mark.usefixtures("standard_promotion")


@pytest.fixture
def compilations():
    """A function that counts what XLA and Numba have compiled so far."""
    found = []

    def listen(name, seconds, **_):
        found.extend([name] * ("backend_compile" in name))

    jax.monitoring.register_event_duration_secs_listener(listen)
    with event.install_recorder("numba:compile") as recorder:
        yield lambda: len(found) + len(recorder.buffer)
    jax.monitoring.unregister_event_duration_listener(listen)


def means(estimator, circuit, values):
    return estimator.run([(circuit, "XYZ", values)]).result()[0].data.evs


def samples(sampler, circuit, values):
    pub = (circuit.measure_all(inplace=False), values)
    return sampler.run([pub], shots=77).result()[0].data.meas.array


def test_the_primitives_compile_a_circuit_only_once_it_has_run_often(compilations, monkeypatch):
    circuit, values = efficient_su2(3, reps=1), angles((2, 12))
    estimator, sampler = GsimEstimator(), GsimSampler(seed=3)
    wanted = means(StatevectorEstimator(), circuit, values)
    monkeypatch.setattr(runner, "_COMPILATION_WORK", 30 * runner.GATE_WORK)
    first = samples(sampler, circuit, values)
    np.testing.assert_allclose(means(estimator, circuit, values), wanted, atol=1e-14)
    assert compilations() == 0
    method = pickle.loads(pickle.dumps(estimator)).last_method
    for _ in range(6):
        np.testing.assert_array_equal(samples(sampler, circuit, values), first)
        np.testing.assert_allclose(means(estimator, circuit, values), wanted, atol=1e-14)
    assert compilations() >= 2
    assert estimator.last_method == method is not None


def program(qml, x, noise):
    qml.AngleEmbedding(x, range(3), "Y")
    qml.CRX(0.4, [0, 2])
    qml.IsingXY(x[0], [0, 1])
    if noise:
        qml.DepolarizingChannel(noise, 1)
    moments = qml.expval(qml.Z(0) @ qml.X(1)), qml.var(qml.Y(2) + qml.Z(0))
    return *moments, qml.probs([2, 0]), qml.purity(1), qml.density_matrix(1)


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("library", ["autograd", pytest.param("torch", marks=pytest.mark.slow)])
def test_values_and_gradients_on_the_device_compile_nothing(library, noise, compilations):
    qml = pytest.importorskip("pennylane")

    def loss(x, name):
        results = qml.QNode(program, qml.device(name, wires=3))(qml, x, noise)
        return sum(qml.math.sum(qml.math.real(own * (own + 1j))) for own in results)

    def gradient(name):
        if library == "autograd":
            return qml.grad(loss)(qml.numpy.array(angles(3)), name)
        x = pytest.importorskip("torch").tensor(angles(3), requires_grad=True)
        loss(x, name).backward()
        return x.grad

    found = gradient("gsim.jax")
    assert compilations() == 0
    wanted = gradient("default.mixed" if noise else "default.qubit")
    np.testing.assert_allclose(found, wanted, atol=1e-11)


def coins(qml, x):
    qml.RY(x, 0)
    qml.H(1)
    qml.CNOT([0, 2])
    return qml.expval(qml.Z(1) + qml.X(0) + qml.Z(2)), qml.sample(wires=[0, 1])


@pytest.mark.parametrize("seed", [5, pytest.param("key", marks=pytest.mark.slow)])
def test_a_seed_gives_the_same_shots_in_numpy_and_compiled(seed, compilations, monkeypatch):
    qml = pytest.importorskip("pennylane")
    seed = jax.random.key(5) if seed == "key" else seed

    def run(wrap=lambda function: function):
        node = qml.set_shots(qml.QNode(coins, qml.device("gsim.jax", seed=seed)), 123)
        return np.concatenate(wrap(lambda x: node(qml, x))(0.7), axis=None)

    before = compilations()
    first = run()
    assert compilations() == before
    monkeypatch.setattr(runner, "_COMPILATION_WORK", 0)
    np.testing.assert_array_equal(run(), first)
    np.testing.assert_allclose(run(jax.jit), first, atol=1e-14)


def mean_after(generator, angle, **options):
    qml = pytest.importorskip("pennylane")
    tape = qml.tape.QuantumScript([qml.evolve(generator(qml), angle)], [qml.expval(qml.Z(0))])
    return qml.device("gsim.jax", **options).execute(tape)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_concrete_jax_arrays_keep_their_type_and_compile_nothing(dtype, compilations):
    qml = pytest.importorskip("pennylane")
    tape = qml.tape.QuantumScript([qml.RX(jax.device_put(dtype(0.5)), 0)], [qml.expval(qml.Z(0))])
    found = qml.device("gsim.jax").execute(tape)
    assert compilations() == 0
    assert isinstance(found, jax.Array) and found.dtype == dtype
    assert float(found) == pytest.approx(np.cos(0.5), abs=4 * float(np.finfo(dtype).eps))


def test_options_and_extreme_angles_reach_the_engine():
    def tangled(qml):
        return qml.dot(angles(63), list(qml.pauli.pauli_group(3))[1:])

    with pytest.raises(gs.GsimError, match="max_dim"):
        mean_after(tangled, 0.3, max_dim=1)
    with pytest.raises(gs.GsimError, match="sector"):
        mean_after(tangled, 0.3, method="sector")
    with pytest.warns(UserWarning, match="huge term"):
        mean_after(lambda qml: 1e9 * qml.X(0), 3.0)
    assert mean_after(lambda qml: qml.X(0), 1e9) == pytest.approx(np.cos(2e9), abs=1e-12)
