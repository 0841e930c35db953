"""`evolution` against matrix exponentials, by the dense and by the sparse route."""

import jax
import numpy as np
import pytest
import scipy.linalg

import gsim_jax as gs
from gsim_jax._engine.xla import evolution
from tests import dense
from tests.gsim_jax.sequences import check

GENERATORS = ["X0", "X1", "Z0 Z1", "Y1 + 0.5 Z0"]


@pytest.fixture(params=["dense", "sparse"])
def route(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(evolution, "_MAX_DENSE", 0)


@pytest.mark.slow(but="sparse-[0.7, 0.7, 0, 0]-reversible")
@pytest.mark.parametrize("diff", ["reversible", "autodiff"])
@pytest.mark.parametrize("row", [[0, 0, 0, 0], [0.7, 0.7, 0, 0], [30, -20, 11, 5]], ids=str)
def test_zero_degenerate_and_large_coefficients(row, diff, route):
    start = dense.random_state("vector", 2, np.random.default_rng(0))
    theta = np.array([row, row], float)
    check(["evolution", GENERATORS, 2], start, "Z0 + X0 Y1", theta=theta, diff=diff)


@pytest.mark.slow(but="dense")
def test_derivatives_of_any_order_and_direction(route):
    # From |0>, exp(-i (a X + b Y)) gives <Z> = cos 2r = 1 - 2 r² + ...
    f = gs.expectation(gs.evolution(["X0", "Y0"]), gs.states.zeros(1), "Z0", diff="autodiff")
    for second in (jax.hessian(f), jax.jacrev(jax.jacfwd(f))):
        np.testing.assert_allclose(
            second(np.zeros((1, 2))).reshape(2, 2), -4 * np.eye(2), atol=1e-12
        )


def test_each_sample_of_a_batch_takes_the_steps_that_it_needs(route):
    f = gs.expectation(gs.evolution(["X0", "Y0"]), gs.states.zeros(1), "Z0")
    radii = np.array([0.0, 1e-9, 2.0, 300.0, np.nan])
    values, slopes = gs.sharded(jax.value_and_grad(f))(radii[:, None, None] * [[[0.6, 0.8]]])
    np.testing.assert_allclose(values, np.cos(2 * radii), atol=1e-12)
    np.testing.assert_allclose(slopes[:, 0, 0], -1.2 * np.sin(2 * radii), atol=1e-12)


def test_float32_keeps_its_digits_without_float64_switched_on(route):
    with jax.enable_x64(False):
        f = gs.expectation(gs.evolution(["X0", "Y0"]), gs.states.zeros(1), "Z0")
        value, slopes = jax.jit(jax.value_and_grad(f))(np.float32([[300, 400]]))
    np.testing.assert_allclose(
        [value, slopes[0, 0]], [np.cos(1000), -1.2 * np.sin(1000)], atol=1e-6
    )


def test_every_coupling_of_a_chain_of_100_qubits():
    n = 100
    fields, bonds = dense.ising(n)
    terms = [term for pair in zip(fields, bonds) for term in pair] + fields[-1:]
    f = gs.expectation(gs.evolution(terms), gs.states.plus(n), "X50")
    theta, direction = dense.angles((2, 1, 2 * n - 1))
    # Each term turns two neighbouring modes, and each X pairs two up.
    matrix, change = (
        np.diag(2 * row[0], 1) - np.diag(2 * row[0], -1) for row in (theta, direction)
    )
    turn, turn_change = scipy.linalg.expm_frechet(matrix, change)
    pairs = np.kron(np.eye(n), [[0, 1], [-1, 0]])
    moved = turn_change @ pairs @ turn.T
    value, gradient = jax.value_and_grad(f)(theta)
    assert f.method == "majorana"
    assert value == pytest.approx((turn @ pairs @ turn.T)[100, 101], abs=1e-12)
    assert np.vdot(gradient, direction) == pytest.approx((moved - moved.T)[100, 101], abs=1e-11)
