"""Root spaces that an algebra must contain, found from the spectrum of one random element.

If a gap λ_a - λ_b of an element belongs to a single root, and another element couples those two
eigenvectors, then the algebra contains the whole su(2) of that root.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy  # its submodules load on first use

from .._base.arrays import Array
from .._base.matrices import Hermitian

#: A gate magnifies rounding by its angle, and the result must stay far below `_SAME_GAP`.
_MAX_ANGLE = 300
#: Two gaps are equal if they differ by less than this fraction of the largest gap.
_SAME_GAP = 1e-9


class RandomElements:
    """Samples elements of the algebra of `count` block-diagonal matrices with these block sizes."""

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
        """Return the dense blocks of a new random linear combination of the generators."""
        magnitudes = self._rng.uniform(0.5, 1.5, self.count)
        weights = magnitudes * self._rng.choice([-1, 1], self.count) / math.sqrt(self.count)
        item = self.entries.item
        mixed = self.entries._replace(item=0 * item, value=self.entries.value * weights[item])
        return [mixed.dense(0, block, side) for block, side in enumerate(self.sides)]

    def spectra(self, gates: int) -> list[tuple[Array, Array]]:
        """Return each block's eigenvalues and eigenvectors, for an element after random gates.

        The gates take it away from any symmetry that a plain sum of the generators has.
        """
        angle = min(4 * self.sides[0], _MAX_ANGLE)
        element = self.combination()
        for _ in range(gates):
            for block, (axis, extra) in enumerate(zip(self.combination(), self.combination())):
                values, vectors = scipy.linalg.eigh(axis, driver="evd")
                gate = (vectors * np.exp(1j * angle * values)) @ vectors.conj().T
                element[block] = gate @ element[block] @ gate.conj().T + extra
        return [scipy.linalg.eigh(matrix, driver="evd") for matrix in element]

    def means(self, block: int, columns: Array) -> Array:
        """Return each generator's mean eigenvalue on the span of orthonormal columns in a block."""
        item, _, row, col, value = (column[self.entries.block == block] for column in self.entries)
        projector = columns @ columns.conj().T
        terms = (value * projector[col, row]).real * np.where(row == col, 1, 2)
        return np.bincount(item, terms, self.count) / columns.shape[1]


def gap_counts(eigenvalues: list[Array]) -> list[Array]:
    """Count how often each gap |λ_a - λ_b| occurs among the pairs of all blocks.

    The result has a matrix [a, b] for each block, with the count 0 wherever the gap is zero.
    """
    gaps = [np.abs(values[:, None] - values) for values in eigenvalues]
    upper = [gap[np.triu_indices(len(gap), 1)] for gap in gaps]
    known = np.sort(np.concatenate([[0.0], *upper]))
    tolerance = _SAME_GAP * known[-1]
    counts = []
    for gap in gaps:
        low, high = np.searchsorted(known, [gap - tolerance, gap + tolerance])
        counts.append(np.where(low > 0, high - low, 0))
    return counts
