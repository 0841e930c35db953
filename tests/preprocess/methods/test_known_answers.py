"""Known answers, at sizes past any state vector too, and the choice of method."""

import itertools
import math
import warnings

import jax
import networkx as nx
import numpy as np
import pytest
import scipy.linalg

import gsim_jax as gs
from experiments._models import disconnected_graphs, equivariant_generators, q_gaussian
from tests import dense
from tests.dense import angles, ising, total


@pytest.mark.parametrize("method", ["auto", "strings"])
def test_ising_chain(method):
    fields, bonds = ising(6)
    f = gs.expectation(
        gs.Circuit(fields + bonds, 6),
        gs.states.plus(6),
        total(bonds) - 0.5 * total(fields),
        method=method,
    )
    value, grad = jax.value_and_grad(f)(angles((6, 11)))
    np.testing.assert_allclose(
        [value, grad[-1, -1]], [0.07510897172048, 0.69445734441178], atol=1e-12
    )


def test_circuits_with_no_or_one_gate():
    for observable, value in [
        ("Z0 Z1 + Z1 Z2", 2),
        ("Z0 Z1 + Z1 Z2 + Z0 Z1", 3),
        ("X0", 0),
        ("0", 0),
        ("2", 2),
    ]:
        for method in (
            "auto",
            "majorana",
            "strings",
            "orbits",
            "schur",
            "cycles",
            "sector",
            "mggm",
        ):
            f = gs.expectation(gs.Circuit([]), gs.states.zeros(3), observable, method=method)
            assert abs(f(np.zeros((1, 0))) - value) < 1e-14
    slope = jax.grad(gs.expectation(gs.Circuit(["X0 X1 / 2"]), gs.states.zeros(2), "Z0 + Z1"))
    np.testing.assert_allclose(
        [slope(np.full((1, 1), t))[0, 0] for t in (0.0, 0.4)], [0, -2 * np.sin(0.4)], atol=1e-14
    )


@pytest.mark.parametrize("method", ["schur", "orbits"])
def test_equivariant_values(method):
    circuit, states = (
        gs.Circuit(equivariant_generators(6), 4),
        [gs.states.plus(6), gs.states.graph(nx.cycle_graph(6))],
    )
    f = gs.expectation(circuit, states, gs.orbit(2, 0, 0, 6), method=method)
    np.testing.assert_allclose(f(angles((4, 3))), [0.15395475941237, -0.00432292806750], atol=1e-12)


def single_block(n, theta):
    """<XX> and its gradient from |+>^n, in the spin n/2 alone."""
    k = np.arange(n + 1)
    lower, z = np.diag(np.sqrt((k[:-1] + 1) * (n - k[:-1])), -1), np.diag(n - 2.0 * k)
    x, pairs = lower + lower.T, n * (n - 1)
    generators = [x / n, 1j * (lower - lower.T) / n, (z @ z - n * np.eye(n + 1)) / pairs]
    steps = [(g, dense.gate(g, t)) for layer in theta for g, t in zip(generators, layer)]
    psi, grad = np.sqrt([math.comb(n, j) / 2**n for j in range(n + 1)]), []
    for _, gate in steps:
        psi = gate @ psi
    phi = (x @ x @ psi - n * psi) / pairs
    value = np.vdot(psi, phi).real
    for generator, gate in reversed(steps):
        grad.append(2 * np.vdot(phi, generator @ psi).imag)
        psi, phi = gate.conj().T @ psi, gate.conj().T @ phi
    return value, np.reshape(grad[::-1], theta.shape)


@pytest.mark.parametrize("n, graph", [(80, False), (100, True), (200, False)])
def test_spin_blocks_keep_their_digits(n, graph):
    state, theta = (
        gs.states.graph([], n) if graph else gs.states.plus(n),
        angles((3, 3)) * [[40, 40, 400]],
    )
    f = gs.expectation(gs.Circuit(equivariant_generators(n), 3), state, gs.orbit(2, 0, 0, n))
    for result, wanted in zip(jax.value_and_grad(f)(theta), single_block(n, theta)):
        np.testing.assert_allclose(result, wanted, rtol=0, atol=1e-10)
    assert f.method == "schur"
    assert n != 80 or abs(f(theta) - 0.286691909265) < 1e-11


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
    circuit, state = gs.Circuit(equivariant_generators(n), 3), make()
    theta, observable = angles((3, 3)) * [[20, 20, 30]], gs.orbit(2, 0, 0, n) + gs.orbit(0, 1, 0, n)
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


def test_qaoa_on_the_complete_graph():
    n, (gamma, beta) = 100, (0.03, 0.4)
    bonds = gs.pauli(" + ".join(f"Z{i} Z{j}" for i, j in itertools.combinations(range(n), 2)))
    f = gs.expectation(gs.Circuit([bonds, gs.cycle("X", n)]), gs.states.plus(n), "Z0 Z1")
    closed_form = np.sin(4 * beta) * np.sin(2 * gamma) * np.cos(2 * gamma) ** (n - 2)
    closed_form += np.sin(2 * beta) ** 2 * (1 - np.cos(4 * gamma) ** (n - 2)) / 2
    assert f.method == "schur"
    assert float(f(np.array([[gamma, beta]]))) == pytest.approx(closed_form, abs=1e-12)


def test_energy_variance_of_a_long_chain():
    hamiltonian = gs.cycle("ZZ", 40, False) - gs.cycle("X", 40)
    circuit, state, theta = gs.prepare_ground_state(hamiltonian)
    square = gs.correlations(circuit, state, [hamiltonian])
    assert square.method == "majorana"
    assert complex(square(theta)[0, 0]) == pytest.approx(
        gs.ground_energy(hamiltonian) ** 2, rel=1e-12
    )
    assert complex(square(0 * theta)[0, 0]) == pytest.approx(40**2 + 39)


def test_a_long_hopping_sum_is_exact():
    n, hops = 70, np.random.default_rng(0).normal(size=69)
    generator = total([gs.exchange(i, i + 1, R=1) for i in range(n - 1)], hops)
    column = scipy.linalg.expm(-3j * (np.diag(hops, 1) + np.diag(hops, -1)))[:, 66]
    for background, mark in ("01", "10"):
        f = gs.amplitudes(
            gs.Circuit([generator]), gs.states.bits(background * 66 + mark + background * 3)
        )
        np.testing.assert_allclose(
            f(np.array([[3.0]])), column[[label.index(mark) for label in f.labels]], atol=1e-12
        )


@pytest.mark.parametrize("method", ["sector", "mggm"])
def test_q_gaussian(method):
    target = q_gaussian(1225)[1]
    encoder = gs.encoder(np.sqrt(target), 50, 2)
    found = gs.probabilities(encoder.circuit, encoder.state, method=method)(encoder.theta)
    np.testing.assert_allclose(np.asarray(found)[encoder.order], target, rtol=1e-11)


def neighbours(n):
    return [gs.rbs(i, i + 1) for i in range(n - 1)]


@pytest.mark.parametrize(
    "method, dim, generators, state, observable, noise",
    [
        ("majorana", 80, sum(ising(40), []), gs.states.plus(40), "X3", None),
        (
            "majorana",
            80,
            [total(t) for t in ising(40)],
            gs.states.plus(40),
            total(ising(40)[1]),
            None,
        ),
        (
            "cycles",
            798,
            [total(t) for t in ising(200, True)],
            gs.states.bits("01" * 100),
            gs.cycle("X", 200),
            None,
        ),
        (
            "cycles",
            78,
            [total(t) for t in ising(20, True)],
            gs.states.plus(20),
            "X0",
            gs.depolarizing(0.1),
        ),
        ("strings", 780, sum(ising(20), []), gs.states.plus(20), "X0", gs.depolarizing(0.1)),
        ("orbits", 1771, equivariant_generators(20), gs.states.ghz(20), "X0", gs.depolarizing(0.1)),
        ("sector", 435, [*neighbours(30), "Z0 Z5"], gs.states.dicke(30, 2), "Z0", None),
        (
            "mggm",
            400,
            [*neighbours(20), "Z0 Z5"],
            gs.states.dicke(20, 1),
            "Z0",
            gs.pauli_channel(0, 0, 0.1),
        ),
        ("majorana", 80, neighbours(40), gs.states.bits("0011" * 10), "Z0", None),
    ],
)
def test_auto_finds_the_symmetry(method, dim, generators, state, observable, noise):
    f = gs.expectation(gs.Circuit(generators, 1, noise), state, observable)
    assert (f.method, f.dim) == (method, dim)
