"""Molecular Hamiltonians from PySCF, and the excitations of UCCSD."""

import itertools
from typing import Any

import numpy as np

from preprocess._common import GsimError, require
from preprocess._operators.build import excitation, from_integrals
from preprocess._operators.operator import Operator

#: Integrals below this, in hartree, are zeros of the molecule's symmetry plus rounding.
_ZERO = 1e-13


def molecular_hamiltonian(molecule: Any) -> tuple[Operator, str]:
    """The Jordan-Wigner Hamiltonian of a PySCF molecule, and its Hartree-Fock bit string.

    Qubits 2p and 2p + 1 are the two spins of restricted Hartree-Fock orbital p.
    """
    gto, scf, ao2mo = (require(f"pyscf.{name}", "chemistry") for name in ("gto", "scf", "ao2mo"))
    if not isinstance(molecule, gto.Mole):
        raise GsimError('Expected a PySCF molecule, such as pyscf.M(atom="H 0 0 0; H 0 0 0.74").')
    field = scf.RHF(molecule).run(verbose=0, conv_tol=1e-12)
    orbitals, count = field.mo_coeff, field.mo_coeff.shape[1]
    one, two = (
        orbitals.T @ field.get_hcore() @ orbitals,
        ao2mo.restore(1, ao2mo.full(molecule, orbitals), count),
    )
    one, two = (np.where(np.abs(array) > _ZERO, array, 0.0) for array in (one, two))
    # (ps|qr) multiplies a†_p a†_q a_r a_s / 2, where p and s share a spin, as do q and r.
    spins = np.einsum("ad,bc->abcd", np.eye(2), np.eye(2))
    hamiltonian = from_integrals(
        molecule.energy_nuc(),
        np.kron(one, np.eye(2)),
        np.kron(two.transpose(0, 2, 3, 1) / 2, spins),
    )
    return hamiltonian, "".join(
        ("00", "10", "11")[round(occupation)] for occupation in field.mo_occ
    )


def uccsd_generators(bits: str, conserve_spin: bool) -> list[Operator]:
    """All double excitations out of the bit string, then all single ones."""
    occupied, virtual = ([q for q, bit in enumerate(bits) if bit == value] for value in "10")
    return [
        excitation(old, new)
        for rank in (2, 1)
        for old in itertools.combinations(occupied, rank)
        for new in itertools.combinations(virtual, rank)
        if not conserve_spin or sum(q % 2 for q in old) == sum(q % 2 for q in new)
    ]
