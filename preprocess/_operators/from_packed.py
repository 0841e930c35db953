"""Many operators at once from arrays of packed strings."""

import itertools

import numpy as np

from .._base.arrays import Array
from .operator import Operator
from .products import Term


def string_sums(strings: Array, values: Array, bounds: Array, n: int) -> list[Operator]:
    """Return operators on n qubits, the k-th from the rows bounds[k] to bounds[k + 1].

    `strings` are packed, and distinct within each operator. `values` are their coefficients.
    """
    pairs = zip(_terms(strings), values.tolist())
    lengths = (bounds[1:] - bounds[:-1]).tolist()
    if lengths.count(1) == len(lengths):
        sums = [{term: value} for term, value in pairs]
    else:
        sums = [dict(itertools.islice(pairs, length)) for length in lengths]
    if np.count_nonzero(values) < len(values) or not np.isfinite(values).all():
        return [Operator(terms, n) for terms in sums]
    return Operator.from_checked(sums, n)


def _terms(strings: Array) -> list[Term]:
    half = strings.shape[1] // 2
    return list(zip(_masks(strings[:, :half]), _masks(strings[:, half:]), itertools.repeat(0)))


def _masks(words: Array) -> list[int]:
    """Join each row of words into one integer."""
    if words.shape[1] == 1:
        return words[:, 0].tolist()
    rows = np.ascontiguousarray(words, "<u8").view(f"V{8 * words.shape[1]}").ravel().tolist()
    return [int.from_bytes(row, "little") for row in rows]
