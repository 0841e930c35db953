"""Probabilities and amplitudes on a sector of fixed weight."""

import jax
import numpy as np
import pytest

import gsim_jax as gs
from tests import dense
from tests.dense import angles
from tests.generators import conserving


@pytest.mark.slow
def test_amplitudes_keep_the_global_phase():
    generators = [*conserving(5, np.random.default_rng(0)), "0.7"]
    f = gs.amplitudes(gs.Circuit(generators, 2), gs.states.bits("01100"))
    theta = angles((2, 9))
    expected = dense.unitary(generators, theta, 5)[:, 0b01100]
    np.testing.assert_allclose(
        f(theta), expected[[int(label, 2) for label in f.labels]], atol=1e-12
    )
    step = np.zeros((2, 9))
    step[1, 6] = 1e-6
    slope = jax.grad(lambda t: f(t)[3].imag)(theta)[1, 6]
    assert slope == pytest.approx(
        float((f(theta + step) - f(theta - step))[3].imag) / 2e-6, abs=1e-8
    )
