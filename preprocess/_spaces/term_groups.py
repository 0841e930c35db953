"""Pauli sums acting on bit strings, and the kernels that find where they lead.

Terms that flip the same bits x take a bit string b to the same b ^ x, so each group of them gives
at most one entry in each column.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from .._base.arrays import Array
from .._base.compiling import inlined, kernel, subroutine
from .._base.kernel_types import Complexes, Ints, WordMatrix
from .._base.packed import popcount
from .string_table import StringTable, row_of

_Sum = TypeVar("_Sum", complex, Array)


class TermGroups(NamedTuple):
    """Terms as packed `masks` (x, z, controls) and `values`, grouped by the bits x that they flip.

    Group g has the terms bounds[g]:bounds[g + 1].
    """

    masks: WordMatrix
    values: Complexes
    bounds: Ints


@subroutine
def two_sum(a: _Sum, b: _Sum) -> tuple[_Sum, _Sum]:
    """Return the rounded sum, and exactly what the rounding lost (Knuth)."""
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


@subroutine
def negligible_for(values: Array) -> float:
    """Return the magnitude up to which a signed sum of these values is only rounding."""
    total = 0.0
    smallest = np.inf
    for value in values:
        total += abs(value)
        smallest = min(smallest, abs(value))
    return min(2e-16 * total, 1e-12 * smallest)


@inlined
def group_entry(
    states: Array, col: int, masks: Array, values: Array, low: int, high: int
) -> tuple[complex, complex]:
    """Return the entry of the terms low:high in column `col`, and its rounding error.

    Each term whose controls are all 1 adds its value, with the sign that its Z's give.
    """
    words = states.shape[1]
    total = error = 0j
    for term in range(low, high):
        parity = 0
        missing = np.uint64(0)
        for w in range(words):
            parity += popcount(states[col, w] & masks[term, words + w])
            missing |= masks[term, 2 * words + w] & ~states[col, w]
        if not missing:
            total, lost = two_sum(total, -values[term] if parity & 1 else values[term])
            error += lost
    return two_sum(total, error)


def _cost(states: int, groups: TermGroups) -> float:
    """Estimate the microseconds in Python to apply all the groups to so many bit strings."""
    return (states + 1) * (6 * len(groups.bounds) + 0.7 * groups.masks.size)


def _reach_cost(table: StringTable, groups: TermGroups, first: int, end: int) -> float:
    return _cost(min(end, len(table.strings) - len(groups.bounds) + 2) - first, groups)


@subroutine
def _find_floors(groups: TermGroups, floors: Array) -> None:
    """Write for each group the magnitude up to which its entries are only rounding."""
    for g in range(len(floors)):
        floors[g] = negligible_for(groups.values[groups.bounds[g] : groups.bounds[g + 1]])


@kernel(cost=_reach_cost, writes=("table",))
def reach_while_room(table: StringTable, groups: TermGroups, first: int, end: int) -> int:
    """Add the bit strings that the groups lead to from the rows `first` to `end`, new ones too.

    Returns the first row that is not done.
    """
    states, slots, counter = table
    masks, values, bounds = groups
    target = np.empty(states.shape[1], np.uint64)
    floors = np.empty(len(bounds) - 1)
    _find_floors(groups, floors)
    for col in range(first, end):
        if col == counter[0] or counter[0] + len(floors) > len(states):
            return col
        for group, floor in enumerate(floors):
            value, _ = group_entry(states, col, masks, values, bounds[group], bounds[group + 1])
            if max(abs(value.real), abs(value.imag)) > floor:
                for w in range(len(target)):
                    target[w] = states[col, w] ^ masks[bounds[group], w]
                row_of(target, states, slots, counter, True)
    return end


@kernel(cost=lambda table, groups, _: _cost(table.counter[0], groups))
def connected_sets(table: StringTable, groups: TermGroups, limit: int) -> tuple[Array, Array]:
    """Sort the table's rows into the connected sets of the terms. Return the order and their ends.

    No ends are returned if a set has more than `limit` rows.
    """
    states, slots, counter = table
    masks, values, bounds = groups
    target = np.empty(states.shape[1], np.uint64)
    floors = np.empty(len(bounds) - 1)
    _find_floors(groups, floors)
    order = np.empty(counter[0], np.int64)
    ends = np.empty(counter[0], np.int64)
    is_listed = np.zeros(counter[0], np.bool_)
    done = listed = sets = 0
    for seed in range(counter[0]):
        if is_listed[seed]:
            continue
        first = listed
        order[listed], is_listed[seed] = seed, True
        listed += 1
        while done < listed:
            for group, floor in enumerate(floors):
                value, _ = group_entry(
                    states, order[done], masks, values, bounds[group], bounds[group + 1]
                )
                if max(abs(value.real), abs(value.imag)) <= floor:
                    continue
                for w in range(len(target)):
                    target[w] = states[order[done], w] ^ masks[bounds[group], w]
                row = row_of(target, states, slots, counter, False)
                if row >= 0 and not is_listed[row]:
                    order[listed], is_listed[row] = row, True
                    listed += 1
            done += 1
            if listed - first > limit:
                return order, order[:0]
        ends[sets] = listed
        sets += 1
    return order, ends[:sets]
