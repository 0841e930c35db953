"""States as sums of Gaussian terms in given modes."""

import contextlib
import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array
from ..._base.errors import GsimError
from ..._base.limits import check_entries
from ..._ir.measurements import Covariances, GaussianWeights
from ..._states.base import Gaussian, State
from .rotation import paired_columns
from .search import Fermions
from .sectors import Share, possible_sectors, split_state
from .wick import is_nearly_pure, obeys_wick

#: A state may be split into mixtures of mixtures only so deep.
_MAX_DEPTH = 8
#: A sector's chance below this is rounding.
_NO_CHANCE = 1e-15
#: A mean this close to ±1 is that: in a pure state, and in any.
_PURE_IF_PURE = 1e-11
_PURE = 1e-14


class NotGaussianError(GsimError):
    """A state is no known sum of Gaussian terms in some modes."""


def gaussian_terms(state: State, fermions: Fermions, depth: int = 0) -> list[Gaussian]:
    """Its own terms, one for each sector if it is Gaussian there, or those of its members."""
    with contextlib.suppress(GsimError):
        if terms := state.gaussian_terms(fermions.modes.edges, fermions.symmetries.basis):
            return terms
    labels, shares = _shares(state, fermions)
    if obeys_wick(state, shares, fermions) or _has_gaussian_twin(state, fermions):
        occupied = [(label, own) for label, own in zip(labels, shares) if own.chance > _NO_CHANCE]
        return [_term(label, own, state.is_pure) for label, own in occupied]
    members = state.members() if depth < _MAX_DEPTH else []
    if not members:
        raise NotGaussianError(
            f"{state!r} is not known to be Gaussian in the circuit's modes, or a short mixture "
            "of such states."
        )
    return [
        term._replace(log_weight=term.log_weight + math.log(probability))
        for probability, member in members
        for term in gaussian_terms(member, fermions, depth + 1)
    ]


def _shares(state: State, fermions: Fermions) -> tuple[list[int], list[Share]]:
    sectors = possible_sectors(fermions.symmetries, [state], fermions.modes.n)
    return sectors.labels, split_state(state, fermions.modes, fermions.symmetries, sectors)


def _has_gaussian_twin(state: State, fermions: Fermions) -> bool:
    """Rounding could hide the state's own slight impurity, but not that of a random twin."""
    twin = None if state.is_stabiliser else state.generic_twin(np.random.default_rng(0))
    return twin is not None and is_nearly_pure(_shares(twin, fermions)[1], fermions)


def _term(sector: int, share: Share, is_pure: bool) -> Gaussian:
    columns, weights = paired_columns(sp.coo_array(share.covariance / share.chance))
    means = weights[::2]
    is_whole = np.abs(means) > 1 - (_PURE_IF_PURE if is_pure else _PURE)
    frame = sp.coo_array(columns).toarray()
    means = np.where(is_whole, np.sign(means), means)
    return Gaussian(1.0, math.log(share.chance), sector, frame, means)


def sectors_of(states: Sequence[Sequence[Gaussian]]) -> list[int]:
    return sorted({term.sector for terms in states for term in terms})


def by_sector(terms: Sequence[Gaussian], sectors: Sequence[int]) -> list[list[Gaussian]]:
    return [[term for term in terms if term.sector == sector] for sector in sectors]


def covariance_of(term: Gaussian) -> Array:
    half = (term.frame[:, ::2] * term.means) @ term.frame[:, 1::2].T
    return half - half.T


def stacked(
    states: Sequence[Sequence[Gaussian]], sectors: Sequence[int], max_dim: int
) -> tuple[Covariances, GaussianWeights]:
    """The terms by state and sector."""
    sorted_terms = [by_sector(terms, sectors) for terms in states]
    depth = max(1, *(len(own) for state in sorted_terms for own in state))
    shape = (len(states), depth, len(sectors))
    size = len(states[0][0].frame)
    check_entries(math.prod(shape) * size**2, max_dim, "The states' covariances")
    initial = np.zeros((*shape, size, size))
    signs, logs = np.zeros((2, *shape))
    for s, state in enumerate(sorted_terms):
        for p, terms in enumerate(state):
            for t, term in enumerate(terms):
                initial[s, t, p] = covariance_of(term)
                signs[s, t, p] = term.sign
                logs[s, t, p] = term.log_weight
    return Covariances(initial), GaussianWeights(signs, logs)
