"""Tensor products of states."""

import functools
from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array
from .._base.counting import orbit_labels, orbit_sizes
from .._base.errors import GsimError
from .._base.packed import from_bits, to_bits
from .._operators.products import PhasedString
from .base import State, check_bit_strings
from .coupling import coupled
from .expandable import check_amplitudes
from .graph_components import convolve
from .graphs import Graph
from .product import Product
from .spin import Blocks

#: Strings are cut in batches of about this many letters.
_BATCH = 2**24
#: Orbits are refused if cancellation makes their rounding this many times larger.
_MAX_CANCELLING = 1e3


def tensor_product(factors: Sequence[State]) -> State:
    """Return the tensor product, as a `Product` or a `Graph` if all factors are of that kind."""
    if len(factors) == 1:
        return factors[0]
    products = [factor for factor in factors if isinstance(factor, Product)]
    if len(products) == len(factors):
        return Product(np.concatenate([factor.bloch for factor in products]))
    graphs = [factor for factor in factors if isinstance(factor, Graph)]
    if len(graphs) == len(factors):
        *firsts, n = _bounds(factors)
        edges = [graph.edges + first for graph, first in zip(graphs, firsts)]
        return Graph(np.concatenate(edges), n)
    return Tensor(factors)


def _bounds(factors: Sequence[State]) -> list[int]:
    """Return the first qubit of each factor, and then the total number of qubits."""
    return np.cumsum([0, *(factor.n_qubits for factor in factors)]).tolist()


class Tensor(State):
    """A tensor product of states, with the first factor on the lowest qubits."""

    def __init__(self, factors: Sequence[State]) -> None:
        *firsts, self.n_qubits = _bounds(factors)
        #: Each factor with its qubits.
        self.placed = [(f, slice(first, first + f.n_qubits)) for f, first in zip(factors, firsts)]
        self.is_pure = all(factor.is_pure for factor in factors)
        self.is_stabiliser = all(factor.is_stabiliser for factor in factors)

    def expect(self, strings: Array) -> Array:
        batches = np.array_split(strings, len(strings) * self.n_qubits // _BATCH + 1)
        return np.concatenate([self._expect_batch(batch) for batch in batches])

    def _expect_batch(self, strings: Array) -> Array:
        x, z = (to_bits(words, self.n_qubits) for words in np.split(strings, 2, axis=1))
        means = np.ones(len(strings))
        for factor, qubits in self.placed:
            nonzero = np.flatnonzero(means)
            restricted = np.hstack([from_bits(x[nonzero, qubits]), from_bits(z[nonzero, qubits])])
            acts = restricted.any(1)
            means[nonzero[acts]] *= factor.expect(restricted[acts])
        return means

    def stabilisers(self) -> list[PhasedString]:
        return [
            (x << qubits.start, z << qubits.start, power)
            for factor, qubits in self.placed
            for x, z, power in factor.stabilisers()
        ]

    def parent_algebra(self) -> list[tuple[int, int]] | None:
        terms = []
        for factor, qubits in self.placed:
            if (factor_terms := factor.parent_algebra()) is None:
                return None
            terms += [(x << qubits.start, z << qubits.start) for x, z in factor_terms]
        return terms

    def symmetries(self) -> list[tuple[int, int]]:
        return [
            (x << qubits.start, z << qubits.start)
            for factor, qubits in self.placed
            for x, z in factor.symmetries()
        ]

    def bit_strings(self, limit: int) -> Array:
        bits = np.zeros((1, 0), np.uint8)
        for factor, _ in self.placed:
            factor_bits = factor.bit_strings(limit)
            check_bit_strings(len(bits) * len(factor_bits), limit)
            bits = np.hstack(
                [np.repeat(bits, len(factor_bits), 0), np.tile(factor_bits, (len(bits), 1))]
            )
        return bits

    def members(self) -> list[tuple[float, State]]:
        """Split one factor into its members. Thermal factors, which may be Gaussian, come last."""
        factors = [factor for factor, _ in self.placed]
        for k in sorted(range(len(factors)), key=lambda k: bool(factors[k].parent_algebra())):
            if members := factors[k].members():
                return [
                    (p, tensor_product([*factors[:k], s, *factors[k + 1 :]])) for p, s in members
                ]
        return []

    def generic_instance(self, rng: np.random.Generator) -> State | None:
        samples = [sample for factor, _ in self.placed if (sample := factor.generic_instance(rng))]
        return Tensor(samples) if len(samples) == len(self.placed) else None

    def hamming_weights(self) -> set[int]:
        weights = {0}
        for factor, _ in self.placed:
            weights = {a + b for b in factor.hamming_weights() for a in weights}
        return weights

    def ensemble(self, bits: Array) -> tuple[Array, Array]:
        vectors = np.ones((len(bits), 1))
        probabilities: Array = np.ones(1)
        for factor, qubits in self.placed:
            columns, weights = factor.ensemble(np.ascontiguousarray(bits[:, qubits]))
            check_amplitudes(len(bits), len(probabilities) * len(weights))
            vectors = (vectors[:, :, None] * columns[:, None]).reshape(len(bits), -1)
            probabilities = np.kron(probabilities, weights)
        return vectors, probabilities

    def spin_blocks(self) -> Blocks:
        return coupled((factor.spin_blocks() for factor, _ in self.placed), self.n_qubits)

    def orbit_means(self) -> Array:
        """Convolve the factors' orbit sums. Convolving their magnitudes bounds the rounding."""
        labels = orbit_labels(self.n_qubits)
        sizes = orbit_sizes(labels, self.n_qubits)
        tables = [_orbit_sums(factor) for factor, _ in self.placed]
        sums = functools.reduce(convolve, tables)[tuple(labels.T)]
        bounds = functools.reduce(convolve, map(np.abs, tables))[tuple(labels.T)]
        if (bounds**2 / sizes).sum() > _MAX_CANCELLING**2 * (sums**2 / sizes).sum():
            raise GsimError('The orbits of this tensor product lose digits; "schur" keeps them.')
        return sums / sizes


def _orbit_sums(state: State) -> Array:
    """Return the sum of the expectations over each orbit, at [p, q, r]."""
    n = state.n_qubits
    labels = orbit_labels(n)
    sums = np.zeros((n + 1,) * 3)
    sums[tuple(labels.T)] = state.orbit_means() * orbit_sizes(labels, n)
    return sums
