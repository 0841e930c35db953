"""Exact ground energies, from free fermions or from a small matrix."""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

from .._base.arrays import Array
from .._base.errors import GsimError, TooLargeError, warn
from .._base.limits import MAX_DIM
from .._base.matrices import Hermitian
from .._formats.reading import hermitian
from .._methods.common.constants import HUGE, identity_coefficient, is_diagonal, largest_coefficient
from .._operators.conservation import weight_leak
from .._operators.operator import Operator, qubit_count, without_identity
from .._spaces.bases import make_sector
from .._spaces.sector import Sector
from .free_fermions import MAX_MODES, FreeFermions

_MAX_STATES = 2**16
#: A matrix up to this size is diagonalised whole, and a larger one by Lanczos iteration.
_MAX_DENSE = 1024
_LANCZOS_VECTORS = 48
#: The relative rounding of one number, and the relative error in an energy that earns a warning.
_EPSILON = 2e-16
_TOLERANCE = 1e-10


class _Lowest(NamedTuple):
    """An energy, and the size of the numbers whose rounding is in it."""

    energy: float
    scale: float


def ground_energy(
    hamiltonian: Any, *, n_qubits: int | None = None, weight: int | None = None
) -> float:
    """The lowest eigenvalue, overall or at one Hamming weight.

    It needs free fermions, or at most 65,536 basis states, and raises TooLargeError otherwise.
    """
    operator = hermitian(hamiltonian, "Hamiltonian")
    n = qubit_count([operator], n_qubits)
    if weight is None:
        n = max(operator.n_qubits, 1)  # idle qubits change no eigenvalue
    try:
        energy, scale = _lowest(operator, n, weight)
    except TooLargeError:
        raise TooLargeError(
            "The exact energy needs free fermions, or a sparse matrix on at most "
            f"{_MAX_STATES:,} states. Free fermions may have {MAX_MODES:,} modes. Train a circuit "
            "instead."
        ) from None
    error = _EPSILON * scale
    if error > _TOLERANCE * max(abs(energy), 1.0):
        warn(
            f"Large terms nearly cancel in this energy: expect an error up to about {error:.0e}. "
            "If they are a penalty on the Hamming weight, pass weight= in their place."
        )
    return energy


def likeliest_bits(hamiltonian: Operator, n: int) -> Array:
    """The bit string with the largest amplitude in a ground state, if the matrix is small."""
    sector = Sector(n, range(n + 1), _MAX_STATES)
    sector.max_dim = MAX_DIM
    entries, _ = sector.matrices([without_identity(hamiltonian)], conserve=False)
    matrix = _matrix(entries, sector.size)
    if (entries.row == entries.col).all():
        return sector.bits[matrix.diagonal().real.argmin()].astype(np.uint8)
    is_dense = sector.size <= _LANCZOS_VECTORS
    vector = np.linalg.eigh(matrix.toarray())[1][:, 0] if is_dense else _lowest_vector(matrix)
    return sector.bits[np.abs(vector).argmax()].astype(np.uint8)


def _lowest(operator: Operator, n: int, weight: int | None) -> _Lowest:
    """At the given weight; or else by free fermions if they fit, and in all states if not."""
    if weight is not None:
        sector = make_sector([operator], n, weight, _MAX_STATES)
        return _lowest_in(sector, operator, conserved=True)
    largest = largest_coefficient(operator)
    if largest >= HUGE and n <= math.log2(_MAX_STATES) and not weight_leak(operator):
        # One weight at a time, a huge function of the weight is a constant and leaves exactly.
        sectors = (Sector(n, [k], _MAX_STATES) for k in range(n + 1))
        return min(_lowest_in(sector, operator, conserved=True) for sector in sectors)
    with contextlib.suppress(GsimError):
        return _Lowest(_free_fermion_energy(operator, n), largest)
    return _lowest_in(Sector(n, range(n + 1), _MAX_STATES), operator, conserved=False)


def _free_fermion_energy(operator: Operator, n: int) -> float:
    """The least energy over all signs of the conserved strings, which may fix a chain's parity."""
    fermions = FreeFermions(operator, n)
    least = min(fermions.least_energy(sector) for sector in fermions.sectors())
    return float(least + fermions.constant)


def _lowest_in(sector: Sector, operator: Operator, conserved: bool) -> _Lowest:
    """From the matrix on one sector. The constant is added last, so it rounds nothing else."""
    sector.max_dim = MAX_DIM  # _MAX_STATES limits the states, but not the matrix's entries
    if is_diagonal(operator):  # each entry is then a correctly rounded eigenvalue
        entries, _ = sector.matrices([operator])
        return _Lowest(_least_eigenvalue(entries, sector.size), 0.0)
    if conserved:
        entries, shifts = sector.matrices([operator], conserve=True)
        constant = float(shifts[0])
    else:
        entries, _ = sector.matrices([without_identity(operator)], conserve=False)
        constant = identity_coefficient(operator)
    scale = float(np.abs(entries.value).max(initial=0.0))
    return _Lowest(constant + _least_eigenvalue(entries, sector.size), scale)


def _least_eigenvalue(entries: Hermitian, size: int) -> float:
    matrix = _matrix(entries, size)
    if (entries.row == entries.col).all():
        return float(matrix.diagonal().real.min())
    if size <= _MAX_DENSE:
        return float(np.linalg.eigvalsh(matrix.toarray())[0])
    lowest = _lowest_vector(matrix)
    return float(np.vdot(lowest, matrix @ lowest).real)


def _matrix(entries: Hermitian, size: int) -> sp.csr_array:
    values = entries.value if entries.value.imag.any() else entries.value.real
    upper = sp.csr_array((values, (entries.row, entries.col)), (size, size))
    return upper + sp.triu(upper, 1).conj().T


def _lowest_vector(matrix: sp.csr_array) -> Array:
    size = matrix.shape[0]
    # The shift keeps the wanted eigenvalue away from zero, where the iteration can miss it.
    shift = 2 * abs(matrix).sum(1).max()
    shifted = matrix - shift * sp.eye_array(size)
    start = np.random.default_rng(0).normal(size=size)
    _, vectors = eigsh(shifted, 1, which="SA", v0=start, ncv=_LANCZOS_VECTORS)
    return vectors[:, 0]
