"""Graph states. Their averages over permutations are found one connected component at a time."""

import functools
import math

import numpy as np

from .._base.arrays import Array
from .._base.counting import orbit_labels, orbit_sizes
from .._base.packed import all_bit_strings
from .._operators.products import PhasedString
from .adjacency import adjacency_of
from .base import State, check_bit_strings
from .coupling import coupled
from .graph_components import convolve, graph_components
from .spin import Blocks


class Graph(State):
    """|+>^n after a CZ gate on each edge. `edges` are distinct pairs in ascending order."""

    is_pure = True
    is_stabiliser = True

    def __init__(self, edges: Array, n: int) -> None:
        self.edges = edges
        self.n_qubits = n
        self.is_symmetric = len(edges) in (0, math.comb(n, 2))
        shifted = np.unique(np.sort((edges + 1) % n, axis=1), axis=0)
        self.is_shift_invariant = np.array_equal(shifted, edges)
        self._adjacency = adjacency_of(edges, n)

    def expect(self, strings: Array) -> Array:
        return self._adjacency.expect(strings)

    def stabilisers(self) -> list[PhasedString]:
        neighbours = [0] * self.n_qubits
        for a, b in self.edges.tolist():
            neighbours[a] |= 1 << b
            neighbours[b] |= 1 << a
        return [(1 << vertex, mask, 0) for vertex, mask in enumerate(neighbours)]

    def hamming_weights(self) -> set[int]:
        return set(range(self.n_qubits + 1))

    def bit_strings(self, limit: int) -> Array:
        check_bit_strings(2**self.n_qubits, limit)
        return all_bit_strings(self.n_qubits)

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        """Return the amplitudes ±2^(-n/2), with a sign for each edge between two ones."""
        parity = np.zeros(len(bits), np.uint8)
        for a, b in self.edges:
            parity ^= bits[:, a] & bits[:, b]
        signs = 1.0 - 2 * parity[:, None]
        return signs * 2.0 ** (-self.n_qubits / 2), np.ones(1)

    def spin_blocks(self) -> Blocks:
        components = graph_components(self.edges, self.n_qubits)
        return coupled((component.spin_blocks() for component in components), self.n_qubits)

    def orbit_means(self) -> Array:
        components = graph_components(self.edges, self.n_qubits)
        sums = functools.reduce(convolve, (component.orbit_sums() for component in components))
        labels = orbit_labels(self.n_qubits)
        return sums[tuple(labels.T)] / orbit_sizes(labels, self.n_qubits)
