"""Find the light cone of some terms of the observables: the gates that matter, and their qubits.

A gate can matter only if it anticommutes with a term, or with a later gate that can.
"""

import functools
import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array
from ..._base.compiling import kernel
from ..._base.kernel_types import Flags, Ints
from ..._base.limits import check_size
from ..._base.packed import from_codes
from ..._operators.terms import letters
from ..._spaces.modes import String

#: Terms share a table until their cone has this many qubits, and this many times the first one's.
_LEAST_QUBITS = 48
_GROWTH = 3
#: With more pairs of strings that share a qubit, their anticommutation is not listed.
_MAX_MEETINGS = 30_000_000
#: The limit on the sum of the Pauli weights in one table of strings.
_MAX_TOTAL_WEIGHT = 5_000_000
_CODES = {"X": 1, "Z": 2, "Y": 3}


def letter_table(strings: Sequence[String], n: int) -> sp.csr_array:
    """Return the strings as a sparse array (strings, n), with 1, 2 and 3 for X, Z and Y."""
    weights = [(x | z).bit_count() for x, z in strings]
    check_size(sum(weights), _MAX_TOTAL_WEIGHT, "Its strings have a total Pauli weight of {}", None)
    found = [(q, _CODES[letter]) for string in strings for q, letter in letters(*string)]
    qubits, codes = np.array(found, np.int32).reshape(-1, 2).T
    bounds = np.cumsum([0, *weights])
    return sp.csr_array((codes.copy(), qubits.copy(), bounds), (len(strings), n))


def anticommutation(left: sp.csr_array, right: sp.csr_array) -> sp.csr_array | None:
    """Return which strings of two `letter_table`s anticommute, as a sparse array (left, right).

    Return None if too many pairs of them share a qubit.
    """
    uses = (np.bincount(side.indices, minlength=side.shape[1]) for side in (left, right))
    if np.dot(*uses) > _MAX_MEETINGS:
        return None

    def bit(table: sp.csr_array, position: int) -> sp.csr_array:
        return sp.csr_array((table.data >> position & 1, table.indices, table.indptr), table.shape)

    counts = sp.csr_array(bit(left, 0) @ bit(right, 1).T + bit(left, 1) @ bit(right, 0).T)
    counts.data %= 2
    counts.eliminate_zeros()
    return counts


def packed_on(table: sp.csr_array, qubits: Array) -> Array:
    """Restrict the strings of a `letter_table` to these ascending qubits, and pack them."""
    entries = table.tocoo()
    position = np.minimum(np.searchsorted(qubits, entries.col), len(qubits) - 1)
    inside = qubits[position] == entries.col
    codes = np.zeros((table.shape[0], len(qubits)), np.uint8)
    codes[entries.row[inside], position[inside]] = entries.data[inside]
    return from_codes(codes)


class Cone(NamedTuple):
    """The rows of some terms in the `letter_table`, and their cone's sorted gates and qubits."""

    terms: Array
    gates: Array
    qubits: Array


class RaggedLists(NamedTuple):
    """Lists of different lengths in two arrays. List k is items[bounds[k]:bounds[k + 1]]."""

    bounds: Ints
    items: Ints


def lists_of(matrix: sp.csr_array) -> RaggedLists:
    """List the columns of the entries in each row of a sparse array."""
    return RaggedLists(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64))


def times_of_each(string: Array, distinct: int) -> RaggedLists:
    """List for each distinct string the indices of its gates. Gate t has the string string[t]."""
    counts = np.bincount(string, minlength=distinct)
    return RaggedLists(np.append(0, np.cumsum(counts)), np.argsort(string, kind="stable"))


class ConeFinder:
    """Finds the light cones of terms in one circuit.

    `table` is a `letter_table` of the gates' `distinct` strings, followed by the terms. Gate t has
    the row string[t].
    """

    def __init__(self, table: sp.csr_array, distinct: int, string: Array) -> None:
        self._table = table
        self._gates = len(string)
        self._anticommuting = anticommutation(table, table[:distinct])
        self._times = times_of_each(string, distinct)
        self._taken = np.zeros(distinct, np.int64)
        self._is_touched = np.zeros(table.shape[1], bool)
        #: The terms' rows, in an order that keeps terms with common gates together.
        self.terms = np.arange(distinct, table.shape[0])
        if self._anticommuting is not None and table.shape[1] > _LEAST_QUBITS:
            square = sp.csr_array(self._anticommuting, shape=(table.shape[0],) * 2)
            from scipy.sparse.csgraph import reverse_cuthill_mckee  # noqa: PLC0415

            order = reverse_cuthill_mckee(sp.csr_array(square + square.T), symmetric_mode=True)
            self.terms = order[order >= distinct].astype(np.int64)

    @functools.cached_property
    def _lists(self) -> tuple[RaggedLists, RaggedLists]:
        """For each row of the table, the gates' strings that anticommute, and its qubits."""
        return lists_of(self._anticommuting), lists_of(self._table)

    def of_first(self, terms: Array) -> Cone:
        """Return the joint cone of the first of these terms, as many as are worth one table."""
        if self._anticommuting is None:
            return Cone(terms, np.arange(self._gates), np.arange(self._table.shape[1]))
        work = (self._taken, self._is_touched)
        count, gates, touched = _cone(
            terms, self._gates, _LEAST_QUBITS, _GROWTH, *self._lists, self._times, *work
        )
        return Cone(terms[:count], np.sort(gates), np.sort(touched))


def _cone_cost(
    terms: Array, end: int, _: int, __: int, neighbours: RaggedLists, *___: object
) -> float:
    """Each gate of the cone visits its neighbours, and a cone may have all the gates."""
    return (end + len(terms)) * (3 + len(neighbours.items) / len(neighbours.bounds))


@kernel(cost=_cone_cost, writes=("taken", "is_touched"))
def _cone(
    terms: Ints,
    end: int,
    least_qubits: int,
    growth: int,
    neighbours: RaggedLists,
    qubits: RaggedLists,
    times: RaggedLists,
    taken: Ints,
    is_touched: Flags,
) -> tuple[int, Array, Array]:
    """Return how many of the terms share one cone, and the gates and qubits of that cone.

    For each row of the table, `neighbours` lists the gates' strings that anticommute with it, and
    `qubits` its support. The circuit has `end` gates. The last two arrays are workspace, and are
    left at zero: taken[s] counts the earliest gates of string s that are in the cone.
    """
    gates = [np.int64(0) for _ in range(0)]
    strings = [np.int64(0) for _ in range(0)]
    touched = [np.int64(0) for _ in range(0)]
    count = enough = 0
    for term in terms:
        if count and enough <= len(touched) < len(is_touched) // 2:
            break
        latest_first: list[tuple[int | np.int64, int | np.int64]] = [(-end, term)]
        while latest_first:
            negated, row = heapq.heappop(latest_first)
            for qubit in qubits.items[qubits.bounds[row] : qubits.bounds[row + 1]]:
                if not is_touched[qubit]:
                    is_touched[qubit] = True
                    touched.append(np.int64(qubit))
            for other in neighbours.items[neighbours.bounds[row] : neighbours.bounds[row + 1]]:
                its_gates = times.items[times.bounds[other] : times.bounds[other + 1]]
                before = taken[other]
                while taken[other] < len(its_gates) and its_gates[taken[other]] < -negated:
                    gates.append(its_gates[taken[other]])
                    taken[other] += 1
                if taken[other] > before:
                    strings.append(np.int64(other))
                    heapq.heappush(latest_first, (-gates[-1], np.int64(other)))
        enough = enough or max(least_qubits, growth * len(touched))
        count += 1
    for string in strings:
        taken[string] = 0
    for qubit in touched:
        is_touched[qubit] = False
    return count, np.array(gates, np.int64), np.array(touched, np.int64)
