"""The table of planes for each cone, within limits on the size and the work."""

import functools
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
from ..._states.base import common_symmetries
from .cones import Cone, Cones, clashes, letter_table, packed_on
from .gates import GateList
from .growth import UNSTORED, LocalGates, grow, needed_planes

#: For each unit of max_dim: the planes that may be kept, and those that may be looked at.
PLANES_PER_DIM = 5
WORK_PER_DIM = 15
#: A table starts with room for this many strings. It has room for so many planes for each.
_FIRST_ROOM = 2**12
_PLANES_PER_STRING = 12
#: Strings of more words than this count against the limit in proportion.
_FREE_WORDS = 16


class Table(NamedTuple):
    """The strings of one cone and its planes. Rows past the strings only take what others lose."""

    qubits: Array
    strings: Array
    rows: int
    #: By state and string.
    means: Array
    #: The terms that matter, by their number, and the row of each.
    terms: Array
    term_rows: Array
    #: For each plane: its gate, its two rows, and whether its rate is positive.
    gate: Array
    ends: Array
    is_positive: Array


class Grower:
    """`planes` and `work` are what it may still keep and look at."""

    def __init__(self, problem: Problem, terms: list[String], planes: float, work: float) -> None:
        self._problem = problem
        self._terms = terms
        self._symmetries = common_symmetries(problem.states)
        self._most_planes = planes
        self._room = _FIRST_ROOM
        self.work = work

    def tables(self, gates: GateList) -> Iterator[tuple[int, Table]]:
        """Each with the number of terms that it settles. A cone that is too large is split."""
        n = self._problem.n
        self._gates = gates
        self._letters = letter_table([*gates.strings, *self._terms], n)
        self._failures = clashes(self._letters, letter_table(self._symmetries, n))
        self._failed = functools.cache(self._failed_symmetries)
        symmetries = set(self._symmetries)
        self._is_symmetry = np.array([string in symmetries for string in gates.strings], bool)
        cones = Cones(self._letters, len(gates.strings), gates.string)
        waiting = cones.terms
        most_terms = len(waiting)
        planes = 0
        while len(waiting):
            cone = cones.of_first(waiting[:most_terms])
            table = self._table(cone)
            if table is None and (len(cone.terms) == 1 or self.work < 0):
                raise self._refusal()
            if table is None:
                most_terms = max(len(cone.terms) // 8, 1)
                continue
            planes += len(table.gate)
            if planes > self._most_planes:
                raise self._refusal()
            waiting = waiting[len(cone.terms) :]
            yield len(cone.terms), table

    def _refusal(self) -> TooLargeError:
        return TooLargeError(
            "The observables' light cones hold too many strings for the limit of "
            f"{self._problem.max_dim:,}. Use fewer layers, or pass a larger max_dim."
        )

    def _failed_symmetries(self, row: int) -> int:
        if self._failures is None:
            return 0
        first, end = self._failures.indptr[row : row + 2]
        return sum(1 << index for index in self._failures.indices[first:end].tolist())

    def _table(self, cone: Cone) -> Table | None:
        # Opening gates that commute with the states do nothing.
        acts = np.logical_or.accumulate(~self._is_symmetry[self._gates.string[cone.gates]])
        times = cone.gates[acts]
        gates, span = self._local_gates(times, cone.qubits)
        reduced = [span.reduce(self._failed(term)) for term in cone.terms.tolist()]
        terms = cone.terms[[not rest for rest, _ in reduced]]
        first = packed_on(self._letters[terms], cone.qubits)
        bits = 64 * gates.coordinates.shape[1]
        grown = self._grow(gates, first, pack(((c,) for rest, c in reduced if not rest), bits, 1))
        if grown is None:
            return None

        strings, planes, alive = grown
        means = np.array(
            [own.expect_on(cone.qubits, strings[alive]) for own in self._problem.states]
        )
        is_needed = np.zeros(len(strings), bool)
        is_needed[alive] = means.any(0)
        planes = planes[needed_planes(planes, is_needed)][::-1]
        position = positions(is_needed)
        stored = int(is_needed.sum())
        own_means = np.zeros((len(means), stored))
        own_means[:, position[alive[means.any(0)]]] = means[:, means.any(0)]
        ends = position[planes[:, :2]]
        is_unstored = planes[:, 1] == UNSTORED
        ends[is_unstored, 1] = stored + np.arange(is_unstored.sum())
        matters = is_needed[: len(terms)]
        return Table(
            qubits=cone.qubits,
            strings=strings[is_needed],
            rows=stored + int(is_unstored.sum()),
            means=own_means,
            terms=terms[matters] - len(self._gates.strings),
            term_rows=position[: len(terms)][matters],
            gate=times.astype(np.int32)[planes[:, 2] >> 1],
            ends=ends,
            is_positive=planes[:, 2] & 1 == 1,
        )

    def _local_gates(self, times: Array, qubits: Array) -> tuple[LocalGates, Span]:
        rows, first, which = np.unique(
            self._gates.string[times], return_index=True, return_inverse=True
        )
        span = Span()
        added = np.full(len(times), -1)
        for k in np.argsort(first).tolist():
            if (failed := self._failed(int(rows[k]))) not in span:
                added[first[k]] = span.dim
                span.add(failed)
        choices = ((span.reduce(self._failed(row))[1],) for row in rows.tolist())
        coordinates = pack(choices, max(span.dim, 1), 1)
        strings = packed_on(self._letters[rows], qubits)
        return LocalGates(strings[which], coordinates[which], added), span

    def _grow(
        self, gates: LocalGates, first: Array, coordinates: Array
    ) -> tuple[Array, Array, Array] | None:
        """The strings, the planes and the rows left alive. It starts again when room runs out."""
        words = first.shape[1] + coordinates.shape[1]
        most = self._problem.max_dim * _FREE_WORDS // max(words, _FREE_WORDS)
        while len(first) <= most:
            room = min(max(self._room, 2 * len(first)), most)
            table = table_of(first, room)
            grown = np.empty((room, coordinates.shape[1]), np.uint64)
            grown[: len(first)] = coordinates
            planes = np.empty((_PLANES_PER_STRING * room, 3), np.int32)
            used, work, alive = grow(gates, table, grown, planes, int(self.work))
            self.work -= work
            if used >= 0:
                return table.strings[: table.counter[0]], planes[:used], alive
            if room == most or self.work < 0:
                break
            self._room = 4 * room
        return None
