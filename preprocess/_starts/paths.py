"""Paths through the graph of modes, along which gates can swap neighbouring modes.

The modes are the nodes, and each gate has an edge for each of its Givens rotations.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import components
from .._base.errors import GsimError
from .._ir.gates import Couplings
from .._methods.majorana.rotation import mode_couplings
from .._operators.operator import Operator
from .._operators.terms import expanded_size, strings
from .._spaces.modes import MAX_TERMS, ConservedStrings, Modes, entries_of

Edge = tuple[int, int]

#: The search for a path through all modes is greedy, and is tried from this many gates.
_ATTEMPTS = 8


class ModeGraph(NamedTuple):
    """The gates of one layer as Givens rotations of `size` modes. Each gate is one factor."""

    size: int
    couplings: Couplings


class Paths(NamedTuple):
    """Chosen gates, whose edges form separate paths. A sum may close its path into a ring."""

    #: The edges of each chosen gate, by the gate's index.
    edges: dict[int, list[Edge]]
    #: Whether each connected component has a single path, through all its modes.
    spanning: bool

    @property
    def are_strings(self) -> bool:
        """Whether each gate has one edge, as a single Pauli string does."""
        return all(len(edges) == 1 for edges in self.edges.values())

    def gates_in_order(self) -> list[list[int]]:
        """Return the gates of each path from end to end. It needs `are_strings`."""
        gates_at: dict[int, list[int]] = {}
        for gate, (edge,) in self.edges.items():
            for mode in edge:
                gates_at.setdefault(mode, []).append(gate)
        walks = []
        for mode in [mode for mode, gates in gates_at.items() if len(gates) == 1]:
            walk = []
            while gates_at[mode]:
                gate = gates_at[mode].pop()
                walk.append(gate)
                mode = sum(self.edges[gate][0]) - mode
                gates_at[mode].remove(gate)
            if walk:  # the far end of a path has nothing left
                walks.append(walk)
        return walks


def mode_graph(generators: Sequence[Operator], n: int) -> ModeGraph | None:
    """Return the graph in one sector of the conserved strings, or None if not free fermions."""
    if sum(map(expanded_size, generators)) > MAX_TERMS:
        return None
    try:
        modes = Modes((term for generator in generators for term in strings(generator)), n)
        entries = entries_of(generators, modes, modes.edges, ConservedStrings())
    except GsimError:
        return None
    return ModeGraph(modes.count, mode_couplings(entries, modes.count, len(generators), [0]))


def find_paths(graph: ModeGraph, generators: Sequence[Operator]) -> Paths:
    """Cover the modes with as few paths as a greedy search finds, whatever the order of gates."""
    edges = _swappable_edges(graph.couplings)
    keys = {gate: _sorting_key(generators[gate]) for gate in edges}
    ranked = sorted(edges, key=keys.__getitem__)
    pauli_weights = {gate: key[0] for gate, key in keys.items()}
    component_count = len(set(components(graph.couplings.row, graph.couplings.col, graph.size)))

    best = _Forest(graph.size, edges, ranked, pauli_weights)
    for attempt in range(min(_ATTEMPTS, len(ranked))):
        # Short strings lead along a chain of qubits. Where that fails, only the graph counts.
        forest = _Forest(graph.size, edges, ranked, pauli_weights if attempt == 0 else None)
        forest.grow(first=ranked[max(attempt - 1, 0) * len(ranked) // _ATTEMPTS])
        if forest.paths < best.paths:
            best = forest
        if best.paths == component_count:
            break
    return Paths(
        {gate: edges[gate] for gate in best.chosen}, spanning=best.paths == component_count
    )


def _swappable_edges(couplings: Couplings) -> dict[int, list[Edge]]:
    """Return the edges of each gate whose edges share no mode. No other gate can be a swap."""
    edges: dict[int, list[Edge]] = {}
    columns = (couplings.factor, couplings.row, couplings.col)
    for gate, a, b in zip(*(column.tolist() for column in columns)):
        edges.setdefault(gate, []).append((a, b))
    return {gate: pairs for gate, pairs in edges.items() if _are_disjoint(pairs)}


def _are_disjoint(edges: list[Edge]) -> bool:
    return len({mode for edge in edges for mode in edge}) == 2 * len(edges)


def _sorting_key(generator: Operator) -> tuple[int, list[tuple[int, int]]]:
    """Return the largest Pauli weight of the generator's strings, and then the sorted strings."""
    terms = sorted(strings(generator))
    return max((x | z).bit_count() for x, z in terms), terms


class _Forest:
    """Paths that grow at their ends. At first each mode is a path by itself."""

    def __init__(
        self,
        size: int,
        edges: dict[int, list[Edge]],
        ranked: list[int],
        pauli_weights: dict[int, int] | None,
    ) -> None:
        self.paths = size
        self.chosen: list[int] = []
        self._edges = edges
        self._rank = {gate: rank for rank, gate in enumerate(ranked)}
        self._pauli_weights = pauli_weights
        #: For each end of a path, its other end.
        self._far_end = {mode: mode for mode in range(size)}
        self._taken = np.zeros(len(ranked), bool)
        self._gates_at: list[list[int]] = [[] for _ in range(size)]
        for gate in ranked:
            for edge in edges[gate]:
                for mode in edge:
                    self._gates_at[mode].append(gate)

    def grow(self, first: int) -> None:
        """Extend the path of `first` as far as it goes, and then those of the gates left over."""
        for seed in (first, *self._rank):
            candidates = [seed] if self._fits(seed) else []
            while candidates:
                ends = self._take(min(candidates, key=self._preference))
                nearby = {gate for end in ends for gate in self._gates_at[end]}
                candidates = [gate for gate in nearby if self._fits(gate)]

    def _preference(self, gate: int) -> tuple[int, int, int]:
        """Return a key that is least for the gate to take next.

        Low Pauli weight comes first, and then modes with few ways left to reach them, as in
        Warnsdorff's rule.
        """
        weight = 0 if self._pauli_weights is None else self._pauli_weights[gate]
        ways = sum(
            self._fits(other) for mode in self._edges[gate][0] for other in self._gates_at[mode]
        )
        return weight, ways, self._rank[gate]

    def _fits(self, gate: int) -> bool:
        """Whether the gate meets paths only at their ends, and joins two of them."""
        edges = self._edges[gate]
        far_end = self._far_end
        if self._taken[self._rank[gate]]:
            return False
        at_ends = all(a in far_end and b in far_end for a, b in edges)
        return at_ends and any(far_end[a] != b for a, b in edges)

    def _take(self, gate: int) -> list[int]:
        """Add the gate, and return the ends of the paths that it lies on."""
        self.chosen.append(gate)
        self._taken[self._rank[gate]] = True
        ends = []
        for a, b in self._edges[gate]:
            left = self._far_end.pop(a)
            right = self._far_end.pop(b)
            if left != b:  # or else the edge closes a ring
                self.paths -= 1
                self._far_end[left] = right
                self._far_end[right] = left
                ends += [left, right]
        return [end for end in ends if end in self._far_end]
