"""Graph files in text, known by their content: graph6, JSON, DIMACS, Matrix Market, or a table."""

import re

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import GsimError, require
from ..cleaning import clean, line_at
from .edges import Edges, check_vertex_count, counted_edges, from_table, weight_error
from .json_graphs import parse_json_graph
from .tables import Row, read_table, real_number

_GRAPH6 = re.compile(r"(?:>>(?:graph|sparse)6<<)?(:?)([?-~]+)")
_JSON = re.compile(r'\s*(\[\s*[\[({\]\d]|\{\s*["}])')
_DIMACS = re.compile(r"^[ \t]*(p[ \t]+[a-z]+|e)[ \t]+\d+[ \t]+\d", re.MULTILINE | re.IGNORECASE)
#: What NetworkX writes after an edge that has no attributes, or only the weight 1.
_PLAIN_ATTRIBUTES = re.compile(r"""("?)\{('weight': 1(\.0)?)?\}\1""")


def parse_graph(source: str, n: int | None) -> Edges:
    """Detect the format of a graph file's text, and parse it. `n` is the user's vertex count."""
    text = clean(source)
    words = text.split(maxsplit=2)
    if words and words[0] not in ("[]", "{}") and all(map(_GRAPH6.fullmatch, text.split())):
        return _from_graph6(text.split(), n)
    if _JSON.match(text):
        return parse_json_graph(source, text, n)
    if words and words[0].lower() == "%%matrixmarket":
        return _from_matrix_market(text, n)
    if _DIMACS.search(text):
        return _from_dimacs(text, n)
    text = _PLAIN_ATTRIBUTES.sub("", re.sub(r"(?m)^%.*", "", text))
    if attributes := re.search(r"\{'[^\n]{0,60}", text):
        line = line_at(text, attributes.start())
        raise GsimError(
            f"line {line}: the edge has the attributes {attributes[0]}, but a graph state has no "
            "weights or labels. Write the list with data=False."
        )
    return from_table(read_table(text), n)


def _from_graph6(words: list[str], n: int | None) -> Edges:
    """Parse graph6, or sparse6 after a colon. Each character holds six bits, plus 63."""
    if len(words) > 1:
        raise GsimError(
            f"the file has no numbers, but {len(words)} words. If they are graphs in graph6, or "
            "named vertices, read them with NetworkX and pass each graph to gs.states.graph."
        )
    ((sparse, code),) = _GRAPH6.findall(words[0])
    size_digits = code[2:8] if code.startswith("~~") else code[1:4] if code[0] == "~" else code[0]
    vertices = sum(ord(digit) - 63 << 6 * k for k, digit in enumerate(reversed(size_digits)))
    check_vertex_count(vertices)
    nx = require("networkx", "graphs")
    try:
        decoder = nx.from_sparse6_bytes if sparse else nx.from_graph6_bytes
        network = decoder((sparse + code).encode())
    except (nx.NetworkXError, IndexError) as error:
        raise GsimError(
            f"the file has no numbers, and as graph6 it is cut short or damaged: {error}."
        ) from None
    pairs = np.array(list(network.edges()), np.int64).reshape(-1, 2)
    return counted_edges(pairs, [f"the pair {a} {b}" for a, b in pairs.tolist()], vertices, 0, n)


def _rows(text: str, comment: str) -> list[Row]:
    """Split lines into lower-case cells. Skip those that are blank or start with `comment`."""
    rows = (Row(number, line.split()) for number, line in enumerate(text.lower().split("\n"), 1))
    return [row for row in rows if row.cells and not re.match(comment, row.cells[0])]


def _whole(cell: str, line: int) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", cell):
        raise GsimError(f"line {line}: cannot read {cell[:40]!r} as a vertex or a count.")
    return int(cell)


def _edge_pairs(rows: list[Row], announced: int) -> Array:
    """Parse rows of two vertices and perhaps a weight, and check the `announced` edge count.

    Both directions of an edge may count as one.
    """
    pairs = []
    for line, cells in rows:
        if len(cells) not in (2, 3):
            raise GsimError(f"line {line}: expected an edge, not {' '.join(cells)[:40]!r}.")
        pairs.append((_whole(cells[0], line), _whole(cells[1], line)))
        if cells[2:] and real_number(cells[2], line) != 1:
            raise weight_error(f"line {line}", cells[2])
    if announced != len(pairs) and announced != len(set(map(frozenset, pairs))):
        raise GsimError(
            f"the file announces {announced:,} edges but has {len(pairs):,}. It is cut short, or "
            "the count needs correcting."
        )
    return np.array(pairs, np.int64).reshape(-1, 2)


def _from_dimacs(text: str, n: int | None) -> Edges:
    """Parse `p edge <vertices> <edges>`, then lines `e <vertex> <vertex>` that count from 1.

    The `e` may be left out.
    """
    (line, problem), *rest = _rows(text, r"c|%")
    if len(problem) != 4 or problem[0] != "p" or problem[1] in ("cnf", "wcnf", "sat"):
        raise GsimError(f"line {line}: a DIMACS graph starts with `p edge <vertices> <edges>`.")
    rows = [Row(row.line, row.cells[1:]) if row.cells[0] == "e" else row for row in rest]
    pairs = _edge_pairs(rows, _whole(problem[3], line))
    return counted_edges(pairs, [f"line {r.line}" for r in rows], _whole(problem[2], line), 1, n)


def _from_matrix_market(text: str, n: int | None) -> Edges:
    """Parse a banner, then `<rows> <columns> <entries>`, then entries that count from 1."""
    banner = text.lstrip().partition("\n")[0].lower().split()
    rows = _rows(text, "%")
    if "coordinate" not in banner or not rows or len(rows[0].cells) != 3:
        raise GsimError("a Matrix Market graph needs the coordinate layout and its three sizes.")
    (line, sizes), *rest = rows
    height, width, entries = (_whole(cell, line) for cell in sizes)
    pairs = _edge_pairs(rest, entries)
    listed = set(map(tuple, pairs.tolist()))
    mirrored = "symmetric" in banner or listed == {(b, a) for a, b in listed}
    if height != width or not mirrored:
        raise GsimError("the adjacency matrix is not symmetric, so the graph is directed.")
    return counted_edges(pairs, [f"line {row.line}" for row in rest], height, 1, n)
