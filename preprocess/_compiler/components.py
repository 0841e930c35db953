"""Split the factors' matrices into connected components, and find the components that are equal.

Read a factor's matrix as a graph with a node for each row and an edge for each entry. The matrix
is the direct sum of the graph's components. A local gate has many small components but few
distinct ones, and only those need to be diagonalised.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, components, groups
from .._ir.gates import Couplings

#: Magnitudes with at most this relative gap between them belong to one cluster.
_JITTER_GAP = 5e-16
#: No magnitude moves by this much, relatively, however wide its cluster is.
_JITTER_WIDTH = 2e-15


class Components(NamedTuple):
    """The connected components of all factors. A node has the number factor * size + row."""

    nodes: Array
    #: The component of each node.
    component: Array
    #: The two nodes of each entry, as indices into `nodes` of shape (2, entries).
    ends: Array
    #: The component of each entry.
    owner: Array


class DistinctMatrix(NamedTuple):
    """A small antisymmetric matrix, and the components (`members`) that are equal to it.

    Its entries are A[row, col] = value = -A[col, row], with each pair of rows listed once.
    """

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


def components_of(couplings: Couplings, size: int) -> Components:
    """Find the components of factors on `size` rows. A row with no entry is in no component."""
    offset = couplings.factor.astype(np.int64) * size
    nodes, ends = np.unique([offset + couplings.row, offset + couplings.col], return_inverse=True)
    component = components(ends[0], ends[1], len(nodes))
    return Components(nodes, component, ends, component[ends[0]])


def without_jitter(values: Array) -> Array:
    """Merge magnitudes that differ only by rounding, so that equal components compare equal."""
    magnitudes, which = np.unique(np.abs(values), return_inverse=True)
    opens_cluster = np.diff(magnitudes, prepend=-1.0) > _JITTER_GAP * magnitudes
    least = magnitudes[opens_cluster][np.cumsum(opens_cluster) - 1]
    snapped = np.where(magnitudes - least < _JITTER_WIDTH * least, least, magnitudes)
    return np.copysign(snapped[which], values)


class ComponentMatrices:
    """The components as small matrices, each with its own rows numbered from 0 in ascending order.

    `sizes` and `factor` have a number for each component. `owner` has each entry's component.
    """

    def __init__(self, couplings: Couplings, size: int) -> None:
        nodes, component, self._ends, self.owner = components_of(couplings, size)
        self.sizes = np.bincount(component)
        self._size = size
        self._values = couplings.value
        # The nodes of component c are _nodes[_first[c]:_first[c] + sizes[c]].
        order = np.argsort(component, kind="stable")
        self._nodes = nodes[order]
        self._first = np.cumsum(self.sizes) - self.sizes
        self.factor = self._nodes[self._first] // size
        self._index_in_component = np.empty(len(nodes), np.int64)
        self._index_in_component[order] = np.arange(len(nodes)) - self._first[component[order]]

    def rows(self, matrix: DistinctMatrix) -> Array:
        """Return the rows of the propagated array that the members act on, as (members, size)."""
        indices = self._first[matrix.members, None] + np.arange(matrix.size)
        return self._nodes[indices] % self._size

    def distinct(self) -> Iterator[DistinctMatrix]:
        """Yield each distinct matrix larger than 2 x 2, by comparing the sorted entries."""
        row = self._index_in_component[self._ends[0]]
        col = self._index_in_component[self._ends[1]]
        entries = np.flatnonzero(self.sizes[self.owner] > 2)
        entries = entries[np.lexsort((col[entries], row[entries], self.owner[entries]))]
        owners, starts, counts = np.unique(
            self.owner[entries], return_index=True, return_counts=True
        )
        for count in np.unique(counts):
            # The components with this many entries form a table, with one row for each.
            candidates = owners[counts == count]
            table = entries[starts[counts == count, None] + np.arange(count)]
            content = np.hstack([row[table], col[table], self._values[table].view(np.int64)])
            for same in _equal_rows(content):
                members = candidates[same]
                example = table[same[0]]
                size = self.sizes[members[0]]
                yield DistinctMatrix(
                    members, size, row[example], col[example], self._values[example]
                )


def _equal_rows(table: Array) -> list[Array]:
    """Group the indices of a table's equal rows. Rows are compared whole, as strings of bytes."""
    as_bytes = table.view(f"V{table.itemsize * table.shape[1]}").ravel()
    return groups(np.unique(as_bytes, return_inverse=True)[1])
