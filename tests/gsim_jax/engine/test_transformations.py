"""JAX transformations, both backends, and the kernels beside their plain twins."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.special

import gsim_jax as gs
from gsim_jax._engine import kernels, simulator, threaded
from preprocess._compiler import program as _program
from tests import dense
from tests.dense import angles, check, ising, random_state, total

GENERATORS = [*sum(ising(4), []), "X0 + Z0 Z1 + 0.5 X1 + Y0 Z1"]
OBSERVABLE = total(GENERATORS)
STATE, RHO = random_state("vector", 4, np.random.default_rng(0))


def energy(layers=2, **options):
    return gs.expectation(gs.Circuit(GENERATORS, layers), STATE, OBSERVABLE, **options)


def expected(thetas):
    values, grads = zip(*(dense.value_and_grad(GENERATORS, t, RHO, OBSERVABLE) for t in thetas))
    return np.array(values), np.array(grads)


@pytest.fixture
def expansions(monkeypatch):
    """Treat every block as too large to diagonalise."""
    monkeypatch.setattr(_program, "SMALL_BLOCK", 2)
    monkeypatch.setattr(_program, "BLOCK_BUDGET", 0)


@pytest.mark.parametrize("dtype, tolerance", [(np.float64, 1e-11), (np.float32, 5e-5)])
@pytest.mark.parametrize("path", ["numba", "numba, large", "xla", "autodiff"])
def test_transformations_compose_in_any_order(path, dtype, tolerance, monkeypatch):
    if path == "numba, large":
        monkeypatch.setattr(simulator, "_LARGE", 0)
        monkeypatch.setattr(threaded, "_THREAD_WORTHY", 0)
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


@pytest.mark.parametrize("expand", [False, True])
def test_autodiff_gives_hessians(expand, request):
    if expand:
        request.getfixturevalue("expansions")
    f, theta, direction = energy(1, diff="autodiff"), angles((1, 8)), angles((1, 8), 1)
    (_, _, _), (low, middle, high) = expected([theta + k * 1e-5 * direction for k in (-1, 0, 1)])
    np.testing.assert_allclose(
        jax.jvp(f, (theta,), (direction,))[1], np.vdot(middle, direction), atol=1e-11
    )
    np.testing.assert_allclose(
        np.tensordot(jax.hessian(f)(theta), direction), (high - low) / 2e-5, atol=1e-5
    )


@pytest.mark.parametrize("method", ["majorana", "strings"])
@pytest.mark.parametrize("backend", ["numba", "xla"])
def test_expansions_at_small_and_large_angles(backend, method, expansions):
    f = energy(backend=backend, method=method)
    thetas = angles((4, 2, 8)) * np.array([0, 1e-7, 1, 60])[:, None, None]
    for result, wanted in zip(jax.vmap(jax.value_and_grad(f))(thetas), expected(thetas)):
        np.testing.assert_allclose(result, wanted, atol=1e-10)
    assert np.isnan(f(np.full((2, 8), np.inf)))


def test_many_unlike_gates_share_one_loop_in_xla():
    generators = [
        g
        for k in range(6)
        for g in (f"X{k % 4}", total(["X0", "Z0 Z1", "X1", "Z1 Z2", "X2"][: 2 + k % 4]))
    ]
    check(generators, (STATE, RHO), OBSERVABLE, method="strings", backend="xla")


def test_wide_deep_and_threaded_sweeps_match_another_method():
    fields, bonds = ising(131)
    circuit, state = gs.Circuit(fields + bonds, 40), gs.states.bits("01" * 65 + "0")
    theta, results = angles(circuit.shape), []
    for options in (
        {"method": "majorana", "backend": "numba"},
        {"method": "majorana", "backend": "xla"},
        {"method": "strings"},
    ):
        results.append(
            jax.value_and_grad(gs.expectation(circuit, state, total(fields + bonds), **options))(
                theta
            )
        )
    for value, grad in results[1:]:
        np.testing.assert_allclose(value, results[0][0], atol=1e-11)
        np.testing.assert_allclose(grad, results[0][1], atol=1e-11)
    assert np.abs(results[0][1]).max() > 0.1


def test_sincos_and_bessel_match_the_libraries():
    x = np.concatenate(
        [angles(2000) * 10.0 ** np.linspace(-9, 9, 2000), np.arange(-9, 9) * np.pi / 4]
    )
    sin, cos = np.empty((2, len(x)))
    kernels.sincos(x, sin, cos, len(x))
    np.testing.assert_allclose([sin, cos], [np.sin(x), np.cos(x)], rtol=0, atol=3e-16)
    for z in (0.0, 1e-10, 2e-9, -1e-4, 0.7, -20.0, 64.0):
        found = kernels.bessel(z)
        np.testing.assert_allclose(
            np.pad(found, (0, 200 - len(found))),
            scipy.special.jv(np.arange(200), z),
            rtol=0,
            atol=3e-15,
        )


@pytest.mark.parametrize("platform", ["cpu", "cuda"])
@pytest.mark.parametrize(
    "method", ["majorana", "strings", "cycles", "orbits", "schur", "mggm", "sector"]
)
def test_the_xla_path_lowers_without_callbacks(method, platform):
    generators = [gs.cycle("Z", 3), gs.cycle("XX", 3) + gs.cycle("YY", 3)]
    circuit = gs.Circuit(generators, 2, gs.depolarizing(0.1) if method == "cycles" else None)
    f = gs.expectation(
        circuit,
        gs.states.plus(3),
        generators[1] if method == "majorana" else gs.cycle("X", 3),
        method=method,
        backend="xla",
    )
    text = jax.export.export(jax.jit(jax.value_and_grad(f)), platforms=[platform])(
        angles((2, 2))
    ).mlir_module()
    assert "stablehlo.while" in text and "custom_call" not in text


def test_the_numba_path_does_use_a_callback():
    assert "custom_call" in jax.jit(energy(backend="numba")).lower(angles((2, 8))).as_text()


def test_functions_are_modules_with_nothing_to_train():
    f, theta = energy(), angles((2, 8))
    assert isinstance(f, eqx.Module) and not jax.tree.leaves(f)
    assert jax.jit(lambda g, t: g(t))(f, theta) == f(theta)


def test_minibatches_do_not_recompile():
    states = [random_state("product", 4, np.random.default_rng(k))[0] for k in range(9)]
    f, theta, traces = (
        gs.expectation(gs.Circuit(GENERATORS), states, OBSERVABLE),
        angles((1, 8)),
        [],
    )
    step = jax.jit(lambda t, batch: traces.append(1) or f(t, batch))
    for batch in ([0, 3], [8, 1]):
        np.testing.assert_allclose(
            step(theta, np.array(batch)), np.asarray(f(theta))[batch], atol=1e-13
        )
    assert len(traces) == 1
    assert np.isnan(step(theta, np.array([0, 9]))[1])


def test_noise_rates_can_be_differentiated():
    def value(p):
        circuit = gs.Circuit(["X0"], 3, gs.depolarizing(p))
        return gs.expectation(circuit, gs.states.zeros(1), "Z0")(np.full((3, 1), 0.1))

    for p in (0.0, 0.2, 0.75):
        assert float(jax.grad(value)(p)) == pytest.approx(-4 * (1 - 4 * p / 3) ** 2 * np.cos(0.6))
    assert np.isnan(jax.jit(value)(1.5))
