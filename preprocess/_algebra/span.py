"""An orthonormal basis for the closure of sums, with a rank that does not depend on rounding."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from preprocess._algebra.coefficients import Generators, are_well_separated, make_exact, simplified
from preprocess._algebra.modular import ModularClosure, primes
from preprocess._common import Array, GsimError, check_size
from preprocess._families.space import Space, Terms
from preprocess._program import groups
from preprocess._representation import components

_MAX_DENSE = 3 * 10**7
#: In floating point, a residual below the first is rounding, and one above the second is real.
_NOISE, _SIGNAL = 1e-12, 1e-6


def close_sums(
    space: Space, generators: Generators, max_dim: int, bar: Any
) -> tuple[int, Callable[[], sp.csr_array]]:
    """The dimension, and a function that works out the basis when it is asked for.

    Each irrational is taken as an unknown, which can only overstate the rank. A closure in
    floating point then looks for relations among them, such as cos² + sin² = 1.
    """
    generators = simplified(space, generators)
    terms = Terms(space, generators)
    exact = make_exact(terms.values)
    closure = ModularClosure(space, terms, exact, max_dim, bar)
    rank = closure.rank()

    @functools.cache
    def numeric() -> tuple[sp.csr_array, float, float]:
        prime = next(primes())
        rows = closure.run(prime, prime)
        support = np.unique(rows.cols[: rows.starts[rows.rank[0]]]).astype(np.int64)
        return _float_closure(space, terms, support, rank)

    def basis() -> sp.csr_array:
        if (rational := closure.rational_basis()) is not None:
            found = _orthonormal(rational @ sp.diags_array(space.sizes() ** -0.5))
            if leak(space, terms, found) < 1e-10:
                return _traceless(space, found)
        found = numeric()[0]
        if found.shape[0] < rank or leak(space, terms, found) > 1e-10:
            raise GsimError(
                f"The algebra has {rank - 1} dimensions, but its basis is too ill-conditioned for "
                "float64. Use coefficients that are simple fractions of one another."
            )
        return _traceless(space, found)

    if exact.unknown.any():
        found, smallest, rest = numeric()
        if found.shape[0] < rank or smallest < _SIGNAL / 100:
            separated = are_well_separated(terms.values)
            if separated and smallest > _SIGNAL and rest < _NOISE:
                return found.shape[0] - 1, lambda: _traceless(space, found)
            if separated or exact.unknown.max() > 1:
                raise GsimError(
                    f"The rank cannot be decided: the dimension is at most {rank - 1}, but some "
                    "may come from rounding in the irrational coefficients. Use coefficients that "
                    "are simple fractions of one another, or give the terms as separate generators."
                )
    return rank - 1, basis


def action(space: Space, terms: Terms, rows: Array, grow: bool = False) -> sp.csr_array:
    """Φ of every generator side by side in orthonormal coordinates, for the given rows."""
    use, row, col, value = terms.spread(space.brackets(terms.labels, rows, grow))
    sizes, count = space.sizes(), terms.owner.max(initial=0) + 1
    value = value * terms.values[use] * np.sqrt(sizes[row] / sizes[col])
    return sp.csr_array(
        (value, (row, terms.owner[use] * space.size + col)), (space.size, count * space.size)
    )


def leak(space: Space, terms: Terms, basis: sp.csr_array) -> float:
    """How far the commutators of a random element leave the span, relative to the generators."""
    phi = action(space, terms, np.unique(basis.indices).astype(np.int64))
    element = basis.T @ np.random.default_rng(0).normal(size=basis.shape[0])
    images = (phi.T @ element).reshape(-1, space.size).T
    return float(np.abs(images - basis.T @ (basis @ images)).max() / max(abs(phi).max(), 1.0))


def _orthonormal(rows: sp.csr_array) -> sp.csr_array:
    """Only rows that overlap are mixed, so a sparse basis stays sparse."""
    count, coo = rows.shape[0], rows.tocoo()
    group = components(coo.row, count + coo.col, count + rows.shape[1])[:count]
    alone = np.bincount(group)[group] == 1
    pieces = [sp.diags_array(rows[alone].power(2).sum(1) ** -0.5) @ rows[alone]]
    for same in groups(group[~alone]):
        block = rows[np.flatnonzero(~alone)[same]]
        support = np.unique(block.indices)
        pieces.append(
            spread_out(np.linalg.qr(block[:, support].toarray().T)[0].T, support, rows.shape[1])
        )
    return sp.vstack(pieces, format="csr")


def spread_out(dense: Array, support: Array, size: int) -> sp.csr_array:
    """Unit rows on the columns `support` as rows of the whole space, less their rounding dust."""
    row, col = (np.abs(dense) > 1e-15).nonzero()
    return sp.csr_array((dense[row, col], (row, support[col])), (len(dense), size))


def _identity(space: Space) -> Array:
    labels, values = space.identity()
    vector = np.zeros(space.size)
    vector[space.index(labels)] = values
    return vector / np.linalg.norm(vector)


def _traceless(space: Space, basis: sp.csr_array) -> sp.csr_array:
    overlap = basis @ _identity(space)
    mixed = np.abs(overlap) > 1e-15
    rest = sp.csr_array(scipy.linalg.null_space(overlap[None, mixed]).T) @ basis[mixed]
    return sp.vstack([basis[~mixed], rest], format="csr")


def _float_closure(
    space: Space, terms: Terms, support: Array, rank: int
) -> tuple[sp.csr_array, float, float]:
    """Gram-Schmidt that always takes the largest residuals first, and stops at `rank`.

    Returns the basis, the smallest residual that it took and the largest that it left.
    """
    size, count = len(support), terms.owner[-1] + 1
    check_size(
        rank * size,
        _MAX_DENSE,
        "With irrational coefficients the basis would hold {} numbers",
        None,
    )
    phi = action(space, terms, support)[support]
    phis = [phi[:, g * space.size + support] for g in range(count)]
    phis = [matrix / max(abs(matrix).max(), 1.0) for matrix in phis]
    rows = space.index(terms.labels)[terms.term]
    seeds = sp.csr_array(
        (terms.values * np.sqrt(space.sizes()[rows]), (terms.owner, rows)), (count, space.size)
    )
    pending = seeds[:, support].toarray()
    pending /= np.linalg.norm(pending, axis=1, keepdims=True)
    basis, found, smallest = np.zeros((rank, size)), 1, 1.0
    basis[0] = _identity(space)[support]
    pending -= pending @ basis[:1].T @ basis[:1]
    while True:
        norms = np.linalg.norm(pending, axis=1)
        if (largest := norms.max(initial=0.0)) < _NOISE or found == rank:
            return spread_out(basis[:found], support, space.size), smallest, largest
        pending, norms = pending[norms > _NOISE / 100], norms[norms > _NOISE / 100]
        q, r, _ = scipy.linalg.qr(pending[norms >= largest / 4].T, mode="economic", pivoting=True)
        take = min(int((np.abs(np.diag(r)) >= largest / 4 * (1 - 1e-9)).sum()), rank - found)
        new = q[:, :take].T
        new = np.linalg.qr((new - new @ basis[:found].T @ basis[:found]).T)[0].T
        basis[found : found + take], found = new, found + take
        smallest = min(smallest, abs(r[take - 1, take - 1]))
        images = np.concatenate([new @ matrix for matrix in phis])
        images = images[images.any(1)]
        images -= images @ basis[:found].T @ basis[:found]
        pending = np.concatenate([pending - pending @ new.T @ new, images])
