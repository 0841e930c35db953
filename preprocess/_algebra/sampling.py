"""A lower bound on an algebra, from random elements, that rounding cannot inflate.

Nested commutators magnify rounding at every level, until it looks like a new dimension. Gates do
not: they are orthogonal, so a generator taken through a random circuit is an element of the algebra
whose error is only the sum of the errors of its gates. A singular value of many such samples that
stands above that sum is a dimension for all coefficients within rounding of the given ones.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy  # its submodules load on first use
import scipy.sparse as sp

from .._base.arrays import Array
from .._base.checks import ROUNDING
from .._base.limits import check_size
from .._spaces.space import Space, Terms
from .adjoint import adjoint_entries, embed_rows, identity_vector

#: The most numbers in a dense basis.
_MAX_DENSE = 3 * 10**7
#: The samples of a round come from about this many gates in a row.
_GATES = 32
#: The largest angle of a gate, for a generator of unit norm, in each round.
_MAX_ANGLES = (8, 32, 128, 512, 2048)
#: A round is not begun if it needs more multiplications than this.
_MAX_WORK = 2 * 10**11
#: Guesses at the rank start here, and grow by this factor while they stay that far below its bound.
_FIRST_GUESS = 64
_GUESS_GROWTH = 3
#: The rounds that a guess gets.
_GUESS_ROUNDS = 2


class _Walk:
    """A random walk of `count` elements of the algebra, which random gates conjugate.

    `elements` is (len(support), count), and `seeds` has the generators as (len(support),
    generators).
    """

    def __init__(self, space: Space, terms: Terms, support: Array, count: int) -> None:
        position = np.full(space.size, -1)
        position[support] = np.arange(len(support))
        generator, row, col, value = adjoint_entries(space, terms, support)
        inside = position[col] >= 0
        self._generator = generator[inside]
        self._indices = (position[row[inside]], position[col[inside]])
        self._value = value[inside]
        self._rng = np.random.default_rng(0)

        self.seeds = _unit_generators(space, terms)[support]
        self.elements = self.seeds @ self._rng.normal(size=(self.seeds.shape[1], count))
        self.elements /= math.sqrt(self.seeds.shape[1])
        #: A bound on the error of each element, if every coefficient is off by `ROUNDING`.
        self.error = ROUNDING

        # Scale each generator so that the magnitudes in a row of its Φ add up to at most 1.
        shape = (self.seeds.shape[1], len(support))
        row_sums = sp.csr_array((np.abs(self._value), (self._generator, self._indices[0])), shape)
        self._value /= row_sums.max(axis=1).toarray().ravel()[self._generator]

    def work(self, max_angle: int) -> int:
        """Estimate the multiplications in one `step`."""
        return max_angle * (len(self._value) + 4 * len(self.elements)) * self.elements.shape[1]

    def step(self, max_angle: int) -> None:
        """Rotate each element by its own random angle about one random sum of the generators."""
        if not len(self._value):
            return
        weights: Array = self._rng.normal(size=(self.seeds.shape[1],))
        value = self._value * weights[self._generator]
        value /= np.bincount(self._indices[0], np.abs(value)).max()
        phi = sp.csr_array((value, self._indices), (len(self.elements),) * 2)
        angles = max_angle * (2 * np.asarray(self._rng.random(self.elements.shape[1])) - 1)
        self.elements = _exponential(phi, angles, self.elements)
        self.error += ROUNDING * max_angle


def _unit_generators(space: Space, terms: Terms) -> Array:
    """Return the generators' coordinates as (space.size, generators), at about unit norm.

    Each is divided by the norm that it would have if no terms cancelled, so one that cancels stays
    small.
    """
    rows = space.index(terms.labels)[terms.term]
    values = terms.values * np.sqrt(space.sizes()[rows])
    columns = sp.csr_array((values, (rows, terms.owner)), (space.size, terms.owner[-1] + 1))
    magnitudes = sp.csr_array((np.abs(values), (rows, terms.owner)), columns.shape)
    return columns.toarray() / np.sqrt(magnitudes.power(2).sum(0))


def _exponential(phi: sp.csr_array, angles: Array, columns: Array) -> Array:
    """Apply exp(angles[k] Φ) to column k by a Chebyshev series. Φ is antisymmetric, of norm ≤ 1."""
    max_angle = np.abs(angles).max()
    orders = int(max_angle + 12 * max_angle ** (1 / 3)) + 8
    bessel = scipy.special.jv(np.arange(orders)[:, None], angles)
    twice = 2 * phi
    older = columns
    newer = phi @ columns
    result = bessel[0] * columns
    for weights in 2 * bessel[1:]:
        result += weights * newer
        older, newer = newer, twice @ newer + older
    return result


def small_spans(space: Space, terms: Terms, support: Array, rank: int) -> Iterator[sp.csr_array]:
    """Yield spans as `certain_spans` does, from so few samples that only a small algebra fits.

    Relations among irrationals can leave the algebra far below `rank`, and the work of sampling
    goes with the square of the rank that it allows for. A direction is as certain from few samples.
    """
    guess = _FIRST_GUESS
    while _GUESS_GROWTH * guess <= rank and guess * len(support) <= _MAX_DENSE:
        spans = itertools.islice(certain_spans(space, terms, support, guess), _GUESS_ROUNDS)
        for span in spans:
            yield span
            if span.shape[0] > guess:
                break
        guess *= _GUESS_GROWTH


def certain_spans(space: Space, terms: Terms, support: Array, rank: int) -> Iterator[sp.csr_array]:
    """Yield, round by round, a subspace that certainly lies in the algebra plus the identity.

    Each is orthonormal rows of shape (dimension, space.size). The algebra lies on the rows
    `support`, and there are enough samples for `rank` dimensions. Each round has larger angles,
    which reach the directions behind weaker couplings.
    """
    what = "With irrational coefficients the basis would hold {} numbers"
    check_size(rank * len(support), _MAX_DENSE, what, None)
    walk = _Walk(space, terms, support, count=2 + 3 * rank // (2 * _GATES))
    for max_angle in _MAX_ANGLES:
        if max_angle > _MAX_ANGLES[0] and _GATES * walk.work(max_angle) > _MAX_WORK:
            return
        samples = [identity_vector(space)[support, None], walk.seeds]
        for _ in range(_GATES):
            walk.step(max_angle)
            samples.append(walk.elements)
        matrix = np.hstack(samples)
        directions, singular_values, _ = scipy.linalg.svd(matrix, full_matrices=False)
        certain = singular_values > walk.error * math.sqrt(matrix.shape[1])
        yield embed_rows(directions[:, certain].T, support, space.size)
