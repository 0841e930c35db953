"""Every traced input reaches every measurement with shots, and the samples are independent."""

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError

from gsim_jax.pennylane import _run

pytestmark = pytest.mark.usefixtures("standard_promotion")
SHOTS = 20_000
AMPLITUDES = np.array([0.0, 0.0, 0.6, 0.8])


def noisy_state(vector):
    qml.StatePrep(vector, [1, 0])
    qml.BitFlip(0.2, 0)


#: Each with the value that is traced.
INPUTS = {
    "embedding": (lambda v: qml.AmplitudeEmbedding(v, [0, 1]), AMPLITUDES),
    "state": (lambda v: qml.StatePrep(v, [1, 0]), np.array([0.5, 0.5j, 0.1, -0.7])),
    "noisy state": (noisy_state, np.array([0.5, 0.5j, 0.1, -0.7])),
    "bits": (lambda bits: qml.BasisState(bits, [1, 0]), np.array([0, 1])),
    "matrix": (lambda u: qml.QubitUnitary(u, 0), qml.Rot.compute_matrix(0.3, 2.0, 1.0)),
    "rate": (lambda p: qml.DepolarizingChannel(p, 0), np.array(0.6)),
}


def node(circuit, device="gsim.jax", shots=SHOTS, wires=2, seed=0, diff_method=None):
    device = qml.device(device, wires=wires, seed=seed)
    return qml.QNode(circuit, device, diff_method=diff_method, shots=shots)


def test_traced_amplitudes_reach_a_lone_mean():
    def circuit(vector):
        qml.AmplitudeEmbedding(vector, [0, 1])
        qml.RX(0.5, 0)
        return qml.expval(qml.Z(0))

    assert jax.jit(node(circuit))(AMPLITUDES) == pytest.approx(-np.cos(0.5), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", INPUTS)
def test_a_traced_input_reaches_each_measurement(name):
    prepare, value = INPUTS[name]
    total = qml.Y(0) @ qml.Z(1) + 0.5 * qml.X(1) + qml.Projector([1], 0)

    def circuit(value, is_exact=False):
        prepare(value)
        qml.RX(0.5, 0)
        first = qml.expval(qml.Y(0)) if is_exact else qml.sample(qml.Y(0))
        return first, qml.probs([1, 0]), qml.var(qml.Z(0)), qml.expval(total)

    signs, *others = jax.jit(node(circuit))(value)
    wanted = node(circuit, "default.mixed", None)(value, True)
    for found, exact in zip([signs.mean(), *others], wanted):
        np.testing.assert_allclose(found, exact, atol=0.04)


@pytest.mark.slow(but="4")
@pytest.mark.parametrize("limit", [4, 3])
def test_traced_amplitudes_are_sampled_as_columns_or_as_gates(limit, monkeypatch):
    monkeypatch.setattr(_run, "_MAX_TRACED_COLUMNS", limit)

    def circuit(vector):
        qml.StatePrep(vector, [1, 0])
        return qml.sample(wires=[0, 1])

    bits = jax.vmap(node(circuit, shots=3))(jnp.eye(4)[1:3])
    np.testing.assert_array_equal(bits, [[[1, 0]] * 3, [[0, 1]] * 3])


@pytest.mark.slow
def test_amplitudes_that_pytorch_differentiates_are_sampled():
    torch = pytest.importorskip("torch")
    vector = torch.tensor(AMPLITUDES, requires_grad=True)
    tape = qml.tape.QuantumScript([qml.StatePrep(vector, [0, 1])], [qml.counts(wires=0)], shots=9)
    assert qml.device("gsim.jax").execute(tape) == {"1": 9}


def coin(x):
    qml.RY(x, 0)
    return qml.sample(wires=0)


def test_each_member_of_a_batch_has_samples_of_its_own():
    first, second = jax.vmap(node(coin, shots=64))(jnp.full(2, np.pi / 2))
    assert (first != second).any()


def test_a_jax_key_repeats_its_samples_in_each_execution_as_on_default_qubit():
    for device in ("default.qubit", "gsim.jax"):
        sample = node(coin, device, shots=64, seed=jax.random.key(1))
        np.testing.assert_array_equal(sample(1.5), sample(1.5))
    first, second = sample(np.array([1.5, 1.5]))
    assert (first != second).any()


def test_shadows_follow_the_seed_and_the_names_of_the_wires():
    def circuit():
        qml.X(0)
        return qml.shadow_expval(qml.Z(0) + 3 * qml.Z("a"), seed=1)

    first, second = (
        node(circuit, shots=3000, wires=["a", 0], seed=jax.random.key(1))() for _ in range(2)
    )
    assert first == second == pytest.approx(2, abs=0.4)


@pytest.mark.parametrize("n", [10, 11, 40])
def test_an_observable_on_many_wires_is_sampled_from_its_factors(n):
    """Only wire 0 is random: X is 1 on wire 1, and wire 2 holds a one."""
    word = -2 * qml.prod(qml.Z(0), qml.X(1), *map(qml.Z, range(2, n)))
    projector = qml.Projector([1, 1] + [0] * (n - 3), [0, *range(2, n)]) @ qml.X(1)
    total = qml.sum(qml.Z(0), qml.X(1), *map(qml.Z, range(2, n)))

    def circuit():
        qml.H(0)
        qml.H(1)
        qml.X(2)
        samples = [qml.sample(own) for own in (qml.Z(0), word, projector, total)]
        return *samples, qml.var(word), qml.expval(word), qml.counts(projector)

    signs, words, inside, totals, variance, mean, counts = node(circuit, shots=50, wires=n)()
    np.testing.assert_allclose([words, inside], [2 * signs, (1 - signs) / 2])
    np.testing.assert_allclose(totals, signs + n - 3)
    np.testing.assert_allclose([mean, variance], [2 * signs.mean(), 4 * signs.var()])
    assert counts == {0.0: (signs > 0).sum(), 1.0: (signs < 0).sum()}


def test_eigenvalues_that_are_too_many_to_list_are_refused():
    observable = qml.prod(*map(qml.Z, range(30))) + qml.X(0)
    with pytest.raises(DeviceError, match="share a basis"):
        node(lambda: qml.sample(observable), wires=30)()


@pytest.mark.parametrize(
    "k, letter, n",
    [
        (5, qml.X, 8),
        (6, qml.X, 8),
        (8, qml.X, 8),
        pytest.param(8, qml.Z, 21, marks=pytest.mark.slow),
    ],
)
def test_the_variance_of_a_wide_projector_plus_a_letter_on_its_wires(k, letter, n):
    def circuit():
        qml.RY(1.0, 0)
        qml.RY(0.8, 1)
        observable = qml.Projector([0] * k, range(k)) + letter(0)
        return qml.var(observable)

    wanted = node(circuit, "default.qubit", None, wires=8)()
    assert node(circuit, shots=40_000, wires=n)() == pytest.approx(wanted, abs=0.04)
