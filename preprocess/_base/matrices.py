"""Hermitian and antisymmetric matrices, and their normal forms."""

from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use

from .arrays import Array

#: Columns as (size, rank) and weights as (rank,), for the matrix Σ weight |column><column|.
WeightedColumns = tuple[Array, Array]
#: An eigenvalue this much smaller than the largest is a zero plus rounding.
_NEGLIGIBLE = 1e-15
#: Up to this size NumPy's SVD is the same QR iteration as SciPy's, which is slow to load.
_QR_ROWS = 25


class Hermitian(NamedTuple):
    """Several sparse block-diagonal Hermitian matrices, as their entries with row <= col.

    The five arrays are equally long. An entry lies in matrix `item`, in its symmetry block `block`,
    at (`row`, `col`) within that block. Entries at the same position add up.
    """

    item: Array
    block: Array
    row: Array
    col: Array
    value: Array

    def dense(self, item: int, block: int, size: int) -> Array:
        """Return one block of one matrix as a complex array of shape (size, size)."""
        mine = (self.item == item) & (self.block == block)
        upper = np.zeros((size, size), complex)
        np.add.at(upper, (self.row[mine], self.col[mine]), self.value[mine])
        return upper + np.triu(upper, 1).conj().T


class OrthogonalBasis(NamedTuple):
    """An orthogonal change of basis on some rows. The columns of `matrix` are the new basis."""

    rows: Array
    matrix: Array


class CanonicalForm(NamedTuple):
    """A real antisymmetric matrix A as 2 × 2 blocks, which generate Givens rotations.

    After the `basis_changes`, its only entries are A[u[k], v[k]] = rates[k] = -A[v[k], u[k]].
    """

    basis_changes: list[OrthogonalBasis]
    u: Array
    v: Array
    rates: Array


def factorise(matrix: Array) -> WeightedColumns:
    """Return a Hermitian matrix's eigenvectors and eigenvalues, largest magnitude first.

    Eigenvalues that are zero up to rounding are left out.
    """
    values, vectors = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
    sizes = np.abs(values)
    order = np.argsort(-sizes)
    order = order[sizes[order] > _NEGLIGIBLE * sizes.max(initial=0.0)]
    return vectors[:, order], values[order]


def canonical_form(matrix: Array) -> CanonicalForm:
    """Bring a real antisymmetric matrix with a connected graph to its real Schur form.

    If the graph is bipartite, as for any tridiagonal matrix, each half gets its own basis change
    from a singular value decomposition, which halves the arithmetic.
    """
    linked = matrix != 0
    odd = _at_odd_distance(linked)
    same_half = odd[:, None] == odd
    if not (linked & same_half).any():
        left = np.flatnonzero(~odd)
        right = np.flatnonzero(odd)
        block = matrix[np.ix_(left, right)]
        is_small = min(block.shape) <= _QR_ROWS
        u, rates, vt = (
            np.linalg.svd(block) if is_small else scipy.linalg.svd(block, lapack_driver="gesvd")
        )
        basis_changes = [OrthogonalBasis(left, u), OrthogonalBasis(right, vt.T)]
        return CanonicalForm(basis_changes, left[: len(rates)], right[: len(rates)], rates)
    form, basis = scipy.linalg.schur(matrix)
    first = np.flatnonzero(np.diag(form, -1))
    rates = (form[first, first + 1] - form[first + 1, first]) / 2
    return CanonicalForm([OrthogonalBasis(np.arange(len(matrix)), basis)], first, first + 1, rates)


def _at_odd_distance(linked: Array) -> Array:
    """Mark the nodes of a connected graph that lie an odd number of edges from node 0.

    A set of nodes is held as the bits of an integer, which is quick for the many small graphs.
    """
    packed = np.packbits(linked, axis=1, bitorder="little")
    neighbours = [int.from_bytes(row.tobytes(), "little") for row in packed]
    odd = [False] * len(linked)
    unseen = (1 << len(linked)) - 2
    queue = [0]
    for node in queue:
        while new := neighbours[node] & unseen:
            queue.append(new.bit_length() - 1)
            unseen ^= 1 << queue[-1]
            odd[queue[-1]] = not odd[node]
    return np.array(odd)


def normal_modes(h: Array) -> tuple[Array, Array]:
    """Return the normal modes Q and the energies λ of a real antisymmetric h of even size.

    Q is orthogonal, λ is in descending order, and h = Σ λ_k (q_2k q_2k+1ᵀ - its transpose) for the
    columns q of Q. The Hessenberg form of h is tridiagonal, so it links even rows to odd ones, and
    a singular value decomposition finishes the work.
    """
    form, basis = scipy.linalg.hessenberg(h, calc_q=True)
    form = np.triu(np.tril(form - form.T, 1), -1) / 2
    u, energies, vt = scipy.linalg.svd(form[::2, 1::2], lapack_driver="gesvd")
    modes = np.empty_like(basis)
    modes[:, ::2] = basis[:, ::2] @ u
    modes[:, 1::2] = basis[:, 1::2] @ vt.T
    return modes, energies
