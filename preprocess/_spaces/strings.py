"""Pauli strings as a basis, grown on demand."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, dense_components
from .._base.errors import TooLargeError
from .._base.limits import MAX_DIM, too_large
from .._base.packed import (
    anticommutation_index,
    count_letters,
    pack,
    syndromes,
    to_bits,
    to_labels,
    word_count,
)
from .._operators.from_packed import string_sums
from .._operators.operator import Operator
from .._operators.terms import strings
from .._states.base import State
from .closure_bound import least_closure_size
from .space import Brackets, Space
from .string_commutators import commute_while_room
from .string_table import look_up, table_of

#: Strings longer than this many words count against the limit in proportion to their length.
_FREE_WORDS = 16
#: A generator of more terms than this is not searched for commuting parts.
_MAX_SPLIT = 8192
#: Commutators are written in batches of about this many entries.
_BATCH = 2**20
#: A closure reports its progress, and heeds Ctrl-C, after at most this many rows.
_CLOSED_AT_ONCE = 2**13
#: Once a closure has this many strings, a lower bound may show that it cannot fit.
_BOUNDED_FROM = 2**17


class _IndexedTerms(NamedTuple):
    """The strings in some labels, the label of each, and their anticommutation index."""

    labels: Array
    members: Array
    owner: Array
    anticommutation: Array


class StringSpace(Space):
    """The Pauli strings that have been met so far, in a hash table. Labels are packed strings."""

    name = "strings"
    #: The length of the ring around which products are shifted to a representative, or 0.
    ring = 0

    def __init__(self, n: int, max_dim: int = MAX_DIM, limit_name: str = "max_dim") -> None:
        super().__init__(n, max_dim, limit_name)
        self._table = table_of(np.zeros((0, 2 * word_count(n)), np.uint64), 0)
        self._last_terms: _IndexedTerms | None = None

    @property
    def size(self) -> int:  # type: ignore[override]
        return int(self._table.counter[0])

    @property
    def strings(self) -> Array:
        return self._table.strings[: self.size]

    def terms(self, operator: Operator) -> tuple[Array, Array]:
        coefficients = strings(operator)
        return pack(coefficients, self.n), np.array(list(coefficients.values()), float)

    def index(self, labels: Array, grow: bool = False) -> Array:
        self._reserve(len(labels) if grow else 0)
        return look_up(labels, self._table, grow)

    def labels(self, rows: Array) -> Array:
        return self._table.strings[rows]

    def members(self, labels: Array) -> tuple[Array, Array]:
        """Return the strings in the sums that `labels` name, and the index of each one's label."""
        return labels, np.arange(len(labels))

    def brackets(self, terms: Array, rows: Array, grow: bool = False) -> Brackets:
        return Brackets(*self._commute(terms, rows, grow).T)

    def close(self, terms: Array, report: Callable[[int], object] = lambda rows: None) -> None:
        """Add rows until the space is closed. The kernel goes on to new rows within one call."""
        _, members, _, anticommutation = self._indexed(terms)
        no_entries = np.empty((0, 4), np.int32)
        done = 0
        is_bounded = False
        while done < self.size:
            self._reserve(len(members))
            if not is_bounded and self.size > _BOUNDED_FROM:
                is_bounded = True
                strings = least_closure_size(members, self.strings, self.n)
                self._check_size(strings // (self.ring or 1))
            rows = np.arange(done, done + _CLOSED_AT_ONCE)
            count, _ = commute_while_room(
                members, anticommutation, rows, self.ring, self._table, True, no_entries
            )
            done += count
            report(count)
        self._reserve(0)

    def commuting_parts(self, labels: Array) -> Array:
        if not 1 < len(labels) <= _MAX_SPLIT or self.ring:
            return super().commuting_parts(labels)
        return dense_components(to_bits(syndromes(labels, labels), len(labels)))

    def sizes(self) -> Array:
        return np.ones(self.size)

    def means(self, state: State) -> Array:
        return state.expect(self.strings)

    def representatives(self) -> Array:
        return self.strings

    def letters(self) -> Array:
        return count_letters(self.strings)

    def element(self, rows: Array, coefficients: Array) -> Operator:
        return self.elements(np.array([0, len(rows)]), rows, coefficients)[0]

    def elements(self, bounds: Array, rows: Array, coefficients: Array) -> list[Operator]:
        return string_sums(self.labels(rows), coefficients, bounds, self.n)

    def names(self) -> list[str]:
        return to_labels(self.strings, self.n)

    @property
    def _limit(self) -> int:
        """The most rows. It is below `max_dim` for very long strings."""
        return self.max_dim * _FREE_WORDS // max(self._table.strings.shape[1], _FREE_WORDS)

    def _check_size(self, size: int) -> None:
        if size > self._limit:
            message = (
                f"The closure in {self.name} passes the limit of {self._limit:,} {self.unit}. Pass "
                f"a larger {self.limit_name} (now {self.max_dim:,}) to raise the limit."
            )
            # Just past the limit, the growth has stopped, and the size says nothing of the whole.
            is_far = size > 2 * self._limit + len(self._table.strings)
            raise too_large(message, size, self._limit) if is_far else TooLargeError(message)

    def _reserve(self, extra: int) -> None:
        """Check the limit, and make room for `extra` more strings."""
        self._check_size(self.size)
        capacity = len(self._table.strings)
        if self.size + extra > capacity:
            self._table = table_of(
                self.strings, min(max(4 * self.size, 1024), self._limit + 1) + extra
            )

    def _indexed(self, labels: Array) -> _IndexedTerms:
        """Index the terms. The last result is cached, since a closure asks for it repeatedly."""
        if self._last_terms is None or self._last_terms.labels is not labels:
            members, owner = self.members(labels)
            self._last_terms = _IndexedTerms(labels, members, owner, anticommutation_index(members))
        return self._last_terms

    def _commute(self, labels: Array, rows: Array, grow: bool) -> Array:
        """Return the commutators as (entries, 4), with the columns term, row, col and value."""
        _, members, owner, anticommutation = self._indexed(labels)
        waiting = np.asarray(rows, np.int64)
        batches = [np.zeros((0, 4), np.int32)]
        total = 0
        while len(waiting):
            self._reserve(len(members) if grow else 0)
            room = min(len(waiting) * len(members), _BATCH) + len(members)
            out = np.empty((room, 4), np.int32)
            done, used = commute_while_room(
                members, anticommutation, waiting, self.ring, self._table, grow, out
            )
            out[:used, 0] = owner[out[:used, 0]]
            batches.append(out[:used])
            waiting = waiting[done:]
            total += used
            self.check_entries(total, f"The generators in {self.name}")
        self._reserve(0)
        return np.concatenate(batches)
