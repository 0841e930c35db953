"""Project states on the sectors, in each of which every conserved string is +1 or -1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array
from ..._base.errors import GsimError
from ..._base.packed import pack
from ..._spaces.modes import ConservedStrings, Modes, character
from ..._states.base import State

#: At most this many conserved strings may be undecided by the state; each doubles the work.
MAX_FREE_SYMMETRIES = 6
#: The states decide a string if the mean of its expectations is this close to +1 or -1.
_ROUNDING = 1e-15


class Sectors(NamedTuple):
    """The sectors that the states may occupy. Bit k stands for the conserved string k."""

    #: For each sector, the bit set of the strings that are -1 in it.
    labels: list[int]
    #: Every subset of the undecided strings.
    subsets: list[int]


class SectorProjection(NamedTuple):
    """A state in the sector with the projector P: <P>, and <P B_ab> for a < b, not normalised."""

    probability: float
    covariance: sp.coo_array


def possible_sectors(symmetries: ConservedStrings, states: Sequence[State], n: int) -> Sectors:
    """Return the sectors that the states may occupy. Each undecided string doubles their number.

    A string is decided if all states have the same value ±1 for it, or for its product with some
    undecided ones.
    """

    def means(masks: list[int]) -> Array:
        products = [symmetries.product(mask) for mask in masks]
        packed = pack((product[:2] for product in products), n)
        signs = np.array([1 - power for _, _, power in products])
        return signs * np.mean([state.expect(packed) for state in states], axis=0)

    subsets = [0]
    labels = [0]
    for k, alone in enumerate(means([1 << k for k in range(len(symmetries.basis))])):
        bit = 1 << k
        values = [alone] if abs(alone) > 1 - _ROUNDING else means([bit | s for s in subsets])
        best = int(np.argmax(np.abs(values)))
        if abs(values[best]) > 1 - _ROUNDING:
            is_negative = (values[best] * character(subsets[best], label) < 0 for label in labels)
            labels = [label | bit * int(flag) for label, flag in zip(labels, is_negative)]
        elif len(subsets) < 2**MAX_FREE_SYMMETRIES:
            subsets = [subset | choice for subset in subsets for choice in (0, bit)]
            labels = [label | choice for label in labels for choice in (0, bit)]
        else:
            raise GsimError(
                f"The states leave more sectors open than the limit of 2^{MAX_FREE_SYMMETRIES}."
            )
    return Sectors(labels, subsets)


def project_on_sectors(
    state: State, modes: Modes, symmetries: ConservedStrings, sectors: Sectors
) -> list[SectorProjection]:
    """Return the state's probability and covariance in each sector.

    The projector P is the mean of χ(C) C over the products C of undecided strings, where χ(C) = ±1
    is the value of C in the sector.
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

    projections = []
    for label in sectors.labels:
        weights = [character(subset, label) / len(sectors.subsets) for subset in sectors.subsets]
        probability = sum(weight * mean for weight, mean in zip(weights, means))
        covariance = sum(weight * matrix for weight, matrix in zip(weights, covariances))
        projections.append(SectorProjection(probability, sp.coo_array(covariance)))
    return projections
