"""A circuit on four qubits with gates of one term and of several, and its exact results."""

import numpy as np

import gsim_jax as gs
from tests import dense
from tests.dense import ising, random_state, total

GENERATORS = [*sum(ising(4), []), "X0 + Z0 Z1 + 0.5 X1 + Y0 Z1"]
OBSERVABLE = total(GENERATORS)
STATE, RHO = random_state("vector", 4, np.random.default_rng(0))


def energy(layers=2, **options):
    return gs.expectation(gs.Circuit(GENERATORS, layers), STATE, OBSERVABLE, **options)


def expected(thetas):
    values, grads = zip(*(dense.value_and_grad(GENERATORS, t, RHO, OBSERVABLE) for t in thetas))
    return np.array(values), np.array(grads)
