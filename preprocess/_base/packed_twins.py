"""The twins in NumPy of the kernels in `packed.py`, which says what each one returns."""

import numpy as np

from .arrays import Array
from .compiling import Spend
from .words import ONE


def ones_of(words: Array) -> tuple[Array, Array]:
    """Return the row and the bit of each one in words of shape (rows, words), ascending."""
    row, word = np.nonzero(words)
    bits = np.unpackbits(words[row, word].view(np.uint8), bitorder="little")
    ones = np.flatnonzero(bits.view(bool))
    return row[ones >> 6], 64 * word[ones >> 6] + (ones & 63)


def count_ones(words: Array) -> int:
    """Count the ones in all the words."""
    return int(np.bitwise_count(words).sum())


def products_twin(
    spend: Spend, left: Array, i: Array, right: Array, j: Array
) -> tuple[Array, Array]:
    spend(20 + 0.03 * len(i) * left.shape[1])
    a, b = left.take(i, axis=0), right.take(j, axis=0)
    out = a ^ b
    half = left.shape[1] // 2
    # Only the sum modulo 4 counts, so bytes may wrap round.
    powers = 2 * np.bitwise_count(a[:, half:] & b[:, :half])
    powers += np.bitwise_count(a[:, :half] & a[:, half:])
    powers += np.bitwise_count(b[:, :half] & b[:, half:])
    powers -= np.bitwise_count(out[:, :half] & out[:, half:])
    return out, powers.sum(1, dtype=np.int64) & 3


def anticommutation_index_twin(spend: Spend, terms: Array) -> Array:
    spend(20 + 0.01 * terms.size + 0.15 * count_ones(terms))
    count, words = terms.shape
    index = np.zeros((64 * words, (count + 63) // 64), np.uint64)
    term, bit = ones_of(terms)
    partner = (bit + 32 * words) % len(index) if words else bit
    np.bitwise_or.at(index, (partner, term >> 6), ONE << (term & 63).astype(np.uint64))
    return index


def syndromes_twin(spend: Spend, strings: Array, index: Array) -> Array:
    # The weight for each word of the index also keeps the rows taken from it within 200 MB.
    spend(20 + 0.01 * strings.size + (0.1 + 0.04 * index.shape[1]) * count_ones(strings))
    out = np.zeros((len(strings), index.shape[1]), np.uint64)
    row, bit = ones_of(strings)
    first = np.flatnonzero(np.diff(row, prepend=-1))
    out[row[first]] = np.bitwise_xor.reduceat(index.take(bit, axis=0), first)
    return out
