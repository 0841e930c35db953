"""Grouping, summing and linking the entries of index arrays."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

Array: TypeAlias = NDArray[Any]
#: A sum this much smaller than the sizes of its terms is a zero plus rounding.
_CANCELLED = 4e-16


def groups(keys: Array) -> list[Array]:
    """Return the indices at which each distinct key occurs, in ascending order of key."""
    if not len(keys):
        return []
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def ranges(starts: Array, counts: Array) -> Array:
    """Concatenate arange(starts[k], starts[k] + counts[k]) over all k."""
    return np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


def sum_duplicate_entries(
    owner: Array, row: Array, col: Array, value: Array, size: int
) -> tuple[Array, ...]:
    """Add up the duplicate entries of sparse matrices with `size` columns.

    Entry k lies at (row[k], col[k]) of matrix owner[k]. Return the same four arrays, sorted by
    owner, row and column, and without the entries that cancel up to rounding.
    """
    position = row.astype(np.int64) * size + col
    order = np.lexsort((position, owner))
    # Each run of equal entries begins where the position or the owner changes.
    head = np.flatnonzero(np.diff(position[order], prepend=-1) | np.diff(owner[order], prepend=-1))
    total = np.add.reduceat(value[order], head)
    scale = np.add.reduceat(np.abs(value)[order], head)
    keep = np.abs(total) > _CANCELLED * scale
    first = order[head[keep]]
    return owner[first], row[first], col[first], total[keep]


def components(row: Array, col: Array, size: int) -> Array:
    """Label each of `size` nodes with its connected component, given the edges (row, col)."""
    graph = sp.coo_array((np.ones(len(row), bool), (row, col)), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def dense_components(adjacency: Array) -> Array:
    """Label each node with its connected component, given a dense boolean adjacency matrix."""
    return connected_components(sp.csr_array(adjacency), directed=False)[1]


def positions(keep: Array) -> Array:
    """Return each row's index among those that the mask keeps, and -1 for the others."""
    return np.where(keep, np.cumsum(keep) - 1, -1).astype(np.int32)
