"""Find permutations of the qubits that map a set of labelled terms to itself.

The search is that of graph isomorphism: colour refinement, with single qubits picked out where the
colours do not tell them apart. It finds shifts, reflections and rotations of a lattice in any
numbering of the qubits. It is short and may miss a symmetry, but it only proposes: each permutation
is checked exactly, term by term, before it is returned.
"""

from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, components, steps_from
from .permutations import letters_of, permuted
from .products import Term

#: A term, and a label that its image must share.
LabelledTerm: TypeAlias = tuple[Hashable, Term]

#: So many random symmetries nearly always generate all of a lattice's.
_SAMPLES = 12
#: The search ends if this many more attempts have failed than have succeeded.
_FAILURES = 3
#: An attempt picks out qubits at most this many times, and refines the colours so often each time.
_MAX_PICKS = 12
_MAX_ROUNDS = 16


class TermGraph:
    """Labelled terms on n qubits, as a graph in which each term is joined to its qubits.

    A colour is a hash of all that is known of a qubit, so no symmetry changes it.
    """

    def __init__(self, terms: Sequence[LabelledTerm], n: int) -> None:
        numbers: dict[Hashable, int] = {}
        labels = [numbers.setdefault(label, len(numbers)) for label, _ in terms]
        self._n = n
        self._labels = np.array(labels, np.int64)
        self._letters = letters = letters_of([term for _, term in terms])
        self._by_weight = letters.by_weight()
        self._letter_hashes = _mixed(4 * self._labels[letters.term] + letters.kind)
        edges = (np.ones(len(letters.term)), (letters.qubit, n + letters.term))
        one_way = sp.csr_array(edges, (n + len(terms),) * 2)
        self._graph = one_way + one_way.T
        self._component = components(letters.qubit, n + letters.term, n + len(terms))[:n]

    def automorphisms(self) -> list[Array]:
        """Return some random permutations that keep the terms. Qubit q goes to permutation[q]."""
        colours = self._refined(np.zeros(self._n, np.uint64))
        kinds, sizes = np.unique(colours, return_counts=True)
        if len(kinds) == self._n:
            return []
        # Refinement is local, so it is told how far the rarest qubits are, such as a chain's ends.
        colours = self._seen_from(colours, np.flatnonzero(colours == kinds[sizes.argmin()]))
        totals = np.zeros(self._n, np.uint64)
        np.add.at(totals, self._component, colours)
        path = [_mixed(colours + _mixed(totals[self._component]))]

        rng = np.random.default_rng(0)
        found: list[Array] = []
        for attempt in range(_SAMPLES):
            if attempt - 2 * len(found) >= _FAILURES:
                break
            if (permutation := self._sample(path, rng)) is not None:
                found.append(permutation)
        return [each for each in found if (each != np.arange(self._n)).any()]

    def distances(self, qubits: Array) -> Array:
        """Return the length of the way to each qubit from the nearest of these, or n if none."""
        steps = steps_from(self._graph, qubits)
        return np.minimum(steps[: self._n] / 2, self._n).astype(np.int64)

    def _sample(self, path: list[Array], rng: np.random.Generator) -> Array | None:
        """Pick out random qubits until matching the colours to those of `path` gives a symmetry.

        `path` has the colours after each pick of the lowest qubits, and grows as needed.
        """
        colours = path[0]
        for level in range(_MAX_PICKS):
            shuffled = rng.permutation(self._n)
            sources = np.argsort(path[level], kind="stable")
            images = shuffled[np.argsort(colours[shuffled], kind="stable")]
            if (path[level][sources] != colours[images]).any():
                break
            permutation = images[np.argsort(sources)]
            if self._is_kept_by(permutation):
                return permutation
            if (colour := self._commonest(colours)) is None:
                break
            if level + 1 == len(path):
                path.append(self._with_picks(path[level], np.flatnonzero(path[level] == colour)))
            colours = self._with_picks(colours, shuffled[colours[shuffled] == colour])
        return None

    def _commonest(self, colours: Array) -> Array | None:
        """Return the commonest colour among qubits that have neighbours, unless all differ."""
        has_neighbours = np.bincount(self._component)[self._component] > 1
        kinds, sizes = np.unique(colours[has_neighbours], return_counts=True)
        return kinds[sizes.argmax()] if sizes.max(initial=0) > 1 else None

    def _with_picks(self, colours: Array, candidates: Array) -> Array:
        """Give the first candidate in each connected component a colour of its own, and refine."""
        _, first = np.unique(self._component[candidates], return_index=True)
        picked = candidates[np.sort(first)]
        rank = np.zeros(self._n, np.uint64)
        rank[self._component[picked]] = np.arange(1, len(picked) + 1)
        return self._seen_from(_mixed(colours + rank[self._component]), picked)

    def _seen_from(self, colours: Array, qubits: Array) -> Array:
        return self._refined(colours + _mixed(self.distances(qubits)))

    def _refined(self, colours: Array) -> Array:
        """Mix the colours of each qubit's terms into its own, until no more qubits differ."""
        term, qubit, _ = self._letters
        count = len(np.unique(colours))
        for _ in range(_MAX_ROUNDS):
            around = np.zeros(self._n, np.uint64)
            np.add.at(around, qubit, _mixed(self._term_hashes(colours)[term] + self._letter_hashes))
            colours = _mixed(_mixed(colours) + around)
            count, before = len(np.unique(colours)), count
            if count in (before, self._n):
                break
        return colours

    def _term_hashes(self, colours: Array) -> Array:
        term, qubit, _ = self._letters
        totals = np.zeros(len(self._labels), np.uint64)
        np.add.at(totals, term, _mixed(colours[qubit] + self._letter_hashes))
        return _mixed(totals)

    def _is_kept_by(self, permutation: Array) -> bool:
        """Tell whether the permuted terms are the same, with the same labels, as often each."""
        names = _mixed(np.arange(self._n))
        # Sums of hashes only reject. What accepts is the comparison of the terms themselves.
        if self._term_hashes(names).sum() != self._term_hashes(names[permutation]).sum():
            return False
        return all(
            np.array_equal(
                _sorted_rows(self._labels[terms], codes),
                _sorted_rows(self._labels[terms], permuted(codes, permutation)),
            )
            for terms, codes in self._by_weight
        )


def _sorted_rows(labels: Array, codes: Array) -> Array:
    rows = np.column_stack([labels, codes])
    return rows[np.lexsort(rows.T)]


def _mixed(values: Array) -> Array:
    """Scramble 64-bit integers, by the output function of the SplitMix64 generator."""
    mixed = values.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return mixed ^ mixed >> np.uint64(31)
