"""Graphs in JSON: edges, a matrix, lists of neighbours, and NetworkX's two layouts.

NetworkX's own parsers are not used: they add a vertex for any name that an edge misspells.
"""

import json
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from ..._base.checks import finite_array
from ..._base.errors import GsimError, warn
from .edges import Edges, check_vertex_count, counted_edges, from_array, weight_error

_COUNT_KEYS = ("n", "n_qubits", "num_nodes", "num_vertices", "nodes", "vertices")
_EDGE_KEYS = ("edges", "links", "adjacency")
_NETWORKX_KEYS = ("directed", "multigraph", "graph")
_BRACKETS = str.maketrans("()", "[]")


def parse_json_graph(source: str, cleaned: str, n: int | None) -> Edges:
    """Parse a graph in JSON, or in a list of tuples as Python prints it.

    `cleaned` is `source` without comments, and is tried if `source` is no valid JSON.
    """
    try:
        try:
            document = json.loads(source, object_pairs_hook=_distinct_keys)
        except json.JSONDecodeError:
            document = json.loads(cleaned.translate(_BRACKETS), object_pairs_hook=_distinct_keys)
    except GsimError:
        raise
    except (ValueError, RecursionError) as error:
        raise GsimError(f"the JSON is cut short or malformed: {error}.") from None
    if isinstance(document, list):
        return _from_list(document, n)
    if any(key in document for key in _EDGE_KEYS):
        return _from_record(document, n)
    return _from_neighbours(document, n)


def _distinct_keys(items: list[tuple[str, object]]) -> dict[str, object]:
    record = dict(items)
    if len(record) < len(items):
        ((key, _),) = Counter(key for key, _ in items).most_common(1)
        raise GsimError(f"the JSON has the key {key[:40]!r} twice in one object; remove one.")
    return record


def _from_list(entries: list[object], n: int | None) -> Edges:
    """Return the graph in a list of edges, or in the rows of an adjacency matrix."""
    if not entries and n is None:
        raise GsimError("the list of edges is empty; pass n, the number of vertices.")
    rows = [_ends(entry, number) for number, entry in enumerate(entries, 1)]
    if any(isinstance(vertex, str) for row in rows for vertex in row):
        names = list(dict.fromkeys(_name(vertex) for row in rows for vertex in row[:2]))
        if not all(isinstance(name, str) for name in names):
            raise GsimError("the edges mix named and numbered vertices; use one kind.")
        if not all(str(name).isdecimal() for name in names):
            return _named_edges(names, rows, n)
    if len({len(row) for row in rows}) > 1:
        raise GsimError("the JSON rows differ in length; give two vertices in each.")
    try:
        values = finite_array(rows or np.zeros((0, 2)), "the JSON rows")
    except OverflowError:
        raise GsimError("a number in the JSON is too large for a vertex.") from None
    return from_array(values, n)


def _ends(entry: object, number: int) -> list[object]:
    """Return an edge as a list, from [a, b], [a, b, {attributes}] or {"source": a, "target": b}."""
    if isinstance(entry, dict) and "source" in entry and "target" in entry:
        entry = [entry["source"], entry["target"], entry]
    if not isinstance(entry, list):
        raise GsimError(f"edge {number} is no pair of vertices, such as [0, 1].")
    if len(entry) == 3 and isinstance(entry[2], dict):
        if entry[2].get("weight", 1) != 1:
            raise weight_error(f"edge {number}", entry[2]["weight"])
        return entry[:2]
    return entry


def _from_record(record: dict[str, object], n: int | None) -> Edges:
    """Return the graph in an object with edges, and perhaps a list or a count of vertices."""
    if record.get("directed"):
        raise GsimError("the graph is directed, but a graph state needs an undirected one.")
    edge_key = next(key for key in _EDGE_KEYS if key in record)
    vertex_keys = [key for key in _COUNT_KEYS if key in record][-1:]
    entries = record[edge_key]
    if not isinstance(entries, list):
        raise GsimError(f'"{edge_key}" must be a list.')
    if unused := record.keys() - {edge_key, *vertex_keys, *_NETWORKX_KEYS}:
        warn(
            f"The JSON key {min(unused)[:40]!r} is left out of the graph. Remove it, or give the "
            'graph as "nodes" and "edges".'
        )
    if not vertex_keys:
        return _from_list(entries, n)
    vertices = record[vertex_keys[0]]
    if type(vertices) is int and vertices > 0:
        check_vertex_count(vertices)
        if n is not None and n < vertices:
            raise GsimError(f"the file states {vertices} vertices, more than n={n}; leave n out.")
        return Edges(_from_list(entries, vertices).pairs, n or vertices)
    if not isinstance(vertices, list):
        raise GsimError(f'"{vertex_keys[0]}" must be a list of vertices, or their number.')
    names = [_name(vertex) for vertex in vertices]
    if edge_key == "adjacency":
        return _named_edges(names, _adjacent_pairs(names, entries), n)
    return _named_edges(names, [_ends(entry, k) for k, entry in enumerate(entries, 1)], n)


def _from_neighbours(record: dict[str, object], n: int | None) -> Edges:
    """Return the graph in {vertex: neighbours}. Keys in JSON are text, so "3" is the vertex 3."""

    def vertex(name: object) -> object:
        return int(name) if isinstance(name, str) and name.isdecimal() and len(name) < 19 else name

    pairs = _adjacent_pairs(list(record), list(record.values()))
    rows = [[vertex(end) for end in pair] for pair in pairs]
    names = dict.fromkeys([*map(vertex, record), *(_name(row[1]) for row in rows)])
    return _named_edges(list(names), rows, n)


def _adjacent_pairs(names: Sequence[Hashable], neighbourhoods: list[object]) -> list[list[object]]:
    """List the edges [vertex, neighbour], from a list or an object of neighbours for each name."""
    valid = [neighbours for neighbours in neighbourhoods if isinstance(neighbours, list | dict)]
    if not len(names) == len(neighbourhoods) == len(valid):
        raise GsimError('expected a list of neighbours for each vertex, or "nodes" and "edges".')
    pairs: list[list[object]] = []
    for name, neighbours in zip(names, valid):
        for other in neighbours:
            details = neighbours[other] if isinstance(neighbours, dict) else other
            if isinstance(neighbours, list) and not isinstance(other, dict):
                details = {}
            attributes = details if isinstance(details, dict) else {"weight": details}
            pairs.append(_ends([name, _name(other), attributes], len(pairs) + 1))
    return pairs


def _name(vertex: object) -> Hashable:
    """Return a vertex as a hashable key. NetworkX writes {"id": name}, and a tuple as a list."""
    if isinstance(vertex, dict) and "id" in vertex:
        vertex = vertex["id"]
    if isinstance(vertex, list):
        return (json.dumps(vertex),)
    if not isinstance(vertex, int | float | str | tuple):
        raise GsimError('a vertex must be a number, a name, or an object with an "id".')
    return vertex


def _named_edges(names: Sequence[Hashable], rows: list[list[object]], n: int | None) -> Edges:
    """Number the vertices, whole numbers in ascending order and other names as they are listed."""
    if not names or len(set(names)) < len(names):
        raise GsimError("the graph must list each of its vertices once, and have at least one.")
    numbers = sorted(name for name in names if isinstance(name, int))
    if len(numbers) == len(names):
        names = numbers
        if n is not None and numbers[0] >= 0 and numbers[-1] < n:
            names = list(range(numbers[-1] + 1))  # as gs.states.graph keeps the numbers, given n
    qubits = {name: qubit for qubit, name in enumerate(names)}
    pairs = []
    for number, row in enumerate(rows, 1):
        if len(row) == 3 and row[2] != 1:
            raise weight_error(f"edge {number}", row[2])
        ends = [qubits.get(_name(vertex)) for vertex in row[:2]]
        if len(row) not in (2, 3) or None in ends:
            raise GsimError(f"edge {number}, {str(row)[:60]}, is no pair of the graph's vertices.")
        pairs.append(ends)
    locations = [f"entry {number}" for number in range(1, len(rows) + 1)]
    return counted_edges(np.array(pairs, np.int64).reshape(-1, 2), locations, len(names), 0, n)
