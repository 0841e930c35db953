"""Neighbouring collective rotations, which the kernel runs as one."""

import functools
import itertools
import sys

import jax
import numpy as np
import pytest

import gsim_jax as gs
from gsim_jax._engine import stages
from gsim_jax._preprocess import lowering
from tests import dense

#: Each generator is a sum of orbits, named by their letters. The number counts the merged runs.
LAYERS = {
    "X Y ZZ": 1,
    "Y X Z XX+YY": 1,
    "X Z X ZZ": 1,
    "X+Z Y ZZ": 1,
    "ZZ X+Y+Z X X+Y Z Y": 1,
    "X Y ZZ Y Z X XX": 2,
    "Y ZZ X": 1,
    "X Y Z+ZZ": 1,
    "X Y": 1,
    "X ZZ Y XX": 0,
    "X X ZZ": 0,
    "X Y+YZZ ZZ": 0,
}
#: No rotation, half and whole rotations (of which those at b = 0 and π are poles), and almost none.
SPECIAL = np.array([0.0, 0.5 * np.pi, -0.5 * np.pi, np.pi, 0.25 * np.pi, 1e-9])


def operator(text, n):
    """For each word, n times its orbit: a single letter gives the sum over all qubits."""
    return sum(n * gs.orbit(*map(word.count, "XYZ"), n) for word in text.split("+"))


def generators(layer, n):
    return [operator(text, n) for text in layer.split()]


@pytest.fixture
def runs(monkeypatch):
    """The number of merged runs in each segment that reaches the kernel with any."""
    found = []
    original = stages.MergedSweeps

    def spy(representation, merged):
        found.append(len(merged.gate))
        return original(representation, merged)

    monkeypatch.setattr(stages, "MergedSweeps", spy)
    return found


@pytest.fixture
def at_any_size(monkeypatch):
    monkeypatch.setattr(stages, "_MERGE_WORTHY", 0)
    monkeypatch.setattr(stages, "_MERGED_COLUMNS", 0)
    monkeypatch.setattr(sys.modules[lowering.merged_gates.__module__], "_LEAST_SIDE", 0)


def derivatives(matrices, theta, rho, observable, direction):
    """The value, the gradient, and the Hessian times a direction, from dense matrices."""
    one, zero = np.eye(len(rho)), np.zeros_like(rho)
    gates = [
        (dense.gate(h, angle), -1j * h, step)
        for h, angle, step in zip(itertools.cycle(matrices), theta.ravel(), direction.ravel())
    ]
    # Heisenberg and Schrödinger operators each go with their derivative along the direction.
    states, state, moved = [], rho, zero
    for u, a, step in gates:
        state = u @ state @ u.conj().T
        moved = u @ moved @ u.conj().T + step * (a @ state - state @ a)
        states.append((a @ state - state @ a, a @ moved - moved @ a))
    value = np.vdot(observable, state).real
    results, moved = [], 0 * one
    for (u, a, step), (change, moved_change) in zip(gates[::-1], states[::-1]):
        second = np.vdot(observable, moved_change) + np.vdot(moved, change)
        results.append((np.vdot(observable, change).real, second.real))
        moved = u.conj().T @ (moved + step * (observable @ a - a @ observable)) @ u
        observable = u.conj().T @ observable @ u
    return value, *np.array(results[::-1]).T.reshape(2, *theta.shape)


def special_angles(shape):
    """Zeros, then draws from `SPECIAL`, then random angles."""
    chosen = np.random.default_rng(0).choice(SPECIAL, (7, *shape))
    return np.concatenate([np.zeros((1, *shape)), chosen, dense.angles((1, *shape))])


def assert_exact(f, thetas, matrices, rho, observable):
    direction = dense.angles(thetas.shape[1:], 1) / 3

    def ours(theta):
        (value, gradient), (_, product) = jax.jvp(jax.value_and_grad(f), (theta,), (direction,))
        return value, gradient, product

    for theta, *found in zip(thetas, *jax.jit(jax.vmap(ours))(thetas)):
        for own, wanted in zip(found, derivatives(matrices, theta, rho, observable, direction)):
            np.testing.assert_allclose(own, wanted, atol=2e-12 * max(np.abs(wanted).max(), 10))


@pytest.mark.slow(but="X Y ZZ-5-numba")
@pytest.mark.parametrize(
    "layer, n, backend",
    [(layer, 5 - k % 2, "numba") for k, layer in enumerate(LAYERS)] + [("X Y ZZ", 4, "xla")],
)
def test_two_derivatives_are_exact_at_the_poles_too(layer, n, backend, at_any_size, runs):
    gates, observable = generators(layer, n), operator("X+XY+Z+YY", n)
    state, rho = dense.random_state("mixed", n, np.random.default_rng(n))
    f = gs.expectation(gs.Circuit(gates, 3), state, observable, method="schur", backend=backend)
    *matrices, observable = (dense.matrix(own, n) for own in (*gates, observable))
    assert_exact(f, special_angles((3, len(gates))), matrices, rho, observable)
    assert sum(runs) == (LAYERS[layer] if backend == "numba" else 0)


@pytest.mark.slow
def test_the_heisenberg_picture_merges_the_inverse_rotations(at_any_size, runs):
    n = 5
    gates, observable = generators("Y ZZ Z X+Z", n), operator("X+XY+Z", n)
    rng = np.random.default_rng(0)
    states, rhos = zip(*(dense.random_state("mixed", n, rng) for _ in range(4)))
    circuit = gs.Circuit(gates, 3)
    f = gs.expectation(circuit, list(states), observable, method="schur", backend="numba")
    assert f.simulator.representation.is_heisenberg
    *matrices, observable = (dense.matrix(own, n) for own in (*gates, observable))
    thetas = special_angles(circuit.shape)
    assert_exact(lambda theta: f(theta)[2], thetas, matrices, rhos[2], observable)
    assert runs == [1]


@pytest.mark.slow
def test_noise_may_lie_between_merged_layers(at_any_size, runs):
    state = dense.random_state("mixed", 4, np.random.default_rng(0))
    options = {"rates": (0.02, 0.01, 0.03), "method": "schur", "backend": "numba"}
    dense.check(generators("X Y ZZ", 4), state, operator("X+YY", 4), **options)
    assert runs == [1]


def test_a_half_integer_spin_keeps_the_sign_of_its_amplitudes(at_any_size, runs):
    gates = generators("X Y Z ZZ", 3)
    f = gs.amplitudes(gs.Circuit(gates, 2), gs.states.bits("010"), backend="numba")
    for theta in special_angles((2, 4)):
        np.testing.assert_allclose(f(theta), dense.unitary(gates, theta, 3)[:, 2], atol=1e-13)
    assert runs == [1]


def test_a_faint_term_beside_a_rotation_is_not_lost(at_any_size, runs):
    n = 5
    gates = generators("X Y ZZ", n)
    gates[1] += 1e-12 * operator("YZZ", n)
    state = dense.random_state("zeros", n, None)
    dense.check(gates, state, operator("X", n), method="schur", backend="numba")
    assert not runs


@functools.cache
def total_spin(n):
    """ΣX, ΣY, ΣZ and n times the mean of ZZ, on the Dicke states."""
    ones = np.arange(n + 1)
    lower = np.diag(np.sqrt(ones[1:] * (n + 1.0 - ones[1:])), 1)
    z = n - 2.0 * ones
    return lower + lower.T, 1j * (lower.T - lower), np.diag(z), np.diag(z * z - n) / (n - 1)


def on_dicke_states(n, states, theta):
    """Our function of ΣZ from the first few Dicke states, and its exact values at theta."""
    x, y, z, zz = total_spin(n)
    circuit = gs.Circuit(generators("X Y ZZ", n), len(theta))
    listed = [gs.states.dicke(n, k) for k in range(states)]
    f = gs.expectation(circuit, listed, gs.orbit(0, 0, 1, n), method="schur", backend="numba")
    columns = np.eye(n + 1, states)
    spectra = itertools.cycle([np.linalg.eigh(own) for own in (x, y, zz)])
    for (values, vectors), angle in zip(spectra, theta.astype(float).ravel()):
        columns = (vectors * np.exp(-1j * angle * values)) @ (vectors.conj().T @ columns)
    return f, np.diag(z) @ abs(columns) ** 2 / n


@pytest.mark.slow
@pytest.mark.parametrize(
    "n, states, layers, is_merged",
    [
        (24, 16, 600, True),
        (24, 16, 400, False),
        (24, 15, 700, False),
        (20, 16, 900, False),
    ],
)
def test_only_wide_and_deep_circuits_on_large_spins_merge(n, states, layers, is_merged, runs):
    theta = dense.angles((layers, 3))
    f, wanted = on_dicke_states(n, states, theta)
    np.testing.assert_allclose(f(theta), wanted, atol=1e-11)
    assert bool(runs) == is_merged


@pytest.mark.slow
def test_float32_and_huge_angles_keep_their_digits(runs):
    theta = (dense.angles((40, 3)) * [1e4, 1e4, 1]).astype(np.float32)
    f, wanted = on_dicke_states(101, 16, theta)

    def second_order(theta):
        return jax.jvp(jax.grad(lambda own: f(own)[3]), (theta,), (theta / theta,))

    np.testing.assert_allclose(f(theta.astype(float)), wanted, atol=1e-8)
    assert np.isnan(f(np.full(theta.shape, np.inf))).all()
    wide = second_order(theta.astype(float))
    with jax.enable_x64(False):
        np.testing.assert_allclose(f(theta), wanted, atol=1e-6)
        for own, other in zip(second_order(theta), wide):
            np.testing.assert_allclose(own, other, atol=2e-6 * np.abs(np.asarray(other)).max())
    assert runs == [1]
