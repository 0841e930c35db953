"""The two methods for permutation symmetry, at sizes past any state vector too."""

import itertools
import math
import warnings

import jax
import networkx as nx
import numpy as np
import pytest

import gsim_jax as gs
from experiments._models import disconnected_graphs, equivariant_generators
from tests import dense
from tests.dense import BACKENDS, angles, check, random_state


@pytest.mark.slow(but="1-mixed-schur")
@pytest.mark.parametrize("method", ["orbits", "schur"])
@pytest.mark.parametrize(
    "n, kind",
    [
        (1, "mixed"),
        (2, "vector"),
        (3, "star"),
        (5, "mixture"),
        (6, "star"),
        (7, "graph"),
        (8, "graph"),
    ],
)
def test_random_orbits_match_dense_matrices(n, kind, method):
    rng = np.random.default_rng(n)

    def random_orbit():
        return 3 * gs.orbit(*rng.multinomial(rng.integers(1, n + 1), [1 / 3] * 3), n)

    generators = [gs.orbit(1, 0, 0, n), random_orbit(), random_orbit() + random_orbit()]
    check(
        generators,
        random_state(kind, n, rng),
        random_orbit() + 0.5,
        method=method,
        backend=BACKENDS[n % 2],
    )


@pytest.mark.parametrize("method", ["orbits", "schur", "cycles"])
def test_one_side_may_lack_the_symmetry_but_not_both(method):
    generators = [gs.orbit(1, 0, 0, 5), gs.orbit(0, 0, 2, 5)]
    rng = np.random.default_rng(0)
    check(generators, random_state("dicke", 5, rng), "X0 + Y1 Z3", method=method)
    with pytest.raises(gs.GsimError, match="Neither"):
        gs.expectation(gs.Circuit(generators), gs.states.bits("01000"), "Z0", method=method)


@pytest.mark.parametrize("method", ["schur", "orbits"])
def test_the_equivariant_circuit_has_its_known_values(method):
    circuit = gs.Circuit(equivariant_generators(6), 4)
    states = [gs.states.plus(6), gs.states.graph(nx.cycle_graph(6))]
    f = gs.expectation(circuit, states, gs.orbit(2, 0, 0, 6), method=method)
    np.testing.assert_allclose(f(angles((4, 3))), [0.15395475941237, -0.00432292806750], atol=1e-12)


def single_block(n, theta):
    """<XX> and its gradient from |+>^n, in the spin n/2 alone."""
    k = np.arange(n + 1)
    lower = np.diag(np.sqrt((k[:-1] + 1) * (n - k[:-1])), -1)
    x = lower + lower.T
    y = 1j * (lower - lower.T)
    z = np.diag(n - 2.0 * k)
    pairs = n * (n - 1)
    generators = [x / n, y / n, (z @ z - n * np.eye(n + 1)) / pairs]
    steps = [(g, dense.gate(g, t)) for layer in theta for g, t in zip(generators, layer)]

    psi = np.sqrt([math.comb(n, j) / 2**n for j in range(n + 1)])
    for _, gate in steps:
        psi = gate @ psi
    phi = (x @ x @ psi - n * psi) / pairs
    value = np.vdot(psi, phi).real

    grad = []
    for generator, gate in reversed(steps):
        grad.append(2 * np.vdot(phi, generator @ psi).imag)
        psi = gate.conj().T @ psi
        phi = gate.conj().T @ phi
    return value, np.reshape(grad[::-1], theta.shape)


@pytest.mark.parametrize("n, graph", [(80, False), (100, True), (200, False)])
def test_spin_blocks_keep_their_digits(n, graph):
    state = gs.states.graph([], n) if graph else gs.states.plus(n)
    theta = angles((3, 3)) * [[40, 40, 400]]
    f = gs.expectation(gs.Circuit(equivariant_generators(n), 3), state, gs.orbit(2, 0, 0, n))
    for result, wanted in zip(jax.value_and_grad(f)(theta), single_block(n, theta)):
        np.testing.assert_allclose(result, wanted, rtol=0, atol=1e-10)
    assert f.method == "schur"
    if n == 80:
        assert abs(f(theta) - 0.286691909265) < 1e-11


@pytest.mark.slow(but="40-<lambda>")
@pytest.mark.parametrize(
    "n, make",
    [
        (80, lambda: disconnected_graphs(80, np.random.default_rng(0), 2)),
        (40, lambda: gs.states.bits("0" * 20 + "1" * 20)),
        (44, lambda: gs.states.graph(nx.disjoint_union(nx.star_graph(25), nx.cycle_graph(18)))),
        (46, lambda: gs.states.graph(nx.disjoint_union(nx.complete_graph(26), nx.path_graph(20)))),
    ],
)
def test_orbits_and_spin_blocks_agree_at_large_n(n, make):
    circuit = gs.Circuit(equivariant_generators(n), 3)
    state = make()
    theta = angles((3, 3)) * [[20, 20, 30]]
    observable = gs.orbit(2, 0, 0, n) + gs.orbit(0, 1, 0, n)
    with warnings.catch_warnings(action="error"):
        results = [
            jax.value_and_grad(gs.expectation(circuit, state, observable, method=m))(theta)
            for m in ("schur", "orbits")
        ]
    for first, second in zip(*results):
        np.testing.assert_allclose(first, second, rtol=1e-6, atol=1e-11)


def test_orbits_warn_where_they_lose_digits():
    with pytest.warns(UserWarning, match="loses digits"):
        gs.expectation(
            gs.Circuit(equivariant_generators(56)),
            gs.states.plus(56),
            gs.orbit(2, 0, 0, 56),
            method="orbits",
        )


def test_qaoa_on_the_complete_graph_matches_its_closed_form():
    n = 100
    gamma, beta = (0.03, 0.4)
    bonds = gs.pauli(" + ".join(f"Z{i} Z{j}" for i, j in itertools.combinations(range(n), 2)))
    f = gs.expectation(gs.Circuit([bonds, gs.cycle("X", n)]), gs.states.plus(n), "Z0 Z1")
    closed_form = np.sin(4 * beta) * np.sin(2 * gamma) * np.cos(2 * gamma) ** (n - 2)
    closed_form += np.sin(2 * beta) ** 2 * (1 - np.cos(4 * gamma) ** (n - 2)) / 2
    assert f.method == "schur"
    assert float(f(np.array([[gamma, beta]]))) == pytest.approx(closed_form, abs=1e-12)
