"""Sizes and indices that the functions of a circuit refuse before they spend anything on them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gsim_jax as gs

CIRCUIT = gs.Circuit([gs.rbs(0, 1)])
STATE = gs.states.bits("10")
KEY = jax.random.key(0)
TOO_LARGE = {
    "layers": lambda: gs.Circuit(["X0"], 2_000_000_000),
    "samples": lambda: gs.sample_variance(jnp.sum, CIRCUIT, KEY, samples=10**12),
    "batch": lambda: gs.sample_variance(
        jnp.sum, gs.Circuit(["X0"], 1000), KEY, samples=10**7, batch_size=10**7
    ),
    "shots": lambda: gs.probabilities(CIRCUIT, STATE).sample(np.ones((1, 1)), KEY, 10**12),
    "correlations": lambda: gs.correlations(CIRCUIT, STATE, [gs.pauli("Z0")] * 5000),
    "weight": lambda: gs.ground_energy("Z0", n_qubits=10**6, weight=500_000),
    "bits": lambda: gs.ground_energy("Z0", n_qubits=60_000, weight=1),
    "weights": lambda: gs.probabilities(CIRCUIT, gs.states.plus(100_001)),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_huge_size_is_refused(name):
    with pytest.raises(gs.TooLargeError, match="limit|at most"):
        TOO_LARGE[name]()


def test_idle_qubits_cost_nothing():
    energy = gs.ground_energy("X0 + Y0 + Z0 + X1 + Y1 + Z1 + 2", n_qubits=10**6)
    assert energy == pytest.approx(2 - 2 * np.sqrt(3))
    f = gs.expectation(gs.Circuit(["Z0 Z100000"]), gs.states.plus(100_001), "X0")
    assert f(np.array([[0.3]])) == pytest.approx(np.cos(0.6))


def test_batch_indices_count_as_in_numpy():
    f = gs.expectation(CIRCUIT, [STATE, gs.states.bits("01")], "Z0")
    theta = np.zeros((1, 1))
    np.testing.assert_allclose(f(theta, [-1, 0, -2]), [1, -1, -1])
    for index in (2, -3, 2**32):
        with pytest.raises(gs.GsimError, match=f"index {index}, but there are 2 states"):
            f(theta, np.array([0, index]))
    assert np.isnan(jax.jit(f)(theta, np.array([2, -3]))).all()


def test_a_sector_that_is_too_large_names_its_size():
    with pytest.raises(gs.TooLargeError, match="118,264,581,564,861,424"):
        gs.probabilities(CIRCUIT, gs.states.bits("01" * 30))
