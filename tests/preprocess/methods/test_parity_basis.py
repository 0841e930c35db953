"""Spin blocks in the basis (|m> ± |-m>)/√2, and where they stay in the Dicke basis."""

import numpy as np
import pytest

import gsim_jax as gs
from gsim_jax._preprocess import lowering
from tests import dense

#: Each generator is a sum of orbits, named by their letters.
LAYERS = [
    "X Y ZZ",
    "X ZZ",
    "X+Z ZZ",
    "X+Y+Z XX+YY",
    "Z+ZZ X",
    "XX+YY+Z Y",
    "XX Z",
    "XX ZZ",
    "XYZ YZ+XXX",
    "Y",
    "Z ZZ",
]


def operator(text, n):
    words = enumerate(text.split("+"))
    return sum((1.3 - 0.4 * k) * gs.orbit(*map(word.count, "XYZ"), n) for k, word in words)


def generators(layer, n):
    return [operator(text, n) for text in layer.split()]


def sides(layer, state):
    """The side of each basis change in one layer."""
    n = state.n_qubits
    f = gs.expectation(gs.Circuit(generators(layer, n)), state, operator("XX", n), method="schur")
    representation = f.simulator.representation
    program = lowering.program_of(representation, representation.gates.couplings)
    return [len(own.matrix) for own in program.basis_changes for _ in own.factor]


@pytest.mark.slow(but="X Y ZZ-4")
@pytest.mark.parametrize("layer, n", [(layer, 4) for layer in LAYERS] + [("X ZZ", 5), ("X XXX", 3)])
def test_values_and_gradients_match_dense_matrices(layer, n):
    rng = np.random.default_rng(len(layer))
    for kind in ("mixture", "plus"):
        state = dense.random_state(kind, n, rng)
        observable = operator("X+XY+Z+YZZ+YY", n)
        dense.check(generators(layer, n), state, observable, method="schur", backend="numba")


@pytest.mark.slow
def test_the_heisenberg_picture_and_overlaps_follow_the_basis():
    n = 4
    rng = np.random.default_rng(0)
    gates, observable = generators("X Y+Z ZZ", n), operator("X+XY+Z", n)
    circuit, theta = gs.Circuit(gates, 2), dense.angles((2, 3))
    states, matrices = zip(*(dense.random_state("mixed", n, rng) for _ in range(4)))
    finals = [dense.evolve(gates, theta, rho)[1] for rho in matrices]
    f = gs.expectation(circuit, list(states), observable, method="schur")
    assert f.simulator.representation.is_heisenberg
    wanted = [np.trace(dense.matrix(observable, n) @ rho).real for rho in finals]
    np.testing.assert_allclose(f(theta), wanted, atol=1e-13)
    target, matrix = dense.random_state("dicke", n, rng)
    found = gs.overlap(circuit, states[0], target, method="schur")(theta)
    np.testing.assert_allclose(found, np.trace(matrix @ finals[0]).real, atol=1e-13)


def test_a_whole_spin_has_basis_changes_of_a_quarter_of_its_size():
    assert sorted(sides("X Y ZZ", gs.states.zeros(40))) == [10] * 12 + [11] * 4


@pytest.mark.parametrize("n", [39, 40])
def test_a_conserved_parity_leaves_half_the_rows_out(n):
    assert sum(sides("X ZZ", gs.states.plus(n))) == 2 * (n // 2 + 1)


def test_a_diagonal_generator_never_needs_a_basis_change():
    assert sorted(sides("Z+ZZ X", gs.states.zeros(40))) == [20, 20, 21, 21]


def test_a_tiny_probability_keeps_its_digits():
    n, angle = 6, 0.02
    circuit = gs.Circuit([n * gs.orbit(1, 0, 0, n)])
    f = gs.probabilities(circuit, gs.states.zeros(n), qubits=range(n), method="schur")
    np.testing.assert_allclose(f(np.array([[angle]]))[-1], np.sin(angle) ** (2 * n), rtol=1e-4)
