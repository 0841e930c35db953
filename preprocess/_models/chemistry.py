"""Molecular Hamiltonians from PySCF."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._base.arrays import Array
from .._base.checks import whole_number
from .._base.errors import GsimError, require, warn
from .._base.waiting import announced
from .._operators.integrals import (
    Integrals,
    check_dense_orbitals,
    interleaved_spins,
    nonzero_integrals,
    restricted_hamiltonian,
)
from .._operators.operator import Operator, hermitian_part

if TYPE_CHECKING:
    from pyscf.gto import Mole
    from pyscf.mcscf.casci import CASBase
    from pyscf.scf.hf import SCF

#: Integrals below this, in hartree, are zeros of the molecule's symmetry plus rounding.
_ZERO = 1e-13
#: An orbital gradient below this leaves the Hartree-Fock energy right to about 1e-9 hartree.
_STATIONARY = 3e-5


@announced("Building the molecule's Hamiltonian")
def molecular_hamiltonian(
    molecule: Mole | SCF | CASBase,
    active_electrons: int | tuple[int, int] | None = None,
    active_orbitals: int | Sequence[int] | None = None,
) -> tuple[Operator, str]:
    """Return the Jordan–Wigner Hamiltonian and reference bits of a PySCF molecule or calculation.

    Qubits 2p and 2p + 1 are spin up and spin down in active orbital p. The orbitals are those of a
    restricted mean-field, CASCI or CASSCF object, or else of restricted Hartree-Fock.
    `active_orbitals` lists some by index, or counts those that follow the frozen core.
    `active_electrons` is a total, or as in PySCF the numbers of spin up and of spin down.
    """
    if isinstance(molecule, require("pyscf.mcscf.casci", "chemistry").CASBase):
        if active_electrons is not None or active_orbitals is not None:
            raise GsimError("A CASCI object has its own active space; pass it alone.")
        return _of_active_space(molecule)
    mean_field = _mean_field(molecule, is_all_active=active_orbitals is None)
    occupations = np.rint(mean_field.mo_occ).astype(int)
    spins = _by_spin(active_electrons)
    electrons = active_electrons if spins is None else sum(spins)
    core, active = _chosen_orbitals(occupations, electrons, active_orbitals)
    check_dense_orbitals(len(active))
    lowest_first = np.lexsort((active, -occupations[active]))
    reference = _reference(lowest_first, *spins or _spin_counts(molecule, occupations[active]))
    frozen, orbitals = mean_field.mo_coeff[:, core], mean_field.mo_coeff[:, active]
    constant = mean_field.energy_nuc()
    one = mean_field.get_hcore()
    if len(core):
        density = 2 * frozen @ frozen.T
        coulomb, exchange = mean_field.get_jk(mean_field.mol, density)
        potential = coulomb - exchange / 2
        constant += np.sum(density * (one + potential / 2))
        one = one + potential
    two = _two_electron_integrals(mean_field, orbitals)
    return _hamiltonian(constant, orbitals.T @ one @ orbitals, two), reference


def _of_active_space(calculation: CASBase) -> tuple[Operator, str]:
    """Return the Hamiltonian and the reference bits in a CASCI or CASSCF object's active space."""
    _require_restricted(calculation.mo_coeff)
    check_dense_orbitals(calculation.ncas)
    one, constant = calculation.get_h1eff()
    reference = _reference(np.arange(calculation.ncas), *calculation.nelecas)
    return _hamiltonian(constant, one, calculation.get_h2eff()), reference


def _by_spin(electrons: int | tuple[int, int] | None) -> tuple[int, int] | None:
    """Return the numbers of spin-up and spin-down electrons, or None unless a pair was given."""
    if isinstance(electrons, str) or not np.iterable(electrons):
        return None
    counts = [whole_number(count, "Each count in active_electrons") for count in electrons]
    if len(counts) != 2:
        raise GsimError(
            f"active_electrons is one number, or two for spin up and spin down, not {len(counts)}."
        )
    return counts[0], counts[1]


def _spin_counts(molecule: Mole | SCF, occupations: Array) -> tuple[int, int]:
    """Count the spin-up and spin-down electrons in orbitals with these occupations.

    Unpaired electrons have the spin of the molecule's majority.
    """
    up, down = getattr(molecule, "nelec", None) or molecule.mol.nelec
    more, fewer = int((occupations > 0).sum()), int((occupations > 1).sum())
    return (more, fewer) if up >= down else (fewer, more)


def _reference(order: Array, up: int, down: int) -> str:
    """Return the bit string in which each spin fills the active orbitals in this order."""
    if max(up, down) > len(order):
        raise GsimError(
            f"{max(up, down)} electrons of one spin do not fit {len(order)} active orbitals; "
            "change active_electrons or active_orbitals."
        )
    return "".join(f"{int(rank < up)}{int(rank < down)}" for rank in np.argsort(order))


def _hamiltonian(constant: float, one: Array, two: Array) -> Operator:
    """Build the qubit Hamiltonian from the one- and two-electron integrals of spatial orbitals."""
    whole = require("pyscf.ao2mo", "chemistry").restore(1, two, len(one))
    single, double = (_significant(np.array(tensor)) for tensor in (one, whole))
    spins = interleaved_spins(len(one))
    return hermitian_part(restricted_hamiltonian(float(constant), single, double, spins))


def _two_electron_integrals(mean_field: SCF, orbitals: Array) -> Array:
    """Transform the calculation's two-electron integrals to these orbitals, in PySCF's packing.

    Density-fitted integrals, or those stored for a model Hamiltonian, are used if it has them.
    """
    if getattr(mean_field, "with_df", None):
        return mean_field.with_df.ao2mo(orbitals)
    stored = getattr(mean_field, "_eri", None)
    return require("pyscf.ao2mo", "chemistry").full(
        mean_field.mol if stored is None else stored, orbitals
    )


def _mean_field(molecule: Mole | SCF, is_all_active: bool) -> SCF:
    """Return a checked restricted mean-field calculation. A bare molecule gets Hartree–Fock."""
    if isinstance(molecule, require("pyscf.gto", "chemistry").Mole):
        _check_electrons(molecule)
        if is_all_active:
            check_dense_orbitals(int(molecule.nao))
        return _hartree_fock(molecule)
    if not isinstance(molecule, require("pyscf.scf.hf", "chemistry").SCF):
        raise GsimError(
            'Expected a PySCF molecule, such as pyscf.M(atom="H 0 0 0; H 0 0 0.74"), or its '
            "mean-field or CASCI object."
        )
    _require_restricted(molecule.mo_coeff)
    if molecule.istype("GHF") or np.abs(molecule.mo_occ - np.rint(molecule.mo_occ)).max() > 1e-8:
        raise GsimError("The orbitals must hold 0, 1 or 2 electrons each; use RHF, ROHF or RKS.")
    _warn_unless_converged(molecule)
    return molecule


def _require_restricted(orbitals: Array | None) -> None:
    if orbitals is None:
        raise GsimError("The calculation has no orbitals yet; call its mean field's run() first.")
    if np.ndim(orbitals) != 2 or np.iscomplexobj(orbitals):
        raise GsimError("Both spins must share real orbitals; use RHF, ROHF or RKS.")


def _chosen_orbitals(
    occupations: Array, electrons: object, orbitals: int | Sequence[int] | None
) -> tuple[Array, Array]:
    """Return the indices of the frozen orbitals, which are doubly occupied, and the active ones."""
    total = int(occupations.sum())
    wanted = total if electrons is None else whole_number(electrons, "active_electrons")
    if wanted > total or (total - wanted) % 2:
        raise GsimError(
            f"{wanted} active electrons of {total} leave no core of whole pairs; change them."
        )
    first = (total - wanted) // 2
    if np.iterable(orbitals):
        active = np.array([whole_number(p, "Each active orbital") for p in orbitals], int)
    else:
        count = len(occupations) - first if orbitals is None else orbitals
        active = np.arange(first, first + min(whole_number(count, "active_orbitals", 1), 2**20))
    if not len(active) or active.max() >= len(occupations) or len(set(active)) < len(active):
        raise GsimError(
            f"The active orbitals must be distinct ones of 0 to {len(occupations) - 1}."
        )
    core = np.setdiff1d(np.flatnonzero(occupations), active)
    held = int(occupations[active].sum())
    is_listed_alone = electrons is None and np.iterable(orbitals)
    if (occupations[core] == 1).any() or (held != wanted and not is_listed_alone):
        raise GsimError(
            f"The active orbitals hold {held} of the {total} electrons. They must hold "
            "active_electrons, and every unpaired one; change either."
        )
    return core, active


def _check_electrons(molecule: Mole) -> None:
    if not molecule.natm or not molecule.nao:
        raise GsimError("The molecule has no orbitals; give it atoms and a basis, and build it.")
    try:
        up, down = molecule.nelec
    except (RuntimeError, AssertionError):
        up = down = -1
    if min(up, down) < 0 or max(up, down) > molecule.nao:
        raise GsimError(
            f"{molecule.nelectron} electrons with spin={molecule.spin} do not fit the molecule's "
            f"{molecule.nao} orbitals; change its charge, spin or basis."
        )


def _hartree_fock(molecule: Mole) -> SCF:
    """Run restricted Hartree–Fock, with orbitals that do not depend on the sign of the spin."""
    scf = require("pyscf.scf", "chemistry")
    if molecule.spin < 0:
        molecule = molecule.copy()
        molecule.nelec = sorted(molecule.nelec, reverse=True)
    try:
        mean_field = scf.RHF(molecule).run(verbose=0, conv_tol=1e-12)
    except (RuntimeError, np.linalg.LinAlgError) as error:
        raise GsimError(
            f"PySCF's Hartree-Fock calculation failed ({error}). Check that no two atoms coincide."
        ) from error
    _warn_unless_converged(mean_field)
    return mean_field


def _warn_unless_converged(mean_field: SCF) -> None:
    if mean_field.converged:
        return
    gradient = np.linalg.norm(mean_field.get_grad(mean_field.mo_coeff, mean_field.mo_occ))
    if not gradient < _STATIONARY:
        warn(
            f"The Hartree-Fock calculation did not converge: its orbital gradient is "
            f"{gradient:.1e}. The Hamiltonian is still exact in these orbitals, but the bit string "
            "is not the Hartree-Fock state. Converge the mean field in PySCF, and pass that."
        )


def _significant(tensor: Array) -> Integrals:
    """Zero the integrals that are only rounding, in place, and return the others."""
    tensor[(tensor <= _ZERO) & (tensor >= -_ZERO)] = 0.0
    return nonzero_integrals(tensor)
