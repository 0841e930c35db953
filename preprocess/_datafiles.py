"""Graphs, vectors and lists of generators from files."""

import contextlib
import os

from preprocess._common import Array, GsimError
from preprocess._data.edges import from_array
from preprocess._data.graph_formats import parse_graph
from preprocess._data.npy import npy_array
from preprocess._data.vectors import parse_vector
from preprocess._files import decode, naming, read_bytes, read_text
from preprocess._operators.formats import is_label_table, parse_any
from preprocess._operators.operator import Operator
from preprocess._operators.text import clean, parse
from preprocess._states.base import State
from preprocess._states.constructors import graph, state_size

Path = str | os.PathLike[str]


def read_vector(path: Path) -> Array:
    """A real vector from a .npy file, or from one row or one column of text."""
    with naming(path):
        data = read_bytes(path)
        if (array := npy_array(data)) is None:
            array = parse_vector(decode(data))
        if not array.size or array.size != max(array.shape, default=1):
            raise GsimError(
                f"a vector needs one row or one column, but the table has shape {array.shape}."
            )
        return array.ravel()


def read_graph(path: Path, n: int | None = None) -> State:
    """The graph state of an edge list, an adjacency matrix, or a DIMACS, Gset, graph6 or JSON file.

    In an edge list the vertices count from 0, and without `n` the highest is the last. They count
    from 1 if there is no vertex 0 and the highest is `n`.
    """
    n = None if n is None else state_size(n)
    with naming(path):
        data = read_bytes(path)
        array = npy_array(data)
        edges = parse_graph(decode(data), n) if array is None else from_array(array, n)
        return graph(edges.pairs, edges.size)


def read_generators(path: Path) -> list[Operator]:
    """One generator for each line that is an operator; in other formats, one for each term."""
    with naming(path):
        text = clean(read_text(path))
        whole = parse_any(text)
        with contextlib.suppress(GsimError):
            lines = [parse(line) for line in text.split("\n") if line.strip()]
            if "[" not in text and (len(lines) == 1 or not is_label_table(text)):
                return lines
        return gates_of(whole)


def gates_of(operator: Operator) -> list[Operator]:
    """Each term but the identity, without its coefficient."""
    return [term for _, term in operator.terms() if term != 1]
