"""Probabilities, samples, overlaps and entropies, whichever method runs."""

import math
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gsim_jax as gs
from tests import dense
from tests.gsim_jax import questions
from tests.gsim_jax.questions import Case

N = 5
HOPS = [gs.rbs(0, 1), gs.rbs(1, 4), gs.exchange(2, 3, S=1, R=0.3), gs.rbs(1, 2), "Z0 Z3", "Z1"]
SPINS = [gs.orbit(1, 0, 0, N), gs.orbit(0, 0, 2, N), gs.orbit(0, 1, 0, N)]
ISING = [term for terms in dense.ising(N) for term in terms]


def state(kind, seed=0):
    return dense.random_state(kind, N, np.random.default_rng(seed))


@pytest.mark.slow(but="sector-recipe0-bits")
@pytest.mark.parametrize(
    ("method", "recipe", "kind"),
    [
        ("sector", ["Circuit", HOPS, 2], "bits"),
        ("sector", ["Circuit", HOPS, 2], "mixture"),
        ("mggm", ["Circuit", HOPS, 2, (0, 0, 0.1)], "bits"),
        ("schur", ["Circuit", SPINS, 2], "ghz"),
        ("schur", ["Circuit", SPINS, 2, (0.02, 0.01, 0.05)], "plus"),
        ("orbits", ["Circuit", SPINS, 2], "plus"),
        ("strings", ["Circuit", ISING, 2, (0.02, 0.01, 0.05)], "product"),
    ],
)
def test_each_method_matches_the_density_matrix(method, recipe, kind):
    case = Case(recipe, state(kind), method=method)
    assert case.probabilities([3, 0]).method == method
    case.probabilities(outcomes=["01100", "11111", "01100", "10110"])
    case.overlap(state("mixed", 1))
    case.entropy([4, 1])
    case.entropy([0, 2, 3], order=2)
    case.samples()


@pytest.mark.slow
def test_spin_blocks_of_a_thermal_state_and_a_state_with_no_symmetry():
    thermal = questions.thermal(SPINS[0] + 3 * SPINS[1], N, 2.0)
    case = Case(["Circuit", SPINS, 2], thermal, method="schur")
    case.entropy([0, 1, 2, 3], order=3)
    case.entropy(list(range(N)))
    case.overlap(thermal)
    unsymmetric = Case(["Circuit", SPINS, 2], state("product"), method="schur")
    unsymmetric.overlap(thermal)
    with pytest.raises(gs.GsimError, match="average over permutations"):
        unsymmetric.probabilities([0])


@pytest.mark.slow(but="auto-body3-end3")
@pytest.mark.parametrize(
    ("method", "body", "end"),
    [
        ("majorana", ISING, ["gate", "H", *range(N)]),
        ("majorana", ISING, ["gate", "SWAP", 0, 1]),
        ("sector", HOPS, ["gate", "X", 0, 3]),
        ("auto", HOPS, ["gate", "CNOT", 1, 2]),
        ("auto", ISING, ["gate", "T", 1, 2]),
    ],
)
def test_fixed_gates_at_the_end_are_seen(method, body, end):
    case = Case(["sequence", None, ["Circuit", body, 2], end], state("bits"), method=method)
    case.probabilities([0, 1, 2])
    case.overlap(state("bits", 1))
    case.entropy([0, 1])
    case.samples()


def test_a_product_target_goes_through_a_frame():
    recipe = ["sequence", None, ["Circuit", ISING, 2], ["gate", "H", 0, 1], ["gate", "S", 1, 2]]
    Case(recipe, state("plus"), method="majorana").overlap(state("product"))


def test_with_no_choice_the_labels_are_the_sector_or_all():
    bits = gs.states.bits("0100")
    hops = gs.Circuit([gs.rbs(0, 1), gs.rbs(1, 2), gs.rbs(2, 3)])
    for method in ("auto", "majorana"):
        assert gs.probabilities(hops, bits, method=method).labels == [
            "0001",
            "0010",
            "0100",
            "1000",
        ]
    assert Case(["Circuit", ISING, 1], state("zeros")).probabilities().labels[-2:] == [
        "11110",
        "11111",
    ]


def test_a_hundred_symmetric_qubits():
    n, angle = 100, 0.4
    circuit = gs.Circuit([n * gs.orbit(0, 1, 0, n), gs.orbit(0, 0, 2, n)])
    theta = np.array([[angle, 0.7]])
    zeros = gs.states.zeros(n)
    bits = gs.sampler(circuit, zeros)(theta, jax.random.key(0), 4000)
    np.testing.assert_allclose(bits.mean(0), np.sin(angle) ** 2, atol=0.03)
    np.testing.assert_allclose(bits.sum(1).var(), n * np.sin(2 * angle) ** 2 / 4, rtol=0.1)
    found = gs.probabilities(circuit, zeros, [7, 90], ["10"])(theta)
    np.testing.assert_allclose(found, [np.sin(2 * angle) ** 2 / 4], rtol=1e-10)
    np.testing.assert_allclose(gs.overlap(circuit, zeros, zeros)(theta), np.cos(angle) ** 200, 1e-9)
    shares = [math.comb(30, k) * math.comb(70, 20 - k) / math.comb(n, 20) for k in range(21)]
    f = gs.entropy(circuit, gs.states.dicke(n, 20), range(30))
    np.testing.assert_allclose(f(theta * [1, 0]), -np.dot(shares, np.log(shares)), rtol=1e-10)


def functions(method, states):
    circuit = gs.Circuit({"majorana": ISING, "sector": HOPS, "schur": SPINS}[method], 2)
    return circuit, [
        gs.probabilities(circuit, states, [1, 2], method=method),
        gs.probabilities(circuit, states, outcomes=["00000"], method=method),
        gs.overlap(circuit, states, [gs.states.plus(N), gs.states.zeros(N)], method=method),
        gs.entropy(circuit, states, [0, 1], method=method),
        gs.expectation(circuit, states, "Z0 X1 Y2 Z3 Z4 + 3", method=method),
    ]


@pytest.mark.slow(but="schur")
@pytest.mark.parametrize("method", ["majorana", "sector", "schur"])
def test_lists_batches_vmap_float32_and_files(method, tmp_path):
    states = [gs.states.zeros(N), gs.states.plus(N)]
    circuit, together = functions(method, states)
    thetas = dense.angles((2, *circuit.shape))
    for f, alone in zip(together, functions(method, states[1])[1]):
        wanted = alone(thetas[1])
        np.testing.assert_allclose(jax.vmap(f)(thetas)[1, 1], wanted, atol=1e-12)
        picked = jax.jit(f)(thetas[1], jnp.array([1, 5]))
        np.testing.assert_allclose(picked[0], wanted, atol=1e-12)
        assert np.isnan(picked[1]).all()
        gs.save(tmp_path / "f.npz", circuit, function=alone)
        loaded = pickle.loads(pickle.dumps(gs.load(tmp_path / "f.npz").function))
        with jax.enable_x64(False):
            single = loaded(thetas[1].astype(np.float32))
        assert single.dtype == np.float32
        np.testing.assert_allclose(single, wanted, atol=3e-6)


@pytest.mark.slow(but="majorana")
@pytest.mark.parametrize("method", ["majorana", "sector", "schur"])
def test_a_sampler_is_repeatable_under_every_transformation(method, tmp_path):
    circuit, _ = functions(method, gs.states.plus(N))
    f = gs.sampler(circuit, [gs.states.zeros(N), gs.states.plus(N)], method=method)
    theta = dense.angles(circuit.shape)
    keys = jax.random.split(jax.random.key(0), 2)
    bits = f(theta, keys[1], 50)
    assert bits.shape == (2, 50, N) and bits.dtype == np.int32
    np.testing.assert_array_equal(jax.jit(jax.vmap(lambda k: f(theta, k, 50)))(keys)[1], bits)
    np.testing.assert_array_equal(f(theta, jax.random.key_data(keys[1]), 50, [1])[0], bits[1])
    assert f(theta, keys[0], 0).shape == (2, 0, N)
    gs.save(tmp_path / "f.npz", circuit, function=f)
    with jax.enable_x64(False):
        single = gs.load(tmp_path / "f.npz").function(theta.astype(np.float32), keys[1], 50)
    np.testing.assert_array_equal(single, bits)


def test_a_changed_read_out_is_seen_on_loading(tmp_path):
    circuit, (f, *_) = functions("majorana", gs.states.plus(N))
    gs.save(tmp_path / "f.npz", circuit, function=f)
    arrays = dict(np.load(tmp_path / "f.npz"))
    arrays["readout_1"] = -arrays["readout_1"]
    np.savez(tmp_path / "f.npz", **arrays)
    with pytest.raises(gs.GsimError, match="damaged"):
        gs.load(tmp_path / "f.npz")


def test_the_xla_backend_calls_no_host():
    circuit = gs.Circuit(ISING, 2)
    plus = gs.states.plus(N)
    overlap = gs.overlap(circuit, plus, plus, backend="xla")
    entropy = gs.entropy(circuit, plus, [0, 1], backend="xla")
    gradient = jax.jit(jax.grad(lambda theta: overlap(theta) + entropy(theta)))
    assert "callback" not in gradient.lower(dense.angles(circuit.shape)).as_text()


CIRCUIT = gs.Circuit([term for terms in dense.ising(30) for term in terms])
PLUS = gs.states.plus(30)
THETA = np.zeros(CIRCUIT.shape)
KEY = jax.random.key(0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gs.probabilities(CIRCUIT, PLUS), "qubits= or outcomes=.*gs.sampler"),
        (lambda: gs.probabilities(CIRCUIT, PLUS, [1, 2, 1]), "Qubit 1 is listed 2 times"),
        (lambda: gs.probabilities(CIRCUIT, PLUS, [30]), "no qubit 30"),
        (lambda: gs.probabilities(CIRCUIT, PLUS, 3), "list of qubits"),
        (lambda: gs.probabilities(CIRCUIT, PLUS, [0, 1], ["011"]), "3 bits, but 2 qubits"),
        (lambda: gs.probabilities(CIRCUIT, PLUS, [0, 1], "01"), "list of bit strings"),
        (lambda: gs.probabilities(CIRCUIT, PLUS, [0], ["2"]), "only zeros and ones"),
        (lambda: gs.probabilities(CIRCUIT, PLUS, [0], ["1"]).sample(THETA, KEY, 1), "gs.sampler"),
        (lambda: gs.entropy(CIRCUIT, PLUS, []), "empty"),
        (lambda: gs.entropy(CIRCUIT, PLUS, [-1]), "at least 0"),
        (lambda: gs.entropy(CIRCUIT, PLUS, [0], order=0), "positive"),
        (lambda: gs.entropy(CIRCUIT, PLUS, [0], method="fast"), "Unknown method"),
        (lambda: gs.overlap(CIRCUIT, PLUS, gs.states.plus(29)), "29 qubits"),
        (lambda: gs.overlap(CIRCUIT, PLUS, "0" * 30), "Expected a state"),
        (lambda: gs.sampler(CIRCUIT, PLUS)(THETA, 0, 5), "random key"),
        (lambda: gs.sampler(CIRCUIT, PLUS)(THETA, KEY, 2.5), "whole number"),
        (lambda: jax.jit(gs.sampler(CIRCUIT, PLUS))(THETA, KEY, 2), "static"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(gs.GsimError, match=message):
        call()


def test_a_very_low_order_warns_of_rounding():
    with pytest.warns(UserWarning, match="lost in rounding"):
        gs.entropy(CIRCUIT, PLUS, [0], order=0.1)
