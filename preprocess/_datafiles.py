"""Graphs, vectors and lists of generators from files."""

import contextlib
import io
import os
import re

import numpy as np

from preprocess._common import Array, GsimError, finite_array
from preprocess._files import (
    Row,
    check_decimal_marks,
    decode,
    delimiter_of,
    naming,
    number_in,
    read_bytes,
    read_text,
    table_body,
    table_rows,
)
from preprocess._operators.formats import is_label_table, parse_any
from preprocess._operators.operator import MAX_QUBITS, Operator
from preprocess._operators.text import clean, parse
from preprocess._states.base import State
from preprocess._states.constructors import graph

_DECIMAL_COMMA = re.compile(r"^[ \t]*[-+]?\d+,\d+(e[-+]?\d+)?[ \t]*$", re.MULTILINE | re.IGNORECASE)
Path = str | os.PathLike[str]


def _array(data: bytes) -> Array | None:
    """The array in a .npy file, or None for any other file."""
    if not data.startswith(b"\x93NUMPY"):
        return None
    try:
        return finite_array(np.load(io.BytesIO(data), allow_pickle=False), "the array")
    except GsimError:
        raise
    except Exception as error:  # NumPy's header parser raises many kinds
        raise GsimError(f"the .npy file is cut short or holds no plain numbers: {error}") from None


def _numbers(rows: list[Row]) -> Array:
    if not (rows := table_body(rows, lambda _: False)):
        raise GsimError("the file has no numbers.")
    cells = [(line, cell) for line, row in rows for cell in row]
    values = [number_in(cell, True) for _, cell in cells]
    for (line, cell), value in zip(cells, values):
        if not isinstance(value, float) or not np.isfinite(value):
            raise GsimError(f"line {line}: cannot read {cell[:40]!r} as a finite real number.")
    check_decimal_marks(cells)
    return np.array(values).reshape(len(rows), -1)


def read_vector(path: Path) -> Array:
    """A real vector from a .npy file, or from one row or one column of text."""
    with naming(path):
        data = read_bytes(path)
        if (array := _array(data)) is None:
            text = clean(decode(data))
            delimiter = delimiter_of(text)
            if delimiter == "," and "." not in text and _DECIMAL_COMMA.search(text):
                raise GsimError(
                    "a comma could be a decimal mark or a separator here. Use decimal points, or "
                    "end each number with a semicolon."
                )
            if empty := re.search(r'^""$', text, re.MULTILINE):
                line = text.count("\n", 0, empty.start()) + 1
                raise GsimError(f"line {line}: the cell is empty; fill it in or remove it.")
            array = _numbers(table_rows(text, delimiter))
        if not array.size or array.size != max(array.shape, default=1):
            raise GsimError(
                f"a vector needs one row or one column, but the table has shape {array.shape}."
            )
        return array.ravel()


def read_graph(path: Path, n: int | None = None) -> State:
    """The graph state of an edge list in text, CSV or .npy, or of an adjacency matrix.

    Without `n`, the highest vertex in the file is the last.
    """
    with naming(path):
        data = read_bytes(path)
        if (table := _array(data)) is None:
            text = re.sub(r"[ \t,]*\{\}", "", clean(decode(data)))  # NetworkX's empty attributes
            table = _numbers(table_rows(text, delimiter_of(text)))
        if (
            table.ndim != 2
            or (table != np.rint(table)).any()
            or np.abs(table).max(initial=0) >= MAX_QUBITS
        ):
            raise GsimError(
                f"a graph is a table of whole numbers below {MAX_QUBITS:,}, one edge in each row."
            )
        table = table.astype(int)
        if table.shape[1] != 2:
            if table.shape[0] != table.shape[1] or not np.isin(table, (0, 1)).all():
                raise GsimError(
                    f"the table has shape {table.shape}; expected two vertices in each row, "
                    "with no weights, or a square adjacency matrix of zeros and ones."
                )
            if (table != table.T).any():
                raise GsimError("the adjacency matrix is not symmetric, so the graph is directed.")
            return graph(np.argwhere(table).tolist(), len(table) if n is None else n)
        return graph(table.tolist(), int(table.max(initial=0)) + 1 if n is None else n)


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
