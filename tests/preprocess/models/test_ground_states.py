"""Exact ground energies, and the circuits that prepare the ground states of chains."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gsim_jax as gs
from preprocess._models import ground
from tests import dense
from tests.dense import matrix, total
from tests.generators import FREE_FERMIONS, chain, scrambled


@pytest.mark.filterwarnings("error::UserWarning")
def test_ground_energies_keep_their_digits_beside_huge_terms():
    hamiltonian = gs.rbs(0, 1) + gs.rbs(1, 2) + "0.37 Z0 Z2"
    wanted = np.linalg.eigvalsh(dense.matrix(hamiltonian, 3)[np.ix_([1, 2, 4], [1, 2, 4])])[0]
    excess = gs.pauli("N0 + N1 + N2") - 1
    penalty = 1e12 * excess @ excess
    assert gs.ground_energy(hamiltonian + penalty) == pytest.approx(wanted, abs=1e-13)
    shifted = hamiltonian + 1e12 * excess
    assert gs.ground_energy(shifted, weight=1) == pytest.approx(wanted, abs=1e-13)
    with pytest.warns(UserWarning, match="nearly cancel"):
        gs.ground_energy("1e12 X0 + Z0 Z1 + 1e12")


@pytest.mark.parametrize(
    "n, energy", [(20, -25.1077971116238), (50, -63.3011891554202), (200, -254.285181586873)]
)
def test_long_ising_chains_are_prepared_at_their_known_energies(n, energy):
    hamiltonian = gs.cycle("ZZ", n, periodic=False) - gs.cycle("X", n)
    assert gs.ground_energy(hamiltonian) == pytest.approx(energy, rel=1e-13)
    circuit, state, theta = gs.prepare_ground_state(hamiltonian)
    prepared = gs.expectation(circuit, state, hamiltonian)(theta)
    assert float(prepared) == pytest.approx(energy, rel=1e-12)
    assert set(circuit.generators) == {term for _, term in hamiltonian.terms()}
    assert circuit.layers == n


@given(st.integers(0, 10**6))
def test_free_fermion_energies_respect_parity(seed):
    rng = np.random.default_rng(seed)
    for terms in [
        *FREE_FERMIONS.values(),
        ["Z0", "Z1", "Z0 Z1"],
        ["X0 X1", "Y0 Y1", "Z0 Z1", "Z0"],
    ]:
        hamiltonian = sum(scrambled(terms, 5, rng)) + 0.5
        assert ground._free_fermion_energy(hamiltonian, 5) == pytest.approx(
            np.linalg.eigvalsh(matrix(hamiltonian, 5))[0], abs=1e-11
        )


def test_energies_of_interacting_chains_match_their_matrices():
    bonds = total(chain(11, "XX", "YY", "ZZ", "XZ", "Z"), np.random.default_rng(0).normal(size=51))
    assert gs.ground_energy(bonds) == pytest.approx(
        np.linalg.eigvalsh(bonds.to_matrix().real)[0], abs=1e-10
    )
    assert gs.ground_energy("Z0 + 2 Z1 + 4 Z2 + X0 X1 + Y0 Y1", weight=2) == pytest.approx(
        -4 - 5**0.5
    )


@pytest.mark.parametrize(
    "patterns",
    [("X", "ZZ"), ("XX", "YY"), ("XX", "YY", "XY", "Z"), ("ZXZ", "X"), ("ZZ",), ("Y", "XX", "XYX")],
)
@pytest.mark.parametrize("n", [2, 3, 4, 5])
@pytest.mark.parametrize("edge", [False, True])
def test_the_prepared_state_has_the_lowest_energy(n, patterns, edge):
    terms = chain(n, *patterns)
    if edge and patterns == ("X", "ZZ"):
        terms.append("Z0")
    rng = np.random.default_rng(n + 10 if edge else n)
    hamiltonian = total(terms, rng.normal(size=len(terms)))
    circuit, state, theta = gs.prepare_ground_state(hamiltonian)
    _, final = dense.evolve(circuit.generators, theta, dense.product_state(state.bloch))
    h = matrix(hamiltonian, n)
    assert np.trace(h @ final).real == pytest.approx(np.linalg.eigvalsh(h)[0], abs=1e-11)
