"""Splitting states among the sectors, in which each conserved string is +1 or -1."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._base.errors import GsimError
from ..._base.packed import pack
from ..._spaces.modes import Modes, Symmetries, character
from ..._states.base import State

#: At most this many conserved strings may be undecided by the state; each doubles the work.
MAX_FREE_SYMMETRIES = 6
#: The states decide a string if the mean of its expectations is this close to +1 or -1.
_ROUNDING = 1e-15


class Sectors(NamedTuple):
    """The sectors that the states may occupy. Bit k stands for the conserved string k."""

    #: For each sector, the strings that are -1 in it.
    labels: list[int]
    #: Every subset of the undecided strings.
    subsets: list[int]


class Share(NamedTuple):
    """A state's share of the sector with projector P: <P>, and <P B_ab> for a < b."""

    chance: float
    covariance: sp.coo_array


def possible_sectors(symmetries: Symmetries, states: Sequence[State], n: int) -> Sectors:
    """The strings on which all states agree keep that sign, and the others take both."""
    values = np.array([state.expect(pack(symmetries.basis, n)) for state in states])
    decided = np.abs(values.mean(0)) > 1 - _ROUNDING
    undecided = np.flatnonzero(~decided).tolist()
    if len(undecided) > MAX_FREE_SYMMETRIES:
        raise GsimError(
            f"The state is spread over 2^{len(undecided)} sectors, past the limit of "
            f"2^{MAX_FREE_SYMMETRIES}."
        )
    negative = sum(1 << k for k in np.flatnonzero(decided & (values[0] < 0)).tolist())
    out_or_in = [(0, 1 << k) for k in undecided]
    subsets = [sum(bits) for bits in itertools.product(*out_or_in)]
    return Sectors([negative | subset for subset in subsets], subsets)


def split_state(
    state: State, modes: Modes, symmetries: Symmetries, sectors: Sectors
) -> list[Share]:
    """The state's share of each sector.

    P is the mean of χ(C) C over the products C of undecided strings, where χ(C) = ±1 is the value
    of C in the sector.
    """
    means = []
    covariances = []
    for subset in sectors.subsets:
        product = symmetries.product(subset)
        a, b, values = modes.covariance(state, product)
        covariances.append(sp.csr_array((values, (a, b)), shape=(modes.count, modes.count)))
        x, z, power = product
        sign = 1 - power  # i^power, since the product of commuting strings is Hermitian
        means.append(sign * state.expect(pack([(x, z)], modes.n))[0])

    shares = []
    for label in sectors.labels:
        weights = [character(subset, label) / len(sectors.subsets) for subset in sectors.subsets]
        chance = sum(weight * mean for weight, mean in zip(weights, means))
        covariance = sum(weight * matrix for weight, matrix in zip(weights, covariances))
        shares.append(Share(chance, sp.coo_array(covariance)))
    return shares
