"""Exact ground energies, from free fermions or from a small matrix."""

import functools
import itertools
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

from preprocess._bases import make_sector
from preprocess._common import MAX_DIM, Array, GsimError, TooLargeError
from preprocess._families.fermions import (
    Entry,
    Modes,
    Symmetries,
    character,
    entries_of,
    in_sectors,
)
from preprocess._families.weights import Sector
from preprocess._operators.operator import Operator, qubit_count, strings
from preprocess._operators.reading import hermitian

_MAX_STATES = 2**16
_MAX_SIGNS = 12


def ground_energy(
    hamiltonian: Any, *, n_qubits: int | None = None, weight: int | None = None
) -> float:
    """The lowest eigenvalue, overall or at one Hamming weight.

    It needs free fermions, or at most 65,536 basis states, and raises TooLargeError otherwise.
    """
    operator = hermitian(hamiltonian, "Hamiltonian")
    n = qubit_count([operator], n_qubits)
    try:
        if weight is None:
            return _free_fermion_energy(operator, n)
    except GsimError:
        pass
    try:
        if weight is None:
            sector = Sector(n, range(n + 1), _MAX_STATES)
        else:
            sector = make_sector([operator], n, weight, _MAX_STATES)
        sector.max_dim = MAX_DIM
        _, _, row, col, value = sector.matrices([operator])[0]
    except TooLargeError:
        raise TooLargeError(
            "The exact energy needs free fermions, or a sparse matrix on at most "
            f"{_MAX_STATES:,} states. Train a circuit instead."
        ) from None
    upper = sp.csr_array(
        (value if value.imag.any() else value.real, (row, col)), (sector.size,) * 2
    )
    matrix = upper + sp.triu(upper, 1).conj().T
    if (row == col).all():
        return float(matrix.diagonal().real.min())
    if sector.size <= 1024:
        return float(np.linalg.eigvalsh(matrix.toarray())[0])
    # The shift keeps the wanted eigenvalue away from zero, where the iteration can miss it.
    shift, start = 2 * abs(matrix).sum(1).max(), np.random.default_rng(0).normal(size=sector.size)
    lowest = eigsh(matrix - shift * sp.eye_array(sector.size), 1, which="SA", v0=start, ncv=48)[1][
        :, 0
    ]
    return float(np.vdot(lowest, matrix @ lowest).real)


def coupling_matrix(entries: list[Entry], sector: int, size: int) -> Array:
    """The antisymmetric h for which the terms are Σ h[a, b] B_ab over a < b."""
    _, _, pair, value = in_sectors(entries, [sector], 2)
    upper = sp.coo_array((value, tuple(pair.T)), (size, size)).toarray()
    return upper - upper.T


def normal_modes(h: Array) -> tuple[Array, Array]:
    """Orthogonal Q and energies λ, largest first, with h = Σ λ_k (q_2k q_2k+1ᵀ - its transpose)."""
    form, frame = scipy.linalg.hessenberg(h, calc_q=True)
    form = np.triu(np.tril(form - form.T, 1), -1) / 2
    u, energies, vt = scipy.linalg.svd(form[::2, 1::2], lapack_driver="gesvd")
    modes = np.empty_like(frame)
    modes[:, ::2], modes[:, 1::2] = frame[:, ::2] @ u, frame[:, 1::2] @ vt.T
    return modes, energies


def _free_fermion_energy(operator: Operator, n: int) -> float:
    """The least energy over all signs of the conserved strings, which may fix a chain's parity."""
    terms = strings(operator)
    modes, symmetries = Modes(terms, n), Symmetries()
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
