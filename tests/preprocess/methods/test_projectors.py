"""Observables that project on more qubits than can be written out into strings."""

import functools
import operator
import pickle

import jax
import numpy as np
import pytest

import gsim_jax as gs
from preprocess._ir import projectors
from preprocess._operators import terms
from preprocess._operators.operator import Operator
from preprocess._operators.projectors import as_projector_product
from tests import dense


def ones_on(qubits):
    return " ".join(f"N{qubit}" for qubit in qubits)


def pairs(n):
    return gs.Circuit([f"0.5 X{q} X{q + 1}" for q in range(0, n, 2)])


@pytest.mark.slow(but="12-auto")
@pytest.mark.parametrize(
    ("n", "method"), [(12, "auto"), (14, "auto"), (24, "vector"), (24, "auto"), (80, "auto")]
)
def test_flips_after_the_circuit_turn_ones_into_zeros(n, method):
    circuit = gs.sequence(pairs(n), gs.gate("X", *range(n)))
    observables = [ones_on(range(n)), f"2 Y0 X1 {ones_on(range(2, n))} + Z0 - 1"]
    f = gs.expectation(circuit, gs.states.zeros(n), observables, method=method)
    mixed = 2 * np.sin(0.3) * np.cos(0.15) ** (n - 2) - np.cos(0.3) - 1
    np.testing.assert_allclose(f((np.full((1, n // 2), 0.3),)), [np.cos(0.15) ** n, mixed])


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_a_symmetric_circuit_flips_every_qubit(noise):
    n = 26
    generators = [gs.cycle("X", n), n * gs.orbit(0, 0, 2, n)]
    circuit = gs.Circuit(generators, 1, gs.pauli_channel(noise, 0, 0) if noise else None)
    f = gs.expectation(circuit, gs.states.zeros(n), ones_on(range(n)))
    each = np.sin(1.4) ** 2 * (1 - noise) + np.cos(1.4) ** 2 * noise
    np.testing.assert_allclose(f(np.array([[1.4, 0.3]])), each**n, rtol=1e-8)


N = 5
HOPPING = [f"X{q} X{q + 1} + Y{q} Y{q + 1}" for q in range(N - 1)] + ["Z1"]
CHAIN = [*dense.ising(N)[0], *dense.ising(N)[1]]
RING = [f"X{q} X{(q + 1) % N}" for q in range(N)] + [f"Z{q}" for q in range(N)]
SYMMETRIC = [gs.orbit(1, 0, 0, N), gs.orbit(0, 1, 1, N)]
LOCAL = [("H", 0), ("X", 1), ("SX", 2), ("Y", 4)]
ENTANGLING = [("H", 0), ("CNOT", 0, 3), ("X", 1), ("S", 3), ("CZ", 1, 2)]
CLIFFORDS = {
    "H": np.array([[1, 1], [1, -1]]) / 2**0.5,
    "S": np.diag([1, 1j]),
    "SX": np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2,
    **dense.LETTERS,
}


def clifford_matrix(name, *qubits):
    if len(qubits) == 1:
        return dense.kron(CLIFFORDS[name if q in qubits else "I"] for q in range(N))
    control = dense.matrix(f"N{qubits[0]}", N)
    target = dense.matrix(f"{'X' if name == 'CNOT' else 'Z'}{qubits[1]}", N)
    return np.eye(2**N) - control + control @ target


@pytest.mark.parametrize(
    ("method", "generators", "kind", "ending"),
    [
        ("majorana", CHAIN, "product", ENTANGLING),
        ("majorana", RING, "bits", LOCAL),
        ("sector", HOPPING, "vector", ENTANGLING),
        ("mggm", HOPPING, "bits", ENTANGLING),
        ("vector", CHAIN, "mixed", ENTANGLING),
        ("schur", SYMMETRIC, "ghz", LOCAL),
        ("orbits", SYMMETRIC, "plus", LOCAL),
    ],
)
def test_whole_projectors_match_dense_matrices(monkeypatch, method, generators, kind, ending):
    monkeypatch.setattr(projectors, "_MAX_WRITTEN_QUBITS", 1)
    # Without that, a refusal would only lead to the same terms written out.
    monkeypatch.setattr(terms, "projector", None)
    observables = ["N0 N1 N2 N3 N4", "0.7 N0 N2 Y3 X4 - N1 N4 + 0.4 Z1 + 2", "Z0 N3 N4"]
    state, rho = dense.random_state(kind, N, np.random.default_rng(3))
    circuit = gs.sequence(gs.Circuit(generators, 2), *(gs.gate(*own) for own in ending))
    theta = dense.angles((2, len(generators)))
    unitary = dense.unitary(generators, theta, N)
    for own in ending:
        unitary = clifford_matrix(*own) @ unitary
    rho = unitary @ rho @ unitary.conj().T
    expected = [np.trace(rho @ dense.matrix(own, N)).real for own in observables]
    f = gs.expectation(circuit, state, observables, method=method)
    np.testing.assert_allclose(jax.jit(f)((theta,)), expected, atol=1e-12)


def test_a_projector_is_not_averaged_unless_it_or_the_state_is_symmetric(monkeypatch):
    monkeypatch.setattr(projectors, "_MAX_WRITTEN_QUBITS", 1)
    state = dense.random_state("product", N, np.random.default_rng(0))
    dense.check(SYMMETRIC, state, ones_on(range(N)), method="schur")
    with pytest.raises(gs.GsimError, match="nor the projectors"):
        gs.expectation(gs.Circuit(SYMMETRIC), state[0], "N0 N1", method="schur")


@pytest.mark.parametrize("n", [pytest.param(12, marks=pytest.mark.slow), 14, 30])
def test_a_product_of_projectors_on_zero_runs_in_a_sum(n):
    factors = [f"(1 - N{q})" for q in range(n)]
    multiplied = functools.reduce(operator.matmul, map(gs.pauli, factors))
    text = gs.pauli(f"Z0 - 0.5 ({''.join(factors)})")
    assert text == "Z0" - multiplied / 2 == gs.pauli(str(text)) == pickle.loads(pickle.dumps(text))
    f = gs.expectation(pairs(n), gs.states.zeros(n), [multiplied, text])
    echo = np.cos(0.15) ** n
    np.testing.assert_allclose(f(np.full((1, n // 2), 0.3)), [echo, np.cos(0.3) - echo / 2])


@pytest.mark.parametrize("method", ["schur", "vector"])
def test_projectors_on_every_axis_stay_whole(method):
    factors = ["(1 + X{})", "(0.5 - 0.5 Y{})", "(1 - N{})", "(2 - 2 Z{})", "(1 - X{})"] * 3
    factors[13:] = ["N{}", "Y{}"]
    observable = " ".join(text.format(q) for q, text in enumerate(factors))
    bloch = [0.48, -0.64, 0.6]
    circuit = gs.Circuit([gs.cycle("Z", 15)])
    f = gs.expectation(circuit, gs.states.product([bloch] * 15), observable, method=method)
    _, rho = dense.evolve(["Z0"], [[0.1]], dense.product_state([bloch]))
    means = [np.trace(rho @ dense.matrix(text.format(0), 1)).real for text in factors]
    np.testing.assert_allclose(f(np.full((1, 1), 0.1)), np.prod(means), rtol=1e-10)


@pytest.mark.slow
def test_a_whole_product_is_written_out_where_its_terms_are_needed():
    def zeros(n):
        return gs.pauli(" ".join(f"(1 - N{q})" for q in range(n)))

    assert zeros(13) @ "Z0" == zeros(13) == zeros(12) - zeros(12) @ "N12"
    assert zeros(13).inner("Z4") == 0.5**13
    with pytest.raises(gs.TooLargeError, match="projectors would expand"):
        gs.expectation(pairs(30), gs.states.zeros(30), zeros(30), method="strings")


@pytest.mark.parametrize(
    "last", ["1 + X4", "1 + 0.5 X4", "1 + N4", "1 + X0", "Y4", "X4 + Y4", "1 + X4 X5", "N4 - Z4"]
)
def test_only_products_of_projectors_are_recognised(last):
    factors = ["1 - N0", "2 - 2 Y1", "N2", "1j X3", last]
    product = functools.reduce(operator.matmul, map(gs.pauli, factors))
    found = as_projector_product(product.by_term)
    assert (found is not None) == (last in ("1 + X4", "Y4"))
    if found is not None:
        written = found[1] * Operator(dict(found[0].terms()))
        expected = functools.reduce(np.matmul, (dense.matrix(own, 5) for own in factors))
        np.testing.assert_array_equal(dense.matrix(written, 5), expected)
