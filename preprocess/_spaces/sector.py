"""Bit strings of given Hamming weights: ranking them, and operators as matrices on them."""

import functools
import math
from collections.abc import Iterable, Sequence

import numpy as np
import scipy  # its submodules load on first use

from .._base.arrays import Array
from .._base.errors import TooLargeError
from .._base.limits import MAX_DIM, check_entries, check_size
from .._base.matrices import Hermitian
from .._base.packed import ONE, bit_labels, pack, to_bits, word_count
from .._operators.operator import Operator
from .._operators.products import PHASES
from .._operators.terms import controlled_strings
from .sector_entries import Ranking, TermGroups, entries_while_room

#: The limit on bit strings times qubits, for each unit of max_dim. Each bit takes a byte.
_BITS_PER_DIM = 500
#: Past this many ones and zeros, a sector is too large even to count quickly.
_MAX_COUNTED_DEPTH = 200
#: Entries are written in batches of about this many.
_BATCH = 2**16


class Sector:
    """The bit strings of each weight in turn, each in ascending order with qubit 0 first."""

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
    def words(self) -> Array:
        """The packed bit strings."""
        return np.concatenate([self._unranked(weight) for weight in self.weights])

    @functools.cached_property
    def bits(self) -> Array:
        return to_bits(self.words, self.n)

    def names(self) -> tuple[str, ...]:
        return bit_labels(self.bits)

    def matrices(
        self, operators: Sequence[Operator], conserve: bool = False
    ) -> tuple[Hermitian, Array]:
        """The operators' blocks, and the multiple of the identity that `conserve` took out."""
        groups, item = _grouped_by_flips(operators, self.n)
        shifts = np.zeros(len(item))
        found_places = [np.zeros((0, 3), np.int64)]
        found_values = [np.zeros(0, complex)]
        done = total = 0
        while done < len(item):
            ranking = Ranking(self.words, self.n, self._choose, self._offsets)
            places = np.empty((self.size + _BATCH, 3), np.int64)
            values = np.empty(self.size + _BATCH, complex)
            done, used = entries_while_room(ranking, groups, done, conserve, shifts, places, values)
            found_places.append(places[:used].copy())
            found_values.append(values[:used].copy())
            total += used
            # A complex entry becomes up to four real ones.
            check_entries(4 * total, self.max_dim, "The operators in the sector", self.limit_name)
        group, row, col = np.concatenate(found_places).T
        entries = Hermitian(item[group], np.zeros_like(row), row, col, np.concatenate(found_values))
        return entries, np.bincount(item, shifts, len(operators))

    def _checked_counts(self, depth: int) -> list[int]:
        """The number of bit strings of each weight, if they fit. Vast ones are only estimated."""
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
        most_bits = _BITS_PER_DIM * max(self.max_dim, MAX_DIM)
        check_size(sum(counts) * n, most_bits, name + " has {} bits", self.limit_name)
        return counts

    def _unranked(self, weight: int) -> Array:
        """The strings of one weight, through the combinatorial number system."""
        n = self.n
        rank = np.arange(math.comb(n, weight))
        strings = np.zeros((len(rank), word_count(n)), np.uint64)
        for left in range(min(weight, n - weight), 0, -1):
            place = np.searchsorted(self._choose[:, left], rank, side="right") - 1
            rank = rank - self._choose[place, left]
            word, bit = np.divmod(n - 1 - place, 64)
            strings[np.arange(len(rank)), word] |= ONE << bit.astype(np.uint64)
        if 2 * weight > n:  # those were the zeros
            return strings[::-1] ^ pack([((1 << n) - 1,)], n, 1)
        return strings


def _grouped_by_flips(operators: Sequence[Operator], n: int) -> tuple[TermGroups, Array]:
    """Each operator's terms in groups that flip the same bits, and the operator of each group."""
    terms = sorted(
        (item, x, z, controls, value)
        for item, operator in enumerate(operators)
        for (x, z, controls), value in controlled_strings(operator).items()
    )
    masks = pack(((x, z, controls) for _, x, z, controls, _ in terms), n, 3)
    # A string is i^|x & z| X^x Z^z.
    values = np.array([v * PHASES[(x & z).bit_count() % 4] for _, x, z, _, v in terms], complex)
    starts = [k for k, term in enumerate(terms) if k == 0 or term[:2] != terms[k - 1][:2]]
    item = np.array([terms[k][0] for k in starts], np.int64)
    return TermGroups(masks, values, np.array([*starts, len(terms)])), item
