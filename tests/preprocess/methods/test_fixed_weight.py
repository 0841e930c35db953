"""The two methods for circuits that conserve the number of ones."""

import numpy as np
import pytest

import gsim_jax as gs
from experiments._models import q_gaussian
from tests import dense
from tests.dense import BACKENDS, angles, check
from tests.generators import conserving


@pytest.mark.slow(but="2-sector")
@pytest.mark.parametrize("method", ["sector", "mggm"])
@pytest.mark.parametrize("k", [0, 1, 2, 3, 4, 6])
def test_values_and_probabilities_match_dense_matrices_at_any_weight(k, method):
    rng = np.random.default_rng(k)
    generators = conserving(6, rng)
    bits = "".join(rng.permutation(list("1" * k + "0" * (6 - k))))
    state = gs.states.bits(bits)
    rho = dense.pure(dense.bits_vector(bits))
    options = {"method": method, "backend": BACKENDS[k % 2]}
    check(generators, (state, rho), "X0 Y3 + 0.4 Z1 Z5 - X2 + X1 Z2 X4 + 2", **options)
    f = gs.probabilities(gs.Circuit(generators, 2), state, **options)
    theta = angles((2, 8))
    final = np.diag(dense.evolve(generators, theta, rho)[1]).real
    assert f.labels == [label for label in map("{:06b}".format, range(64)) if label.count("1") == k]
    np.testing.assert_allclose(f(theta), final[[int(label, 2) for label in f.labels]], atol=1e-12)


@pytest.mark.slow(but="sector")
@pytest.mark.parametrize("method", ["sector", "mggm"])
def test_an_encoded_q_gaussian_keeps_its_digits_on_fifty_qubits(method):
    target = q_gaussian(1225)[1]
    encoder = gs.encoder(np.sqrt(target), 50, 2)
    found = gs.probabilities(encoder.circuit, encoder.state, method=method)(encoder.theta)
    np.testing.assert_allclose(np.asarray(found)[encoder.order], target, rtol=1e-11)
