"""Commutators as sparse matrices and tensors in a space's orthonormal coordinates."""

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array
from .._spaces.space import Space, Terms


def action_entries(space: Space, terms: Terms, rows: Array, grow: bool = False) -> list[Array]:
    """The generator, row, column and value of each entry of Φ in the given rows. Repeats add up."""
    use, row, col, value = terms.spread(space.brackets(terms.labels, rows, grow))
    sizes = space.sizes()
    value = value * terms.values[use] * np.sqrt(sizes[row] / sizes[col])
    return [terms.owner[use], row, col, value]


def action(space: Space, terms: Terms, rows: Array, grow: bool = False) -> sp.csr_array:
    """The Φ of every generator side by side, for the given rows."""
    generator, row, col, value = action_entries(space, terms, rows, grow)
    count = terms.owner.max(initial=0) + 1
    shape = (space.size, count * space.size)
    return sp.csr_array((value, (row, generator * space.size + col)), shape)


def leak(space: Space, terms: Terms, basis: sp.csr_array) -> float:
    """How far the commutators of a random element leave the span, relative to the generators."""
    phi = action(space, terms, np.unique(basis.indices).astype(np.int64))
    element = basis.T @ np.random.default_rng(0).normal(size=basis.shape[0])
    images = (phi.T @ element).reshape(-1, space.size).T
    outside = images - basis.T @ (basis @ images)
    return float(np.abs(outside).max() / max(abs(phi).max(), 1.0))


def label_constants(space: Space, rows: Array, terms: Array | None = None) -> sp.coo_array:
    """Structure constants of orthonormal labels, indexed by their places in `terms` and `rows`."""
    terms = rows if terms is None else terms
    term, row, col, value = space.brackets(space.labels(terms), rows)
    root = np.sqrt(space.sizes())
    value = value * root[row] / root[col] / root[terms[term]]
    place = np.full(space.size, -1)
    place[rows] = np.arange(len(rows))
    inside = place[col] >= 0
    places = (term[inside], place[row[inside]], place[col[inside]])
    return sp.coo_array((value[inside], places), (len(terms), len(rows), len(rows)))


def identity_vector(space: Space) -> Array:
    """The identity, with unit norm."""
    labels, values = space.identity()
    vector = np.zeros(space.size)
    vector[space.index(labels)] = values
    return vector / np.linalg.norm(vector)


def spread_out(dense: Array, support: Array, size: int) -> sp.csr_array:
    """Unit rows on the columns `support` as rows of the whole space, less their rounding dust."""
    row, col = (np.abs(dense) > 1e-15).nonzero()
    return sp.csr_array((dense[row, col], (row, support[col])), (len(dense), size))
