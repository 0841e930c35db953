"""Observables that project on more qubits than can be written out into strings."""

import jax
import numpy as np
import pytest

import gsim_jax as gs
from preprocess._methods.common import projectors
from preprocess._operators import terms
from tests import dense


def ones_on(qubits):
    return " ".join(f"N{qubit}" for qubit in qubits)


def pairs(n):
    return gs.Circuit([f"0.5 X{q} X{q + 1}" for q in range(0, n, 2)])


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
