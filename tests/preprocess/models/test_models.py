"""Exact energies, exact preparation, the encoder, molecules and the classifier."""

import itertools
import math

import jax
import networkx as nx
import numpy as np
import pyscf
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gsim_jax as gs
from experiments.graph_classifier import balanced_graphs
from preprocess._models import ground
from tests import dense
from tests.dense import matrix, total
from tests.preprocess.methods.test_against_dense import FREE_FERMIONS, chain, scrambled


@pytest.mark.parametrize(
    "n, energy", [(20, -25.1077971116238), (50, -63.3011891554202), (200, -254.285181586873)]
)
def test_ising_ground_states(n, energy):
    hamiltonian = gs.cycle("ZZ", n, False) - gs.cycle("X", n)
    circuit, state, theta = gs.prepare_ground_state(hamiltonian)
    assert gs.ground_energy(hamiltonian) == pytest.approx(energy, rel=1e-13)
    assert float(gs.expectation(circuit, state, hamiltonian)(theta)) == pytest.approx(
        energy, rel=1e-12
    )
    assert (
        set(circuit.generators) == {term for _, term in hamiltonian.terms()} and circuit.layers == n
    )


@given(st.integers(0, 10**6))
def test_free_fermion_energies_respect_parity(seed):
    rng = np.random.default_rng(seed)
    for terms in [
        *FREE_FERMIONS.values(),
        ["Z0", "Z1", "Z0 Z1"],
        ["X0 X1", "Y0 Y1", "Z0 Z1", "Z0"],
    ]:
        hamiltonian = sum(scrambled(terms, 5, rng)) + 0.5
        assert ground._free_fermion_energy(hamiltonian, 5) == pytest.approx(
            np.linalg.eigvalsh(matrix(hamiltonian, 5))[0], abs=1e-11
        )


def test_matrix_energies():
    bonds = total(chain(11, "XX", "YY", "ZZ", "XZ", "Z"), np.random.default_rng(0).normal(size=51))
    assert gs.ground_energy(bonds) == pytest.approx(
        np.linalg.eigvalsh(bonds.to_matrix().real)[0], abs=1e-10
    )
    assert gs.ground_energy("Z0 + 2 Z1 + 4 Z2 + X0 X1 + Y0 Y1", weight=2) == pytest.approx(
        -4 - 5**0.5
    )


@pytest.mark.parametrize(
    "patterns",
    [("X", "ZZ"), ("XX", "YY"), ("XX", "YY", "XY", "Z"), ("ZXZ", "X"), ("ZZ",), ("Y", "XX", "XYX")],
)
@pytest.mark.parametrize("n", [2, 3, 4, 5])
@pytest.mark.parametrize("edge", [False, True])
def test_exact_preparation_on_the_state_vector(n, patterns, edge):
    terms = chain(n, *patterns) + ["Z0"] * (edge and patterns == ("X", "ZZ"))
    hamiltonian = total(terms, np.random.default_rng(n + 10 * edge).normal(size=len(terms)))
    circuit, state, theta = gs.prepare_ground_state(hamiltonian)
    rho = dense.kron(
        (np.eye(2) + sum(v * dense.LETTERS[k] for v, k in zip(b, "XYZ"))) / 2 for b in state.bloch
    )
    h = matrix(hamiltonian, n)
    assert np.trace(h @ dense.evolve(circuit.generators, theta, rho)[1]).real == pytest.approx(
        np.linalg.eigvalsh(h)[0], abs=1e-11
    )


@pytest.mark.parametrize("n, k", [(4, 1), (5, 2), (6, 3), (6, 4), (5, 4)])
@pytest.mark.parametrize("missing", [0, 2])
def test_the_encoder_on_the_state_vector(n, k, missing):
    size, rng = math.comb(n, k), np.random.default_rng(n)
    vector = rng.normal(size=size - missing) * (np.arange(size - missing) % 3 != 0)
    encoder = gs.encoder(1e-200 * vector, n, k)
    wanted = np.pad(vector, (0, missing)) / np.linalg.norm(vector)
    final = dense.unitary(encoder.circuit.generators, encoder.theta, n)[
        :, int(encoder.labels[0], 2)
    ]
    np.testing.assert_allclose(
        final[[int(label, 2) for label in encoder.labels]], wanted, atol=1e-13
    )
    np.testing.assert_allclose(
        gs.amplitudes(encoder.circuit, encoder.state)(encoder.theta)[encoder.order],
        wanted,
        atol=1e-13,
    )
    assert encoder.circuit.shape == (1, size - 1) and len(set(encoder.labels)) == size
    assert all(
        sum(x != y for x, y in zip(a, b)) == 2 for a, b in itertools.pairwise(encoder.labels)
    )


def test_the_encoder_trains_and_samples():
    target = np.arange(1.0, 11.0) / 55
    encoder = gs.encoder(np.ones(10), 5, 2)
    f = gs.probabilities(encoder.circuit, encoder.state)
    theta = gs.train(lambda t: ((f(t) - target) ** 2).sum(), encoder.theta).theta
    np.testing.assert_allclose(f(theta), target, atol=1e-6)
    shots = np.asarray(f.sample(theta, jax.random.key(0), 20_000))
    np.testing.assert_array_equal(shots, f.sample(theta, jax.random.key(0), 20_000))
    drawn = ["".join(map(str, row)) for row in shots]
    np.testing.assert_allclose(
        [drawn.count(label) / 20_000 for label in f.labels], target, atol=0.01
    )


def test_uccsd_reaches_full_ci_for_hydrogen():
    hamiltonian, bits = gs.molecular_hamiltonian(
        pyscf.M(atom="H 0 0 0; H 0 0 0.7414", basis="cc-pvdz")
    )
    assert bits == "11" + "0" * 18
    for conserve_spin, gates in ((False, 189), (True, 99)):
        circuit = gs.uccsd(bits, conserve_spin=conserve_spin)
        energy = gs.expectation(circuit, gs.states.bits(bits), hamiltonian)
        assert (energy.method, circuit.shape) == ("sector", (1, gates))
        assert gs.train(energy, np.zeros(circuit.shape)).loss == pytest.approx(
            -1.1634139335, abs=1e-8
        )


@pytest.mark.parametrize("loss, floor", [("logistic", 0.85), ("linear", 0.8)])
def test_the_classifier_learns(loss, floor):
    graphs, labels = balanced_graphs(600, np.random.default_rng(1))
    networks = [nx.compose(nx.empty_graph(10), nx.Graph(edges)) for edges in graphs[400:]]
    assert [nx.is_connected(network) for network in networks] == (labels[400:] > 0).tolist()
    model = gs.train_classifier(graphs[:400], labels[:400] > 0, jax.random.key(0), n=10, loss=loss)
    assert model.accuracy(networks, labels[400:]) >= floor


@pytest.mark.parametrize("k", [0, 2])
def test_a_sector_of_one_state_has_no_sign_to_encode(k):
    assert gs.encoder([3], 2, k).vector.tolist() == [1]
    with pytest.raises(gs.GsimError, match="global sign"):
        gs.encoder([-1], 2, k)


@pytest.mark.parametrize("vector", [[-1], [0, -1], [0, 0, -1], [-1, -0.0, 0], [0, -1, -0.0]])
def test_the_encoder_keeps_the_sign_of_a_lone_entry(vector):
    encoder = gs.encoder(vector, 3, 1)
    unitary = dense.unitary(encoder.circuit.generators, encoder.theta, 3)
    rows = [int(label, 2) for label in encoder.labels]
    np.testing.assert_allclose(unitary[rows, rows[0]], (vector + [0, 0])[:3], atol=1e-15)


def test_uccsd_reads_bits_of_any_type():
    wanted = gs.uccsd("1100").generators
    for bits in ([True, True, False, False], np.array([1.0, 1, 0, 0]), iter([1, 1, 0, 0])):
        assert gs.uccsd(bits).generators == wanted
