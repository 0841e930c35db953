"""Products of four or more Majorana modes in Gaussian states, by Wick's theorem.

The mean of B_ab B_cd ... is the Pfaffian of the covariance Γ_ab = <B_ab> on those modes. Here it is
written out as a signed sum over all pairings, such as Γ_ab Γ_cd - Γ_ac Γ_bd + Γ_ad Γ_bc.
"""

import copy
import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array
from ..._ir.measurements import QuadraticForm
from ..._ir.representation import Representation
from ..._spaces.modes import Entry, Modes, in_sectors
from ..._states.base import State
from .search import MajoranaOperators
from .sectors import SectorProjection

#: Wick's theorem is applied to products of up to this many modes, which have 945 pairings.
MAX_DEGREE = 10
#: A pair of modes is pure if its mean is this close to ±1.
_PURE = 1e-12


class _Pairing(NamedTuple):
    """A term of a Pfaffian: its sign, and the positions in an order that has each pair together."""

    sign: int
    order: tuple[int, ...]


class _Monomials(NamedTuple):
    """Products of entries of the covariance, all with the same number of factors."""

    #: One row for each product: the flat index in (block, a, b) of each of its factors.
    factors: Array
    #: One row for each observable: the coefficient of each product.
    coefficients: sp.csr_array


def pairing_entries(measured: list[Entry]) -> int:
    """Count the numbers that it takes to list every pairing of every term, in one sector."""
    degrees = (len(term_modes) for _, term_modes, _, _ in measured)
    return sum(degree * len(_pairings(degree)) for degree in degrees)


def obeys_wick(
    state: State, projections: list[SectorProjection], fermions: MajoranaOperators
) -> bool:
    """Return whether the state is Gaussian in each sector, with no correlation between chains.

    A thermal state of these modes is, unless a sector fixes a parity. So is any state in which at
    most one pair of modes is not pure. Rounding would hide a slight impurity, so that test is kept
    for thermal states and their limits, and for stabiliser states.
    """
    pairs = _pair_count(fermions)
    occupied = [projection for projection in projections if projection.probability]
    entries = (np.count_nonzero(projection.covariance.data) for projection in occupied)
    if state.is_stabiliser and all(count >= pairs - 1 for count in entries):
        return True
    if not _is_thermal(state, fermions):
        return False
    return _has_free_parities(fermions) or is_nearly_pure(projections, fermions)


def is_nearly_pure(projections: list[SectorProjection], fermions: MajoranaOperators) -> bool:
    """Return whether in each sector at most one pair of modes is not pure, up to rounding."""
    pairs = _pair_count(fermions)
    return all(
        _pure_pairs(projection) >= pairs - 1 for projection in projections if projection.probability
    )


def _pair_count(fermions: MajoranaOperators) -> int:
    return int((np.diff(fermions.modes.starts) // 2).sum())


def _is_thermal(state: State, fermions: MajoranaOperators) -> bool:
    """Return whether the state has a Hamiltonian that is quadratic in the modes in each sector."""
    terms = state.parent_algebra()
    if terms is None:
        return False
    modes = fermions.modes
    for term, located in zip(terms, modes.locate(terms)):
        term_modes = modes.edges.get(term, located)
        if (
            term_modes is None
            or len(term_modes) > 2
            or not fermions.symmetries.find(*modes.split(term, term_modes)[1])
        ):
            return False
    return True


def _has_free_parities(fermions: MajoranaOperators) -> bool:
    """Return whether the chains' parities are independent of each other and of the sector."""
    symmetries = copy.deepcopy(fermions.symmetries)
    even_chains = [span for span in fermions.modes.spans() if len(span) % 2 == 0]
    for span in even_chains:
        symmetries.express(*fermions.modes.monomial(span)[:2])
    return len(symmetries.basis) == len(fermions.symmetries.basis) + len(even_chains)


def _pure_pairs(projection: SectorProjection) -> int:
    """Count the pairs of normal modes whose mean in this sector is ±1, up to rounding."""
    upper = projection.covariance.toarray()
    return (
        int((np.linalg.svdvals(upper - upper.T) > projection.probability * (1 - _PURE)).sum()) // 2
    )


def with_products(
    pairs: Representation,
    modes: Modes,
    measured: list[Entry],
    sectors: list[int],
    probabilities: Array,
) -> Representation:
    """Add the terms of four or more modes to a representation of those of two.

    In a sector, such a term is <P> times a Pfaffian of the normalised covariance <P B_ab> / <P>.
    P is the sector's projector, and `probabilities[b, s]` is <P> for block b and state s.
    """
    degrees = sorted({len(term_modes) for _, term_modes, _, _ in measured} - {2})
    if not degrees:
        return pairs
    form = pairs.measurement.first
    assert isinstance(form, QuadraticForm)
    observables = form.matrix.shape[0]
    products = [_pfaffians(modes, measured, sectors, degree, observables) for degree in degrees]

    # The products need more entries of the covariance, so the columns of the pairs move.
    shape = (len(sectors), modes.count, modes.count)
    old = np.asarray(np.ravel_multi_index(form.entries.T, shape))
    needed: Array = np.unique(np.concatenate([old, *(each.factors.ravel() for each in products)]))
    linear = form.matrix.tocoo()
    new_col = np.searchsorted(needed, old)[linear.col]
    moved = sp.csr_array((linear.data, (linear.row, new_col)), (observables, len(needed)))

    form = form._replace(
        matrix=sp.hstack([moved, *(each.coefficients for each in products)], format="csr"),
        entries=np.stack(np.unravel_index(needed, shape), axis=1),
        weights=form.weights / np.where(probabilities, probabilities, 1.0)[:, :, None],
        monomials=tuple(np.searchsorted(needed, each.factors) for each in products),
        scale=probabilities,
    )
    return replace(pairs, measurement=pairs.measurement._replace(first=form))


def _pfaffians(
    modes: Modes, measured: list[Entry], sectors: list[int], degree: int, observables: int
) -> _Monomials:
    """Expand the terms of one degree in pairings. Modes pair only within their chain."""
    item, block, term_modes, value = in_sectors(measured, sectors, degree)
    signs, orders = map(np.array, zip(*_pairings(degree)))
    a = term_modes[:, orders[:, ::2]]
    b = term_modes[:, orders[:, 1::2]]
    term, pairing = (modes.component[a] == modes.component[b]).all(2).nonzero()

    shape = (len(sectors), modes.count, modes.count)
    factors = np.ravel_multi_index((block[term, None], a[term, pairing], b[term, pairing]), shape)
    indices = (item[term], np.arange(len(term)))
    coefficients = sp.csr_array((value[term] * signs[pairing], indices), (observables, len(term)))
    return _Monomials(factors, coefficients)


@functools.cache
def _pairings(degree: int) -> list[_Pairing]:
    return list(_pair_up(tuple(range(degree))))


def _pair_up(positions: tuple[int, ...]) -> Iterator[_Pairing]:
    """Yield all pairings, by Pf A = Σ_k (-1)^(k + 1) A_0k Pf(A without 0 and k)."""
    if not positions:
        yield _Pairing(1, ())
    for k in range(1, len(positions)):
        for sign, rest in _pair_up(positions[1:k] + positions[k + 1 :]):
            yield _Pairing(sign * (-1) ** (k + 1), (positions[0], positions[k], *rest))
