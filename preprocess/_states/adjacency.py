"""The expectations of Pauli strings in a graph state, from its packed adjacency matrix."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.compiling import kernel
from .._base.kernel_types import Ints, WordMatrix, Words
from .._base.packed import ONE, is_zero, lowest_bit, popcount, word_count
from .._base.packed_twins import count_ones


class Adjacency(NamedTuple):
    """The non-zero 64-bit words of the adjacency matrix, so that memory follows the edges.

    Entries starts[v] to starts[v + 1] belong to vertex v. Entry k is word number words[k] of that
    row, and has the bits masks[k]. A connected graph of at most 64 vertices has one entry for each
    vertex, so masks[v] is then the whole neighbourhood of v.
    """

    starts: Array
    words: Array
    masks: Array

    def expect(self, strings: Array) -> Array:
        """Return ±1 for each packed string that is a stabiliser up to that sign, and else 0."""
        return _expectations(strings, self.starts, self.words, self.masks)


def adjacency_of(edges: Array, n: int) -> Adjacency:
    """Pack the adjacency matrix of a graph on n vertices, from edges of shape (edges, 2)."""
    vertices, neighbours = np.concatenate([edges, edges[:, ::-1]]).T
    width = word_count(n)
    # A key is the index of a word in the whole matrix, which has `width` of them in each row.
    keys, inverse = np.unique(vertices * width + neighbours // 64, return_inverse=True)
    masks = np.zeros(len(keys), np.uint64)
    np.bitwise_or.at(masks, inverse, ONE << (neighbours % 64).astype(np.uint64))
    starts = np.searchsorted(keys, np.arange(n + 1) * width)
    return Adjacency(starts, keys % width, masks)


def _cost(strings: Array, starts: Array, words: Array, _: Array) -> float:
    xs = count_ones(strings[:, : strings.shape[1] // 2])
    return strings.size + xs * (1 + len(words) / len(starts))


@kernel(cost=_cost)
def _expectations(strings: WordMatrix, starts: Ints, words: Ints, masks: Words) -> Array:
    """Return each string's expectation, by comparing it with the stabiliser of the same x.

    That stabiliser's z mask is the sum over GF(2) of the neighbourhoods of the vertices in x.
    """
    half = strings.shape[1] // 2
    out = np.empty(len(strings))
    z = np.empty(half, np.uint64)
    for k in range(len(strings)):
        power = 0  # of i: one for each Y, and one for each end of an edge inside the X part
        for w in range(half):
            z[w] = strings[k, half + w]
            power += popcount(strings[k, w] & z[w])
        for w in range(half):
            word = strings[k, w]
            while word:
                vertex = 64 * w + lowest_bit(word)
                word &= word - ONE
                for entry in range(starts[vertex], starts[vertex + 1]):
                    z[words[entry]] ^= masks[entry]
                    power += popcount(masks[entry] & strings[k, words[entry]])
        out[k] = 1 - (power & 2) if is_zero(z) else 0
    return out
