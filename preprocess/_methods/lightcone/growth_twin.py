"""The twin of the kernel in `growth.py`, on Python's integers.

The kernel tests every active string at every gate. Here a string carries two bit sets of gates:
those that anticommute with it, and those that add one of its coordinates. Both add over GF(2) when
strings multiply, so each string goes straight to the next gate that concerns it.
"""

import numpy as np

from ..._base.arrays import Array
from ..._base.compiling import Spend
from ..._base.packed import anticommuting_sets, set_bits
from ..._spaces.string_table import StringTable, add_strings
from .local_gates import TESTS_PER_GIVENS, UNSTORED, LocalGates


def grow_twin(
    spend: Spend,
    gates: LocalGates,
    opening: int,
    table: StringTable,
    coordinates: Array,
    givens: Array,
    allowed: int,
) -> tuple[int, int, Array]:
    size = int(table.counter[0])
    count = len(gates.added)
    # The microseconds for one string at one gate, which grow with the length of the integers.
    price = 4 + count / 2000 + table.strings.shape[1] / 16
    spend(50 + 2 * price * (count + size))
    growth = _Growth(gates, opening, table.strings[:size], coordinates[:size])
    used = 0
    for gate in reversed(range(count)):
        spend(price * len(growth.waiting[gate]))
        has_fit = growth.pass_gate(gate, len(table.strings), len(givens))
        used = len(growth.givens) // 3
        if not has_fit or used + growth.tests // TESTS_PER_GIVENS > allowed:
            used = -1 - gate
            break
    words = table.strings.shape[1]
    data = b"".join(string.to_bytes(8 * words, "little") for string in growth.strings[size:])
    add_strings(table, np.frombuffer(data, "<u8").reshape(len(growth.strings) - size, words))
    givens.reshape(-1)[: len(growth.givens)] = growth.givens
    work = len(growth.givens) // 3 + growth.tests // TESTS_PER_GIVENS
    return used, work, np.array(sorted(growth.waiting[-1]), np.int32)


class _Growth:
    """The strings that have been reached so far. Each is one integer, with z above x."""

    def __init__(self, gates: LocalGates, opening: int, first: Array, coordinates: Array) -> None:
        adders = np.flatnonzero(gates.added >= 0).tolist()
        adder_of = dict(zip(gates.added[adders].tolist(), adders))

        def by_gate(rows: Array) -> list[int]:
            return [sum(1 << adder_of[bit] for bit in set_bits(row)) for row in _integers(rows)]

        self._opening = opening
        self._half = 32 * first.shape[1]
        self._adders = sum(1 << gate for gate in adders)
        self._gate_strings = _integers(gates.strings)
        self._gate_anticommuting = anticommuting_sets(gates.strings, gates.strings)
        self._gate_coordinates = by_gate(gates.coordinates)

        self.strings = _integers(first)
        self._row_of = {string: row for row, string in enumerate(self.strings)}
        self._anticommuting = anticommuting_sets(first, gates.strings)
        self._coordinates = by_gate(coordinates)
        #: For each row, the last gate that rotated it, or -1 once it cannot contribute.
        self._last_gate = [len(gates.added)] * len(first)
        #: For each gate, the rows that meet it next. The last list has those that meet no more.
        self.waiting: list[list[int]] = [[] for _ in range(len(gates.added) + 1)]
        self._active = self._send_on(list(range(len(first))), len(gates.added))
        #: The three numbers of each Givens rotation, in one flat list.
        self.givens: list[int] = []
        self.tests = 0

    def pass_gate(self, gate: int, max_strings: int, max_givens: int) -> bool:
        """Rotate the strings by a gate. Return False if they or the rotations pass their limit."""
        strings, givens, last_gate = self.strings, self.givens, self._last_gate
        anticommuting, coordinates, half = self._anticommuting, self._coordinates, self._half
        factor = self._gate_strings[gate]
        factor_ys = (factor & factor >> half).bit_count()
        bit = 1 << gate
        adds = bool(self._adders & bit)
        rows = sorted(self.waiting[gate])
        known = len(strings)
        self.tests += self._active
        for row in rows:
            if not anticommuting[row] & bit:
                last_gate[row] = -1
                continue
            if last_gate[row] == gate or last_gate[row] < 0:
                continue
            partner_coordinates = coordinates[row] ^ self._gate_coordinates[gate]
            keeps_row = not coordinates[row] & bit
            keeps_partner = keeps_row != adds
            if not adds and gate < self._opening:
                earlier = anticommuting[row] & (bit - 1)
                keeps_row, keeps_partner = self._in_span(
                    earlier, coordinates[row], partner_coordinates
                )
                self.tests += 4 * gate
            last_gate[row] = gate if keeps_row else -1
            if not keeps_row and not keeps_partner:
                continue
            if len(givens) == 3 * max_givens or len(strings) == max_strings:
                return False
            string = strings[row]
            product = string ^ factor
            power = factor_ys + (string & string >> half).bit_count()
            power += 2 * (factor >> half & string).bit_count()
            power -= (product & product >> half).bit_count()
            partner = self._row_of.get(product, UNSTORED)
            if partner != UNSTORED:
                last_gate[partner] = gate if keeps_partner else -1
            elif keeps_partner:
                partner = self._row_of[product] = len(strings)
                strings.append(product)
                anticommuting.append(anticommuting[row] ^ self._gate_anticommuting[gate])
                coordinates.append(partner_coordinates)
                last_gate.append(gate)
            givens += (row, partner, 2 * gate + (power >> 1 & 1))
        self._active += self._send_on([*rows, *range(known, len(strings))], gate) - len(rows)
        return True

    def _send_on(self, rows: list[int], gate: int) -> int:
        """List each row that can still contribute under its next gate, and count those rows."""
        earlier = (1 << gate) - 1
        kept = [row for row in rows if self._last_gate[row] >= 0]
        for row in kept:
            ahead = (self._anticommuting[row] | self._coordinates[row]) & earlier
            self.waiting[ahead.bit_length() - 1].append(row)
        return len(kept)

    def _in_span(self, gates: int, first: int, second: int) -> tuple[bool, bool]:
        """Tell for two coordinate vectors whether those of a bit set of gates span them."""
        # A gate that adds a coordinate has no other, so it only takes that one out of the problem.
        others = ~(gates & self._adders)
        first &= others
        second &= others
        basis: list[int] = []
        gates &= others
        while gates and (first or second):
            gate = gates.bit_length() - 1
            gates ^= 1 << gate
            vector = self._gate_coordinates[gate] & others
            for known in basis:
                if vector ^ known < vector:
                    vector ^= known
            if vector:
                basis.append(vector)
                if first ^ vector < first:
                    first ^= vector
                if second ^ vector < second:
                    second ^= vector
        return not first, not second


def _integers(words: Array) -> list[int]:
    """Read each row of words as one integer."""
    return [int.from_bytes(row.tobytes(), "little") for row in words]
