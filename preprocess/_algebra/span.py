"""The closure of sums, with a rank that does not depend on rounding.

Elimination modulo primes, with an unknown for each irrational, gives the rank exactly if the
coefficients are in simple ratios, and otherwise a bound from above: the unknowns may be related, as
cos and sin are. Sampling gives a bound from below. The rank is decided where the two bounds meet,
or where the sampled span is closed, which shows such a relation.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from .._base.arrays import components, groups
from .._base.checks import ROUNDING
from .._base.errors import GsimError
from .._spaces.space import Space
from .adjoint import identity_vector, leak, spread_out
from .coefficients import Part, closest_values, exact_terms
from .modular import ModularClosure
from .sampling import certain_spans

#: A span whose commutators leave it by less than this is closed.
_CLOSED = 1e-10
#: A relation cannot be told from a slight departure from it if the square of a coefficient is
#: below rounding, or if two coefficients differ by less than the second of these.
_SMALLEST_VALUE = 1e-7
_SMALLEST_GAP = 1e-9


def close_sums(
    space: Space, parts: list[Part], at_least: int, max_dim: int, bar: Any
) -> tuple[int, Callable[[], sp.csr_array]]:
    """The dimension, and a function that works out the basis when it is asked for.

    `at_least` is a dimension that has been proved in another way, or 0.
    """
    terms, exact = exact_terms(space, parts)
    if not len(terms.values):
        return 0, lambda: sp.csr_array((0, space.size))
    closure = ModularClosure(space, terms, exact, max_dim, bar)
    rank = closure.rank()  # it counts the identity too

    def sampled_spans() -> Iterator[sp.csr_array]:
        return certain_spans(space, terms, closure.support(), rank)

    def basis() -> sp.csr_array:
        rational = closure.rational_basis()
        if rational is not None:
            span = _orthonormal(rational @ sp.diags_array(space.sizes() ** -0.5))
            if leak(space, terms, span) < _CLOSED:
                return _traceless(space, span)
        for span in sampled_spans():
            if span.shape[0] == rank and leak(space, terms, span) < _CLOSED:
                return _traceless(space, span)
        raise GsimError(
            f"The algebra has {rank - 1} dimensions, but its basis is too ill-conditioned for "
            "float64. Use coefficients that are simple fractions of one another."
        )

    if not exact.unknown.any() or at_least == rank - 1:
        return rank - 1, basis

    smallest, gap = closest_values(parts)
    is_clear = smallest > _SMALLEST_VALUE and gap > _SMALLEST_GAP
    # A lone irrational just beside 0 or a simple value is a deliberate perturbation. Its higher
    # powers are too small to sample, and it has no other irrational to be related to.
    if exact.unknown.max() == 1 and 10 * ROUNDING < min(smallest, gap) < 1e-4:
        return rank - 1, basis
    for span in sampled_spans():
        if span.shape[0] == rank:
            return rank - 1, basis
        at_least = max(at_least, span.shape[0] - 1)
        if is_clear and span.shape[0] - 1 == at_least and leak(space, terms, span) < _CLOSED:
            closed = _traceless(space, span)
            return at_least, closed.copy
    raise GsimError(
        f"The rank cannot be decided: the dimension is from {at_least} to {rank - 1}, and the "
        "difference may come from rounding in the irrational coefficients. Use coefficients that "
        "are simple fractions of one another, or give the terms as separate generators."
    )


def _orthonormal(rows: sp.csr_array) -> sp.csr_array:
    """Only rows that overlap are mixed, so a sparse basis stays sparse."""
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
        pieces.append(spread_out(columns.T, support, size))
    return sp.vstack(pieces, format="csr")


def _traceless(space: Space, basis: sp.csr_array) -> sp.csr_array:
    """An orthonormal basis of the span, less the identity."""
    overlap = basis @ identity_vector(space)
    mixed = np.abs(overlap) > 1e-15
    rest = scipy.linalg.null_space(overlap[None, mixed]).T
    block = basis[mixed]
    support = np.unique(block.indices)
    rest = spread_out(rest @ block[:, support].toarray(), support, space.size)
    return sp.vstack([basis[~mixed], rest], format="csr")
