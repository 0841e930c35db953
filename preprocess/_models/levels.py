"""Exact diagonalisation: the eigenstates in a ground or thermal state of a sparse matrix."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigsh

from .._base.arrays import Array, groups
from .._base.errors import warn
from .._base.limits import check_size
from .._base.matrices import Hermitian, WeightedColumns
from .._states.expandable import check_amplitudes

#: A matrix up to this size is diagonalised whole, and a larger one by Lanczos iteration.
MAX_DENSE = 1024
#: The dimension of the Krylov space.
LANCZOS_VECTORS = 48
#: The most degenerate states that the iteration looks for.
_MAX_DEGENERACY = 64
#: Levels are degenerate if they differ by less than this fraction of the matrix's norm.
DEGENERATE = 2e-14
#: An estimated error above this in a state earns a warning.
_TOLERANCE = 1e-9
_EPSILON = 2e-16


class Levels(NamedTuple):
    """Eigenvalues in ascending order, and their vectors on some rows of matrix `block`."""

    block: int
    rows: Array
    energies: Array
    vectors: Array


def sparse_matrix(entries: Hermitian, size: int) -> sp.csr_array:
    """Return the whole Hermitian matrix from its upper entries. It is real if they all are."""
    values = entries.value if entries.value.imag.any() else entries.value.real
    upper = sp.csr_array((values, (entries.row, entries.col)), (size, size))
    return upper + sp.triu(upper, 1).conj().T


def lowest_vector(matrix: sp.csr_array, known: Sequence[Array] = ()) -> Array:
    """Return the lowest eigenvector other than the `known` ones, by Lanczos iteration."""
    size = matrix.shape[0]
    # The shift keeps the wanted eigenvalue away from zero, where the iteration can miss it.
    shift = 2 * abs(matrix).sum(1).max()
    shifted = matrix - shift * sp.eye_array(size)

    def multiply(vector: Array) -> Array:
        return shifted @ vector + sum(shift * np.vdot(v, vector) * v for v in known)

    operator = LinearOperator(matrix.shape, multiply, dtype=matrix.dtype) if known else shifted
    start = np.random.default_rng(len(known)).normal(size=size)
    _, vectors = eigsh(operator, 1, which="SA", v0=start, ncv=LANCZOS_VECTORS)
    return vectors[:, 0]


def equilibrium(
    matrices: Sequence[sp.csr_array], log_counts: Sequence[float], beta: float | None
) -> list[WeightedColumns]:
    """Return each matrix's eigenvectors, as columns, and their probabilities in the state.

    That is the thermal state, or the even mixture of the lowest level if `beta` is None. Matrix k
    stands for exp(log_counts[k]) equal blocks of the Hamiltonian, and its probabilities are those
    of all the copies together.
    """
    norm = max(abs(matrix).sum(1).max() for matrix in matrices)
    width = DEGENERATE * norm
    spectra = [
        Levels(block, rows, *_spectrum(matrix, rows, None if beta is not None else width))
        for block, matrix in enumerate(matrices)
        for rows in groups(connected_components(matrix != 0, directed=False)[1])
    ]
    lowest = min(levels.energies[0] for levels in spectra)
    exponents = []
    for levels in spectra:
        excess = levels.energies - lowest
        if beta is None and excess[0] <= width:
            warn_of_small_gap(excess[excess > width].min(initial=np.inf), norm)
        exponent = np.where(excess <= width, 0.0, -np.inf) if beta is None else -beta * excess
        exponents.append(exponent + log_counts[levels.block])

    largest = max(exponent.max() for exponent in exponents)
    weights = [np.exp(exponent - largest) for exponent in exponents]
    total = sum(weight.sum() for weight in weights)
    occupied: list[list[tuple[Levels, Array]]] = [[] for _ in matrices]
    for levels, weight in zip(spectra, weights):
        if weight.any():
            occupied[levels.block].append((levels, weight / total))
    return [_side_by_side(of_block, matrix) for of_block, matrix in zip(occupied, matrices)]


def warn_of_small_gap(gap: float, norm: float) -> None:
    """Warn if the gap is so small beside the matrix's norm that rounding mixes the two levels."""
    error = _EPSILON * norm / gap
    if error > _TOLERANCE:
        warn(
            f"The ground state lies only {gap:.0e} below the next level: expect errors up to "
            f"about {error:.0e} in it. A thermal state does not have them."
        )


def _spectrum(matrix: sp.csr_array, rows: Array, width: float | None) -> tuple[Array, Array]:
    """Return ascending eigenvalues and their vectors, for the matrix restricted to these rows.

    Given a `width`, a large matrix yields only the levels up to the first that is more than `width`
    above the lowest.
    """
    if len(rows) == 1:
        return np.array([matrix[rows[0], rows[0]].real]), np.ones((1, 1))
    block = matrix[rows][:, rows]
    if width is None or len(rows) <= MAX_DENSE:
        check_amplitudes(len(rows), len(rows))
        return np.linalg.eigh(block.toarray())
    energies: list[float] = []
    vectors: list[Array] = []
    while not energies or energies[-1] <= energies[0] + width:
        check_size(len(vectors), _MAX_DEGENERACY, "The lowest level has at least {} states", None)
        vectors.append(lowest_vector(block, vectors))
        energies.append(np.vdot(vectors[-1], block @ vectors[-1]).real)
    return np.array(energies), np.stack(vectors, axis=1)


def _side_by_side(occupied: list[tuple[Levels, Array]], matrix: sp.csr_array) -> WeightedColumns:
    """Stack the states of non-zero probability as columns, and return their probabilities too.

    The largest amplitude of each is made positive.
    """
    probabilities = np.concatenate([np.zeros(0), *(p[p > 0] for _, p in occupied)])
    check_amplitudes(matrix.shape[0], len(probabilities))
    vectors = np.zeros((matrix.shape[0], len(probabilities)), matrix.dtype)
    first = 0
    for levels, p in occupied:
        columns = levels.vectors[:, p > 0]
        phases = np.sign(columns[np.abs(columns).argmax(0), np.arange(columns.shape[1])])
        vectors[levels.rows, first : first + columns.shape[1]] = columns / phases
        first += columns.shape[1]
    return vectors, probabilities
