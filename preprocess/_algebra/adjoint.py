"""The adjoint representation, as sparse arrays in the orthonormal coordinates of a `Space`.

A generator H acts on the basis by the real antisymmetric Φ with i[H, B_a] = Σ_b Φ[a, b] B_b.
"""

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._spaces.space import Space, Terms


def adjoint_entries(space: Space, terms: Terms, rows: Array, grow: bool = False) -> list[Array]:
    """Return the arrays [generator, row, col, value] of the entries of each Φ in these rows.

    Repeated entries add up. With `grow`, the space gains the labels that the commutators reach.
    """
    use, row, col, value = terms.spread(space.brackets(terms.labels, rows, grow))
    sizes = space.sizes()
    value = value * terms.values[use] * np.sqrt(sizes[row] / sizes[col])
    return [terms.owner[use], row, col, value]


def adjoint_matrices(space: Space, terms: Terms, rows: Array, grow: bool = False) -> sp.csr_array:
    """Return these rows of every Φ side by side, as (space.size, generators * space.size)."""
    generator, row, col, value = adjoint_entries(space, terms, rows, grow)
    count = terms.owner.max(initial=0) + 1
    shape = (space.size, count * space.size)
    return sp.csr_array((value, (row, generator * space.size + col)), shape)


def closure_defect(space: Space, terms: Terms, basis: sp.csr_array) -> float:
    """Measure how far the span of the orthonormal rows `basis` is from being closed.

    The result is the largest coordinate outside the span in the commutators of a random element
    with the generators, relative to the generators' largest entry if that is above 1.
    """
    phi = adjoint_matrices(space, terms, np.unique(basis.indices).astype(np.int64))
    element = basis.T @ np.random.default_rng(0).normal(size=basis.shape[0])
    images = (phi.T @ element).reshape(-1, space.size).T
    outside = images - basis.T @ (basis @ images)
    return float(np.abs(outside).max() / max(abs(phi).max(), 1.0))


def label_constants(space: Space, rows: Array, terms: Array | None = None) -> sp.coo_array:
    """Return the structure constants of the normalised labels as (terms, rows, rows).

    Both arguments list rows of the space, and `terms` defaults to `rows`. Whatever a commutator has
    outside `rows` is dropped.
    """
    terms = rows if terms is None else terms
    term, row, col, value = space.brackets(space.labels(terms), rows)
    root = np.sqrt(space.sizes())
    value = value * root[row] / root[col] / root[terms[term]]
    position = np.full(space.size, -1)
    position[rows] = np.arange(len(rows))
    inside = position[col] >= 0
    indices = (term[inside], position[row[inside]], position[col[inside]])
    return sp.coo_array((value[inside], indices), (len(terms), len(rows), len(rows)))


def identity_vector(space: Space) -> Array:
    """Return the coordinates of the identity, scaled to unit norm, as (space.size,)."""
    labels, values = space.identity()
    vector = np.zeros(space.size)
    vector[space.index(labels)] = values
    return vector / np.linalg.norm(vector)


def embed_rows(dense: Array, support: Array, size: int) -> sp.csr_array:
    """Embed unit vectors, given as (vectors, len(support)), in a sparse (vectors, size) array.

    Column k goes to column support[k]. Entries at the level of rounding are dropped.
    """
    row, col = (np.abs(dense) > 1e-15).nonzero()
    return sp.csr_array((dense[row, col], (row, support[col])), (len(dense), size))
