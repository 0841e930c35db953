"""The connected blocks of a layer's factors, and which of them are the same matrix."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, components, groups
from .._ir.gates import Couplings

#: Magnitudes with at most this relative gap between them belong to one cluster.
_JITTER_GAP = 5e-16
#: No magnitude moves by this much, relatively, however wide its cluster is.
_JITTER_WIDTH = 2e-15


class Blocks(NamedTuple):
    """The connected blocks of all factors. A node is factor * size + row."""

    nodes: Array
    #: The block of each node.
    component: Array
    #: Each entry's two nodes, as places in `nodes`, and its block.
    ends: Array
    owner: Array


class Kind(NamedTuple):
    """An antisymmetric matrix with one entry of each pair, and the blocks that are equal to it."""

    members: Array
    size: int
    row: Array
    col: Array
    value: Array

    def dense(self) -> Array:
        matrix = np.zeros((self.size, self.size))
        matrix[self.row, self.col] = self.value
        matrix[self.col, self.row] = -self.value
        return matrix


def blocks_of(couplings: Couplings, size: int) -> Blocks:
    """The blocks of factors that act on `size` rows. A row with no entry is in no block."""
    offset = couplings.factor.astype(np.int64) * size
    nodes, ends = np.unique([offset + couplings.row, offset + couplings.col], return_inverse=True)
    component = components(ends[0], ends[1], len(nodes))
    return Blocks(nodes, component, ends, component[ends[0]])


def without_jitter(values: Array) -> Array:
    """Make values that differ in their last bits equal, so that equal blocks are seen to be."""
    magnitudes, which = np.unique(np.abs(values), return_inverse=True)
    opens_cluster = np.diff(magnitudes, prepend=-1.0) > _JITTER_GAP * magnitudes
    least = magnitudes[opens_cluster][np.cumsum(opens_cluster) - 1]
    snapped = np.where(magnitudes - least < _JITTER_WIDTH * least, least, magnitudes)
    return np.copysign(snapped[which], values)


class Layout:
    """The blocks as small matrices, each with its own rows numbered from 0 in ascending order.

    `sizes` and `factor` have one number for each block, and `owner` has the block of each entry.
    """

    def __init__(self, couplings: Couplings, size: int) -> None:
        nodes, component, self._ends, self.owner = blocks_of(couplings, size)
        self.sizes = np.bincount(component)
        self._size = size
        self._values = couplings.value
        # The nodes of block b are _nodes[_first[b]:_first[b] + sizes[b]].
        order = np.argsort(component, kind="stable")
        self._nodes = nodes[order]
        self._first = np.cumsum(self.sizes) - self.sizes
        self.factor = self._nodes[self._first] // size
        self._place_in_block = np.empty(len(nodes), np.int64)
        self._place_in_block[order] = np.arange(len(nodes)) - self._first[component[order]]

    def rows(self, kind: Kind) -> Array:
        """For each block of this kind, the rows of the propagated array that it acts on."""
        places = self._first[kind.members, None] + np.arange(kind.size)
        return self._nodes[places] % self._size

    def kinds(self) -> Iterator[Kind]:
        """The distinct blocks past 2 x 2. Two are equal if their sorted entries are."""
        row = self._place_in_block[self._ends[0]]
        col = self._place_in_block[self._ends[1]]
        entries = np.flatnonzero(self.sizes[self.owner] > 2)
        entries = entries[np.lexsort((col[entries], row[entries], self.owner[entries]))]
        blocks, starts, counts = np.unique(
            self.owner[entries], return_index=True, return_counts=True
        )
        for count in np.unique(counts):
            # The blocks with this many entries form a table, with one line for each.
            candidates = blocks[counts == count]
            table = entries[starts[counts == count, None] + np.arange(count)]
            content = np.hstack([row[table], col[table], self._values[table].view(np.int64)])
            for same in _equal_lines(content):
                members = candidates[same]
                example = table[same[0]]
                size = self.sizes[members[0]]
                yield Kind(members, size, row[example], col[example], self._values[example])


def _equal_lines(table: Array) -> list[Array]:
    """The positions of each distinct line. Each is compared whole, as one run of bytes."""
    lines = table.view(f"V{table.itemsize * table.shape[1]}").ravel()
    return groups(np.unique(lines, return_inverse=True)[1])
