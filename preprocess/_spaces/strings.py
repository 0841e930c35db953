"""Pauli strings as a basis, grown on demand in a hash table."""

from typing import Any

import numpy as np

from .._base.arrays import Array, linked
from .._base.compiling import kernel
from .._base.errors import TooLargeError
from .._base.limits import MAX_DIM, check_entries
from .._base.packed import (
    ONE,
    anticommutation_index,
    count_letters,
    lowest_bit,
    multiply_into,
    pack,
    syndrome_into,
    syndromes,
    to_bits,
    to_labels,
    unpack,
    word_count,
)
from .._operators.operator import Operator
from .._operators.terms import strings
from .._states.base import State
from .space import Brackets, Space

#: Strings longer than this many words count against max_dim in proportion to their length.
_FREE_WORDS = 16
_MAX_SPLIT = 8192


@kernel
def _find(string: Array, rows: Array, table: Array) -> Any:
    """The slot of the open-addressed `table` that holds `string`, or the free one where it goes."""
    code = np.uint64(0)
    for word in string:
        code = (code ^ word) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(32)
        code *= np.uint64(0xD6E8FEB86659FD93)
        code ^= code >> np.uint64(32)
    slot = np.int64(code & np.uint64(len(table) - 1))
    while table[slot] >= 0:
        w = 0
        while w < len(string) and rows[table[slot], w] == string[w]:
            w += 1
        if w == len(string):
            break
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel
def _number(string: Array, rows: Array, table: Array, size: Array, grow: bool) -> int:
    slot = _find(string, rows, table)
    if table[slot] < 0 and grow:
        for w in range(len(string)):
            rows[size[0], w] = string[w]
        table[slot] = size[0]
        size[0] += 1
    return table[slot]


@kernel
def _numbers(labels: Array, rows: Array, table: Array, size: Array, grow: bool) -> Array:
    out = np.empty(len(labels), np.int64)
    for k in range(len(labels)):
        out[k] = _number(labels[k], rows, table, size, grow)
    return out


@kernel
def canonicalise(string: Array, n: int, codes: Array) -> int:
    """Turn `string` around the ring into its cycle's representative, and return its period.

    That is its least rotation, found in linear time, with the leading identities moved to the end.
    """
    half = len(string) // 2
    for q in range(n):
        bit = np.uint64(q & 63)
        code = np.int64(string[q >> 6] >> bit & ONE) + 2 * np.int64(
            string[half + (q >> 6)] >> bit & ONE
        )
        codes[q] = codes[n + q] = code
    i, j, k = 0, 1, 0
    while i < n and j < n and k < n:
        if codes[i + k] == codes[j + k]:
            k += 1
            continue
        if codes[i + k] > codes[j + k]:
            i += k + 1
        else:
            j += k + 1
        j, k = j + (i == j), 0
    start, period = min(i, j), abs(i - j) if k == n else n
    for _ in range(n):
        if codes[start]:
            break
        start = (start + 1) % n
    for w in range(len(string)):
        string[w] = 0
    for q in range(n):
        bit = np.uint64(q & 63)
        string[q >> 6] |= np.uint64(codes[start + q] & 1) << bit
        string[half + (q >> 6)] |= np.uint64(codes[start + q] >> 1) << bit
    return period


@kernel
def _commute(
    terms: Array,
    index: Array,
    todo: Array,
    ring: int,
    rows: Array,
    table: Array,
    size: Array,
    grow: bool,
    out: Array,
) -> tuple[int, int]:
    """Commute the rows in `todo` with the terms until space runs short. `out` may be empty.

    Returns the number of rows done and of entries (term, row, col, value) written.
    """
    hits, product = np.empty(index.shape[1], np.uint64), np.empty(rows.shape[1], np.uint64)
    codes, used = np.empty(2 * ring, np.int64), 0
    for done in range(len(todo)):
        if (grow and size[0] + len(terms) > len(rows)) or 0 < len(out) < used + len(terms):
            return done, used
        string = rows[todo[done]]
        syndrome_into(string, index, hits)
        for w in range(len(hits)):
            word = hits[w]
            while word:
                term = 64 * w + lowest_bit(word)
                word &= word - ONE
                power = multiply_into(terms[term], string, product)
                if ring:
                    canonicalise(product, ring, codes)
                col = _number(product, rows, table, size, grow)
                if len(out) and col >= 0:
                    out[used, 0], out[used, 1], out[used, 2] = term, todo[done], col
                    out[used, 3] = 2 * power - 4
                    used += 1
    return len(todo), used


class StringSpace(Space):
    """Labels are packed strings."""

    name = "strings"
    #: The length of the ring around which products are turned to a representative, if any.
    ring = 0

    def __init__(self, n: int, max_dim: int = MAX_DIM) -> None:
        self.n, self.max_dim = n, max_dim
        self._count = np.zeros(1, np.int64)
        self._rows = np.zeros((0, 2 * word_count(n)), np.uint64)
        self._table = np.full(1, -1, np.int32)
        self._indexed: tuple[Any, ...] = (None,)

    @property
    def size(self) -> int:  # type: ignore[override]
        return int(self._count[0])

    @property
    def strings(self) -> Array:
        return self._rows[: self.size]

    def _reserve(self, extra: int) -> None:
        limit = self.max_dim * _FREE_WORDS // max(self._rows.shape[1], _FREE_WORDS)
        if self.size > limit:
            raise TooLargeError(
                f"The closure in {self.name} passes the limit of {limit:,} dimensions, so it is "
                f"probably exponential in the qubits. Pass a larger max_dim (now {self.max_dim:,}) "
                "to raise the limit."
            )
        if self.size + extra > len(self._rows):
            old = self.strings
            capacity = min(max(4 * self.size, 1024), limit + 1) + extra
            self._rows = np.empty((capacity, old.shape[1]), np.uint64)
            self._table = np.full(2 << capacity.bit_length(), -1, np.int32)
            self._count[0] = 0
            _numbers(old, self._rows, self._table, self._count, True)

    def terms(self, operator: Operator) -> tuple[Array, Array]:
        found = strings(operator)
        return pack(found, self.n), np.array(list(found.values()), float)

    def index(self, labels: Array, grow: bool = False) -> Array:
        self._reserve(len(labels) * grow)
        return _numbers(labels, self._rows, self._table, self._count, grow)

    def labels(self, rows: Array) -> Array:
        return self._rows[rows]

    def members(self, labels: Array) -> tuple[Array, Array]:
        """The strings in the sums that `labels` name, and the label of each."""
        return labels, np.arange(len(labels))

    def _run(self, terms: Array, rows: Array, grow: bool, record: bool) -> Array:
        if self._indexed[0] is not terms:
            members, owner = self.members(terms)
            self._indexed = terms, members, owner, anticommutation_index(members)
        _, members, owner, index = self._indexed
        pieces, rows, total = [np.zeros((0, 4), np.int32)], np.asarray(rows, np.int64), 0
        while len(rows):
            self._reserve(len(members) * grow)
            room = min(len(rows) * len(members), 2**20) + len(members)
            out = np.empty((room * record, 4), np.int32)
            table = self._rows, self._table, self._count
            done, used = _commute(members, index, rows, self.ring, *table, grow, out)
            out[:used, 0] = owner[out[:used, 0]]
            pieces.append(out[:used])
            rows, total = rows[done:], total + used
            check_entries(total, self.max_dim, f"The generators in {self.name}")
        self._reserve(0)
        return np.concatenate(pieces)

    def brackets(self, terms: Array, rows: Array, grow: bool = False) -> Brackets:
        return Brackets(*self._run(terms, rows, grow, record=True).T)

    def extend(self, terms: Array, rows: Array) -> None:
        self._run(terms, rows, grow=True, record=False)

    def commuting_parts(self, labels: Array) -> Array:
        if not 1 < len(labels) <= _MAX_SPLIT or self.ring:
            return super().commuting_parts(labels)
        return linked(to_bits(syndromes(labels, labels), len(labels)))

    def sizes(self) -> Array:
        return np.ones(self.size)

    def means(self, state: State) -> Array:
        return state.expect(self.strings)

    def letters(self) -> Array:
        return count_letters(self.strings)

    def element(self, rows: Array, coefficients: Array) -> Operator:
        members, owner = self.members(self._rows[rows])
        shares = (coefficients / np.bincount(owner, minlength=len(rows)))[owner].tolist()
        return Operator({(x, z, 0): v for (x, z), v in zip(unpack(members), shares)}, self.n)

    def names(self) -> list[Any]:
        return to_labels(self.strings, self.n)
