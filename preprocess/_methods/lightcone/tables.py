"""Build the table of Givens rotations for each light cone, within limits on size and work."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, positions
from ..._base.binary import Span
from ..._base.errors import TooLargeError
from ..._base.packed import pack
from ..._ir.problem import Problem
from ..._spaces.modes import String
from ..._spaces.string_table import table_of
from ..method import cost_of_means
from .bounds import least_size, least_work
from .cones import Cone, ConeFinder, anticommutation, letter_table, packed_on
from .gates import GateList
from .growth import grow, needed_givens
from .local_gates import UNSTORED, LocalGates

#: For each unit of max_dim: the Givens rotations that may be kept, and those that may be examined.
GIVENS_PER_DIM = 5
WORK_PER_DIM = 15
#: A table starts with room for this many strings. It holds so many Givens rotations for each.
_FIRST_CAPACITY = 2**12
_GIVENS_PER_STRING = 12
#: Before a table with room for more strings than this, a lower bound may show that none will do.
_BOUNDED_FROM = 2**17
#: Strings of more words than this count against the limit in proportion.
_FREE_WORDS = 16
#: The work of one string's mean in a product state. It counts only against another method's plan.
_WORK_OF_MEAN = 0.1


class ConeTable(NamedTuple):
    """The packed strings of one cone, on its qubits, and the Givens rotations among them.

    There may be more `rows` than strings. Each further row is the partner in one rotation, and its
    coefficient is never used.
    """

    qubits: Array
    strings: Array
    rows: int
    #: The mean of each string in the initial states, as (states, strings).
    means: Array
    #: The terms that matter, by their number, and the row of each.
    terms: Array
    term_rows: Array
    #: For each Givens rotation, in circuit order: its gate, its two rows, and its rate's sign.
    gate: Array
    ends: Array
    is_positive: Array


class TableBuilder:
    """Builds the tables for the observables' `terms`, given the states' common `symmetries`.

    It may keep `max_givens` Givens rotations. `work` is how many more it may still examine.
    """

    def __init__(
        self,
        problem: Problem,
        terms: list[String],
        symmetries: list[String],
        max_givens: float,
        work: float,
    ) -> None:
        self._problem = problem
        self._terms = terms
        self._symmetries = symmetries
        self._max_givens = max_givens
        self._capacity = _FIRST_CAPACITY
        #: Whether the last table was too small. Only then is a lower bound worth its time.
        self._has_overflowed = False
        self.work = work

    def tables(self, gates: GateList) -> Iterator[tuple[int, ConeTable]]:
        """Yield the number of terms in each cone, and the cone's table.

        A cone that is too large is tried again with fewer terms. Raise TooLargeError at the limits.
        """
        n = self._problem.n
        self._gates = gates
        self._letters = letter_table([*gates.strings, *self._terms], n)
        self._anticommuting = anticommutation(self._letters, letter_table(self._symmetries, n))
        self._syndrome = functools.cache(self._find_syndrome)
        symmetries = set(self._symmetries)
        self._is_symmetry = np.array([string in symmetries for string in gates.strings], bool)
        cones = ConeFinder(self._letters, len(gates.strings), gates.string)
        waiting = cones.terms
        max_terms = len(waiting)
        givens = 0
        while len(waiting):
            cone = cones.of_first(waiting[:max_terms])
            table = self._table(cone)
            if table is None and (len(cone.terms) == 1 or self.work < 0):
                raise self._refusal()
            if table is None:
                max_terms = max(len(cone.terms) // 8, 1)
                continue
            givens += len(table.gate)
            if givens > self._max_givens:
                raise self._refusal()
            waiting = waiting[len(cone.terms) :]
            yield len(cone.terms), table

    def _refusal(self) -> TooLargeError:
        return TooLargeError(
            "The observables' light cones hold too many strings for the limit of "
            f"{self._problem.max_dim:,}. Use fewer layers, or pass a larger max_dim."
        )

    def _find_syndrome(self, row: int) -> int:
        """Return the bit set of the symmetries that anticommute with this row of `_letters`."""
        if self._anticommuting is None:
            return 0
        first, end = self._anticommuting.indptr[row : row + 2]
        return sum(1 << index for index in self._anticommuting.indices[first:end].tolist())

    def _table(self, cone: Cone) -> ConeTable | None:
        """Return the cone's table, or None if it passes the limit on strings or on work."""
        # Opening gates that commute with the states do nothing.
        acts = np.logical_or.accumulate(~self._is_symmetry[self._gates.string[cone.gates]])
        times = cone.gates[acts]
        gates, span = self._local_gates(times, cone.qubits)
        reduced = [span.reduce(self._syndrome(term)) for term in cone.terms.tolist()]
        terms = cone.terms[[not rest for rest, _ in reduced]]
        first = packed_on(self._letters[terms], cone.qubits)
        bits = 64 * gates.coordinates.shape[1]
        grown = self._grow(gates, first, pack(((c,) for rest, c in reduced if not rest), bits, 1))
        if grown is None:
            return None

        strings, givens, active = grown
        states = self._problem.states
        if self._problem.options.cost_to_beat < math.inf:
            self.work -= _WORK_OF_MEAN * len(active) * cost_of_means(states)
            if self.work < 0:
                return None
        if len(cone.qubits):
            means = np.array([state.expect_on(cone.qubits, strings[active]) for state in states])
        else:  # the identity, from a projector, has a cone to itself
            means = np.ones((len(states), len(active)))
        is_needed = np.zeros(len(strings), bool)
        is_needed[active] = means.any(0)
        givens = givens[needed_givens(givens, is_needed)][::-1]
        position = positions(is_needed)
        stored = int(is_needed.sum())
        stored_means = np.zeros((len(means), stored))
        stored_means[:, position[active[means.any(0)]]] = means[:, means.any(0)]
        ends = position[givens[:, :2]]
        is_unstored = givens[:, 1] == UNSTORED
        ends[is_unstored, 1] = stored + np.arange(is_unstored.sum())
        matters = is_needed[: len(terms)]
        return ConeTable(
            qubits=cone.qubits,
            strings=strings[is_needed],
            rows=stored + int(is_unstored.sum()),
            means=stored_means,
            terms=terms[matters] - len(self._gates.strings),
            term_rows=position[: len(terms)][matters],
            gate=times.astype(np.int32)[givens[:, 2] >> 1],
            ends=ends,
            is_positive=givens[:, 2] & 1 == 1,
        )

    def _local_gates(self, times: Array, qubits: Array) -> tuple[LocalGates, Span]:
        """Return the gates at these indices on these qubits, and the span of their syndromes."""
        rows, first, which = np.unique(
            self._gates.string[times], return_index=True, return_inverse=True
        )
        span = Span()
        added = np.full(len(times), -1)
        for k in np.argsort(first).tolist():
            if (syndrome := self._syndrome(int(rows[k]))) not in span:
                added[first[k]] = span.dim
                span.add(syndrome)
        choices = ((span.reduce(self._syndrome(row))[1],) for row in rows.tolist())
        coordinates = pack(choices, max(span.dim, 1), 1)
        strings = packed_on(self._letters[rows], qubits)
        return LocalGates(strings[which], coordinates[which], added), span

    def _grow(
        self, gates: LocalGates, first: Array, coordinates: Array
    ) -> tuple[Array, Array, Array] | None:
        """Run `grow` from the strings `first`, and again with more capacity whenever that runs out.

        Return all strings, the Givens rotations, and the rows that can still contribute at the
        start of the circuit. Return None at the limit on strings or on work.
        """
        words = first.shape[1] + coordinates.shape[1]
        max_strings = self._problem.max_dim * _FREE_WORDS // max(words, _FREE_WORDS)
        while len(first) <= max_strings:
            if self._capacity > _BOUNDED_FROM and self._has_overflowed:
                self._has_overflowed = least_size(gates, first) > max_strings
                if self._has_overflowed:
                    break
            capacity = min(max(self._capacity, 2 * len(first)), max_strings)
            table = table_of(first, capacity)
            grown = np.empty((capacity, coordinates.shape[1]), np.uint64)
            grown[: len(first)] = coordinates
            givens = np.empty((_GIVENS_PER_STRING * capacity, 3), np.int32)
            used, work, active = grow(gates, table, grown, givens, int(self.work))
            self.work -= work
            if used >= 0:
                return table.strings[: table.counter[0]], givens[:used], active
            self._has_overflowed = True
            if capacity == max_strings or self.work < 0:
                break
            found = table.strings[: table.counter[0]]
            if capacity > _BOUNDED_FROM and least_work(gates, found, -1 - used) > self.work:
                break
            self._capacity = 4 * capacity
        return None
