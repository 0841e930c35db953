"""Stored files with read-outs, rewritten courses and imported circuits give their closed forms."""

import jax
import numpy as np
import pytest

import gsim_jax as gs
from tests.paths import STORED

#: Each file turns every qubit of |0...0> by RX(0.6). So a qubit is 1 with this probability.
ONE = np.sin(0.3) ** 2
WANTED = {
    "overlap": (1 - ONE) ** 8,
    "outcomes": [ONE**2 * (1 - ONE)],
    "entropy": 0.0,
    "lightcone": np.cos(0.6) ** 2,
    "vector": np.cos(0.6) ** 2,
    "imported": np.cos(0.6) ** 2,
}


@pytest.mark.parametrize("name", WANTED)
def test_a_function_opens(name):
    _, theta, function = gs.load(STORED / "v2" / f"{name}.npz")
    np.testing.assert_allclose(function(theta), WANTED[name], atol=1e-13)


def test_a_sampler_opens():
    _, theta, function = gs.load(STORED / "v2" / "sampler.npz")
    assert function(theta, jax.random.key(0), 2000).mean() == pytest.approx(ONE, abs=0.01)
