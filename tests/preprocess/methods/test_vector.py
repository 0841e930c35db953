"""Amplitudes on the bit strings that the gates reach."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gsim_jax as gs
from gsim_jax._engine.cpu import pauli_batches as batches
from preprocess._methods.vector import gates
from tests import dense
from tests.gsim_jax import sequences
from tests.gsim_jax.questions import Case
from tests.preprocess.methods.test_lightcone import N, random_part, word


@pytest.fixture
def small_turns(monkeypatch):
    """Few qubits then take the path of many, in several blocks."""
    monkeypatch.setattr(gates, "_LEAST_SIZE", 8)
    monkeypatch.setattr(batches, "_COSET_BITS", 4)


def random_recipe(rng):
    parts = [random_part(rng, noisy=False) for _ in range(5)]
    mixed = ["Circuit", ["X0 + Z0 Z1 + X1", word(rng, 2), gs.excitation([0, 1], [2, 4])], 2]
    return ["sequence", [None, 2][rng.integers(2)], *parts, mixed]


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from(dense.KINDS), st.sampled_from(dense.BACKENDS))
def test_any_sequence_matches_the_density_matrix(small_turns, seed, kind, backend):
    rng = np.random.default_rng(seed)
    observable = " + ".join(word(rng, weight) for weight in (1, 2, 3)) + " + N0 N1 N2 - 0.5"
    state = dense.random_state(kind, N, rng)
    sequences.check(random_recipe(rng), state, observable, method="vector", backend=backend)


RECIPES = {
    "all": random_recipe(np.random.default_rng(1)),
    "parity": ["Circuit", ["X0 Y1", "Z1 X2 X4", "Z0", "Y2 Y3", "X1 Z2 Y3"], 2],
    "listed": ["Circuit", [gs.rbs(0, 2), gs.rbs(2, 4), gs.rbs(1, 3), "Z0 Z1"], 2],
    "real": ["Circuit", [gs.rbs(0, 2), gs.excitation([0, 1], [3, 4]), "N3 Y2"], 2],
}


@pytest.mark.slow(but="listed")
@pytest.mark.parametrize("name", RECIPES)
def test_every_read_out(small_turns, name, tmp_path):
    vector = dense.bits_vector("11000")
    case = Case(RECIPES[name], (gs.states.bits("11000"), dense.pure(vector)), method="vector")
    f = case.strings(["Z0 X1 X3", "Y2", "N0 N1 N2 N3 Z4", "X0 Y2 + Z1"])
    case.probabilities([3, 0])
    case.overlap(dense.random_state("mixed", N, np.random.default_rng(0)))
    case.entropy([1, 4])
    case.samples()
    gs.save(tmp_path / "f.npz", case.circuit, function=f)
    np.testing.assert_array_equal(gs.load(tmp_path / "f.npz").function(case.theta), f(case.theta))

    amplitudes = gs.amplitudes(case.circuit, case.state, method="vector")
    wanted = sequences.unitary(case.recipe, case.theta, N) @ vector
    index = [int(label, 2) for label in amplitudes.labels]
    assert len(index) == (10 if name == "listed" else 32)
    np.testing.assert_allclose(amplitudes(case.theta), wanted[index], atol=1e-12)


@pytest.mark.slow
def test_the_fisher_matrix_and_second_derivatives(small_turns):
    recipe = RECIPES["parity"]
    circuit = sequences.build(recipe)
    theta = sequences.angles(circuit)
    zeros = gs.states.zeros(N)

    def final(theta):
        return sequences.unitary(recipe, theta, N)[:, 0]

    slopes = np.array([sequences.slope(final, theta, d.reshape(2, 5)) for d in np.eye(10)])
    along = slopes @ final(theta).conj()
    wanted = 4 * (slopes.conj() @ slopes.T - np.outer(along.conj(), along)).real
    fisher = gs.fisher_information(circuit, zeros, method="vector")
    np.testing.assert_allclose(fisher(theta), wanted, atol=1e-8)
    hessians = [
        jax.hessian(gs.expectation(circuit, zeros, "Z0 + X1 X2", method=name, diff="autodiff"))(
            theta
        )
        for name in ("vector", "strings")
    ]
    np.testing.assert_allclose(*hessians, atol=1e-11)


def test_fifteen_qubits_with_no_structure_match_pennylane(standard_promotion):
    import pennylane as qml

    n, layers = 15, 6
    ladder = gs.gate("CNOT", *(q for i in range(n) for q in (i, (i + 1) % n)))
    turns = gs.Circuit([f"0.5 {letter}{i}" for letter in "YZ" for i in range(n)])
    circuit = gs.sequence(turns, ladder, repeat=layers)
    f = gs.expectation(circuit, gs.states.zeros(n), "Z0 Z7 + 0.3 X3 Y4")

    @qml.qnode(qml.device("lightning.qubit", wires=n), diff_method="adjoint")
    def wanted(theta):
        for (layer,) in theta:
            for i in range(n):
                qml.RY(layer[i], i)
                qml.RZ(layer[n + i], i)
            for i in range(n):
                qml.CNOT([i, (i + 1) % n])
        return qml.expval(qml.Z(0) @ qml.Z(7) + 0.3 * qml.X(3) @ qml.Y(4))

    thetas = dense.angles((3, layers, 1, 2 * n))
    value, (gradient,) = jax.value_and_grad(f)((thetas[1],))
    assert f.method == "vector"
    np.testing.assert_allclose(value, wanted(thetas[1]), atol=1e-12)
    np.testing.assert_allclose(gradient, qml.grad(wanted)(qml.numpy.array(thetas[1])), atol=1e-12)
    np.testing.assert_allclose(jax.vmap(jax.grad(f))((thetas,))[0][1], gradient, atol=1e-14)


def test_uccsd_finds_the_spin_sector_and_keeps_the_released_labels():
    import pyscf

    water = pyscf.M(atom="O 0 0 0; H 0.757 0.586 0; H -0.757 0.586 0", basis="sto-3g", verbose=0)
    hamiltonian, bits = gs.molecular_hamiltonian(water)
    circuit, state = gs.uccsd(bits, conserve_spin=True), gs.states.bits(bits)
    theta = dense.angles(circuit.shape) / 10
    f = gs.expectation(circuit, state, hamiltonian)
    assert (f.method, f.dim) == ("vector", 441)
    whole = gs.expectation(circuit, state, hamiltonian, method="sector")
    for found, wanted in zip(*(jax.value_and_grad(own)(theta) for own in (f, whole))):
        np.testing.assert_allclose(found, wanted, atol=1e-11)
    for make in (gs.amplitudes, gs.probabilities):
        ours, released = (make(circuit, state, method=name) for name in ("vector", "sector"))
        assert ours.labels == released.labels and len(ours.labels) == 1001
        np.testing.assert_allclose(ours(theta), released(theta), atol=1e-13)


def test_a_constraint_leaves_few_bit_strings_of_many_qubits():
    """Each spin may flip only after the one before it, and before the one after it."""
    n = 100
    steps = [gs.pauli(f"N{i - 1} Y{i}") @ gs.pauli(f"1 - N{i + 1}") for i in range(1, n - 1)]
    state = gs.states.bits("1" + "0" * (n - 1))
    f = gs.expectation(gs.Circuit(steps), state, "N60", method="vector")
    assert f.dim == n - 1
    np.testing.assert_allclose(f(np.full((1, n - 2), 1.5)), np.sin(1.5) ** 120, rtol=1e-12)
