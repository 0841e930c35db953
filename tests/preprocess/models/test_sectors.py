"""Active spaces, and ground states past one matrix: by sectors, or by filling orbitals."""

import numpy as np
import pytest

import gsim_jax as gs
from preprocess._models import equilibrium, ground, sectors
from tests import dense

WATER = "O 0 0 0; H 0.757 0.586 0; H -0.757 0.586 0"


def energy_of(hamiltonian, state):
    return gs.expectation(gs.Circuit(["Z0"]), state, hamiltonian)(np.zeros((1, 1)))


@pytest.mark.parametrize(("charge", "spin"), [(0, 0), (1, 1)])
def test_an_active_space_has_the_energies_of_pyscf(charge, spin):
    pyscf = pytest.importorskip("pyscf")
    mcscf = pytest.importorskip("pyscf.mcscf")
    molecule = pyscf.M(atom=WATER, basis="6-31g", charge=charge, spin=spin, verbose=0)
    field = molecule.RHF().run(conv_tol=1e-12)
    electrons = 4 - charge
    casci = mcscf.CASCI(field, 4, electrons)
    ways = [(casci,), (field, electrons, 4), (molecule, electrons, 4), (field, None, [3, 4, 6, 5])]
    found = [gs.molecular_hamiltonian(*arguments) for arguments in ways]
    wanted = casci.run().e_tot
    for hamiltonian, bits in found:
        assert bits == "1" * electrons + "0" * (8 - electrons)
        np.testing.assert_allclose(
            gs.ground_energy(hamiltonian, weight=electrons), wanted, atol=1e-6
        )
        np.testing.assert_allclose(
            energy_of(hamiltonian, gs.states.bits(bits)), field.e_tot, atol=1e-8
        )


def test_active_electrons_by_spin_give_the_determinant_of_pyscf():
    pyscf = pytest.importorskip("pyscf")
    mcscf = pytest.importorskip("pyscf.mcscf")
    field = pyscf.M(atom="H 0 0 0; H 0 0 1; H 0 0 2.1; H 0 0 3", verbose=0).RHF().run()
    cases = [
        ((3, 1), None, "11101000"),
        ([1, 3], 4, "11010100"),
        ((2, 0), 3, "101000"),
        ((3, 1), [3, 1, 0, 2], "00101110"),
        ((2, 2), [3, 1, 0, 2], "00111100"),
    ]
    for electrons, orbitals, wanted in cases:
        hamiltonian, bits = gs.molecular_hamiltonian(field, electrons, orbitals)
        assert bits == wanted
        casci = mcscf.CASCI(field, len(bits) // 2, tuple(electrons))
        one, constant = casci.get_h1eff()
        diagonal = casci.fcisolver.make_hdiag(one, casci.get_h2eff(), casci.ncas, casci.nelecas)
        found = hamiltonian.to_matrix()[int(bits, 2), int(bits, 2)]
        assert found == pytest.approx(constant + diagonal[0], abs=1e-10)


def test_bad_active_spaces_are_named():
    pyscf = pytest.importorskip("pyscf")
    mcscf = pytest.importorskip("pyscf.mcscf")
    molecule = pyscf.M(atom=WATER, basis="sto-3g", verbose=0)
    field = molecule.RHF().run()
    cases = {
        "whole pairs": (field, 3, 4),
        "one spin do not fit 3": (field, (4, 0), 3),
        "two for spin up and spin down": (field, (2, 1, 1)),
        "Each count": (field, (5, -1)),
        "0 to 6": (field, 4, 9),
        "hold 2 of the 10": (field, 4, [4, 5]),
        "run\\(\\) first": (molecule.RHF(),),
        "share real orbitals": (molecule.UHF().run(),),
        "its own active space": (mcscf.CASCI(field, 2, 2), 2),
    }
    for message, arguments in cases.items():
        with pytest.raises(gs.GsimError, match=message):
            gs.molecular_hamiltonian(*arguments)


@pytest.fixture
def few_states(monkeypatch):
    for module in (equilibrium, ground, sectors):
        monkeypatch.setattr(module, "MAX_STATES", 40)
    monkeypatch.setattr(sectors, "_TOGETHER", 10)


@pytest.mark.parametrize("weight", [None, 4])
def test_a_molecule_is_solved_sector_by_sector(few_states, weight):
    pyscf = pytest.importorskip("pyscf")
    mcscf = pytest.importorskip("pyscf.mcscf")
    molecule = pyscf.M(atom="H 0 0 0; H 0 0 1; H 0 0 2.1; H 0 0 3", verbose=0)
    hamiltonian, _ = gs.molecular_hamiltonian(molecule)
    wanted = mcscf.CASCI(molecule.RHF().run(), 4, 4).run().e_tot
    np.testing.assert_allclose(gs.ground_energy(hamiltonian, weight=weight), wanted, atol=1e-9)
    state = gs.states.ground(hamiltonian, weight)
    np.testing.assert_allclose(energy_of(hamiltonian, state), wanted, atol=1e-9)


@pytest.mark.parametrize(
    "chains", [[range(9)], [[*range(9), 0]], [[0, 2, 4, 7, 0], [1, 5, 3, 8, 6, 1]]]
)
@pytest.mark.parametrize("weight", [3, 4, 6])
def test_free_fermions_at_a_weight_match_the_matrix(few_states, chains, weight):
    rng = np.random.default_rng(weight)
    bonds = [pair for chain in chains for pair in zip(chain, chain[1:])]
    terms = [gs.pauli(f"X{a} X{b} + Y{a} Y{b}") + gs.rbs(a, b) for a, b in bonds] + [
        f"Z{q}" for q in range(9)
    ]
    hamiltonian = dense.total(terms, rng.normal(size=len(terms))) + 0.7
    wanted = np.linalg.eigvalsh(dense.matrix(hamiltonian, 9)[dense.sector(9, weight)])[0]
    np.testing.assert_allclose(gs.ground_energy(hamiltonian, weight=weight), wanted, atol=1e-11)
    state = gs.states.ground(hamiltonian, weight)
    np.testing.assert_allclose(energy_of(hamiltonian, state), wanted, atol=1e-11)


@pytest.mark.parametrize(("n", "weight"), [(20, 10), (300, 77)])
def test_the_open_xx_chain_fills_its_cosine_band(n, weight):
    hamiltonian = (gs.cycle("XX", n, periodic=False) + gs.cycle("YY", n, periodic=False)) / 2
    wanted = -2 * np.cos(np.pi * np.arange(1, weight + 1) / (n + 1)).sum()
    np.testing.assert_allclose(gs.ground_energy(hamiltonian, weight=weight), wanted, rtol=1e-13)
