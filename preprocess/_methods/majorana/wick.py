"""Products of four or more Majorana modes in Gaussian states, by Wick's theorem."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array
from ..._base.errors import GsimError
from ..._spaces.modes import Entry, Modes, in_sectors
from ..._states.base import State
from ..common.representation import Representation
from .sectors import Share

#: Wick's theorem is applied to products of up to this many modes, which have 945 pairings.
MAX_DEGREE = 10
#: Up to this many modes, the same strings can be written in different ones.
_MAX_AMBIGUOUS_MODES = 4
#: A pair of modes is pure if its mean is this close to ±1.
_PURE = 1e-12


class _Pairing(NamedTuple):
    """A term of a Pfaffian: its sign, and the positions in an order that has each pair together."""

    sign: int
    order: tuple[int, ...]


class _Monomials(NamedTuple):
    """Products of equally many covariances."""

    #: One row for each product: the flat index in (part, a, b) of each of its factors.
    factors: Array
    #: One row for each observable: the coefficient of each product.
    coefficients: sp.csr_array


def pairing_entries(measured: list[Entry]) -> int:
    """How many numbers it takes to list every pairing of every term, in one sector."""
    degrees = (len(term_modes) for _, term_modes, _, _ in measured)
    return sum(degree * len(_pairings(degree)) for degree in degrees)


def require_gaussian(state: State, shares: list[Share], modes: Modes) -> None:
    """A state obeys Wick's theorem if at most one pair of its modes is not pure.

    Rounding would hide a slight impurity, so that test is kept for states whose kind rules one out.
    One that is Gaussian in the modes of a single chain may be as mixed as it likes.
    """
    sizes = np.diff(modes.starts)
    is_gaussian = state.is_gaussian_in(modes.edges)
    if is_gaussian and len(sizes) == 1 and modes.count > _MAX_AMBIGUOUS_MODES:
        return
    for chance, covariance in shares:
        if state.is_stabiliser:
            pure_pairs = int(np.count_nonzero(covariance.data))
        elif is_gaussian:
            upper = covariance.toarray()
            pure_pairs = (np.linalg.svdvals(upper - upper.T) > chance * (1 - _PURE)).sum() // 2
        else:
            pure_pairs = -1
        if pure_pairs < 0 or (chance and (sizes // 2).sum() - pure_pairs > 1):
            raise GsimError(
                "Products of four or more modes need Wick's theorem, and the state is no Gaussian "
                'stabiliser, Slater, ground or thermal state of these modes; "strings" has no such '
                "limit."
            )


def with_products(
    pairs: Representation, modes: Modes, measured: list[Entry], sectors: list[int], chances: Array
) -> Representation:
    """Add the terms of four or more modes to a representation of those of two.

    In a sector, such a term is <P> times a Pfaffian of the normalised covariance <P B_ab> / <P>.
    `chances[p, s]` is <P> for part p and state s.
    """
    degrees = sorted({len(term_modes) for _, term_modes, _, _ in measured} - {2})
    if not degrees:
        return pairs
    assert pairs.quadratic is not None
    observables = pairs.matrix.shape[0]
    products = [_pfaffians(modes, measured, sectors, degree, observables) for degree in degrees]

    # The products need more entries of the covariance, so the columns of the pairs move.
    shape = (len(sectors), modes.count, modes.count)
    old: Any = np.ravel_multi_index(pairs.quadratic.entries.T, shape)
    needed: Array = np.unique(np.concatenate([old, *(each.factors.ravel() for each in products)]))
    linear = pairs.matrix.tocoo()
    new_col = np.searchsorted(needed, old)[linear.col]
    moved = sp.csr_array((linear.data, (linear.row, new_col)), (observables, len(needed)))

    quadratic = replace(
        pairs.quadratic,
        entries=np.stack(np.unravel_index(needed, shape), axis=1),
        weights=pairs.quadratic.weights / np.where(chances, chances, 1.0)[:, :, None],
        monomials=tuple(np.searchsorted(needed, each.factors) for each in products),
        scale=chances,
    )
    matrix = sp.hstack([moved, *(each.coefficients for each in products)], format="csr")
    return replace(pairs, matrix=matrix, quadratic=quadratic)


def _pfaffians(
    modes: Modes, measured: list[Entry], sectors: list[int], degree: int, observables: int
) -> _Monomials:
    """The terms of one degree, expanded in pairings. Modes pair only within their component."""
    item, part, term_modes, value = in_sectors(measured, sectors, degree)
    signs, orders = map(np.array, zip(*_pairings(degree)))
    a = term_modes[:, orders[:, ::2]]
    b = term_modes[:, orders[:, 1::2]]
    term, pairing = (modes.component[a] == modes.component[b]).all(2).nonzero()

    shape = (len(sectors), modes.count, modes.count)
    factors = np.ravel_multi_index((part[term, None], a[term, pairing], b[term, pairing]), shape)
    places = (item[term], np.arange(len(term)))
    coefficients = sp.csr_array((value[term] * signs[pairing], places), (observables, len(term)))
    return _Monomials(factors, coefficients)


@functools.cache
def _pairings(degree: int) -> list[_Pairing]:
    return list(_pair_up(tuple(range(degree))))


def _pair_up(positions: tuple[int, ...]) -> Iterator[_Pairing]:
    """Expand along the first row: Pf A = Σ_k (-1)^(k + 1) A_0k Pf(A without 0 and k)."""
    if not positions:
        yield _Pairing(1, ())
    for k in range(1, len(positions)):
        for sign, rest in _pair_up(positions[1:k] + positions[k + 1 :]):
            yield _Pairing(sign * (-1) ** (k + 1), (positions[0], positions[k], *rest))
