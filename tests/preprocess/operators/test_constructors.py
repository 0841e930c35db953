"""Cycles, orbits, rotations between qubits and ladder operators."""

import itertools
import random

import numpy as np
import pytest

import gsim_jax as gs
from preprocess._operators.build import ladder_product
from tests import dense
from tests.dense import LETTERS, kron


@pytest.mark.parametrize(
    "make",
    [
        lambda: gs.pauli(None),
        lambda: gs.pauli("X0") * float("inf"),
        lambda: gs.pauli("X0") * gs.pauli("X1"),
        lambda: gs.pauli("X5").to_matrix(3),
        lambda: gs.cycle("", 4),
        lambda: gs.cycle("XXXXX", 4),
        lambda: gs.cycle("XA", 4),
        lambda: gs.orbit(-1, 0, 0, 4),
        lambda: gs.orbit(2, 2, 1, 4),
        lambda: gs.orbit(1, 0, 0, 4) + gs.orbit(1, 0, 0, 5),
        lambda: gs.rbs(1, 1),
        lambda: gs.rbs(0, 1, [1]),
        lambda: gs.rbs(0, 1, [2, 2]),
        lambda: gs.rbs(-1, 1),
        lambda: gs.excitation([0, 1], [2]),
    ],
)
def test_bad_arguments_are_refused(make):
    with pytest.raises(gs.GsimError):
        make()


def test_cycles_count_every_shift():
    assert gs.cycle("XIXI", 4) == gs.pauli("2 X0 X2 + 2 X1 X3")
    assert gs.cycle("XZ", 3) == gs.pauli("X0 Z1 + X1 Z2 + Z0 X2")
    assert gs.cycle("XZ", 3, periodic=False) == gs.pauli("X0 Z1 + X1 Z2")


def test_large_orbits_and_controls_stay_unexpanded():
    assert len(gs.orbit(20, 20, 20, 100) @ gs.orbit(1, 0, 0, 100)) == 4
    assert len(gs.rbs(0, 1, range(2, 200))) == 2
    with pytest.raises(gs.TooLargeError, match="expand"):
        gs.orbit(20, 20, 20, 100) @ gs.pauli("X0")


def test_rbs_and_excitations_turn_one_basis_state_into_the_other():
    for generator, start, end in [
        (gs.rbs(0, 1, [2]), "1010", "0110"),
        (gs.excitation(0, 1), "1000", "0100"),
        (gs.excitation([0, 1], [2, 3]), "1100", "0011"),
    ]:
        turned = dense.gate(generator.to_matrix(4), 0.3) @ dense.bits_vector(start)
        np.testing.assert_allclose(
            turned,
            np.cos(0.3) * dense.bits_vector(start) + np.sin(0.3) * dense.bits_vector(end),
            atol=1e-14,
        )
    assert not gs.rbs(0, 1, [2]).to_matrix(3)[:, 0b100].any()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_ladder_products_match_matrices():
    lower = np.array([[0, 1], [0, 0]])
    rng = random.Random(0)
    for length in itertools.chain(range(9), range(9), range(9)):
        factors = [(rng.randrange(5), rng.random() < 0.5) for _ in range(length)]
        matrix = np.eye(32)
        for mode, create in factors:
            middle = lower.T if create else lower
            matrix = matrix @ kron([LETTERS["Z"]] * mode + [middle] + [np.eye(2)] * (4 - mode))
        np.testing.assert_allclose(ladder_product(factors).to_matrix(5), matrix, atol=1e-14)
