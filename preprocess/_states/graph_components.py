"""The exact spin blocks and orbit sums of each connected component of a graph state.

The orbit sums of a state on n qubits have shape (n + 1, n + 1, n + 1). Entry [p, q, r] is the sum
of the expectations of all strings in that orbit.
"""

import math

import numpy as np

from .._base.arrays import Array, components, groups
from .._base.compiling import kernel
from .._base.counting import orbit_labels, orbit_sizes, orbit_strings
from .._base.errors import TooLargeError
from .._base.kernel_types import FloatCube, Words
from .._base.packed import ONE, from_codes, lowest_bit, popcount, to_codes
from .adjacency import adjacency_of
from .coupling import add_qubit, vector_blocks
from .spin import Blocks, coherent, pure_block

#: Components other than complete graphs and stars need 2^size amplitudes.
MAX_COMPONENT = 24
_ROOT_HALF = math.sqrt(0.5)
#: What each letter adds to (p, q, r), in the order of their codes: I, X, Z, Y.
_LETTER_COUNTS = ((0, 0, 0), (1, 0, 0), (0, 0, 1), (0, 1, 0))


class GraphComponent:
    """A graph on the vertices 0 to n - 1 that is connected, or else has no edge at all."""

    def __init__(self, edges: Array, n: int) -> None:
        self._n = n
        self._has_edges = len(edges) > 0
        self._is_symmetric = len(edges) in (0, math.comb(n, 2))
        self._hub = _hub(edges, n)
        if n > MAX_COMPONENT and not self._is_symmetric and self._hub is None:
            raise TooLargeError(
                f"The graph has a component of {n} vertices, past the limit of "
                f"{MAX_COMPONENT} for exact spin blocks and orbits. Only complete graphs and "
                "stars can be larger; use smaller components."
            )
        self._adjacency = adjacency_of(edges, n)

    def spin_blocks(self) -> Blocks:
        if self._is_symmetric:
            return pure_block(self._dicke_amplitudes())
        if self._hub is not None:
            return _star_blocks(self._n)
        return vector_blocks(self._vector())

    def orbit_sums(self) -> Array:
        """Return the sum of the expectations over each orbit, at [p, q, r]."""
        if self._hub is not None:
            return self._sums_around(self._hub)
        if self._is_symmetric:
            return self._sums_around(0)
        return _stabiliser_sums(self._adjacency.masks)

    def _dicke_amplitudes(self) -> Array:
        """Return the amplitudes on the Dicke states, for an empty or a complete graph.

        They are those of |+>^n, with a sign for each of the C(k, 2) edges between k ones.
        """
        amplitudes = coherent(_ROOT_HALF, _ROOT_HALF, self._n)
        if not self._has_edges:
            return amplitudes
        k = np.arange(self._n + 1)
        return amplitudes * (-1) ** (k * (k - 1) // 2)

    def _vector(self) -> Array:
        """Return all amplitudes. Each vertex doubles them, with signs from its earlier edges."""
        vector = np.full(1, 2.0 ** (-self._n / 2))
        for vertex in range(self._n):
            neighbours = np.arange(len(vector), dtype=np.uint64) & self._adjacency.masks[vertex]
            signs = 1.0 - 2 * (np.bitwise_count(neighbours) & 1)
            vector = np.append(vector, vector * signs)
        return vector

    def _sums_around(self, vertex: int) -> Array:
        """Return the orbit sums of a graph that is symmetric in all vertices but this one.

        One string then stands for each orbit on the other vertices.
        """
        n = self._n
        labels = orbit_labels(n - 1)
        others = to_codes(orbit_strings(labels, n), n)[:, :-1]
        sums = np.zeros((n + 1, n + 1, n + 1))
        for code, counts in enumerate(_LETTER_COUNTS):
            strings = from_codes(np.insert(others, vertex, code, axis=1))
            values = self._adjacency.expect(strings)
            sums[tuple((labels + counts).T)] += values * orbit_sizes(labels, n - 1)
        return sums


def graph_components(edges: Array, n: int) -> list[GraphComponent]:
    """Return the connected components, largest first, with all isolated vertices as one."""
    label = components(edges[:, 0], edges[:, 1], n)
    isolated = np.bincount(label)[label] == 1
    label[isolated] = -1
    found = []
    for vertices in sorted(groups(label), key=len, reverse=True):
        inside = edges[label[edges[:, 0]] == label[vertices[0]]]
        found.append(GraphComponent(np.searchsorted(vertices, inside), len(vertices)))
    return found


@kernel(cost=lambda left, right: right.size + np.count_nonzero(right) * left.size / 8)
def convolve(left: FloatCube, right: FloatCube) -> Array:
    """Return the orbit sums of a tensor product, in which the factors' labels (p, q, r) add."""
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


def _hub(edges: Array, n: int) -> int | None:
    """Return the centre of the graph if it is a star, and otherwise None."""
    degree = np.bincount(edges.ravel(), minlength=n)
    is_star = degree.max() == len(edges) == n - 1
    return int(degree.argmax()) if is_star else None


def _star_blocks(n: int) -> Blocks:
    """Return the spin blocks of a star on n vertices.

    Its state (|+...+>|0> + |-...->|1>)/√2 is one large spin, coupled with the centre.
    """
    plus = coherent(_ROOT_HALF, _ROOT_HALF, n - 1)
    minus = coherent(_ROOT_HALF, -_ROOT_HALF, n - 1)
    amplitudes = _ROOT_HALF * np.stack([plus, minus], axis=1)
    coupled = add_qubit(amplitudes[None, :, :, None])
    return {spin: np.outer(vector, vector) for spin, vector in coupled.items()}


@kernel(cost=lambda neighbours: 3 * 2 ** len(neighbours))
def _stabiliser_sums(neighbours: Words) -> Array:
    """Return the orbit sums, by visiting all 2^n stabilisers in the order of a Gray code."""
    n = len(neighbours)
    sums = np.zeros((n + 1, n + 1, n + 1))
    sums[0, 0, 0] = 1.0
    x = np.uint64(0)
    z = np.uint64(0)
    edges = 0  # inside the X part; only the parity of this number is kept right
    for step in range(1, 1 << n):
        vertex = lowest_bit(np.uint64(step))
        edges += popcount(x & neighbours[vertex])
        x ^= ONE << np.uint64(vertex)
        z ^= neighbours[vertex]
        q = popcount(x & z)
        power = q + 2 * edges
        sums[popcount(x) - q, q, popcount(z) - q] += 1 - (power & 2)
    return sums
