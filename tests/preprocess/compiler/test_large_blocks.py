"""Gates whose blocks are too large to diagonalise, and are expanded in a series instead."""

import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.special

import gsim_jax as gs
from tests.dense import angles, total
from tests.small_chain import energy, expected


def test_a_long_hopping_sum_is_exact():
    n = 70
    hops = np.random.default_rng(0).normal(size=69)
    generator = total([gs.exchange(i, i + 1, R=1) for i in range(n - 1)], hops)
    column = scipy.linalg.expm(-3j * (np.diag(hops, 1) + np.diag(hops, -1)))[:, 66]
    for background, mark in ("01", "10"):
        f = gs.amplitudes(
            gs.Circuit([generator]), gs.states.bits(background * 66 + mark + background * 3)
        )
        np.testing.assert_allclose(
            f(np.array([[3.0]])), column[[label.index(mark) for label in f.labels]], atol=1e-12
        )


@pytest.mark.parametrize("method", ["majorana", "strings"])
@pytest.mark.parametrize("backend", ["numba", "xla"])
def test_expansions_are_exact_at_small_and_large_angles(backend, method, expansions):
    f = energy(backend=backend, method=method)
    thetas = angles((4, 2, 8)) * np.array([0, 1e-7, 1, 60])[:, None, None]
    for result, wanted in zip(jax.vmap(jax.value_and_grad(f))(thetas), expected(thetas)):
        np.testing.assert_allclose(result, wanted, atol=1e-10)
    assert np.isnan(f(np.full((2, 8), np.inf)))
