"""The Lie closure of sums of terms, with a dimension that does not depend on rounding.

Elimination modulo primes, with an unknown for each irrational, gives the rank exactly if the
coefficients are in simple ratios, and otherwise a bound from above: the unknowns may be related, as
cos and sin are. Sampling gives a bound from below. The rank is decided where the two bounds meet,
or where the sampled span is closed, which shows such a relation.
"""

import functools
from collections.abc import Callable

import numpy as np
import scipy  # its submodules load on first use
import scipy.sparse as sp

from .._base.arrays import components, groups
from .._base.checks import ROUNDING
from .._base.errors import GsimError
from .._base.progress import Bar
from .._spaces.space import Space, Terms
from .adjoint import closure_defect, embed_rows, identity_vector
from .coefficients import Summand, closest_values, exact_terms
from .modular import ModularClosure
from .sampling import certain_spans, small_spans

#: A span whose commutators leave it by less than this is closed.
_CLOSED = 1e-10
#: A relation cannot be told from a slight departure from it if the square of a coefficient is
#: below rounding, or if two coefficients differ by less than the second of these.
_SMALLEST_VALUE = 1e-7
_SMALLEST_GAP = 1e-9


def close_sums(
    space: Space, summands: list[Summand], at_least: int, max_dim: int, bar: Bar
) -> tuple[int, Callable[[], sp.csr_array]]:
    """Return the algebra's dimension, and a function that computes its basis on demand.

    The basis is orthonormal rows of shape (dimension, space.size). `at_least` is a lower bound that
    has been proved in another way, or 0.
    """
    terms, exact = exact_terms(space, summands)
    if not len(terms.values):
        return 0, lambda: sp.csr_array((0, space.size))
    closure = ModularClosure(space, terms, exact, max_dim, bar)
    unknowns = exact.unknown.max()
    smallest, gap = closest_values(summands)
    # A lone irrational just beside 0 or a simple value is a deliberate perturbation. Its higher
    # powers are too small to sample, and it has no other irrational to be related to.
    is_perturbation = unknowns == 1 and 10 * ROUNDING < min(smallest, gap) < 1e-4
    may_be_related = unknowns > 0 and not is_perturbation
    is_clear = smallest > _SMALLEST_VALUE and gap > _SMALLEST_GAP
    if may_be_related and is_clear:
        span = _small_closed_span(space, terms, closure, at_least)
        if span is not None:
            return span.shape[0] - 1, functools.partial(_traceless, space, span)

    at_most = closure.rank() - 1  # ranks and sampled spans count the identity too
    full_basis = functools.partial(_basis, space, terms, closure)
    if not may_be_related or at_least == at_most:
        return at_most, full_basis
    for span in certain_spans(space, terms, closure.support(), at_most + 1):
        certain = span.shape[0] - 1
        if certain == at_most:
            return at_most, full_basis
        if is_clear and certain >= at_least and closure_defect(space, terms, span) < _CLOSED:
            return certain, functools.partial(_traceless, space, span)
        at_least = max(at_least, certain)
    raise GsimError(
        f"The rank cannot be decided: the dimension is from {at_least} to {at_most}, and the "
        "difference may come from rounding in the irrational coefficients. Use coefficients that "
        "are simple fractions of one another, or give the terms as separate generators."
    )


def _small_closed_span(
    space: Space, terms: Terms, closure: ModularClosure, at_least: int
) -> sp.csr_array | None:
    """Look for a closed span far below the modular rank, as related irrationals can give.

    The result is orthonormal rows for the algebra plus the identity, or None.
    """
    rank = closure.first_rank()
    if at_least + 1 >= rank:
        return None
    for span in small_spans(space, terms, closure.support(), rank):
        if at_least < span.shape[0] < rank and closure_defect(space, terms, span) < _CLOSED:
            return span
        at_least = max(at_least, span.shape[0] - 1)
    return None


def _basis(space: Space, terms: Terms, closure: ModularClosure) -> sp.csr_array:
    """Return a basis of the closure's full rank: from fractions if possible, or else sampled."""
    rank = closure.rank()
    rational = closure.rational_basis()
    if rational is not None:
        span = _orthonormal(rational @ sp.diags_array(space.sizes() ** -0.5))
        if closure_defect(space, terms, span) < _CLOSED:
            return _traceless(space, span)
    for span in certain_spans(space, terms, closure.support(), rank):
        if span.shape[0] == rank and closure_defect(space, terms, span) < _CLOSED:
            return _traceless(space, span)
    raise GsimError(
        f"The algebra has {rank - 1} dimensions, but its basis is too ill-conditioned for "
        "float64. Use coefficients that are simple fractions of one another."
    )


def _orthonormal(rows: sp.csr_array) -> sp.csr_array:
    """Orthonormalise independent rows. Only those that overlap are mixed, to keep them sparse."""
    count, size = rows.shape
    entries = rows.tocoo()
    group = components(entries.row, count + entries.col, count + size)[:count]
    alone = np.bincount(group)[group] == 1
    pieces = [sp.diags_array(rows[alone].power(2).sum(1) ** -0.5) @ rows[alone]]
    overlapping = np.flatnonzero(~alone)
    for same in groups(group[overlapping]):
        block = rows[overlapping[same]]
        support = np.unique(block.indices)
        columns, _ = np.linalg.qr(block[:, support].toarray().T)
        pieces.append(embed_rows(columns.T, support, size))
    return sp.vstack(pieces, format="csr")


def _traceless(space: Space, basis: sp.csr_array) -> sp.csr_array:
    """Return an orthonormal basis of the traceless operators in a span that has the identity."""
    overlap = basis @ identity_vector(space)
    mixed = np.abs(overlap) > 1e-15
    rest = scipy.linalg.null_space(overlap[None, mixed]).T
    block = basis[mixed]
    support = np.unique(block.indices)
    rest = embed_rows(rest @ block[:, support].toarray(), support, space.size)
    return sp.vstack([basis[~mixed], rest], format="csr")
