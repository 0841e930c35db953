"""Bit strings of given Hamming weights: ranking them, and operators as matrices on them."""

import functools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from preprocess._common import Array, check_size
from preprocess._families.hilbert import Hermitian
from preprocess._operators.operator import PHASES, Operator, controlled_strings
from preprocess._packed import ONE, kernel, lowest_bit, pack, popcount, to_bits, word_count
from preprocess._representation import check_entries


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
    diagonal shares: it is a global phase, and goes to `shifts`.
    """
    words, used = states.shape[1], 0
    target = np.empty(words, np.uint64)
    for group in range(first, len(bounds) - 1):
        if used + len(states) > len(out):
            return group, used
        low, high, begin, flips, scale = bounds[group], bounds[group + 1], used, 0, 0.0
        for w in range(words):
            flips += popcount(masks[low, w])
        for t in range(low, high):
            scale += abs(values[t])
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
            value = 0j
            for t in range(low, high):
                parity, missing = 0, np.uint64(0)
                for w in range(words):
                    parity += popcount(states[col, w] & masks[t, words + w])
                    missing |= masks[t, 2 * words + w] & ~states[col, w]
                if not missing:
                    value += -values[t] if parity & 1 else values[t]
            if flips and abs(value) <= 2e-16 * scale:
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
                if abs(out[k] - shifts[group]) > 2e-16 * scale:
                    places[used, 1] = places[used, 2] = places[k, 2]
                    out[used] = out[k] - shifts[group]
                    used += 1
    return len(bounds) - 1, used


class Sector:
    """The bit strings of each weight in turn, each in ascending order with qubit 0 first."""

    def __init__(self, n: int, weights: Iterable[int], max_dim: int) -> None:
        self.n, self.weights, self.max_dim = n, sorted(weights), max_dim
        counts = [math.comb(n, k) for k in self.weights]
        self.size = sum(counts)
        which = f"weight {self.weights[0]}" if len(counts) == 1 else f"{len(counts)} weights"
        check_size(self.size, max_dim, f"The sector of {which} on {n} qubits has dimension {{}}")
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
