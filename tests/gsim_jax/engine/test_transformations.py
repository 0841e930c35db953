"""JAX's transformations, on both backends."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gsim_jax as gs
from gsim_jax._engine import simulator
from gsim_jax._engine.cpu import launch
from tests.dense import angles
from tests.small_chain import GENERATORS, energy, expected


@pytest.mark.slow(but="numba-float32-5e-05")
@pytest.mark.parametrize("dtype, tolerance", [(np.float64, 1e-11), (np.float32, 5e-5)])
@pytest.mark.parametrize("path", ["numba", "numba, large", "xla", "autodiff"])
def test_transformations_compose_in_any_order(path, dtype, tolerance, monkeypatch):
    if path == "numba, large":
        monkeypatch.setattr(simulator, "_LARGE", 0)
        monkeypatch.setattr(launch, "_THREAD_WORTHY", 0)
    f = energy(diff="autodiff") if path == "autodiff" else energy(backend=path.split(",")[0])
    thetas = angles((3, 2, 8)).astype(dtype)
    values, grads = expected(thetas.astype(float))
    for result, wanted in [
        (f(thetas[0]), values[0]),
        (jax.jit(jax.vmap(f))(thetas), values),
        (jax.vmap(jax.jit(jax.grad(f)))(thetas), grads),
        (
            jax.grad(lambda t: jax.vmap(jax.jit(f), 2)(t).sum())(thetas.transpose(1, 2, 0)),
            grads.transpose(1, 2, 0),
        ),
        (
            jax.vmap(jax.vmap(jax.grad(f)))(np.stack([thetas, thetas[::-1]])),
            np.stack([grads, grads[::-1]]),
        ),
        (jax.jacrev(lambda t: f(t) * jnp.arange(2, dtype=dtype))(thetas[0])[1], grads[0]),
    ]:
        assert result.dtype == dtype
        np.testing.assert_allclose(result, wanted, atol=tolerance)


def test_precision_follows_jax():
    with jax.enable_x64(False):
        theta = gs.Circuit(GENERATORS, 2).random_parameters(jax.random.key(0))
        value, grad = jax.value_and_grad(energy(backend="numba"))(theta)
    assert value.dtype == grad.dtype == np.float32
    np.testing.assert_allclose(grad, expected([np.asarray(theta, float)])[1][0], atol=5e-5)


@pytest.mark.slow(but="True")
@pytest.mark.parametrize("expand", [False, True])
def test_autodiff_gives_hessians(expand, request):
    if expand:
        request.getfixturevalue("expansions")
    f = energy(1, diff="autodiff")
    theta = angles((1, 8))
    direction = angles((1, 8), seed=1)
    _, (low, middle, high) = expected([theta + k * 1e-5 * direction for k in (-1, 0, 1)])
    _, slope = jax.jvp(f, (theta,), (direction,))
    np.testing.assert_allclose(slope, np.vdot(middle, direction), atol=1e-11)
    curvature = np.tensordot(jax.hessian(f)(theta), direction)
    np.testing.assert_allclose(curvature, (high - low) / 2e-5, atol=1e-5)
