"""The Fisher matrix against derivatives of a dense state vector, and closed forms."""

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import gsim_jax as gs
from tests import dense
from tests.gsim_jax import sequences
from tests.gsim_jax.sequences import angles, build

N = 4
FIELDS, BONDS = dense.ising(N)
RING = sum(dense.ising(N, periodic=True), [])
HOPS = [gs.rbs(i, i + 1) for i in range(N - 1)]
COLLECTIVE = [gs.orbit(1, 0, 0, N), gs.orbit(0, 0, 2, N) + 3]
SUMS = [dense.total(FIELDS), dense.total(BONDS)]


def dense_fisher(recipe, theta, vector):
    flat, unravel = ravel_pytree(theta)

    def final(flat):
        return sequences.unitary(recipe, unravel(flat), N) @ vector

    flat = np.asarray(flat)
    derivatives = np.array([sequences.slope(final, flat, unit) for unit in np.eye(len(flat))])
    along = derivatives.conj() @ final(flat)
    return 4 * (derivatives.conj() @ derivatives.T - np.outer(along, along.conj())).real


def with_vector(kind):
    rng = np.random.default_rng(1)
    if kind == "ground":
        hamiltonian = dense.total(FIELDS + BONDS, rng.normal(size=2 * N - 1))
        return gs.states.ground(hamiltonian), np.linalg.eigh(dense.matrix(hamiltonian, N))[1][:, 0]
    state, rho = dense.random_state(kind, N, rng)
    return state, np.linalg.eigh(rho)[1][:, -1]


FRAMED = [
    ["gate", "CNOT", 0, 1],
    ["Circuit", ["Z1"]],
    ["gate", "CNOT", 0, 1],
    ["rotation", "X2", 0.3],
]
CASES = [
    ("majorana", ["Circuit", FIELDS + BONDS, 2], ["plus", "zeros", "ground"]),
    ("majorana", ["Circuit", HOPS, 2], ["bits"]),
    ("majorana", ["Circuit", SUMS, 3], ["zeros"]),
    ("majorana", ["Circuit", [*FIELDS, *BONDS, "Z0"], 2], ["plus"]),
    ("majorana", ["Circuit", RING, 2], ["zeros", "plus"]),
    ("majorana", ["sequence", 2, ["Circuit", FIELDS], *FRAMED], ["plus"]),
    ("majorana", ["sequence", 2, ["evolution", SUMS], ["Circuit", ["X1 + Z1 Z2"]]], ["ground"]),
    (
        "sector",
        ["sequence", 2, ["Circuit", HOPS], ["evolution", ["Z0 Z1", HOPS[1]]]],
        ["dicke", "vector"],
    ),
    (
        "schur",
        ["sequence", 3, ["Circuit", COLLECTIVE], ["gate", "H", 0, 1, 2, 3]],
        ["plus", "graph"],
    ),
]


@pytest.mark.slow(but="majorana0")
@pytest.mark.parametrize(
    "method, recipe, kinds", CASES, ids=[f"{c[0]}{k}" for k, c in enumerate(CASES)]
)
def test_against_the_state_vector(method, recipe, kinds):
    states, vectors = zip(*map(with_vector, kinds))
    f = gs.fisher_information(build(recipe), states, method=method)
    theta = angles(f.circuit)
    wanted = [dense_fisher(recipe, theta, vector) for vector in vectors]
    np.testing.assert_allclose(jax.jit(f)(theta), wanted, atol=1e-8)


def test_the_reference_values_and_their_gradient():
    f = gs.fisher_information(gs.Circuit(["0.5 X0 X1", "0.5 Z0", "0.5 X0 X1"]), gs.states.zeros(2))
    theta = np.array([[0.3, 0.5, 0.7]])
    np.testing.assert_allclose(np.diag(f(theta)), [1, 0.087332192544, 0.979926796232], atol=1e-12)
    values, slopes = jax.vmap(jax.value_and_grad(lambda t: f(t)[0, 2]))(
        np.stack([theta, 2 * theta])
    )
    np.testing.assert_allclose(values, np.cos([0.5, 1.0]), atol=1e-13)
    np.testing.assert_allclose(slopes[:, 0, 1], -np.sin([0.5, 1.0]), atol=1e-13)


def test_the_standard_and_the_heisenberg_limit():
    n = 100
    circuit = gs.Circuit([n / 2 * gs.orbit(0, 0, 1, n)])
    f = gs.fisher_information(circuit, [gs.states.plus(n), gs.states.ghz(n)])
    np.testing.assert_allclose(f(np.ones((1, 1))).ravel(), [n, n * n], rtol=1e-12)


@pytest.mark.slow
def test_the_gradient_through_an_evolution():
    # From |0>, the element along X at (0, b) is (sin(2b) / b)².
    f = gs.fisher_information(gs.evolution(["X0", "Y0"]), gs.states.zeros(1))
    value, slope = jax.value_and_grad(lambda b: f(jax.numpy.array([[0.0, b]]))[0, 0])(0.4)
    root = np.sin(0.8) / 0.4
    np.testing.assert_allclose([value, slope], [root**2, 2 * root * (2 * np.cos(0.8) - root) / 0.4])


@pytest.mark.parametrize(
    "circuit, state, options, message",
    [
        (gs.Circuit(["X0"]), gs.states.product([[0, 0, 0.5]]), {}, "mixed"),
        (gs.Circuit(["X0"], noise=gs.depolarizing(0.1)), gs.states.zeros(1), {}, "without noise"),
        (gs.Circuit(["X0"]), gs.states.zeros(1), {"method": "strings"}, '"schur" or "vector"'),
        (gs.Circuit(FIELDS + BONDS), gs.states.dicke(N, 2), {"method": "majorana"}, "Wick"),
        (gs.Circuit(["X0"], 10_000), gs.states.zeros(1), {}, "past the limit"),
    ],
)
def test_refusals(circuit, state, options, message):
    with pytest.raises(gs.GsimError, match=message):
        gs.fisher_information(circuit, state, **options)
