"""Training finds minima, and keeps the best parameters when it is cut short."""

import signal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import gsim_jax as gs
from experiments._models import ising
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
def test_any_optimiser_trains_any_pytree(optimizer, capsys):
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


@pytest.mark.slow
def test_many_runs_match_single_ones():
    circuit, f, _ = ising(3, 2)
    thetas = dense.angles((3, *circuit.shape))
    many = gs.train_many(f, thetas, steps=60)
    for k, theta in enumerate(thetas):
        one = gs.train(f, theta, steps=60)
        np.testing.assert_allclose(many.history[k, :10], one.history[:10], atol=1e-9)
        assert float(many.loss[k]) == pytest.approx(one.loss, abs=1e-8)


def test_an_integer_among_floats_is_not_frozen_in_silence():
    with pytest.warns(UserWarning, match=r"theta\[0\] is the integer 0.*Write 0\.0"):
        result = gs.train(lambda p: bowl(p[0]) + bowl(p[1]), [0, 0.5])
    assert result.theta[0] == 0 and float(result.theta[1]) == pytest.approx(1)
