"""The coupled-cluster circuit of single and double excitations."""

import numpy as np
import pytest

import gsim_jax as gs
from preprocess._models import uccsd


def test_uccsd_reaches_full_ci_for_hydrogen():
    pyscf = pytest.importorskip("pyscf")
    hamiltonian, bits = gs.molecular_hamiltonian(
        pyscf.M(atom="H 0 0 0; H 0 0 0.7414", basis="cc-pvdz")
    )
    assert bits == "11" + "0" * 18
    for conserve_spin, gates in ((False, 189), (True, 99)):
        circuit = gs.uccsd(bits, conserve_spin=conserve_spin)
        energy = gs.expectation(circuit, gs.states.bits(bits), hamiltonian)
        assert (energy.method, circuit.shape) == ("sector", (1, gates))
        assert gs.train(energy, np.zeros(circuit.shape)).loss == pytest.approx(
            -1.1634139335, abs=1e-8
        )


def test_uccsd_reads_bits_of_any_type():
    wanted = gs.uccsd("1100").generators
    for bits in ([True, True, False, False], np.array([1.0, 1, 0, 0]), iter([1, 1, 0, 0])):
        assert gs.uccsd(bits).generators == wanted


@pytest.mark.parametrize("conserve_spin", [False, True])
def test_the_limit_on_excitations_counts_them_exactly(conserve_spin, monkeypatch):
    count = gs.uccsd("1101000", conserve_spin=conserve_spin).shape[1]
    monkeypatch.setattr(uccsd, "MAX_EXCITATIONS", count - 1)
    with pytest.raises(gs.TooLargeError, match=f"has {count} excitations"):
        gs.uccsd("1101000", conserve_spin=conserve_spin)
