"""Results keep their digits in float32 and in float64, with and without noise."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gsim_jax as gs
from gsim_jax._engine import precision as _precision
from tests import dense
from tests.dense import angles, random_state

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
THETA = np.array([[0.7, 0.4], [0.3, 0.9], [1.1, 0.2]])


def twisting(n, noise, layers=3, **options):
    gates = [math.comb(n, 2) * gs.orbit(0, 0, 2, n), n * gs.orbit(0, 1, 0, n)]
    circuit = gs.Circuit(gates, layers, noise)
    return circuit, gs.expectation(circuit, gs.states.plus(n), gs.orbit(1, 0, 0, n), **options)


def test_noisy_twisting_of_sixty_qubits_keeps_its_digits_in_float32(tmp_path):
    with jax.enable_x64(False):
        circuit, f = twisting(60, gs.depolarizing(1e-3))
        gs.save(tmp_path / "file", circuit, THETA, f)
        value = gs.load(tmp_path / "file").function(THETA)
    assert value.dtype == np.float32
    assert float(value) == pytest.approx(0.13136295, abs=3e-7)


@pytest.mark.parametrize("n, method, dtype", [(36, "orbits", "float32"), (64, "schur", "float64")])
def test_noisy_twisting_matches_its_closed_form(n, method, dtype):
    """One layer gives <X> = λ cos(2 θ_0)^(n - 1) cos(2 θ_1)."""
    theta = np.array([[0.05, 0.4]], dtype)
    twist, turn = 2 * theta[0].astype(float)
    wanted = (1 - 2 * (0.002 + 0.003)) * np.cos(twist) ** (n - 1) * np.cos(turn)
    slopes = -2 * wanted * np.array([[(n - 1) * np.tan(twist), np.tan(turn)]])
    with jax.enable_x64(dtype == "float64"):
        _, f = twisting(n, gs.pauli_channel(0.001, 0.002, 0.003), 1, method=method)
        value, gradient = jax.jit(jax.value_and_grad(f))(theta)
    tolerance = 2e-7 if dtype == "float32" else 1e-12
    np.testing.assert_allclose(value, wanted, rtol=tolerance)
    np.testing.assert_allclose(gradient, slopes, rtol=tolerance)


@pytest.mark.slow(but="4-1-numba")
@pytest.mark.parametrize("n, states, backend", [(4, 1, "numba"), (5, 2, "xla")])
def test_spin_blocks_carry_any_pauli_noise(n, states, backend):
    rng = np.random.default_rng(n)
    gates = [gs.orbit(1, 0, 0, n), 3 * gs.orbit(0, 1, 1, n) + gs.orbit(0, 0, 2, n)]
    observable = gs.orbit(1, 1, 0, n) + gs.orbit(0, 1, 2, n) - gs.orbit(0, 1, 0, n)
    state, rho = random_state("vector", n, rng)
    theta = angles((2, 2))

    def loss(theta, px):
        circuit = gs.Circuit(gates, 2, gs.pauli_channel(px, 0.02, 0.07))
        f = gs.expectation(circuit, [state] * states, observable, method="schur", backend=backend)
        return f(theta)[-1]

    def exact(px):
        return dense.value_and_grad(gates, theta, rho, observable, (px, 0.02, 0.07))

    value, (gradient, slope) = jax.jit(jax.value_and_grad(loss, (0, 1)))(theta, 0.1)
    np.testing.assert_allclose(value, exact(0.1)[0], atol=1e-13)
    np.testing.assert_allclose(gradient, exact(0.1)[1], atol=1e-13)
    np.testing.assert_allclose(slope, (exact(0.1 + 1e-6)[0] - exact(0.1 - 1e-6)[0]) / 2e-6, 1e-6)


def test_spin_blocks_refuse_noise_that_they_cannot_carry():
    with pytest.raises(gs.GsimError, match="too strong"):
        twisting(4, gs.depolarizing(0.9), method="schur")


@pytest.mark.slow(but="{'backend': 'xla'}")
@pytest.mark.parametrize(
    "options", [{"backend": "xla"}, {"backend": "numba"}, {"diff": "autodiff"}], ids=str
)
def test_float64_inside_holds_under_transformations(options):
    """The rate is large, and the noise is too weak for 1 - p to show it in float32."""
    rate = 12345.678
    layers = 200
    p = 1e-8
    thetas = np.stack([angles((layers, 1), seed) for seed in (0, 1)]).astype(np.float32)
    phases = 2 * rate * thetas.astype(float).sum((1, 2))
    kept = (1 - 4 * p / 3) ** layers
    with jax.enable_x64(False):
        circuit = gs.Circuit([rate * gs.pauli("X0")], layers, gs.depolarizing(p))
        f = gs.expectation(circuit, gs.states.zeros(1), "Z0", **options)
        values, gradients = jax.vmap(jax.jit(jax.value_and_grad(f)))(thetas)
        if "diff" in options:
            curvature = jax.jvp(jax.grad(f), (thetas[0],), (jnp.ones_like(thetas[0]),))[1]
            wanted = -4 * layers * rate**2 * kept * np.cos(phases[0])
            np.testing.assert_allclose(curvature, wanted, rtol=2e-7)
    np.testing.assert_allclose(values, kept * np.cos(phases), rtol=2e-7)
    np.testing.assert_allclose(gradients[:, 0, 0], -2 * rate * kept * np.sin(phases), rtol=2e-7)


def test_a_large_angle_keeps_its_digits_in_float32():
    theta = np.float32([[54321.1]])
    with jax.enable_x64(False):
        value = gs.expectation(gs.Circuit(["0.37 X0"]), gs.states.zeros(1), "Z0")(theta)
    assert float(value) == pytest.approx(np.cos(0.74 * float(theta[0, 0])), abs=1e-7)


def test_weak_noise_on_a_long_string_shows_in_float32():
    n = 400
    layers = 10
    p = 1e-8
    circuit = gs.Circuit(["Z0"], layers, gs.pauli_channel(p, 0, 0))
    with jax.enable_x64(False):
        value = gs.expectation(circuit, gs.states.zeros(n), "Z" * n)(np.zeros((layers, 1)))
    assert float(value) == pytest.approx((1 - 2 * p) ** (n * layers), abs=1e-6)


def test_a_deep_circuit_keeps_its_digits_in_float32():
    theta = np.full((20_000, 1), 0.013, np.float32)
    with jax.enable_x64(False):
        f = gs.expectation(gs.Circuit(["X0"], len(theta)), gs.states.zeros(1), "Z0", backend="xla")
        value = jax.jit(f)(theta)
    assert float(value) == pytest.approx(np.cos(2 * theta.sum(dtype=float)), abs=1e-7)


def test_a_device_without_float64_warns(monkeypatch):
    monkeypatch.setattr(_precision, "has_float64", lambda: False)
    f = gs.expectation(gs.Circuit(["1e4 X0"]), gs.states.zeros(1), "Z0")
    with pytest.warns(UserWarning, match="loses digits in float32"):
        f(np.float32([[0.3]]))
