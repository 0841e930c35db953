"""Expectations over lists of states and observables, and over batches of the states."""

import equinox as eqx
import jax
import numpy as np
import pytest

import gsim_jax as gs
from tests import dense
from tests.dense import KINDS, angles, ising, random_state
from tests.small_chain import GENERATORS, OBSERVABLE, energy


@pytest.mark.slow(but="2-3-orbits")
@pytest.mark.parametrize(
    "method", ["majorana", "strings", "cycles", "orbits", "schur", "sector", "mggm"]
)
@pytest.mark.parametrize("states, observables", [(12, 2), (2, 3)])
def test_lists_give_a_value_for_each_state_and_observable(method, states, observables):
    if method == "majorana":
        generators = sum(ising(3), [])
        measured = ["X0", "Z0 Z1 - Y1 Z2 + 2", "X2"]
    else:
        generators = [gs.cycle("Z", 3), gs.cycle("XX", 3) + gs.cycle("YY", 3)]
        measured = [gs.cycle("X", 3), gs.cycle("XZ", 3) + gs.cycle("ZX", 3), gs.cycle("YY", 3)]
    measured = measured[:observables]
    rng = np.random.default_rng(0)
    inputs, rhos = zip(*(random_state(kind, 3, rng) for kind in KINDS[-states:]))
    f = gs.expectation(gs.Circuit(generators, 2), list(inputs), measured, method=method)
    theta = angles((2, len(generators)))

    exact = [[dense.value_and_grad(generators, theta, rho, o) for o in measured] for rho in rhos]
    values = [[value for value, _ in row] for row in exact]
    gradients = [[gradient for _, gradient in row] for row in exact]
    np.testing.assert_allclose(f(theta), values, atol=1e-11)
    np.testing.assert_allclose(jax.jacrev(f)(theta), gradients, atol=1e-11)
    batch = np.array([1, 0, 1])
    np.testing.assert_allclose(f(theta, batch), f(theta)[batch], atol=1e-13)


def test_functions_are_modules_with_nothing_to_train():
    f = energy()
    theta = angles((2, 8))
    assert isinstance(f, eqx.Module) and not jax.tree.leaves(f)
    assert jax.jit(lambda g, t: g(t))(f, theta) == f(theta)


def test_minibatches_do_not_recompile():
    states = [random_state("product", 4, np.random.default_rng(k))[0] for k in range(9)]
    f = gs.expectation(gs.Circuit(GENERATORS), states, OBSERVABLE)
    theta = angles((1, 8))
    traces = []

    @jax.jit
    def step(theta, batch):
        traces.append(batch)
        return f(theta, batch)

    values = np.asarray(f(theta))
    for batch in ([0, 3], [8, 1]):
        np.testing.assert_allclose(step(theta, np.array(batch)), values[batch], atol=1e-13)
    assert len(traces) == 1
    assert np.isnan(step(theta, np.array([0, 9]))[1])
