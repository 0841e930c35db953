"""Exact ground energies, from free fermions or from a small matrix."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.errors import GsimError, TooLargeError, warn
from .._base.limits import MAX_DIM, without_advice
from .._base.matrices import Hermitian
from .._base.waiting import announced
from .._formats.operators import hermitian
from .._operators.coefficients import HUGE, identity_coefficient, largest_coefficient
from .._operators.conservation import weight_leak
from .._operators.operator import Operator, OperatorLike, qubit_count, without_identity
from .._operators.terms import is_diagonal
from .._spaces.bases import checked_weight
from .._spaces.bit_strings import BitStrings
from .._spaces.sector import Sector
from .free_fermions import MAX_MODES, FreeFermions
from .hopping import Hopping
from .levels import LANCZOS_VECTORS, MAX_DENSE, lowest_vector, sparse_matrix
from .sectors import MAX_STATES, is_large, sectors_of

#: The relative rounding of one number, and the relative error in an energy that earns a warning.
_EPSILON = 2e-16
_TOLERANCE = 1e-10


class _Lowest(NamedTuple):
    """A lowest energy, and the magnitude of the numbers whose rounding errors it carries."""

    energy: float
    scale: float


@announced("Finding the ground energy")
def ground_energy(
    hamiltonian: OperatorLike, *, n_qubits: int | None = None, weight: int | None = None
) -> float:
    """Return the lowest eigenvalue, overall or at one Hamming weight.

    It needs free fermions, or sectors of at most 65,536 bit strings, such as those of a molecule's
    spin. Otherwise it raises TooLargeError.
    """
    operator = hermitian(hamiltonian, "Hamiltonian")
    n = qubit_count([operator], n_qubits)
    if weight is None:
        n = max(operator.n_qubits, 1)  # idle qubits change no eigenvalue
    try:
        energy, scale = _lowest(operator, n, weight)
    except TooLargeError as reason:
        raise TooLargeError(
            f"The exact energy needs free fermions, or sectors of at most {MAX_STATES:,} states "
            f"among {MAX_DIM:,}. Free fermions may have {MAX_MODES:,} modes. Train a circuit "
            f"instead.\n  matrix: {without_advice(reason)}"
        ) from None
    error = _EPSILON * scale
    if error > _TOLERANCE * max(abs(energy), 1.0):
        warn(
            f"Large terms nearly cancel in this energy: expect an error up to about {error:.0e}. "
            "If they are a penalty on the Hamming weight, pass weight= in their place."
        )
    return energy


def likeliest_bits(hamiltonian: Operator, n: int) -> Array:
    """Return the most probable bit string in a ground state, as (n,). The matrix must be small."""
    sector = Sector(n, range(n + 1), MAX_STATES)
    sector.max_dim = MAX_DIM
    entries, _ = sector.matrices([without_identity(hamiltonian)], conserve=False)
    matrix = sparse_matrix(entries, sector.size)
    if (entries.row == entries.col).all():
        return sector.bits[matrix.diagonal().real.argmin()].astype(np.uint8)
    is_dense = sector.size <= LANCZOS_VECTORS
    vector = np.linalg.eigh(matrix.toarray())[1][:, 0] if is_dense else lowest_vector(matrix)
    return sector.bits[np.abs(vector).argmax()].astype(np.uint8)


def _lowest(operator: Operator, n: int, weight: int | None) -> _Lowest:
    """Return the lowest energy at this weight or overall, from free fermions or from matrices."""
    largest = largest_coefficient(operator)
    if weight is not None:
        weight = checked_weight([operator], n, weight)
        if is_large(n, weight):
            with contextlib.suppress(GsimError):
                return _Lowest(float(Hopping(operator, n).energies()[weight]), largest)
        return min(
            _lowest_in(sector, operator, conserved=True)
            for sector in sectors_of(operator, n, weight)
        )
    if largest >= HUGE and n <= math.log2(MAX_STATES) and not weight_leak(operator):
        # One weight at a time, a huge function of the weight is a constant and leaves exactly.
        sectors = (Sector(n, [k], MAX_STATES) for k in range(n + 1))
        return min(_lowest_in(sector, operator, conserved=True) for sector in sectors)
    with contextlib.suppress(GsimError):
        return _Lowest(_free_fermion_energy(operator, n), largest)
    return min(
        _lowest_in(sector, operator, conserved=False) for sector in sectors_of(operator, n, None)
    )


def _free_fermion_energy(operator: Operator, n: int) -> float:
    """Return the least energy of free fermions, over all signs of their conserved strings."""
    fermions = FreeFermions(operator, n)
    least = min(fermions.least_energy(sector) for sector in fermions.sectors())
    return float(least + fermions.constant.real)


def _lowest_in(sector: BitStrings, operator: Operator, conserved: bool) -> _Lowest:
    """Return the lowest energy on one sector. The constant is added last, to round nothing else."""
    sector.max_dim = MAX_DIM  # MAX_STATES limits the states, but not the matrix's entries
    if is_diagonal(operator):  # each entry is then a correctly rounded eigenvalue
        entries, _ = sector.matrices([operator])
        return _Lowest(_least_eigenvalue(entries, sector.size), 0.0)
    if conserved:
        entries, shifts = sector.matrices([operator], conserve=True, numbers_per_entry=2)
        constant = float(shifts[0])
    else:
        entries, _ = sector.matrices([without_identity(operator)], numbers_per_entry=2)
        constant = identity_coefficient(operator)
    scale = float(np.abs(entries.value).max(initial=0.0))
    return _Lowest(constant + _least_eigenvalue(entries, sector.size), scale)


def _least_eigenvalue(entries: Hermitian, size: int) -> float:
    matrix = sparse_matrix(entries, size)
    if (entries.row == entries.col).all():
        return float(matrix.diagonal().real.min())
    if size <= MAX_DENSE:
        return float(np.linalg.eigvalsh(matrix.toarray())[0])
    lowest = lowest_vector(matrix)
    return float(np.vdot(lowest, matrix @ lowest).real)


def lowest_sectors(operator: Operator, n: int, weight: int | None) -> list[BitStrings]:
    """Return those of `sectors_of` whose lowest energy is the overall one, up to a tolerance."""
    sectors = list(sectors_of(operator, n, weight))
    if len(sectors) == 1:
        return sectors
    found = [_lowest_in(sector, operator, conserved=weight is not None) for sector in sectors]
    highest = min(found).energy + _TOLERANCE * max(max(lowest.scale for lowest in found), 1.0)
    return [sector for sector, lowest in zip(sectors, found) if lowest.energy <= highest]
