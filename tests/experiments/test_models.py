"""The models that the experiments build for themselves."""

import jax.numpy as jnp
import numpy as np
import pytest

import gsim_jax as gs
from experiments._models import equivariant_generators
from experiments.equivariant_variance import network_loss
from tests import dense


def test_euler_angles_give_the_loss_of_the_plain_circuit(standard_promotion):
    state, rho = dense.random_state("graph", 5, np.random.default_rng(0))
    theta = 9 * dense.angles((4, 3))
    wanted = dense.value_and_grad(equivariant_generators(5), theta, rho, gs.orbit(2, 0, 0, 5))[0]
    assert float(network_loss(5, 4, state)(jnp.asarray(theta))) == pytest.approx(-wanted, abs=1e-12)
