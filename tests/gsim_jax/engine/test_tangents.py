"""Second derivatives in every order of the two modes, beside dense matrices, and on the kernel."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gsim_jax as gs
from tests.dense import angles

N = 4
LETTERS = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
FERMIONS = ["X0", "X1", "X2", "X3", "Z0 Z1", "Z1 Z2", "Z2 Z3"]
SUMS = ["X0 + Z0 Z1 + X1", "Z1 Z2 + Z2 Z3", "X2 + X3 + Z1 Z2"]
ANY = ["Y0", "X0 Y3", "Z1 Y2", "X1 X2", "Y1 Z3", "X3", "Z0 Z2", "Y2", "X0 X1 Y2"]
OBSERVABLES = ["X1 + Z2 Z3", "Y0 Y1", "Z0 Z1 X2"]
NOISE = 0.03


def matrix(text):
    total = 0
    for term in text.split("+"):
        letters = {int(word[1:]): LETTERS[word[0]] for word in term.split()}
        product = np.ones((1, 1))
        for qubit in range(N):
            product = np.kron(product, letters.get(qubit, np.eye(2)))
        total = total + product
    return total.astype(complex)


def dense(kind, generators, observables, theta):
    """The means after the circuit from |+>, by matrix exponentials alone."""
    rho = np.full((2**N, 2**N), 2.0**-N, complex)
    for layer in theta:
        exponents = [angle * matrix(text) for angle, text in zip(layer, generators)]
        for exponent in [sum(exponents)] if kind == "evolution" else exponents:
            levels, vectors = np.linalg.eigh(exponent)
            gate = vectors * np.exp(-1j * levels) @ vectors.conj().T
            rho = gate @ rho @ gate.conj().T
        for qubit in range(N) if kind == "noise" else ():
            errors = [matrix(f"{letter}{qubit}") for letter in "XYZ"]
            rho = (1 - NOISE) * rho + NOISE / 3 * sum(error @ rho @ error for error in errors)
    return np.array([np.trace(matrix(text) @ rho).real for text in observables])


def function_of(kind, generators, observables, **options):
    """The same, as a function of angles of the shape (2, generators)."""
    noise = gs.depolarizing(NOISE) if kind == "noise" else None
    circuit = gs.Circuit(generators, 2, noise)
    if kind == "evolution":
        circuit = gs.evolution(generators, 2)
    if kind == "loop":
        circuit = gs.sequence(gs.evolution(generators[:1]), gs.Circuit(generators[1:]), repeat=2)
    f = gs.expectation(circuit, gs.states.plus(N), observables, **options)
    if kind == "loop":
        return lambda theta: f((theta[:, None, :1], theta[:, None, 1:]))
    return f


def derivative(function, theta, direction, step=2e-3):
    """A central difference of the sixth order."""
    weights = zip((1, 2, 3), (45, -9, 1))
    at = lambda k: function(theta + k * step * direction)  # noqa: E731
    return sum(weight * (at(k) - at(-k)) for k, weight in weights) / (60 * step)


def forward(function, direction):
    return lambda theta: jax.jvp(function, (theta,), (direction,))[1]


def reverse(function, direction):
    return lambda theta: jnp.vdot(jax.grad(function)(theta), direction)


CASES = {
    "chains": ("plain", FERMIONS, "majorana"),
    "basis changes": ("plain", SUMS, "majorana"),
    "expansions": ("plain", SUMS, "strings"),
    "state vector": ("plain", ANY, "vector"),
    "light cone": ("plain", ANY, "lightcone"),
    "noise": ("noise", FERMIONS, "strings"),
    "loop": ("loop", FERMIONS, "majorana"),
    "evolution": ("evolution", FERMIONS, "majorana"),
}


@pytest.mark.slow(but="chains-2")
@pytest.mark.parametrize("case, outputs", [*itertools.product(CASES, (1, 2)), ("chains", 3)])
def test_second_derivatives_in_either_order_of_the_modes(case, outputs, request):
    """One output is a form in the kernel, and two are a table. The third needs a Pfaffian."""
    kind, generators, method = CASES[case]
    if case == "expansions":
        request.getfixturevalue("expansions")
    observables, weights = OBSERVABLES[:outputs], angles(outputs, seed=5)
    f = function_of(kind, generators, observables, method=method, backend="numba")
    theta, u, v = (angles((2, len(generators)), seed=k) / 3 for k in range(3))

    def loss(theta):
        return jnp.sin(f(theta)) @ weights

    def plain(theta):
        return np.sin(dense(kind, generators, observables, theta)) @ weights

    wanted = derivative(lambda theta: derivative(plain, theta, u), theta, v)
    assert abs(wanted) > 1e-3
    for outer, inner in [(forward, reverse), (reverse, reverse), (reverse, forward)]:
        second = jax.jit(outer(inner(loss, u), v)).lower(theta)
        np.testing.assert_allclose(second.compile()(theta), wanted, atol=1e-8, rtol=1e-8)
        if kind == "plain":  # XLA's version would have a loop over the layers
            text = second.as_text()
            assert "callback" in text and (outputs == 3 or "while" not in text)


@pytest.mark.slow
@pytest.mark.parametrize("outputs", [1, 2])
def test_third_derivatives_fall_back_on_xla(outputs):
    f = function_of("plain", FERMIONS, OBSERVABLES[:outputs], backend="numba")
    theta, u = (angles((2, len(FERMIONS)), seed=k) / 3 for k in range(2))
    second = jax.jit(forward(reverse(lambda theta: jnp.sin(f(theta)).sum(), u), u))
    wanted = derivative(second, theta, u)
    for outer in (forward, reverse):
        np.testing.assert_allclose(jax.jit(outer(second, u))(theta), wanted, rtol=1e-8)


@pytest.mark.slow(but="float32")
@pytest.mark.parametrize("dtype, tolerance", [(np.float64, 1e-9), (np.float32, 1e-4)])
def test_a_gauss_newton_product_and_a_jacobian(dtype, tolerance):
    observables = OBSERVABLES[:2]
    theta = angles((2, len(FERMIONS))).astype(dtype)
    units = np.eye(theta.size).reshape(-1, *theta.shape)
    plain = lambda theta: dense("plain", FERMIONS, observables, theta)  # noqa: E731
    jacobian = np.stack([derivative(plain, theta.astype(float), unit) for unit in units], axis=1)
    with jax.enable_x64(dtype == np.float64):
        f = function_of("plain", FERMIONS, observables, backend="numba")
        _, push = jax.linearize(f, theta)
        (product,) = jax.linear_transpose(push, theta)(push(theta))
        found = jax.jacfwd(f)(theta)
    assert product.dtype == found.dtype == dtype
    np.testing.assert_allclose(found.reshape(2, -1), jacobian, atol=tolerance)
    wanted = jacobian.T @ jacobian @ theta.ravel()
    np.testing.assert_allclose(product.ravel(), wanted, atol=100 * tolerance)
