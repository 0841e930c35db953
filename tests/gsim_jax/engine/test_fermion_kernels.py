"""Pfaffians and samples on the CPU kernel, against sums over pairings, dense matrices and XLA."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gsim_jax as gs
from gsim_jax._engine.cpu.fermions import pfaffians, random_keys, sampling
from gsim_jax._engine.measurements import on_kernel
from preprocess._ir.measurements import Minors
from tests import dense
from tests.gsim_jax.engine.test_pfaffian import antisymmetric, by_pairings

N = 6
CHAIN = sum(dense.ising(N), [])


def one_group(size, picks, shifts=0.0, log_scale=0.0):
    columns = np.arange(size)[None]
    shifts = np.full((1, size // 2), shifts)
    return Minors(np.zeros(1, int), columns, shifts, np.array([log_scale]), np.array([picks], int))


def on_host(minors, matrix, coefficients):
    """The table, and the gradient of one sum of it, straight from what JAX would call."""
    kernel = pfaffians.ThreadedPfaffians([minors], 1, len(matrix))
    arguments = [matrix[None, None, None], np.array([[[[1.0, 0.0]]]])]
    table, total = np.empty((1, len(coefficients))), np.empty(1)
    gradient = np.empty_like(arguments[0])
    kernel._fill_table([table], arguments)
    kernel._fill_gradient([total, gradient], [*arguments, coefficients[None]])
    np.testing.assert_allclose(total, table @ coefficients, rtol=1e-13, atol=1e-15)
    return table[0], gradient[0, 0, 0]


@pytest.mark.parametrize("rank", [0, 2, 4, 6])
@pytest.mark.parametrize("entries", ["dense", "sparse", "weak core"])
def test_nested_minors_and_their_gradient_at_every_rank_of_the_core(rank, entries):
    rng = np.random.default_rng(rank)
    matrix, direction = antisymmetric(10, 10, 0), antisymmetric(10, 10, 1)
    matrix[:6, :6] = antisymmetric(6, rank, 2) * (1e-9 if entries == "weak core" else 1)
    if entries == "sparse":
        matrix = np.triu(matrix) * (rng.random((10, 10)) < 0.4)
        matrix -= matrix.T.copy()
    picks = [[-1, -1, -1, -1], [1, 3, -1, -1], [0, 1, 2, 3]]
    rows = [[*range(6), *(6 + k for k in own if k >= 0)] for own in picks]
    # A Pfaffian is a polynomial, so an imaginary step gives its derivative.
    wanted = np.array([by_pairings((matrix + 1e-30j * direction)[np.ix_(r, r)]) for r in rows])
    coefficients = rng.normal(size=3)
    table, gradient = on_host(one_group(10, picks), matrix, coefficients)
    np.testing.assert_allclose(table, wanted.real, atol=1e-14)
    slope = coefficients @ wanted.imag * 1e30
    np.testing.assert_allclose((gradient * direction).sum(), slope, atol=1e-13)


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_a_product_of_pivots_may_leave_the_range_of_a_float(scale):
    basis = np.random.default_rng(0).normal(size=(150, 150)) * scale
    matrix = basis @ np.kron(np.eye(75), [[0, 1], [-1, 0]]) @ basis.T
    sign, log = np.linalg.slogdet(basis)
    table, gradient = on_host(one_group(150, [[]], log_scale=-log), matrix, np.ones(1))
    np.testing.assert_allclose(table, sign, rtol=1e-9)
    np.testing.assert_allclose(gradient @ matrix, -sign / 2 * np.eye(150), atol=1e-8)


def test_zeros_are_exact_and_nan_stays_nan():
    assert on_host(one_group(8, [[]]), np.zeros((8, 8)), np.ones(1))[0] == 0
    assert on_host(one_group(8, [[]], shifts=1.0), np.zeros((8, 8)), np.ones(1))[0] == 1
    assert np.isnan(on_host(one_group(8, [[]]), np.full((8, 8), np.nan), np.ones(1))[0])


@pytest.mark.parametrize("threads", [1, 3])
def test_overlaps_with_many_targets_match_dense_matrices(threads, monkeypatch):
    if threads > 1:
        monkeypatch.setattr(pfaffians, "thread_count", lambda: threads)
        monkeypatch.setattr(pfaffians, "_THREAD_WORTHY", 0)
        monkeypatch.setattr(on_kernel, "_AT_ONCE", 0)
    generators = [f"X{i} X{i + 1}" for i in range(N - 1)] + [f"Z{i}" for i in range(N)]
    starts, ends = ["000000", "110000"], ["000000", "010010", "111100"]
    states, targets = ([gs.states.bits(bits) for bits in own] for own in (starts, ends))
    f = gs.overlap(gs.Circuit(generators, 3), states, targets, method="majorana", backend="numba")
    theta, direction = dense.angles((3, 11)), dense.angles((3, 11), 1)

    def wanted(theta):
        unitary = dense.unitary(generators, theta, N)
        return np.array([[abs(unitary[int(t, 2), int(s, 2)]) ** 2 for t in ends] for s in starts])

    slope = (wanted(theta + 1e-6 * direction) - wanted(theta - 1e-6 * direction)) / 2e-6
    np.testing.assert_allclose(f(theta), wanted(theta), atol=1e-13)
    jacobian = jax.jit(jax.jacrev(f))(theta)
    np.testing.assert_allclose(np.tensordot(jacobian, direction), slope, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("observable", ["Z0 Z6", ["Z0 Z6", "Z1 Z7 + Z0 Z7"]], ids=["one", "two"])
def test_tangents_and_second_derivatives_match_a_state_vector(observable):
    circuit = gs.Circuit(sum(dense.ising(8), []), 4)
    ours, theirs = (
        gs.expectation(circuit, gs.states.plus(8), observable, method=method, backend="numba")
        for method in ("majorana", "vector")
    )
    theta, direction = dense.angles(circuit.shape), dense.angles(circuit.shape, 1)

    def derivatives(f):
        gradient = jax.grad(lambda theta: jnp.sin(f(theta)).sum())
        along = jax.jvp(f, (theta,), (direction,))
        return jax.tree.leaves((along, jax.jvp(gradient, (theta,), (direction,))))

    for found, wanted in zip(*(jax.jit(derivatives, static_argnums=0)(f) for f in (ours, theirs))):
        np.testing.assert_allclose(found, wanted, atol=1e-11)


def test_the_random_numbers_are_those_of_jax():
    key = jax.random.key(2**40 + 7)
    assert random_keys.is_reproduced(key) and not random_keys.is_reproduced(
        jax.random.key(0, impl="rbg")
    )
    keys = jax.random.split(key, 50)
    ours = random_keys.split(tuple(np.asarray(jax.random.key_data(key))[:, None]), np.arange(50))
    np.testing.assert_array_equal(np.transpose(ours), jax.random.key_data(keys))
    uniforms = jax.vmap(lambda key: jax.random.uniform(key, (5,)))(keys)
    np.testing.assert_array_equal(random_keys.uniform(ours, 5), uniforms)
    logs = np.log(np.asarray(uniforms)[::-1])
    wanted = jax.vmap(jax.random.categorical)(keys, logs)
    np.testing.assert_array_equal(random_keys.categorical(ours, logs), wanted)


@pytest.mark.slow(but="ring")
@pytest.mark.parametrize("kind", ["bits", "sectors", "thermal ring"])
def test_a_key_gives_the_samples_that_it_gives_on_xla(kind, monkeypatch):
    monkeypatch.setattr(sampling, "_AT_ONCE", 200)
    monkeypatch.setattr(sampling, "_THREAD_WORTHY", 0)
    bonds = [f"X{i} X{(i + 1) % N}" for i in range(N - (kind == "bits"))]
    generators = bonds + [f"Z{i}" for i in range(N)]
    states = [gs.states.zeros(N), gs.states.bits("100110"), gs.states.bits("110000")]
    if kind != "bits":
        product = gs.states.product([(0, 0, z) for z in np.linspace(-0.5, 0.9, N)])
        states[1] = (
            product if kind == "sectors" else gs.states.thermal(dense.total(generators), 0.4)
        )
    circuit = gs.Circuit(generators, 2)
    theta = dense.angles((2, *circuit.shape))
    theta[1, 0, 0] = np.nan
    keys = jax.random.split(jax.random.key(3))

    def samples(backend):
        f = gs.sampler(circuit, states, method="majorana", backend=backend)
        return jax.jit(jax.vmap(lambda theta, key: f(theta, key, 70, [-2, 0])))(theta, keys)

    found = samples("numba")
    np.testing.assert_array_equal(found, samples("xla"))
    assert (found[1] == -1).all() and 0.2 < found[0].mean() < 0.8
