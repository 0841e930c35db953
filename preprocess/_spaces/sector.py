"""Hamming-weight sectors, whose bit strings are indexed by the combinatorial number system."""

import functools
import math
from collections.abc import Iterable

import numpy as np
import scipy  # its submodules load on first use

from .._base.arrays import Array
from .._base.errors import TooLargeError
from .._base.limits import MAX_DIM, check_size
from .._base.packed import ONE, pack, word_count
from .bit_strings import BITS_PER_DIM, BitStrings
from .sector_entries import Ranking

#: Past this many ones and zeros, a sector is too large even to count quickly.
_MAX_COUNTED_DEPTH = 200


class Sector(BitStrings):
    """All bit strings with one of these Hamming weights.

    They are sorted by weight, and then in ascending order with qubit 0 as the most significant bit.
    """

    def __init__(
        self, n: int, weights: Iterable[int], max_dim: int, limit_name: str = "max_dim"
    ) -> None:
        self.n = n
        self.weights = sorted(weights)
        self.max_dim = max_dim
        self.limit_name = limit_name
        # A bit string is ranked by its ones or by its zeros, whichever are fewer.
        depth = max(min(k, n - k) for k in self.weights)
        counts = self._checked_counts(depth)
        self.size = sum(counts)
        self._offsets = np.full(n + 1, -1)
        self._offsets[self.weights] = np.cumsum(counts) - counts
        self._choose = np.array([[math.comb(a, b) for b in range(depth + 1)] for a in range(n + 1)])

    @functools.cached_property
    def words(self) -> Array:  # type: ignore[override]
        """The packed bit strings."""
        return np.concatenate([self._unranked(weight) for weight in self.weights])

    def _ranking(self) -> Ranking:
        return Ranking(self.words, self.n, self._choose, self._offsets, np.zeros(0, np.int32))

    def _checked_counts(self, depth: int) -> list[int]:
        """Return the number of bit strings of each weight, or raise TooLargeError.

        `depth` is the largest min(k, n - k). If it is large, the message only estimates the size.
        """
        n = self.n
        several = len(self.weights) > 1
        which = f"{len(self.weights):,} weights" if several else f"weight {self.weights[0]}"
        name = f"The sector of {which} on {n} qubits"
        if depth > _MAX_COUNTED_DEPTH:
            gammaln = scipy.special.gammaln
            digits = (gammaln(n + 1) - gammaln(depth + 1) - gammaln(n - depth + 1)) / math.log(10)
            raise TooLargeError(
                f"{name} has dimension about 1e{digits:.0f}, past the limit of {self.max_dim:,}."
            )
        counts = [math.comb(n, k) for k in self.weights]
        check_size(sum(counts), self.max_dim, name + " has dimension {}", self.limit_name)
        most_bits = BITS_PER_DIM * max(self.max_dim, MAX_DIM)
        check_size(sum(counts) * n, most_bits, name + " has {} bits", self.limit_name)
        return counts

    def _unranked(self, weight: int) -> Array:
        """Return the packed bit strings of one weight, in ascending order."""
        n = self.n
        rank = np.arange(math.comb(n, weight))
        strings = np.zeros((len(rank), word_count(n)), np.uint64)
        for left in range(min(weight, n - weight), 0, -1):
            position = np.searchsorted(self._choose[:, left], rank, side="right") - 1
            rank = rank - self._choose[position, left]
            word, bit = np.divmod(n - 1 - position, 64)
            strings[np.arange(len(rank)), word] |= ONE << bit.astype(np.uint64)
        if 2 * weight > n:  # those were the zeros
            return strings[::-1] ^ pack([((1 << n) - 1,)], n, 1)
        return strings
