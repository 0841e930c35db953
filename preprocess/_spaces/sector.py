"""Bit strings of given Hamming weights: ranking them, and operators as matrices on them."""

import functools
import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import gammaln

from .._base.arrays import Array
from .._base.compiling import kernel
from .._base.errors import TooLargeError
from .._base.limits import MAX_DIM, check_entries, check_size
from .._base.matrices import Hermitian
from .._base.packed import ONE, lowest_bit, pack, popcount, to_bits, word_count
from .._operators.operator import Operator
from .._operators.products import PHASES
from .._operators.terms import controlled_strings

#: The limit on bit strings times qubits, for each unit of max_dim. Each bit takes a byte.
_BITS_PER_DIM = 500


@kernel
def _rank(words: Array, n: int, weight: int, choose: Array, offsets: Array) -> int:
    """The place of a bit string, from its ones or from its zeros, whichever are fewer."""
    holes = 2 * weight > n
    left, rank = n - weight if holes else weight, 0
    for w in range(len(words)):
        word = ~words[w] if holes else words[w]
        while word and left:
            rank += choose[n - 1 - 64 * w - lowest_bit(word), left]
            word &= word - ONE
            left -= 1
    return offsets[weight] + (choose[n, n - weight] - 1 - rank if holes else rank)


@kernel
def _two_sum(a: complex, b: complex) -> tuple[complex, complex]:
    """The rounded sum, and exactly what the rounding lost."""
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


@kernel
def _entries(
    states: Array,
    n: int,
    choose: Array,
    offsets: Array,
    masks: Array,
    values: Array,
    bounds: Array,
    first: int,
    conserve: bool,
    shifts: Array,
    places: Array,
    out: Array,
) -> tuple[int, int]:
    """Upper entries (group, row, col) for groups of terms that flip the same bits.

    With `conserve`, entries between weights are left out, and so is a value that most of the
    diagonal shares: it is a global phase, and goes to `shifts`. Sums keep their rounding errors
    (Knuth's two-sum), so huge terms that cancel or are shifted away leave the small ones whole.
    """
    words, used = states.shape[1], 0
    target = np.empty(words, np.uint64)
    remainders = np.empty(len(states))
    for group in range(first, len(bounds) - 1):
        if used + len(states) > len(out):
            return group, used
        low, high, begin, flips, scale = bounds[group], bounds[group + 1], used, 0, 0.0
        for w in range(words):
            flips += popcount(masks[low, w])
        smallest = np.inf
        for t in range(low, high):
            scale += abs(values[t])
            smallest = min(smallest, abs(values[t]))
        negligible = min(2e-16 * scale, 1e-12 * smallest)
        leader, lead = 0j, 0
        for col in range(len(states)):
            ones = weight = 0
            for w in range(words):
                ones += popcount(states[col, w] & masks[low, w])
            if conserve and 2 * ones != flips:
                continue
            for w in range(words):
                target[w] = states[col, w] ^ masks[low, w]
                weight += popcount(target[w])
            if offsets[weight] < 0:
                continue
            total = error = 0j
            for t in range(low, high):
                parity, missing = 0, np.uint64(0)
                for w in range(words):
                    parity += popcount(states[col, w] & masks[t, words + w])
                    missing |= masks[t, 2 * words + w] & ~states[col, w]
                if not missing:
                    total, lost = _two_sum(total, -values[t] if parity & 1 else values[t])
                    error += lost
            value, error = _two_sum(total, error)
            remainders[used - begin] = error.real
            if flips and abs(value) <= negligible:
                continue
            row = _rank(target, n, weight, choose, offsets) if flips else col
            if row <= col:
                places[used, 0], places[used, 1], places[used, 2], out[used] = (
                    group,
                    row,
                    col,
                    value,
                )
                used += 1
                leader = leader if lead else value  # Boyer and Moore's majority vote
                lead += 1 if value == leader else -1
        if not flips:
            shifts[group] = leader.real if conserve else 0.0
            end, used = used, begin
            for k in range(begin, end):
                shifted = (out[k] - shifts[group]) + remainders[k - begin]
                if abs(shifted) > negligible:
                    places[used, 1] = places[used, 2] = places[k, 2]
                    out[used] = shifted
                    used += 1
    return len(bounds) - 1, used


def _checked_counts(n: int, weights: list[int], max_dim: int) -> list[int]:
    """The number of bit strings of each weight, if they fit. Vast numbers are only estimated."""
    which = f"weight {weights[0]}" if len(weights) == 1 else f"{len(weights):,} weights"
    name = f"The sector of {which} on {n} qubits"
    depth = max(min(k, n - k) for k in weights)
    if depth > 200:
        digits = (gammaln(n + 1) - gammaln(depth + 1) - gammaln(n - depth + 1)) / math.log(10)
        raise TooLargeError(
            f"{name} has dimension about 1e{digits:.0f}, past the limit of {max_dim:,}."
        )
    counts = [math.comb(n, k) for k in weights]
    check_size(sum(counts), max_dim, name + " has dimension {}")
    check_size(sum(counts) * n, _BITS_PER_DIM * max(max_dim, MAX_DIM), name + " has {} bits")
    return counts


class Sector:
    """The bit strings of each weight in turn, each in ascending order with qubit 0 first."""

    def __init__(self, n: int, weights: Iterable[int], max_dim: int) -> None:
        self.n, self.weights, self.max_dim = n, sorted(weights), max_dim
        counts = _checked_counts(n, self.weights, max_dim)
        self.size = sum(counts)
        self._offsets = np.full(n + 1, -1)
        self._offsets[self.weights] = np.cumsum(counts) - counts
        depth = max(min(k, n - k) for k in self.weights)
        self._choose = np.array([[math.comb(a, b) for b in range(depth + 1)] for a in range(n + 1)])

    @functools.cached_property
    def words(self) -> Array:
        """The packed strings, unranked through the combinatorial number system."""
        n, blocks = self.n, []
        for weight in self.weights:
            rank = np.arange(math.comb(n, weight))
            block = np.zeros((len(rank), word_count(n)), np.uint64)
            for left in range(min(weight, n - weight), 0, -1):
                place = np.searchsorted(self._choose[:, left], rank, side="right") - 1
                rank = rank - self._choose[place, left]
                word, bit = np.divmod(n - 1 - place, 64)
                block[np.arange(len(rank)), word] |= ONE << bit.astype(np.uint64)
            blocks.append(block[::-1] ^ pack([((1 << n) - 1,)], n, 1) if 2 * weight > n else block)
        return np.concatenate(blocks)

    @functools.cached_property
    def bits(self) -> Array:
        return to_bits(self.words, self.n)

    def names(self) -> tuple[str, ...]:
        return tuple(row.tobytes().decode() for row in self.bits + np.uint8(ord("0")))

    def matrices(
        self, operators: Sequence[Operator], conserve: bool = False
    ) -> tuple[Hermitian, Array]:
        """The operators' blocks, and the multiple of the identity that `conserve` took out."""
        terms = sorted(
            (item, *key, value)
            for item, operator in enumerate(operators)
            for key, value in controlled_strings(operator).items()
        )
        masks = pack((term[1:4] for term in terms), self.n, 3)
        values = np.array([v * PHASES[(x & z).bit_count() % 4] for _, x, z, _, v in terms], complex)
        heads = [k for k, term in enumerate(terms) if not k or term[:2] != terms[k - 1][:2]]
        item = np.array([terms[k][0] for k in heads], np.int64)
        bounds, shifts = np.array([*heads, len(terms)]), np.zeros(len(heads))
        found, done, total = [(np.zeros((0, 3), np.int64), np.zeros(0, complex))], 0, 0
        while done < len(heads):
            places, out = (
                np.empty((self.size + 2**16, 3), np.int64),
                np.empty(self.size + 2**16, complex),
            )
            tables = self.words, self.n, self._choose, self._offsets, masks, values, bounds
            done, used = _entries(*tables, done, conserve, shifts, places, out)
            found.append((places[:used].copy(), out[:used].copy()))
            total += used
            check_entries(4 * total, self.max_dim, "The operators in the sector")
        places, out = map(np.concatenate, zip(*found))
        group, row, col = places.T
        return Hermitian(item[group], 0 * row, row, col, out), np.bincount(
            item, shifts, len(operators)
        )
