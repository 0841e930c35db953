"""What `train` and `train_many` report is true of the result, for any PyTree and optimiser."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from optax import contrib

import gsim_jax as gs


def parabola(x):
    return jnp.sum((x + 2) ** 2)


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def trained(loss, theta, **options):
    """The result, once its loss and its history are checked against the loss itself."""
    seen = []
    result = gs.train(loss, theta, callback=lambda _, theta, __: seen.append(theta), **options)
    assert len(seen) == len(result.history) and result.loss == result.history.min()
    assert result.loss == pytest.approx(float(loss(result.theta)), rel=1e-12, abs=1e-20)
    true_losses = [float(loss(theta)) for theta in seen[:20]]
    np.testing.assert_allclose(result.history[:20], true_losses, rtol=1e-12, atol=1e-20)
    return result


def clipped_lbfgs():
    """It has the state of L-BFGS, but does not go where the line search went."""
    lbfgs = optax.lbfgs()

    def update(*args, **extras):
        updates, state = lbfgs.update(*args, **extras)
        return jnp.clip(updates, -0.1, 0.1), state

    return optax.GradientTransformationExtraArgs(lbfgs.init, update)


@pytest.mark.parametrize(
    "optimizer, x",
    [(optax.chain(optax.lbfgs(), optax.keep_params_nonnegative()), 0), (clipped_lbfgs(), -1)],
)
def test_a_link_after_the_line_search_does_not_falsify_the_loss(optimizer, x):
    result = trained(parabola, 1.0, optimizer=optimizer, steps=20)
    assert result.loss == pytest.approx((x + 2) ** 2) and not result.converged


@pytest.mark.parametrize(
    "optimizer",
    [
        optax.MultiSteps(optax.sgd(0.1), 20),
        optax.sgd(lambda step: jnp.where(step < 50, 0.0, 0.1)),
    ],
)
def test_a_pause_is_not_the_end(optimizer):
    result = trained(parabola, 1, optimizer=optimizer)
    assert result.converged and result.loss < 1e-9


@pytest.mark.parametrize(
    "loss, start, rate",
    [
        (parabola, np.float32(1), 0.0),
        (parabola, 1.0, lambda step: jnp.where(step < 9, 0.1, 0.0)),
        (lambda x: 1 - jnp.exp(-x * x), 6.0, 0.1),
        (lambda x: (x - 1003) ** 2, np.float32(1000), 0.0),
        (lambda x: (x - 3e-8) ** 2, 1e-8, 0.0),
    ],
    ids=["no rate", "a rate that ends", "a plateau", "large theta", "small theta"],
)
def test_standing_still_is_not_convergence(loss, start, rate):
    assert not gs.train(loss, start, optimizer=optax.sgd(rate), steps=40).converged


def test_convergence_does_not_depend_on_the_scale_or_a_constant():
    rng = np.random.default_rng(0)
    scales = 10 ** rng.uniform(-10, 10, 12)
    constants = scales * 10 ** rng.uniform(-3, 18, 12) * rng.choice([-1, 0, 1], 12)
    rows = np.arange(12)

    def loss(p):
        return jnp.asarray(scales)[p["row"]] * parabola(p["x"]) + jnp.asarray(constants)[p["row"]]

    starts = {"x": rng.normal(size=(12, 3)), "row": rows}
    steady = optax.chain(optax.scale_by_rprop(0.1), optax.scale(-1.0))
    result = gs.train_many(loss, starts, optimizer=steady, steps=400)
    assert result.converged.all()
    np.testing.assert_allclose(result.theta["x"], -2, atol=1e-4)
    assert not gs.train_many(loss, starts, optimizer=optax.sgd(0.0), steps=40).converged.any()


def test_a_far_start_does_not_hide_what_is_left():
    result = gs.train(rosenbrock, np.array([-1e3, 1e3]))
    assert result.converged and result.loss < 1e-12


def test_a_start_at_the_minimum_converges_at_once():
    result = gs.train(jnp.cos, np.pi, optimizer=optax.sgd(0.1))
    assert result.converged and len(result.history) == 11


def test_a_minimum_that_is_worse_than_the_result_is_not_its_convergence():
    def loss(x):
        return jnp.where(x > 0, x - 10, (x + 2) ** 2)

    result = trained(loss, 0.25, optimizer=optax.sgd(0.3))
    assert (result.loss, result.converged) == (-9.75, False)


def test_lbfgs_evaluates_no_point_twice():
    visited = []

    def loss(x):
        jax.debug.callback(lambda x: visited.append(tuple(x.tolist())), x)
        return rosenbrock(x)

    gs.train(loss, np.array([-1.2, 1.0]), steps=20)
    assert 20 < len(visited) == len(set(visited))


class Pair(NamedTuple):
    value: jax.Array
    grad: jax.Array


def test_a_pytree_may_hold_every_kind_of_leaf():
    theta = {
        "a_single": np.float32(0.5),
        "value": Pair(np.zeros(2), 1.0),
        "grad": np.array([1j]),
        "empty": np.zeros((0, 2)),
        "fixed": [None, "text", np.array(["a"]), 3, np.arange(2), True, jax.random.key(7)],
    }

    def loss(p):
        reals = parabola(p["a_single"].astype(float)) + sum(map(parabola, p["value"]))
        miss = p["grad"][0] - (1 - 2j)
        return reals + miss.real**2 + miss.imag**2 + p["fixed"][3] / 7

    result = trained(loss, theta)
    assert result.converged and result.loss == pytest.approx(3 / 7, abs=1e-12)
    assert result.theta["grad"][0] == pytest.approx(1 - 2j)
    assert result.theta["a_single"].dtype == np.float32
    assert jax.tree.structure(result.theta) == jax.tree.structure(theta)
    assert result.theta["fixed"][-1] == jax.random.key(7)


def test_each_run_sees_its_own_row_and_shares_the_rest():
    def loss(p):
        shift = p["row"].sum() + p["shared"].sum() + jax.random.randint(p["key"], (), 0, 9)
        return (p["x"] - shift.astype(float)) ** 2

    keys = jax.random.split(jax.random.key(0), 3)
    rows = np.array([[1, 2], [3, 4], [5, 6]])
    thetas = {"x": np.zeros(3), "row": rows, "shared": np.array([10, 20]), "key": keys, "name": "a"}
    result = gs.train_many(loss, thetas, optimizer=optax.sgd(0.5), steps=5)
    draws = [int(jax.random.randint(key, (), 0, 9)) for key in keys]
    np.testing.assert_allclose(result.theta["x"], rows.sum(1) + 30 + draws)
    np.testing.assert_array_equal(result.theta["row"], rows)


def test_a_run_that_starts_at_nan_reports_it():
    with pytest.warns(UserWarning, match="1 of 2 runs, first in run 1"):
        result = gs.train_many(jnp.sqrt, np.array([4.0, -1.0]), optimizer=optax.sgd(0.0), steps=2)
    np.testing.assert_array_equal(result.loss, [2, np.nan])
    assert not result.converged.any()


SGD = optax.sgd(0.2)
WRAPPED = {
    "lookahead": optax.lookahead(SGD, 3, 0.5),
    "sam": contrib.sam(SGD, optax.sgd(0.01), opaque_mode=True),
    "sophia": contrib.sophia(0.1, weight_decay=0.0),
    "schedule_free": contrib.schedule_free_sgd(0.4),
    "reduce_on_plateau": optax.chain(SGD, contrib.reduce_on_plateau()),
    "inject_hyperparams": optax.inject_hyperparams(optax.sgd)(0.2),
    "partition": optax.partition({"a": SGD, "b": optax.sgd(0.3)}, {"value": "a", "grad": "b"}),
    "apply_if_finite": optax.apply_if_finite(optax.polyak_sgd(), 3),
}


@pytest.mark.parametrize("name", WRAPPED)
def test_optimisers_with_their_own_conventions_report_the_true_loss(name):
    def loss(p):
        return parabola(p["value"]) + parabola(p["grad"])

    theta = {"value": np.zeros(2), "grad": 1.0}
    assert trained(loss, theta, optimizer=WRAPPED[name], steps=300).loss < 1e-3


@pytest.mark.parametrize(
    "optimizer, message",
    [
        (optax.adam, "not adam"),
        (contrib.dpsgd(0.1, 1.0, 0.1, 0), "dpsgd"),
        (optax.lookahead(optax.polyak_sgd(), 3, 0.5), "optimizer lookahead"),
    ],
)
def test_other_optimisers_are_refused_by_name(optimizer, message):
    with pytest.raises(gs.GsimError, match=message):
        gs.train(parabola, np.zeros(2), optimizer=optimizer)


def test_sizes_are_checked_first():
    with pytest.raises(gs.TooLargeError, match="fewer steps"):
        gs.train_many(parabola, np.zeros(4), steps=10**10)
    with pytest.raises(gs.TooLargeError, match="fewer layers"):
        gs.train_classifier([[(0, 1)], []], [0, 1], jax.random.key(0), n=2, layers=10**10)
    with pytest.raises(gs.GsimError, match=r"thetas\['b'\] has shape \(3,\)"):
        gs.train_many(parabola, {"a": np.zeros(2), "b": np.zeros(3)})
