"""Root spaces that an algebra must hold, read off the spectrum of one random element.

If a gap λ_a - λ_b of an element belongs to a single root, and another element couples those two
eigenvectors, the algebra holds the whole su(2) of that root.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from .._base.arrays import Array
from .._base.matrices import Hermitian

#: Turns magnify rounding by their angle, which must stay far below what tells two gaps apart.
_LONGEST_TURN = 300
_SAME_GAP = 1e-9


class RandomElements:
    """Random elements of the algebra of `count` matrices with blocks of the given sides."""

    def __init__(self, entries: Hermitian, count: int, sides: Sequence[int]) -> None:
        #: The largest entry of each generator as it was given.
        self.scale = np.zeros(count)
        np.maximum.at(self.scale, entries.item, np.abs(entries.value))
        divisor = np.where(self.scale, self.scale, 1.0)
        #: The generators, each with 1 as its largest entry.
        self.entries = entries._replace(value=entries.value / divisor[entries.item])
        self.count = count
        self.sides = sides
        self._rng = np.random.default_rng(0)

    def combination(self) -> list[Array]:
        """The blocks of a random linear combination of the generators."""
        magnitudes = self._rng.uniform(0.5, 1.5, self.count)
        weights = magnitudes * self._rng.choice([-1, 1], self.count) / math.sqrt(self.count)
        item = self.entries.item
        mixed = self.entries._replace(item=0 * item, value=self.entries.value * weights[item])
        return [mixed.dense(0, part, side) for part, side in enumerate(self.sides)]

    def spectra(self, turns: int) -> list[tuple[Array, Array]]:
        """Each block's eigenvalues and eigenvectors, for an element turned by random gates.

        The gates take it away from any symmetry that a plain sum of the generators has.
        """
        angle = min(4 * self.sides[0], _LONGEST_TURN)
        element = self.combination()
        for _ in range(turns):
            for part, (axis, extra) in enumerate(zip(self.combination(), self.combination())):
                values, vectors = scipy.linalg.eigh(axis, driver="evd")
                gate = (vectors * np.exp(1j * angle * values)) @ vectors.conj().T
                element[part] = gate @ element[part] @ gate.conj().T + extra
        return [scipy.linalg.eigh(block, driver="evd") for block in element]

    def means(self, part: int, columns: Array) -> Array:
        """Each generator's mean eigenvalue on the span of orthonormal columns in one block."""
        item, _, row, col, value = (column[self.entries.part == part] for column in self.entries)
        projector = columns @ columns.conj().T
        terms = (value * projector[col, row]).real * np.where(row == col, 1, 2)
        return np.bincount(item, terms, self.count) / columns.shape[1]


def gap_counts(eigenvalues: list[Array]) -> list[Array]:
    """For each block, how often the gap of each pair occurs in all blocks; 0 if it is zero."""
    gaps = [np.abs(values[:, None] - values) for values in eigenvalues]
    upper = [gap[np.triu_indices(len(gap), 1)] for gap in gaps]
    known = np.sort(np.concatenate([[0.0], *upper]))
    tolerance = _SAME_GAP * known[-1]
    counts = []
    for gap in gaps:
        low, high = np.searchsorted(known, [gap - tolerance, gap + tolerance])
        counts.append(np.where(low > 0, high - low, 0))
    return counts
