"""Molecular Hamiltonians from PySCF, and the excitations of UCCSD."""

import itertools
import math
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import GsimError, require, warn
from .._base.limits import check_size
from .._operators.build import excitation
from .._operators.integrals import (
    Integrals,
    check_dense_orbitals,
    interleaved_spins,
    nonzero_integrals,
    restricted_hamiltonian,
)
from .._operators.operator import Operator, hermitian_part
from .._states.constructors import bit_string

#: Integrals below this, in hartree, are zeros of the molecule's symmetry plus rounding.
_ZERO = 1e-13
#: An orbital gradient below this leaves the Hartree-Fock energy right to about 1e-9 hartree.
_STATIONARY = 3e-5
#: Each is eight strings. Water in cc-pVTZ has 251,485.
MAX_EXCITATIONS = 1_000_000
MAX_UCCSD_QUBITS = 2_000


def molecular_hamiltonian(molecule: Any) -> tuple[Operator, str]:
    """The Jordan-Wigner Hamiltonian of a PySCF molecule, and its Hartree-Fock bit string.

    Qubits 2p and 2p + 1 are spin up and spin down in restricted Hartree-Fock orbital p.
    """
    gto = require("pyscf.gto", "chemistry")
    ao2mo = require("pyscf.ao2mo", "chemistry")
    if not isinstance(molecule, gto.Mole):
        raise GsimError('Expected a PySCF molecule, such as pyscf.M(atom="H 0 0 0; H 0 0 0.74").')
    up, down = _electrons(molecule)
    field = _hartree_fock(molecule)
    orbitals = field.mo_coeff
    count = orbitals.shape[1]
    one = _significant(orbitals.T @ field.get_hcore() @ orbitals)
    two = _significant(ao2mo.restore(1, ao2mo.full(molecule, orbitals), count))
    constant = float(molecule.energy_nuc())
    hamiltonian = restricted_hamiltonian(constant, one, two, interleaved_spins(count))
    fillings = {0: "00", 1: "10" if up >= down else "01", 2: "11"}
    reference = "".join(fillings[round(electrons)] for electrons in field.mo_occ)
    return hermitian_part(hamiltonian), reference


def _electrons(molecule: Any) -> tuple[int, int]:
    """The numbers of electrons of each spin, once they are known to fit the orbitals."""
    if not molecule.natm or not molecule.nao:
        raise GsimError("The molecule has no orbitals; give it atoms and a basis, and build it.")
    check_dense_orbitals(int(molecule.nao))
    try:
        up, down = molecule.nelec
    except (RuntimeError, AssertionError):
        up = down = -1
    if min(up, down) < 0 or max(up, down) > molecule.nao:
        raise GsimError(
            f"{molecule.nelectron} electrons with spin={molecule.spin} do not fit the molecule's "
            f"{molecule.nao} orbitals; change its charge, spin or basis."
        )
    return up, down


def _hartree_fock(molecule: Any) -> Any:
    """Restricted orbitals, which do not depend on the sign of the spin."""
    scf = require("pyscf.scf", "chemistry")
    if molecule.spin < 0:
        molecule = molecule.copy()
        molecule.nelec = sorted(molecule.nelec, reverse=True)
    try:
        field = scf.RHF(molecule).run(verbose=0, conv_tol=1e-12)
    except (RuntimeError, np.linalg.LinAlgError) as error:
        raise GsimError(
            f"PySCF's Hartree-Fock calculation failed ({error}). Check that no two atoms coincide."
        ) from error
    if not field.converged:
        gradient = np.linalg.norm(field.get_grad(field.mo_coeff, field.mo_occ))
        if not gradient < _STATIONARY:
            warn(
                f"The Hartree-Fock calculation did not converge: its orbital gradient is "
                f"{gradient:.1e}. The Hamiltonian's spectrum is still exact, but the bit string "
                "is not the Hartree-Fock state. To choose the orbitals, converge them in PySCF, "
                "write an FCIDUMP, and read that with gs.read_operator."
            )
    return field


def _significant(tensor: Array) -> Integrals:
    tensor[(tensor <= _ZERO) & (tensor >= -_ZERO)] = 0.0
    return nonzero_integrals(tensor)


def uccsd_generators(reference: Any, conserve_spin: bool) -> list[Operator]:
    """All double excitations out of the bit string, then all single ones."""
    bits = bit_string(reference)
    check_size(len(bits), MAX_UCCSD_QUBITS, "The bit string for UCCSD has {} qubits", None)
    occupied = [q for q, bit in enumerate(bits) if bit == "1"]
    virtual = [q for q, bit in enumerate(bits) if bit == "0"]
    count = _excitation_count(occupied, virtual, conserve_spin)
    what = "Use a smaller active space: UCCSD has {} excitations"
    check_size(count, MAX_EXCITATIONS, what, None)
    return [
        excitation(old, new)
        for rank in (2, 1)
        for old in itertools.combinations(occupied, rank)
        for new in itertools.combinations(virtual, rank)
        if not conserve_spin or sum(q % 2 for q in old) == sum(q % 2 for q in new)
    ]


def _excitation_count(occupied: list[int], virtual: list[int], conserve_spin: bool) -> int:
    """The number of excitations, without listing them. If spin is free, all modes count as up."""

    def choices(modes: list[int], up: int, down: int) -> int:
        odd = sum(q % 2 for q in modes) if conserve_spin else 0
        return math.comb(len(modes) - odd, up) * math.comb(odd, down)

    # How many electrons of spin up and of spin down move: in the doubles, then in the singles.
    moved_spins = ((2, 0), (1, 1), (0, 2), (1, 0), (0, 1))
    return sum(choices(occupied, *spins) * choices(virtual, *spins) for spins in moved_spins)
