"""Forward mode, second derivatives and export, with the default options, on every function.

Each runs as a small circuit does, on XLA, and as a large one does, on the kernel.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg

import gsim_jax as gs
from gsim_jax._engine import simulator, stages
from tests import dense
from tests.dense import angles, ising
from tests.gsim_jax.questions import entropy

N = 4
CHAIN = [*sum(ising(N), [])]
HOPS = [gs.rbs(0, 1), gs.exchange(1, 2, R=1), gs.rbs(2, 3), "Z0 Z2"]
PLUS = gs.states.plus(N), dense.pure(np.ones(2**N) / 2 ** (N / 2))
BITS = gs.states.bits("1010"), dense.pure(dense.bits_vector("1010"))
COLLECTIVE = [gs.orbit(1, 0, 0, N), 3 * gs.orbit(0, 0, 2, N)]
RATES = (0.02, 0.01, 0.03)


def mean(observable):
    return lambda rho: np.trace(rho @ dense.matrix(observable, N)).real


def layered(make, answer, generators=CHAIN, state=PLUS, rates=None):
    """A function of two layers, and its dense twin."""
    circuit = gs.Circuit(generators, 2, rates and gs.pauli_channel(*rates))
    return (
        make(circuit, state[0]),
        lambda theta: answer(dense.evolve(generators, theta, state[1], rates)[1]),
    )


def expectation(observable, method="auto"):
    return lambda circuit, state: gs.expectation(circuit, state, observable, method=method)


def evolution():
    generators = ["X0 + X1", "Z0 Z1 + Z1 Z2"]

    def twin(theta):
        rho = PLUS[1]
        for row in theta:
            u = scipy.linalg.expm(-1j * dense.matrix(dense.total(generators, row), N))
            rho = u @ rho @ u.conj().T
        return mean("X1")(rho)

    return gs.expectation(gs.evolution(generators, 2), PLUS[0], "X1"), twin


def amplitudes():
    f = gs.amplitudes(gs.Circuit(HOPS, 2), BITS[0])
    rows = [int(label, 2) for label in f.labels]
    return f, lambda theta: dense.unitary(HOPS, theta, N)[rows, 0b1010]


CASES = {
    "one number": lambda: layered(expectation("X1"), mean("X1")),
    "many numbers": lambda: layered(
        expectation(["X1", "Z0 Z1"]), lambda rho: np.array([mean("X1")(rho), mean("Z0 Z1")(rho)])
    ),
    "noise": lambda: layered(expectation("X1"), mean("X1"), rates=RATES),
    "noisy spins": lambda: layered(
        expectation(COLLECTIVE[0], "schur"), mean(COLLECTIVE[0]), COLLECTIVE, rates=RATES
    ),
    "light cone": lambda: layered(expectation("X1", "lightcone"), mean("X1")),
    "state vector": lambda: layered(expectation("X1", "vector"), mean("X1"), [*CHAIN, "Y0", "Y2"]),
    "probabilities": lambda: layered(
        lambda *given: gs.probabilities(*given, qubits=range(N), method="vector"),
        lambda rho: rho.diagonal().real,
        HOPS,
        BITS,
    ),
    "overlap": lambda: layered(
        lambda *given: gs.overlap(*given, PLUS[0], method="majorana"),
        lambda rho: np.trace(rho @ PLUS[1]).real,
    ),
    "entropy": lambda: layered(
        lambda *given: gs.entropy(*given, [0, 1], method="majorana"),
        lambda rho: entropy(rho, [0, 1], 1),
    ),
    "amplitudes": amplitudes,
    "evolution": evolution,
}


@pytest.fixture(params=["small", "large"])
def size(request, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(stages, "_CALLBACK_WORTHY", 0)
        monkeypatch.setattr(simulator, "_LARGE", 0)
    return request.param


def exported(function, *arguments, platforms=("cpu",)):
    program = jax.export.export(jax.jit(function), platforms=platforms)(*arguments)
    assert "callback" not in program.mlir_module()
    return program


@pytest.mark.slow(but="small-state vector")
@pytest.mark.parametrize("name", CASES)
def test_forward_mode_and_hessians_run_and_export(name, size):
    f, twin = CASES[name]()
    if size == "large" and name != "evolution":
        assert f.backend == "numba"
    theta, u, v = (angles(f.shape, seed) / 2 for seed in range(3))
    weights = np.random.default_rng(0).normal(size=np.shape(twin(theta)))

    def loss(theta):
        result = f(theta)
        return jnp.sum(weights * (result.real + result.imag))

    def derivatives(theta):
        slope = jax.jvp(f, (theta,), (u,))[1]
        return slope, jnp.vdot(v, jax.jvp(jax.grad(loss), (theta,), (u,))[1])

    step = 1e-4
    slope = (twin(theta + step * u / 10) - twin(theta - step * u / 10)) * 5 / step
    mixed = sum(a * b * twin(theta + step * (a * u + b * v)) for a in (1, -1) for b in (1, -1))
    curvature = np.sum(weights * (mixed.real + mixed.imag)) / (4 * step**2)
    found = jax.jit(derivatives)(theta)
    np.testing.assert_allclose(found[0], slope, atol=1e-7)
    np.testing.assert_allclose(found[1], curvature, rtol=1e-5, atol=1e-5)
    value, gradient = exported(jax.value_and_grad(loss), theta, platforms=("cpu", "cuda")).call(
        theta
    )
    np.testing.assert_allclose(value, np.sum(weights * (twin(theta).real + twin(theta).imag)))
    wanted = np.sum(weights * (slope.real + slope.imag))
    np.testing.assert_allclose(np.vdot(gradient, u), wanted, atol=1e-7)


@pytest.mark.slow(but="small-many numbers")
@pytest.mark.parametrize("name", ["many numbers", "noise"])
def test_the_two_modes_nest_in_any_order(name, size):
    f, _ = CASES[name]()
    theta = angles(f.shape)
    observable = ["X1", "Z0 Z1"] if name == "many numbers" else "X1"
    wanted = jax.jit(jax.hessian(gs.expectation(f.circuit, PLUS[0], observable, diff="autodiff")))
    for outer in (jax.jacfwd, jax.jacrev):
        for inner in (jax.jacfwd, jax.jacrev):
            np.testing.assert_allclose(jax.jit(outer(inner(f)))(theta), wanted(theta), atol=1e-11)


def test_forward_mode_maps_over_angles_and_tangents(size):
    f = gs.expectation(gs.Circuit(["X0"]), gs.states.zeros(1), ["Z0", "Y0"])
    thetas = angles((3, 1, 1))
    wanted = -2 * np.stack([np.sin(2 * thetas), np.cos(2 * thetas)], axis=1)
    np.testing.assert_allclose(jax.jit(jax.vmap(jax.jacfwd(f)))(thetas), wanted, atol=1e-12)
    np.testing.assert_allclose(jax.jit(jax.jacfwd(jax.vmap(f)))(thetas).sum(2), wanted, atol=1e-12)


def test_a_batch_of_any_size_exports_in_float32():
    thetas = angles((3, 1, 1)).astype(np.float32)
    with jax.enable_x64(False):
        f = gs.expectation(gs.Circuit(["X0"]), gs.states.zeros(1), "Z0", backend="numba")
        any_batch = jax.ShapeDtypeStruct(jax.export.symbolic_shape("batch, 1, 1"), np.float32)
        found = exported(jax.vmap(jax.grad(f)), any_batch).call(thetas)
    np.testing.assert_allclose(found, -2 * np.sin(2 * thetas), atol=1e-6)


@pytest.mark.slow
def test_a_chain_that_takes_the_kernel_by_itself_has_them_all():
    """Only the last X10 and the bonds beside it are on, so the mean is cos 2a cos 2b."""
    circuit = gs.Circuit(sum(ising(20), []), 300)
    f = gs.expectation(circuit, gs.states.plus(20), "X10")
    assert f.backend == "numba"

    def g(pair):
        return f(jnp.zeros(circuit.shape).at[-1, 29:31].set(pair))

    pair = np.array([0.3, 0.5])
    cos, sin = np.cos(2 * pair), np.sin(2 * pair)
    gradient = -2 * sin * cos[::-1]
    hessian = 4 * np.array([[-cos.prod(), sin.prod()], [sin.prod(), -cos.prod()]])
    np.testing.assert_allclose(jax.jacfwd(g)(pair), gradient, atol=1e-12)
    np.testing.assert_allclose(jax.hessian(g)(pair), hessian, atol=1e-12)
    any_batch = jax.ShapeDtypeStruct(jax.export.symbolic_shape("batch, 2"), float)
    gradients = exported(jax.vmap(jax.grad(g)), any_batch).call(np.stack([pair] * 3))
    np.testing.assert_allclose(gradients, [gradient] * 3, atol=1e-12)


def test_xla_keeps_the_digits_of_the_kernel_in_float32():
    """Equal angles round alike in every layer, so float32 would be off by 1e-4."""
    circuit = gs.Circuit(["X0"], 20_000)
    theta = np.full(circuit.shape, 0.3, np.float32)
    phase = 2 * theta.sum(dtype=float)
    with jax.enable_x64(False):
        f = gs.expectation(circuit, gs.states.zeros(1), ["Z0", "Y0"], method="strings")
        assert f.backend == "numba"
        value = exported(f, theta).call(theta)
        slope = jax.jvp(f, (theta,), (np.eye(20_000, 1, dtype=np.float32),))[1]
    np.testing.assert_allclose(value, [np.cos(phase), -np.sin(phase)], atol=1e-6)
    np.testing.assert_allclose(slope, [-2 * np.sin(phase), -2 * np.cos(phase)], atol=1e-6)


@pytest.mark.slow
def test_the_other_functions_export():
    circuit = gs.Circuit(CHAIN, 2)
    theta = angles(circuit.shape)
    sampler = gs.sampler(circuit, PLUS[0], backend="numba")
    for function in (
        lambda theta: sampler(theta, jax.random.key(0), 5),
        gs.correlations(circuit, PLUS[0], ["X0", "Z0 Z1"], backend="numba"),
        gs.fisher_information(circuit, PLUS[0]),
    ):
        found = exported(function, theta, platforms=("cpu", "cuda")).call(theta)
        np.testing.assert_allclose(found, function(theta), atol=1e-12)
