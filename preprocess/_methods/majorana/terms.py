"""Write states as sums of Gaussian terms in given modes, each of which lies in one sector."""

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
from .search import MajoranaOperators
from .sectors import SectorProjection, possible_sectors, project_on_sectors
from .wick import is_nearly_pure, obeys_wick

#: A state may be split into mixtures of mixtures only so deep.
_MAX_DEPTH = 8
#: A sector's probability below this is rounding.
_NEGLIGIBLE_PROBABILITY = 1e-15
#: A mean this close to ±1 is rounded to it: in a state that is known to be pure, and in any other.
_PURE_IF_PURE = 1e-11
_PURE = 1e-14


class NotGaussianError(GsimError):
    """A state is no known sum of Gaussian terms in some modes."""


def gaussian_terms(state: State, fermions: MajoranaOperators, depth: int = 0) -> list[Gaussian]:
    """Return the state as a sum of Gaussian terms, or raise NotGaussianError.

    The state may know its terms itself. Otherwise it gives one for each sector if it is Gaussian
    there, or else the terms of the members of its mixture.
    """
    with contextlib.suppress(GsimError):
        if terms := state.gaussian_terms(fermions.modes.edges, fermions.symmetries.basis):
            return terms
    labels, projections = _projections(state, fermions)
    if obeys_wick(state, projections, fermions) or _has_gaussian_twin(state, fermions):
        occupied = [
            (label, projection)
            for label, projection in zip(labels, projections)
            if projection.probability > _NEGLIGIBLE_PROBABILITY
        ]
        return [_term(label, projection, state.is_pure) for label, projection in occupied]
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


def _projections(
    state: State, fermions: MajoranaOperators
) -> tuple[list[int], list[SectorProjection]]:
    """Return the labels of the sectors that the state may occupy, and its projection on each."""
    sectors = possible_sectors(fermions.symmetries, [state], fermions.modes.n)
    return sectors.labels, project_on_sectors(state, fermions.modes, fermions.symmetries, sectors)


def _has_gaussian_twin(state: State, fermions: MajoranaOperators) -> bool:
    """Return whether a random state of the same form is nearly pure, and so Gaussian.

    Rounding could hide a slight impurity of the state itself, but not that of a random one.
    """
    twin = None if state.is_stabiliser else state.generic_instance(np.random.default_rng(0))
    return twin is not None and is_nearly_pure(_projections(twin, fermions)[1], fermions)


def _term(sector: int, projection: SectorProjection, is_pure: bool) -> Gaussian:
    """Return the Gaussian term with this probability and covariance, in its normal modes."""
    columns, weights = paired_columns(sp.coo_array(projection.covariance / projection.probability))
    means = weights[::2]
    is_unit = np.abs(means) > 1 - (_PURE_IF_PURE if is_pure else _PURE)
    normal_modes = sp.coo_array(columns).toarray()
    means = np.where(is_unit, np.sign(means), means)
    return Gaussian(1.0, math.log(projection.probability), sector, normal_modes, means)


def sectors_of(states: Sequence[Sequence[Gaussian]]) -> list[int]:
    """Return the sorted labels of the sectors in which some state has a term."""
    return sorted({term.sector for terms in states for term in terms})


def by_sector(terms: Sequence[Gaussian], sectors: Sequence[int]) -> list[list[Gaussian]]:
    return [[term for term in terms if term.sector == sector] for sector in sectors]


def covariance_of(term: Gaussian) -> Array:
    """Return the term's antisymmetric covariance <B_ab>, as (modes, modes)."""
    half = (term.normal_modes[:, ::2] * term.means) @ term.normal_modes[:, 1::2].T
    return half - half.T


def stacked(
    states: Sequence[Sequence[Gaussian]], sectors: Sequence[int], max_dim: int
) -> tuple[Covariances, GaussianWeights]:
    """Return the terms' covariances and weights, in arrays indexed by [state, term, block]."""
    sorted_terms = [by_sector(terms, sectors) for terms in states]
    depth = max(1, *(len(terms) for state in sorted_terms for terms in state))
    shape = (len(states), depth, len(sectors))
    size = len(states[0][0].normal_modes)
    check_entries(math.prod(shape) * size**2, max_dim, "The states' covariances")
    initial = np.zeros((*shape, size, size))
    signs, logs = np.zeros((2, *shape))
    for s, state in enumerate(sorted_terms):
        for b, terms in enumerate(state):
            for t, term in enumerate(terms):
                initial[s, t, b] = covariance_of(term)
                signs[s, t, b] = term.sign
                logs[s, t, b] = term.log_weight
    return Covariances(initial), GaussianWeights(signs, logs)
