"""Interpret a table of numbers as a graph: edges or a matrix, with or without a row of counts.

Vertices may count from 0 or from 1. Where the table leaves a choice open, a warning or an error
names both options. Throughout, `n` is the number of vertices that the user gave, if any, `pairs`
has shape (edges, 2), and `locations` names each edge's line or row for messages.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import GsimError, warn
from ..._base.limits import check_size
from ..._operators.terms import MAX_QUBITS
from .tables import (
    NumberTable,
    counting_column,
    counts_up,
    is_index_name,
    numbers,
    real_number,
    with_index,
)


class Edges(NamedTuple):
    """Pairs of vertices that count from 0, and the number of vertices."""

    pairs: Array
    size: int


def check_vertex_count(count: int) -> None:
    check_size(count, MAX_QUBITS, "the graph has {} vertices", None)


def weight_error(where: str, weight: object) -> GsimError:
    return GsimError(
        f"{where} has the weight {str(weight)[:40]}, but a graph state has only whole edges, of "
        "weight 1. Remove the weights to use the bare graph."
    )


def from_table(table: NumberTable, n: int | None) -> Edges:
    """Return the graph in a table of text, whose first row may hold counts or column numbers."""
    if len(table.header) > 2 and (position := counting_column(table, is_index_name)) is not None:
        table = with_index(table, position)
    first, *rest = table.rows
    filled = [cell for cell in first.cells if cell]
    width = sum(map(bool, rest[0].cells)) if rest else 0
    if len(filled) == width == len(rest) > 2 and counts_up(first.cells):
        table = table._replace(rows=rest)
    elif (len(filled), width) in ((1, 2), (1, 3), (2, 3)) and len(table.header) < 3:
        counts = [real_number(cell, first.line) for cell in filled]
        locations = [f"line {row.line}" for row in rest]
        pairs = _pairs(numbers(table._replace(rows=rest)), locations)
        return _under_counts(counts, first.line, pairs, locations, n)
    values = numbers(table)
    locations = [f"line {row.line}" for row in table.rows]
    if _is_matrix(values):
        return _from_matrix(values, _label_order(table), n)
    pairs = _pairs(_with_weights_last(values, table.header), locations)
    if values.shape[1] == 2 and not table.index_cells and _may_be_counts(pairs):
        return _counts_or_edge(pairs, locations, n)
    return numbered_edges(pairs, locations, n)


def _with_weights_last(values: Array, header: list[str]) -> Array:
    """Move any column that is headed as weights to the end."""
    if len(header) != values.shape[1]:
        return values
    is_weight = [name.lower() in ("weight", "weights") for name in header]
    return values[:, np.argsort(is_weight, kind="stable")]


def from_array(values: Array, n: int | None) -> Edges:
    """Return the graph in an array, which is a list of edges or a matrix and has no counts."""
    if values.ndim != 2:
        raise GsimError(f"a graph needs one edge in each row, but the shape is {values.shape}.")
    if _is_matrix(values):
        return _from_matrix(values, None, n)
    locations = [f"row {number}" for number in range(1, len(values) + 1)]
    return numbered_edges(_pairs(values, locations), locations, n)


def _is_matrix(values: Array) -> bool:
    """Whether the array is an adjacency matrix, and not a list of edges.

    A 2 × 2 array is a matrix only if it is zero, since the edges 0 1 and 1 0 give the same graph as
    that matrix. A 3 × 3 array may be weighted edges, unless it is binary or symmetric.
    """
    size, width = values.shape
    if size != width or size == 2:
        return size == width and not values.any()
    return size != 3 or bool(np.isin(values, (0, 1)).all() or (values == values.T).all())


def _label_order(table: NumberTable) -> Array | None:
    """Return the rank of each row's label, or None unless the labels are whole numbers."""
    if not table.index_cells:
        return None
    if table.header != table.index_cells and set(table.header) == set(table.index_cells):
        raise GsimError("the matrix has its rows and its columns in different orders; sort both.")
    if not all(label.isdecimal() and len(label) < 19 for label in table.index_cells):
        return None
    return np.argsort(np.argsort([int(label) for label in table.index_cells]))


def _from_matrix(matrix: Array, order: Array | None, n: int | None) -> Edges:
    """Return the edges of an adjacency matrix, whose row k is the vertex order[k] if given."""
    if len(weighted := np.argwhere((matrix != 0) & (matrix != 1))):
        row, column = weighted[0]
        where = f"row {row + 1}, column {column + 1} of the adjacency matrix"
        raise weight_error(where, f"{matrix[row, column]:g}")
    if (matrix != matrix.T).any():
        raise GsimError("the adjacency matrix is not symmetric, so the graph is directed.")
    pairs = np.argwhere(np.triu(matrix))
    if n is not None and n < len(matrix) and pairs.max(initial=0) < n:
        warn(f"The matrix has {len(matrix)} vertices; those past n={n} have no edges and are cut.")
    return Edges(pairs if order is None else order[pairs], len(matrix) if n is None else n)


def _pairs(values: Array, locations: Sequence[str]) -> Array:
    """Return the first two columns as vertices. A third holds weights, which must be 1."""
    if values.shape[1] not in (2, 3):
        raise GsimError(
            f"the table has shape {values.shape}; expected two vertices in each row, "
            "or a square adjacency matrix of zeros and ones."
        )
    if len(weighted := np.flatnonzero(values[:, 2:] != 1)):
        error = weight_error(locations[weighted[0]], f"{values[weighted[0], 2]:g}")
        if len(values) > 1 and (np.diff(values[:, 0]) == 1).all():
            raise GsimError(f"{error} If the first column counts the rows, remove that instead.")
        raise error
    vertices = values[:, :2]
    if len(wrong := np.argwhere((vertices != np.rint(vertices)) | (vertices < 0))):
        row, column = wrong[0]
        raise GsimError(
            f"{locations[row]}: a vertex is a whole number from 0, not {vertices[row, column]:g}."
        )
    check_vertex_count(int(vertices.max(initial=0)))
    return vertices.astype(np.int64)


def numbered_edges(pairs: Array, locations: Sequence[str], n: int | None) -> Edges:
    """Number the vertices from 0. They count from 1 if there is no 0 and the highest is n."""
    check_edges(pairs, locations)
    highest = int(pairs.max(initial=0))
    lacks_zero = len(pairs) > 0 and pairs.min() > 0
    if lacks_zero and n == highest:
        return Edges(pairs - 1, highest)
    if lacks_zero and n is None:
        warn(
            f"The graph has no vertex 0. It is read as counting from 0, on {highest + 1} qubits, "
            f"but may count from 1, on {highest}. Pass n={highest + 1} or n={highest} to choose."
        )
    return Edges(pairs, highest + 1 if n is None else n)


def check_edges(pairs: Array, locations: Sequence[str]) -> None:
    """Refuse loops, and warn of an edge that is listed twice in one direction."""
    if len(loops := np.flatnonzero(pairs[:, 0] == pairs[:, 1])):
        raise GsimError(
            f"{locations[loops[0]]} is a self-loop, which has no graph state; remove it."
        )
    keys = pairs[:, 0] * (MAX_QUBITS + 1) + pairs[:, 1]
    repeated = np.ones(len(pairs), bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    if repeated.any():
        location = locations[int(repeated.argmax())]
        warn(
            f"The edge in {location} is listed twice. It is read as one edge, "
            "though two CZ gates would cancel. Remove one copy to keep it, or both to cancel it."
        )


def _may_be_counts(pairs: Array) -> bool:
    """Whether the first row fits as the numbers of vertices and of edges."""
    vertices, edges = pairs[0]
    rest = pairs[1:]
    if not 0 < edges == len(rest) or edges > vertices * (vertices - 1):
        return False
    return bool(rest.max() < vertices or rest.max() == vertices and rest.min() > 0)


def _counts_or_edge(pairs: Array, locations: Sequence[str], n: int | None) -> Edges:
    """Return the graph whose first row could be an edge, or the counts of vertices and edges.

    It is an edge, unless only counts fit: it would be a loop, or `n` is its first entry.
    """
    vertices, edges = pairs[0].tolist()
    rest = pairs[1:]
    highest = int(pairs.max())
    dimacs = f"write it as `p edge {vertices} {edges}` and count from 1"
    ambiguity = _ambiguity_under_counts(vertices, edges, rest)
    if vertices == edges or n == vertices:
        if ambiguity:
            raise GsimError(
                f"{locations[0]} fits as the numbers of vertices and edges, but {ambiguity}. "
                f"If it holds counts, {dimacs}; if it is an edge, move it further down."
            )
        return counted_edges(rest, locations[1:], vertices, int(rest.min() > 0), n)
    if n != highest + 1 and not (n == highest and pairs.min() > 0):
        warn(
            f"The numbers {vertices} {edges} in {locations[0]} are read as an edge, with vertices "
            f"that count from 0, but may be the counts of {vertices} vertices and {edges} edges. "
            f"For an edge, pass n={highest + 1}; for counts, "
            f"{dimacs if ambiguity else f'pass n={vertices}'}."
        )
    return numbered_edges(pairs, locations, highest + 1 if n is None else n)


def _ambiguity_under_counts(vertices: int, edges: int, rest: Array) -> str | None:
    """Describe what stays ambiguous even if the number of vertices is known, or return None."""
    if rest.min() == 0:
        return None
    if edges < vertices and not (np.sort(rest) == [[edges, vertices]]).all(axis=1).any():
        return "also as an edge between vertices that count from 1"
    return "the vertices may count from 0 or from 1" if rest.max() < vertices else None


def _under_counts(
    counts: list[float], line: int, pairs: Array, locations: Sequence[str], n: int | None
) -> Edges:
    """Return the edges below a shorter row: Gset's two counts, or the number of vertices alone."""
    if len(counts) == 1 and counts[0] != n:
        raise GsimError(
            f"line {line} has one number, which may be a count or half an edge. If it is the "
            f"number of vertices, pass n={counts[0]:g}; otherwise complete or remove the line."
        )
    if len(counts) == 2 and counts[1] != len(pairs) or not counts[0].is_integer():
        raise GsimError(
            f"line {line} is shorter than the next. As Gset's counts it announces {counts[-1]:g} "
            f"edges, but {len(pairs)} follow. The file is cut short, or a cell is missing."
        )
    if len(counts) == 1 and pairs.min() > 0 and pairs.max() < counts[0]:
        raise GsimError(
            f"the vertices under the count on line {line} may count from 0 or from 1. Write the "
            f"count as `p edge {counts[0]:g} {len(pairs)}`, and count from 1."
        )
    return counted_edges(pairs, locations, int(counts[0]), int(pairs.min() > 0), n)


def counted_edges(
    pairs: Array, locations: Sequence[str], vertices: int, first: int, n: int | None
) -> Edges:
    """Check and renumber the edges of a file that states its `vertices`, counted from `first`."""
    check_vertex_count(vertices)
    if len(outside := np.argwhere((pairs < first) | (pairs >= first + vertices))):
        row, column = outside[0]
        raise GsimError(
            f"{locations[row]}: vertex {pairs[row, column]} is outside the file's {first} to "
            f"{first + vertices - 1}."
        )
    if n is not None and n < vertices:
        raise GsimError(f"the file states {vertices} vertices, more than n={n}; leave n out.")
    check_edges(pairs, locations)
    return Edges(pairs - first, vertices if n is None else n)
