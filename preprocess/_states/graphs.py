"""Graph states: by their stabilisers, and exactly, one connected component at a time."""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, components, groups
from .._base.compiling import kernel
from .._base.counting import orbit_labels, orbit_sizes, orbit_strings
from .._base.errors import TooLargeError
from .._base.packed import ONE, from_codes, lowest_bit, popcount, to_codes, word_count
from .base import State
from .spin import Blocks, add_qubit, coherent, couple, pure_block, vector_blocks

#: Components other than complete graphs and stars need 2^size amplitudes.
MAX_COMPONENT = 24
_HALF = math.sqrt(0.5)


@kernel
def _graph_expectations(strings: Array, starts: Array, words: Array, masks: Array) -> Array:
    """A string counts only if its Z part is the neighbourhood sum of its X part."""
    half, out = strings.shape[1] // 2, np.zeros(len(strings))
    z = np.empty(half, np.uint64)
    for k in range(len(strings)):
        power = 0  # one for each Y, and one for each end of an edge inside the X part
        for v in range(half):
            z[v] = strings[k, half + v]
            power += popcount(strings[k, v] & z[v])
        for w in range(half):
            word = strings[k, w]
            while word:
                vertex = 64 * w + lowest_bit(word)
                word &= word - ONE
                for entry in range(starts[vertex], starts[vertex + 1]):
                    z[words[entry]] ^= masks[entry]
                    power += popcount(masks[entry] & strings[k, words[entry]])
        if not z.any():
            out[k] = 1 - (power & 2)
    return out


@kernel
def _stabiliser_sums(neighbours: Array) -> Array:
    """The signed number of stabilisers with each (p, q, r), by a Gray code over all of them."""
    n = len(neighbours)
    sums = np.zeros((n + 1, n + 1, n + 1))
    sums[0, 0, 0], x, z, edges = 1.0, np.uint64(0), np.uint64(0), 0
    for step in range(1, 1 << n):
        vertex = lowest_bit(np.uint64(step))
        edges += popcount(x & neighbours[vertex])
        x, z = x ^ (ONE << np.uint64(vertex)), z ^ neighbours[vertex]
        q = popcount(x & z)
        sums[popcount(x) - q, q, popcount(z) - q] += 1 - ((q + 2 * edges) & 2)
    return sums


@kernel
def _convolve(left: Array, right: Array) -> Array:
    size = len(left) + len(right) - 1
    out = np.zeros((size, size, size))
    for a in range(len(right)):
        for b in range(len(right) - a):
            for c in range(len(right) - a - b):
                if right[a, b, c]:
                    for p in range(len(left)):
                        for q in range(len(left) - p):
                            for r in range(len(left) - p - q):
                                out[p + a, q + b, r + c] += right[a, b, c] * left[p, q, r]
    return out


class Adjacency(NamedTuple):
    """The non-zero 64-bit words of the adjacency matrix, so that memory follows the edges.

    Entries starts[v] to starts[v + 1] belong to vertex v. A connected graph of at most 64
    vertices has one entry for each, so masks[v] is then the whole neighbourhood of v.
    """

    starts: Array
    words: Array
    masks: Array


def _adjacency(edges: Array, n: int) -> Adjacency:
    vertices, neighbours = np.concatenate([edges, edges[:, ::-1]]).T
    width = word_count(n)
    keys, places = np.unique(vertices * width + neighbours // 64, return_inverse=True)
    masks = np.zeros(len(keys), np.uint64)
    np.bitwise_or.at(masks, places, ONE << (neighbours % 64).astype(np.uint64))
    return Adjacency(np.searchsorted(keys, np.arange(n + 1) * width), keys % width, masks)


class Graph(State):
    is_stabiliser = True

    def __init__(self, edges: Array, n: int) -> None:
        """`edges` are distinct pairs in ascending order."""
        self.edges, self.n_qubits = edges, n
        self.is_symmetric = len(edges) in (0, math.comb(n, 2))
        shifted = np.unique(np.sort((edges + 1) % n, axis=1), axis=0)
        self.is_shift_invariant = np.array_equal(shifted, edges)
        self._adjacency = _adjacency(edges, n)

    def expect(self, strings: Array) -> Array:
        return _graph_expectations(strings, *self._adjacency)

    def hamming_weights(self) -> set[int]:
        return set(range(self.n_qubits + 1))

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        parity = np.zeros(len(bits), np.uint8)
        for a, b in self.edges:
            parity ^= bits[:, a] & bits[:, b]
        return (1.0 - 2 * parity[:, None]) * 2.0 ** (-self.n_qubits / 2), np.ones(1)

    def _pieces(self) -> list["Graph"]:
        """The connected components, largest first, with all isolated vertices as one."""
        label = components(self.edges[:, 0], self.edges[:, 1], self.n_qubits)
        label[np.bincount(label)[label] == 1] = -1
        pieces = []
        for vertices in sorted(groups(label), key=len, reverse=True):
            edges = self.edges[label[self.edges[:, 0]] == label[vertices[0]]]
            piece = Graph(np.searchsorted(vertices, edges), len(vertices))
            if len(vertices) > MAX_COMPONENT and not piece.is_symmetric and piece._hub() is None:
                raise TooLargeError(
                    f"The graph has a component of {len(vertices)} vertices, past the limit of "
                    f"{MAX_COMPONENT} for exact spin blocks and orbits. Only complete graphs and "
                    "stars can be larger; use smaller components."
                )
            pieces.append(piece)
        return pieces

    def _hub(self) -> int | None:
        """The centre, if the graph is a star."""
        degree = np.bincount(self.edges.ravel(), minlength=self.n_qubits)
        is_star = degree.max() == len(self.edges) == self.n_qubits - 1
        return int(degree.argmax()) if is_star else None

    def spin_blocks(self) -> Blocks:
        return functools.reduce(couple, (piece.piece_blocks() for piece in self._pieces()))

    def piece_blocks(self) -> Blocks:
        n = self.n_qubits
        if self.is_symmetric:
            k = np.arange(n + 1) * (len(self.edges) > 0)
            return pure_block(coherent(_HALF, _HALF, n) * (-1) ** (k * (k - 1) // 2))
        if self._hub() is not None:
            leaves = np.stack([coherent(_HALF, sign * _HALF, n - 1) for sign in (1, -1)], axis=1)
            coupled = add_qubit(_HALF * leaves[None, :, :, None])
            return {spin: np.outer(vector, vector) for spin, vector in coupled.items()}
        vector = np.full(1, 2.0 ** (-n / 2))
        for vertex in range(n):
            shared = np.arange(len(vector), dtype=np.uint64) & self._adjacency.masks[vertex]
            vector = np.append(vector, vector * (1.0 - 2 * (np.bitwise_count(shared) & 1)))
        return vector_blocks(vector)

    def orbit_means(self) -> Array:
        sums = functools.reduce(_convolve, (piece.piece_sums() for piece in self._pieces()))
        labels = orbit_labels(self.n_qubits)
        return sums[tuple(labels.T)] / orbit_sizes(labels, self.n_qubits)

    def piece_sums(self) -> Array:
        """The sum of the expectations of all strings with each (p, q, r)."""
        n, hub = self.n_qubits, self._hub()
        if not self.is_symmetric and hub is None:
            return _stabiliser_sums(self._adjacency.masks)
        # All vertices but one are alike, so one string stands for each orbit on the others.
        labels, sums = orbit_labels(n - 1), np.zeros((n + 1,) * 3)
        codes = to_codes(orbit_strings(labels, n), n)[:, :-1]
        for code, step in enumerate(((0, 0, 0), (1, 0, 0), (0, 0, 1), (0, 1, 0))):
            strings = from_codes(np.insert(codes, hub or 0, code, axis=1))
            sums[tuple((labels + step).T)] += self.expect(strings) * orbit_sizes(labels, n - 1)
        return sums
