"""Permutations of the qubits, applied to many terms at once, and the orbits that they make."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, components, groups
from .._base.packed import as_keys, set_bits
from .products import Term

#: Orbits are followed beyond the given terms until so many terms have been seen in all.
_MAX_VISITED = 20_000


class Letters(NamedTuple):
    """Terms as lists of their letters. Letter k lies on `qubit[k]` and belongs to `term[k]`.

    Its `kind` is 0, 1, 2 or 3 for N, X, Z or Y. A term's letters stand together, by their qubit.
    """

    term: Array
    qubit: Array
    kind: Array

    def by_weight(self) -> list[tuple[Array, Array]]:
        """For each number of letters, return its terms and their rows of codes 4 qubit + kind."""
        weights = np.bincount(self.term)
        first = np.cumsum(weights) - weights
        codes = 4 * self.qubit + self.kind
        return [
            (terms, codes[first[terms, None] + np.arange(weights[terms[0]])])
            for terms in groups(weights)
        ]


def letters_of(terms: Sequence[Term]) -> Letters:
    """List the letters of these terms, none of which may be the identity."""
    codes = [
        4 * qubit + (x >> qubit & 1) + 2 * (z >> qubit & 1)
        for x, z, controls in terms
        for qubit in set_bits(x | z | controls)
    ]
    term = np.repeat(np.arange(len(terms)), list(map(weight_of, terms)))
    return Letters(term, *np.divmod(np.array(codes, np.int64), 4))


def weight_of(term: Term) -> int:
    """Count the qubits on which the term acts or is controlled."""
    x, z, controls = term
    return (x | z | controls).bit_count()


def permuted(codes: Array, permutation: Array) -> Array:
    """Return the rows of `Letters.by_weight` with each letter moved from q to permutation[q]."""
    return np.sort(4 * permutation[codes >> 2] + (codes & 3), axis=1)


def orbits_of(letters: Letters, permutations: Sequence[Array]) -> Array:
    """Label the terms, so that products of the permutations join all those with the same label.

    If the terms fill whole orbits, then each orbit has one label. Otherwise it may have several,
    where the search among the missing terms gave up.
    """
    classes = letters.by_weight()
    labels = np.zeros(sum(len(terms) for terms, _ in classes), np.int64)
    for terms, codes in classes:
        labels[terms] = labels.max() + 1 + _linked(codes, permutations, _MAX_VISITED / len(classes))
    return labels


def _linked(codes: Array, permutations: Sequence[Array], max_visited: float) -> Array:
    """Label rows of one weight by their connected component, with an edge to each row's images."""
    visited = codes
    given = np.arange(len(codes))
    while True:
        rows = np.concatenate([visited, *(permuted(visited, each) for each in permutations)])
        _, first, node = np.unique(_keys(rows), return_index=True, return_inverse=True)
        sources, images = np.split(node, [len(visited)])
        given = sources[given]
        labels = components(np.tile(sources, len(permutations)), images, len(first))[given]
        if len(first) == len(visited) or len(first) > max_visited or not np.ptp(labels):
            return labels
        visited = rows[first]


def _keys(codes: Array) -> Array:
    """Return one sortable scalar for each row, which equals another only if the rows are equal."""
    padded = np.pad(codes.astype(np.uint32), ((0, 0), (0, codes.shape[1] % 2)))
    return as_keys(padded.view(np.uint64))
