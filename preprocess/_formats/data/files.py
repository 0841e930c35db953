"""Graphs and vectors from files."""

import os

from ..._base.arrays import Array
from ..._base.errors import GsimError
from ..._states.base import State
from ..._states.constructors import graph, state_size
from ..files import decode, naming, read_bytes
from .edges import from_array
from .graph_formats import parse_graph
from .npy import npy_array
from .vectors import parse_vector

Path = str | os.PathLike[str]


def read_vector(path: Path) -> Array:
    """Read a real vector from a .npy file, or from one row or one column of text."""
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
    """Read a graph state from a file of edges or an adjacency matrix.

    DIMACS, Gset, graph6 and JSON files are recognised too.

    In an edge list the vertices count from 0, and without `n` the highest is the last. They count
    from 1 if there is no vertex 0 and the highest is `n`.
    """
    n = None if n is None else state_size(n)
    with naming(path):
        data = read_bytes(path)
        array = npy_array(data)
        edges = parse_graph(decode(data), n) if array is None else from_array(array, n)
        return graph(edges.pairs, edges.size)
