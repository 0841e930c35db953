"""The default optimiser takes the steps of the textbook's L-BFGS, in either form of its history."""

import jax.numpy as jnp
import numpy as np
import pytest

import gsim_jax as gs
from gsim_jax._training import history
from gsim_jax._training.convergence import Point

#: Enough for the packed history, and no multiple of its blocks.
MANY = 8200


def two_loop_direction(points, grads):
    """Nocedal's recursion, over the last ten pairs."""
    pairs = list(zip(np.diff(points, axis=0), np.diff(grads, axis=0)))[-10:]
    direction = -grads[-1]
    shares = []
    for step, change in reversed(pairs):
        shares.append(step @ direction / (step @ change))
        direction = direction - shares[-1] * change
    step, change = pairs[-1]
    direction = direction * (step @ change) / (change @ change)
    for (step, change), share in zip(pairs, reversed(shares)):
        direction = direction + (share - change @ direction / (step @ change)) * step
    return direction


@pytest.mark.parametrize(
    "size, scale, tolerance",
    [(40, 1.0, 1e-9), (MANY, 1.0, 1e-5), (MANY, 1e60, 1e-5)],
)
def test_each_step_goes_along_the_two_loop_direction(size, scale, tolerance):
    weights = scale * np.geomspace(1, 1000, size)
    points = []
    gs.train(
        lambda x: jnp.sum(weights * x * x) / 2,
        np.random.default_rng(0).normal(size=size),
        steps=25,
        callback=lambda _, x, __: points.append(np.asarray(x)),
    )
    assert len(points) == 26
    for count in range(2, 26):
        wanted = two_loop_direction(points[:count], weights * np.array(points[:count]))
        taken = points[count] - points[count - 1]
        miss = taken / np.linalg.norm(taken) - wanted / np.linalg.norm(wanted)
        assert np.linalg.norm(miss) < tolerance


def test_a_stiff_loss_gets_rows_in_full_precision():
    old, new, vector = np.random.default_rng(0).normal(size=(3, MANY))
    rows = history.blank_history(vector)
    for slot, second_derivative in enumerate([1.0, 1e6]):
        ends = [Point(x, 0.0, second_derivative * x) for x in (old, new)]
        rows, _ = rows.with_pair(slot, *ends)
    soft, stiff = rows.products(vector)[:2]
    assert soft == pytest.approx((new - old) @ vector, rel=1e-4)
    assert stiff == pytest.approx((new - old) @ vector, rel=1e-12)


def test_a_step_to_infinite_parameters_is_no_result():
    def loss(x):
        return -jnp.arctan(x)

    result = gs.train(loss, np.float32(1), steps=200)
    assert np.isfinite(result.theta) and result.loss == float(loss(result.theta))
    with pytest.raises(gs.GsimError, match="starting theta"):
        gs.train(loss, np.inf)
