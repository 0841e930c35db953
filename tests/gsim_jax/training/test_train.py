"""Training, and sampled against predicted variances."""

import signal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import gsim_jax as gs
from experiments._models import disconnected_graphs, equivariant_generators, ising
from experiments.equivariant_variance import network_loss
from tests import dense


def bowl(x):
    return jnp.sum((x - 1.0) ** 2)


def test_lbfgs_finds_the_ground_state(capsys):
    fields, bonds = dense.ising(6)
    circuit = gs.Circuit(fields + bonds, 12)
    f = gs.expectation(circuit, gs.states.plus(6), dense.total(bonds) - 0.5 * dense.total(fields))
    result = gs.train(f, circuit.random_parameters(jax.random.key(0)))
    assert result.converged and result.loss == pytest.approx(-5.52202957080022, abs=1e-9)
    assert result.loss == result.history.min() == pytest.approx(float(f(result.theta)), abs=1e-13)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    "optimizer",
    [
        optax.adam(0.1),
        optax.sgd(0.1),
        optax.polyak_sgd(),
        optax.lbfgs(linesearch=optax.scale_by_backtracking_linesearch(20)),
    ],
)
def test_any_optimiser_and_pytree(optimizer, capsys):
    result = gs.train(
        lambda p: bowl(p["a"]) + bowl(p["b"]),
        {"a": np.zeros(3), "b": 3.0, "name": "kept"},
        optimizer=optimizer,
        progress=True,
    )
    assert result.converged and result.theta["name"] == "kept"
    np.testing.assert_allclose(result.theta["a"], 1, atol=1e-4)
    assert "training" in capsys.readouterr().err


def test_an_equinox_model_that_holds_a_noisy_function_keeps_its_noise():
    class Model(eqx.Module):
        f: eqx.Module
        theta: jax.Array

    f = gs.expectation(gs.Circuit(["X0"], 1, gs.depolarizing(0.3)), gs.states.zeros(1), "Z0")
    assert gs.train(lambda m: m.f(m.theta), Model(f, jnp.ones((1, 1)))).loss == pytest.approx(-0.6)


def test_the_step_limit_is_not_convergence():
    result = gs.train(bowl, np.zeros(2), optimizer=optax.sgd(0.25), steps=3)
    assert not result.converged
    np.testing.assert_allclose(result.history, [2, 0.5, 0.125, 0.03125])


def test_nan_keeps_the_best_finite_parameters():
    with pytest.warns(UserWarning, match="became nan"):
        result = gs.train(
            lambda x: jnp.where(x < 0.8, bowl(x), jnp.nan), 0.0, optimizer=optax.sgd(0.25)
        )
    assert (float(result.theta), result.loss, result.converged) == (0.75, 0.0625, False)
    with pytest.raises(gs.GsimError, match="starting theta"):
        gs.train(jnp.log, -1.0)
    with pytest.raises(gs.GsimError, match="one real number"):
        gs.train(jnp.sin, np.zeros(2))


def test_ctrl_c_keeps_the_best_parameters():
    def press(step, theta, loss):
        if step == 2:
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.warns(UserWarning, match="interrupted"):
        result = gs.train(bowl, 0.0, optimizer=optax.sgd(0.25), callback=press)
    assert (float(result.theta), result.converged) == (0.75, False)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_many_runs_match_single_ones():
    circuit, f, _ = ising(3, 2)
    thetas = dense.angles((3, *circuit.shape))
    many = gs.train_many(f, thetas, steps=60)
    for k, theta in enumerate(thetas):
        one = gs.train(f, theta, steps=60)
        np.testing.assert_allclose(many.history[k, :10], one.history[:10], atol=1e-9)
        assert float(many.loss[k]) == pytest.approx(one.loss, abs=1e-8)


def test_sampled_variance_matches_a_closed_form():
    circuit = gs.Circuit(["X0"])
    f = gs.expectation(circuit, gs.states.zeros(1), "Z0 + 1e6")
    found = gs.sample_variance(f, circuit, jax.random.key(0), samples=2001, batch_size=500)
    assert abs(found.variance - 0.5) < 3 * found.error
    assert abs(found.gradient_variance[0, 0] - 2) < 3 * found.gradient_error[0, 0]
    assert found.error == pytest.approx((1 / 8 / 2001) ** 0.5, rel=0.05)
    again = gs.sample_variance(
        f, circuit, jax.random.key(0), samples=2001, gradient=False, batch_size=77
    )
    assert again.variance == pytest.approx(found.variance, rel=1e-12)


@pytest.mark.parametrize(
    "generators, state, observable",
    [
        (
            ["X0", "Z0", "X1", "Z1 Z2", "X2", "Z1", "Z3"],
            gs.states.product([[0.6, 0, 0.8]] * 4),
            "2 Z0 + X1 + Z1 Z2 + Z3",
        ),
        ([gs.cycle("X", 4), gs.cycle("ZZ", 4)], gs.states.plus(4), gs.cycle("ZZ", 4)),
        (
            [8 * g for g in equivariant_generators(8)],
            disconnected_graphs(8, np.random.default_rng(0)),
            gs.orbit(2, 0, 0, 8),
        ),
        (
            [*(gs.rbs(i, i + 1) for i in range(5)), "Z0 Z1", "Z2"],
            gs.states.bits("110000"),
            "Z0 + X1 X4",
        ),
    ],
)
def test_predicted_variance_matches_deep_circuits(generators, state, observable):
    circuit = gs.Circuit(generators, 200)
    f = gs.expectation(circuit, state, observable)
    found = gs.sample_variance(
        f, circuit, jax.random.key(0), samples=4000, gradient=False, batch_size=500
    )
    assert (
        abs(gs.predicted_variance(generators, state, observable) - found.variance)
        < 3 * found.error
        < 0.2 * found.variance
    )


def test_the_printed_formula_overstates_the_equivariant_variance():
    generators, state, xx = (
        equivariant_generators(8),
        disconnected_graphs(8, np.random.default_rng(0)),
        gs.orbit(2, 0, 0, 8),
    )
    algebra = gs.lie_closure(generators)
    over_ideals = sum(i.purity(state) * i.purity(xx) / i.dim for i in algebra.ideals)
    assert gs.predicted_variance(generators, state, xx) == pytest.approx(over_ideals)
    assert algebra.purity(state) * algebra.purity(xx) / algebra.dim > 1.5 * over_ideals


def test_the_experiments_euler_angles_give_the_same_loss(standard_promotion):
    state, rho = dense.random_state("graph", 5, np.random.default_rng(0))
    theta = 9 * dense.angles((4, 3))
    wanted = dense.value_and_grad(equivariant_generators(5), theta, rho, gs.orbit(2, 0, 0, 5))[0]
    assert float(network_loss(5, 4, state)(jnp.asarray(theta))) == pytest.approx(-wanted, abs=1e-12)
