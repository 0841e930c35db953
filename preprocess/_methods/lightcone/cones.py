"""The gates that can matter for some of the observables' terms, on the qubits that those touch.

A gate can matter only if it anticommutes with a term, or with a later gate that can.
"""

import heapq
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..._base.arrays import Array
from ..._base.compiling import kernel
from ..._base.limits import check_size
from ..._base.packed import from_codes
from ..._operators.terms import letters
from ..._spaces.modes import String

#: Terms share a table until their cone has this many qubits, and this many times the first one's.
_LEAST_QUBITS = 48
_GROWTH = 3
#: With more pairs of strings that meet on a qubit, their anticommutation is not listed.
_MAX_MEETINGS = 30_000_000
_MAX_LETTERS = 5_000_000
_CODES = {"X": 1, "Z": 2, "Y": 3}


def letter_table(strings: Sequence[String], n: int) -> sp.csr_array:
    """A row of codes for each string, as in `to_codes`."""
    weights = [(x | z).bit_count() for x, z in strings]
    check_size(sum(weights), _MAX_LETTERS, "Its strings have {} letters", None)
    found = [(q, _CODES[letter]) for string in strings for q, letter in letters(*string)]
    qubits, codes = np.array(found, np.int32).reshape(-1, 2).T
    bounds = np.cumsum([0, *weights])
    return sp.csr_array((codes.copy(), qubits.copy(), bounds), (len(strings), n))


def clashes(left: sp.csr_array, right: sp.csr_array) -> sp.csr_array | None:
    """Which rows of two tables of letters anticommute, or None if very many may."""
    uses = (np.bincount(side.indices, minlength=side.shape[1]) for side in (left, right))
    if np.dot(*uses) > _MAX_MEETINGS:
        return None

    def bit(table: sp.csr_array, place: int) -> sp.csr_array:
        return sp.csr_array((table.data >> place & 1, table.indices, table.indptr), table.shape)

    counts = sp.csr_array(bit(left, 0) @ bit(right, 1).T + bit(left, 1) @ bit(right, 0).T)
    counts.data %= 2
    counts.eliminate_zeros()
    return counts


def packed_on(table: sp.csr_array, qubits: Array) -> Array:
    """The strings' letters on these ascending qubits."""
    entries = table.tocoo()
    place = np.minimum(np.searchsorted(qubits, entries.col), len(qubits) - 1)
    inside = qubits[place] == entries.col
    codes = np.zeros((table.shape[0], len(qubits)), np.uint8)
    codes[entries.row[inside], place[inside]] = entries.data[inside]
    return from_codes(codes)


class Cone(NamedTuple):
    """Some terms by their rows in the table, with the gates in their order, and the qubits."""

    terms: Array
    gates: Array
    qubits: Array


class Lists(NamedTuple):
    """List k is items[bounds[k]:bounds[k + 1]]."""

    bounds: Array
    items: Array


def times_of_each(string: Array, distinct: int) -> Lists:
    """For each string, the gates that have it."""
    counts = np.bincount(string, minlength=distinct)
    return Lists(np.append(0, np.cumsum(counts)), np.argsort(string, kind="stable"))


class Cones:
    """`table` has the gates' distinct strings, and then the terms. Gate t has the row string[t]."""

    def __init__(self, table: sp.csr_array, distinct: int, string: Array) -> None:
        self._table = table
        self._gates = len(string)
        self._clashes = clashes(table, table[:distinct])
        self._times = times_of_each(string, distinct)
        self._taken = np.zeros(distinct, np.int64)
        self._is_touched = np.zeros(table.shape[1], bool)
        #: In an order that keeps terms with common gates together.
        self.terms = np.arange(distinct, table.shape[0])
        if self._clashes is not None and table.shape[1] > _LEAST_QUBITS:
            square = sp.csr_array(self._clashes, shape=(table.shape[0],) * 2)
            order = reverse_cuthill_mckee(sp.csr_array(square + square.T), symmetric_mode=True)
            self.terms = order[order >= distinct].astype(np.int64)

    def of_first(self, terms: Array) -> Cone:
        """The cone of as many of these terms as are worth one table."""
        if self._clashes is None:
            return Cone(terms, np.arange(self._gates), np.arange(self._table.shape[1]))
        neighbours, qubits = (
            Lists(own.indptr, own.indices) for own in (self._clashes, self._table)
        )
        sharing = (_LEAST_QUBITS, _GROWTH)
        work = (self._taken, self._is_touched)
        count, gates, touched = _cone(
            terms, self._gates, sharing, neighbours, qubits, self._times, *work
        )
        return Cone(terms[:count], np.sort(gates), np.sort(touched))


@kernel
def _cone(
    terms: Array,
    end: int,
    sharing: tuple[int, int],
    neighbours: Lists,
    qubits: Lists,
    times: Lists,
    taken: Array,
    is_touched: Array,
) -> tuple[int, Array, Array]:
    """taken[s] counts the earliest gates of string s that are in the cone. It is left at zero."""
    gates = [np.int64(0) for _ in range(0)]
    strings = [np.int64(0) for _ in range(0)]
    touched = [np.int64(0) for _ in range(0)]
    least_qubits, growth = sharing
    count = enough = 0
    for term in terms:
        if count and enough <= len(touched) < len(is_touched) // 2:
            break
        latest_first: Any = [(-end, term)]
        while latest_first:
            negated, row = heapq.heappop(latest_first)
            for qubit in qubits.items[qubits.bounds[row] : qubits.bounds[row + 1]]:
                if not is_touched[qubit]:
                    is_touched[qubit] = True
                    touched.append(np.int64(qubit))
            for other in neighbours.items[neighbours.bounds[row] : neighbours.bounds[row + 1]]:
                own = times.items[times.bounds[other] : times.bounds[other + 1]]
                before = taken[other]
                while taken[other] < len(own) and own[taken[other]] < -negated:
                    gates.append(own[taken[other]])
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
    return count, np.array(gates), np.array(touched)
