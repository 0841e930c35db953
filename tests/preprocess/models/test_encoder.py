"""The circuit that writes a vector into the amplitudes of a sector."""

import itertools
import math

import jax
import numpy as np
import pytest

import gsim_jax as gs
from tests import dense


@pytest.mark.slow(but="2-6-3")
@pytest.mark.parametrize("n, k", [(4, 1), (5, 2), (6, 3), (6, 4), (5, 4)])
@pytest.mark.parametrize("missing", [0, 2])
def test_the_encoder_writes_its_vector_into_the_state(n, k, missing):
    size = math.comb(n, k)
    vector = np.random.default_rng(n).normal(size=size - missing)
    vector[::3] *= 0
    encoder = gs.encoder(1e-200 * vector, n, k)
    wanted = np.pad(vector, (0, missing)) / np.linalg.norm(vector)

    unitary = dense.unitary(encoder.circuit.generators, encoder.theta, n)
    rows = [int(label, 2) for label in encoder.labels]
    np.testing.assert_allclose(unitary[rows, rows[0]], wanted, atol=1e-13)
    amplitudes = gs.amplitudes(encoder.circuit, encoder.state)(encoder.theta)
    np.testing.assert_allclose(amplitudes[encoder.order], wanted, atol=1e-13)

    assert encoder.circuit.shape == (1, size - 1) and len(set(encoder.labels)) == size
    for label, following in itertools.pairwise(encoder.labels):
        assert sum(a != b for a, b in zip(label, following)) == 2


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
