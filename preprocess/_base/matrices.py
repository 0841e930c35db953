"""Hermitian and antisymmetric matrices, and their normal forms."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import shortest_path

from .arrays import Array

#: Columns with the weight of each: the matrix Σ weight |column><column|.
Factor = tuple[Array, Array]
#: An eigenvalue this much smaller than the largest is a zero plus rounding.
_NEGLIGIBLE = 1e-15


class Hermitian(NamedTuple):
    """The entries with row <= col of several block-diagonal Hermitian matrices."""

    item: Array
    part: Array
    row: Array
    col: Array
    value: Array

    def dense(self, item: int, part: int, size: int) -> Array:
        mine = (self.item == item) & (self.part == part)
        upper = np.zeros((size, size), complex)
        np.add.at(upper, (self.row[mine], self.col[mine]), self.value[mine])
        return upper + np.triu(upper, 1).conj().T


class Frame(NamedTuple):
    """An orthogonal change of basis on some rows."""

    rows: Array
    matrix: Array


class CanonicalForm(NamedTuple):
    """An antisymmetric matrix that, in its frames, has only A[u, v] = rates = -A[v, u]."""

    frames: list[Frame]
    u: Array
    v: Array
    rates: Array


def factorise(matrix: Array) -> Factor:
    """Eigenvectors and eigenvalues, less those that only rounding keeps from zero."""
    values, vectors = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
    sizes = np.abs(values)
    order = np.argsort(-sizes)
    order = order[sizes[order] > _NEGLIGIBLE * sizes.max(initial=0.0)]
    return vectors[:, order], values[order]


def canonical_form(block: Array) -> CanonicalForm:
    """A connected antisymmetric matrix as turns in separate planes, by its real Schur form.

    A bipartite block, such as any tridiagonal one, gets a frame for each half from a singular
    value decomposition, which halves the arithmetic.
    """
    linked = block != 0
    distance = shortest_path(sp.csr_array(linked), unweighted=True, indices=0)
    odd = distance % 2 == 1
    same_half = odd[:, None] == odd
    if not (linked & same_half).any():
        left = np.flatnonzero(~odd)
        right = np.flatnonzero(odd)
        u, rates, vt = scipy.linalg.svd(block[np.ix_(left, right)], lapack_driver="gesvd")
        frames = [Frame(left, u), Frame(right, vt.T)]
        return CanonicalForm(frames, left[: len(rates)], right[: len(rates)], rates)
    form, basis = scipy.linalg.schur(block)
    first = np.flatnonzero(np.diag(form, -1))
    rates = (form[first, first + 1] - form[first + 1, first]) / 2
    return CanonicalForm([Frame(np.arange(len(block)), basis)], first, first + 1, rates)


def normal_modes(h: Array) -> tuple[Array, Array]:
    """Orthogonal Q and energies λ, largest first, with h = Σ λ_k (q_2k q_2k+1ᵀ - its transpose).

    The Hessenberg form of an antisymmetric h is tridiagonal, so it links even rows to odd ones.
    """
    form, frame = scipy.linalg.hessenberg(h, calc_q=True)
    form = np.triu(np.tril(form - form.T, 1), -1) / 2
    u, energies, vt = scipy.linalg.svd(form[::2, 1::2], lapack_driver="gesvd")
    modes = np.empty_like(frame)
    modes[:, ::2] = frame[:, ::2] @ u
    modes[:, 1::2] = frame[:, 1::2] @ vt.T
    return modes, energies
