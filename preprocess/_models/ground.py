"""Exact ground energies, from free fermions or from a small matrix."""

import contextlib
import functools
import itertools
import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

from .._base.arrays import Array
from .._base.errors import GsimError, TooLargeError, warn
from .._base.limits import MAX_DIM, check_size
from .._base.matrices import normal_modes
from .._formats.reading import hermitian
from .._methods.common.constants import HUGE, identity_coefficient, is_diagonal, largest_coefficient
from .._operators.conservation import weight_leak
from .._operators.operator import Operator, qubit_count, without_identity
from .._operators.terms import strings
from .._spaces.bases import make_sector
from .._spaces.modes import Entry, Modes, Symmetries, character, entries_of, in_sectors
from .._spaces.sector import Sector

_MAX_STATES = 2**16
_MAX_SIGNS = 12
#: The modes' matrix is dense, and this many take 800 MB.
_MAX_MODES = 10_002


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
            f"{_MAX_STATES:,} states. Free fermions may have {_MAX_MODES:,} modes. Train a circuit "
            "instead."
        ) from None
    if (error := 2e-16 * scale) > 1e-10 * max(abs(energy), 1.0):
        warn(
            f"Large terms nearly cancel in this energy: expect an error up to about {error:.0e}. "
            "If they are a penalty on the Hamming weight, pass weight= in their place."
        )
    return energy


def _lowest(operator: Operator, n: int, weight: int | None) -> tuple[float, float]:
    """The energy, and the size of the numbers whose rounding is in it."""
    if weight is not None:
        return _lowest_in(make_sector([operator], n, weight, _MAX_STATES), operator, True)
    largest = largest_coefficient(operator)
    if largest >= HUGE and n <= math.log2(_MAX_STATES) and not weight_leak(operator):
        # One weight at a time, a huge function of the weight is a constant and leaves exactly.
        return min(_lowest_in(Sector(n, [k], _MAX_STATES), operator, True) for k in range(n + 1))
    with contextlib.suppress(GsimError):
        return _free_fermion_energy(operator, n), largest
    return _lowest_in(Sector(n, range(n + 1), _MAX_STATES), operator, False)


def _lowest_in(sector: Sector, operator: Operator, conserved: bool) -> tuple[float, float]:
    """As `_lowest`, in one sector. The constant is added last, so it rounds nothing else."""
    sector.max_dim = MAX_DIM
    if is_diagonal(operator):  # each entry is then a correctly rounded eigenvalue
        entries = sector.matrices([operator])[0]
        return _least_eigenvalue(entries.row, entries.col, entries.value, sector.size), 0.0
    varying = operator if conserved else without_identity(operator)
    (_, _, row, col, value), shifts = sector.matrices([varying], conserve=conserved)
    constant = float(shifts[0]) if conserved else identity_coefficient(operator)
    scale = np.abs(value).max(initial=0.0)
    return constant + _least_eigenvalue(row, col, value, sector.size), float(scale)


def _least_eigenvalue(row: Array, col: Array, value: Array, size: int) -> float:
    """The lowest eigenvalue of a Hermitian matrix, from its upper triangle."""
    upper = sp.csr_array((value if value.imag.any() else value.real, (row, col)), (size, size))
    matrix = upper + sp.triu(upper, 1).conj().T
    if (row == col).all():
        return float(matrix.diagonal().real.min())
    if size <= 1024:
        return float(np.linalg.eigvalsh(matrix.toarray())[0])
    # The shift keeps the wanted eigenvalue away from zero, where the iteration can miss it.
    shift, start = 2 * abs(matrix).sum(1).max(), np.random.default_rng(0).normal(size=size)
    lowest = eigsh(matrix - shift * sp.eye_array(size), 1, which="SA", v0=start, ncv=48)[1][:, 0]
    return float(np.vdot(lowest, matrix @ lowest).real)


def coupling_matrix(entries: list[Entry], sector: int, size: int) -> Array:
    """The antisymmetric h for which the terms are Σ h[a, b] B_ab over a < b."""
    _, _, pair, value = in_sectors(entries, [sector], 2)
    upper = sp.coo_array((value, tuple(pair.T)), (size, size)).toarray()
    return upper - upper.T


def _free_fermion_energy(operator: Operator, n: int) -> float:
    """The least energy over all signs of the conserved strings, which may fix a chain's parity."""
    terms = strings(operator)
    modes, symmetries = Modes(terms, n), Symmetries()
    check_size(modes.count, _MAX_MODES, "The Hamiltonian has {} modes", None)
    entries = entries_of([operator], modes, modes.edges, symmetries)
    loops, spans = len(symmetries.basis), modes.spans()
    parities = {}
    for k, span in enumerate(spans):
        if len(span) % 2 == 0:
            x, z, power = modes.monomial(span)
            sign, mask = symmetries.express(x, z)
            parities[k] = sign * (1 - power), mask
    uses = [
        [k for k, (_, mask) in parities.items() if mask >> bit & 1]
        for bit in range(len(symmetries.basis))
    ]
    own = [bit for bit, users in enumerate(uses) if bit >= loops and len(users) == 1]
    for bit in own:  # nothing else depends on this sign, so that parity is free
        parities.pop(uses[bit][0], None)
    shared = [bit for bit in range(len(uses)) if bit not in own]
    if len(shared) > _MAX_SIGNS:
        raise TooLargeError("There are too many sectors to search.")

    @functools.cache
    def spectra(sector: int) -> list[tuple[float, float, float]]:
        """For each component: its least energy, that state's parity, and the cost of the other."""
        h, found = coupling_matrix(entries, sector, modes.count), []
        for span in spans:
            frame, energies = normal_modes(h[span.start : span.stop, span.start : span.stop])
            parity = np.linalg.slogdet(frame)[0] * (-1) ** len(energies)
            found.append((-energies.sum(), parity, 2 * energies[-1]))
        return found

    def energy(sector: int) -> float:
        found = spectra(sector & ((1 << loops) - 1))
        wrong = (
            k
            for k, (sign, mask) in parities.items()
            if sign * character(mask, sector) != found[k][1]
        )
        return sum(least for least, _, _ in found) + sum(found[k][2] for k in wrong)

    sectors = map(sum, itertools.product(*[(0, 1 << bit) for bit in shared]))
    return float(min(map(energy, sectors)) + terms.get((0, 0), 0.0))
