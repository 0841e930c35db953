"""`initial_parameters` gives angles from which training reaches the ground state quickly."""

import pickle

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gsim_jax as gs
from tests import dense

KEY = jax.random.key(0)


def critical_energy(n):
    """Pfeuty's closed form for the open chain ΣZZ - ΣX."""
    return 1 - 1 / np.sin(np.pi / (4 * n + 2))


def chain_energy(n, gates, layers, **options):
    fields, bonds = dense.ising(n)
    hamiltonian = dense.total(bonds) - dense.total(fields)
    return gs.expectation(gs.Circuit(gates, layers), gs.states.plus(n), hamiltonian, **options)


def error_after(f, steps, exact):
    return abs(gs.train(f, f.initial_parameters(KEY), steps=steps).loss / exact - 1)


@pytest.mark.parametrize("method", ["auto", "strings"])
def test_the_critical_chain_converges_where_a_uniform_start_does_not(method):
    n = 30
    f = chain_energy(n, sum(dense.ising(n), []), n, method=method)
    assert error_after(f, 60, critical_energy(n)) < 1e-10
    uniform = gs.train(f, f.circuit.random_parameters(KEY), steps=60)
    assert uniform.loss / critical_energy(n) < 1 - 1e-4


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(0, 2**32 - 1))
def test_any_order_scale_sign_labels_and_frame_converge(seed):
    n = 10
    rng = np.random.default_rng(seed)
    label = rng.permutation(n)
    letters = [rng.permutation(list("XYZ")) for _ in range(n)]
    fields = [f"{letters[i][0]}{label[i]}" for i in range(n)]
    ends = [f"{letters[i][1]}{label[i]}" for i in range(n)]
    bonds = [f"{a} {b}" for a, b in zip(ends, ends[1:])]
    bloch = np.zeros((n, 3))
    bloch[label, ["XYZ".index(own[0]) for own in letters]] = 1
    scales = rng.uniform(0.5, 1.0, 2 * n - 1) * rng.choice([-1, 1], 2 * n - 1)
    gates = [float(c) * gs.pauli(term) for c, term in zip(scales, rng.permutation(fields + bonds))]
    hamiltonian = dense.total(bonds) - dense.total(fields)
    f = gs.expectation(gs.Circuit(gates, 2 * n), gs.states.product(bloch), hamiltonian)
    assert error_after(f, 150, critical_energy(n)) < 1e-10


def test_each_gate_of_a_chain_starts_at_a_swap():
    gates = ["X0", "-2 X1", "0.1 Z0 Z1"]
    theta = chain_energy(2, gates, 400).initial_parameters(KEY)
    np.testing.assert_allclose(np.abs(theta).mean(0) * [1, 2, 0.1], np.pi / 4, atol=1e-3)


def test_sums_on_a_ring_converge():
    n = 12
    fields, bonds = map(dense.total, dense.ising(n, periodic=True))
    f = gs.expectation(gs.Circuit([bonds, fields], n), gs.states.plus(n), bonds - fields)
    assert error_after(f, 200, -2 / np.sin(np.pi / (2 * n))) < 1e-10


def test_excitations_start_at_the_reference():
    f = gs.probabilities(gs.uccsd("110000"), gs.states.bits("110000"))
    theta = f.initial_parameters(KEY)
    assert f(theta)[list(f.labels).index("110000")] > 0.99 and np.all(theta != 0)


def test_a_general_circuit_converges():
    gates = [f"{p}{i}" for p in "XY" for i in range(3)] + ["Z0 Z1", "Z1 Z2"]
    hamiltonian = "X0 X1 + 0.7 Y1 Y2 - Z0 Z2 + 0.3 X2"
    f = gs.expectation(gs.Circuit(gates, 5), gs.states.zeros(3), hamiltonian)
    assert error_after(f, 300, np.linalg.eigvalsh(dense.matrix(hamiltonian, 3))[0]) < 1e-10


def test_the_start_depends_on_the_key_alone(tmp_path):
    f = chain_energy(4, sum(dense.ising(4), []), 4)
    gs.save(tmp_path / "f", f.circuit, function=f)
    theta = f.initial_parameters(KEY)
    for copy in (gs.load(tmp_path / "f")[2], pickle.loads(pickle.dumps(f))):
        np.testing.assert_array_equal(copy.initial_parameters(KEY), theta)
    many = jax.jit(jax.vmap(f.initial_parameters))(jax.numpy.stack([KEY, jax.random.key(1)]))
    np.testing.assert_allclose(many[0], theta, rtol=1e-14)
    assert np.all(many[1] != theta)


@pytest.mark.parametrize("gates, layers", [(["X0"], 0), ([], 2), (["2", "0 X0"], 2)])
def test_circuits_that_do_nothing_have_a_finite_start(gates, layers):
    f = gs.expectation(gs.Circuit(gates, layers), gs.states.zeros(1), "Z0")
    theta = f.initial_parameters(KEY)
    assert theta.shape == (layers, len(gates)) and f(theta) == 1
