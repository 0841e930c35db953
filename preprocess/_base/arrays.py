"""Grouping, summing and linking the entries of index arrays."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: A sum this much smaller than the sizes of its terms is a zero plus rounding.
_CANCELLED = 4e-16
#: Python labels a graph of up to this many nodes and edges as quickly as SciPy, which loads slowly.
_SMALL_GRAPH = 500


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
    """Label each of `size` nodes with its connected component, given the edges (row, col).

    The components are numbered in the order of their first nodes.
    """
    if size + len(row) <= _SMALL_GRAPH:
        return _small_components(np.asarray(row).tolist(), np.asarray(col).tolist(), size)
    from scipy.sparse.csgraph import connected_components  # noqa: PLC0415

    graph = sp.coo_array((np.ones(len(row), bool), (row, col)), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def _small_components(row: list[int], col: list[int], size: int) -> Array:
    """Join trees in which each node points to an earlier one, or to itself at the root."""
    parent = list(range(size))

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    for first, second in zip(map(root, row), map(root, col)):
        parent[max(first, second)] = min(first, second)
    labels: dict[int, int] = {}
    return np.array([labels.setdefault(root(node), len(labels)) for node in range(size)], np.int32)


def dense_components(adjacency: Array) -> Array:
    """Label each node with its connected component, given a dense boolean adjacency matrix."""
    row, col = np.nonzero(adjacency)
    return components(row, col, len(adjacency))


def steps_from(graph: sp.csr_array, sources: Array) -> Array:
    """Count the edges on the way to each node from the nearest source. It is inf with no way."""
    if graph.shape[0] + graph.nnz > _SMALL_GRAPH:
        from scipy.sparse.csgraph import dijkstra  # noqa: PLC0415

        return dijkstra(graph, indices=sources, unweighted=True, min_only=True)
    bounds, neighbours = graph.indptr.tolist(), graph.indices.tolist()
    steps = dict.fromkeys(sources.tolist(), 0.0)
    queue = list(steps)
    for node in queue:
        for other in neighbours[bounds[node] : bounds[node + 1]]:
            if other not in steps:
                steps[other] = steps[node] + 1
                queue.append(other)
    return np.array([steps.get(node, np.inf) for node in range(graph.shape[0])])


def positions(keep: Array) -> Array:
    """Return each row's index among those that the mask keeps, and -1 for the others."""
    return np.where(keep, np.cumsum(keep) - 1, -1).astype(np.int32)
