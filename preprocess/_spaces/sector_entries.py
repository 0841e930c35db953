"""Kernels for the matrix entries of Pauli sums on sets of bit strings.

Terms that flip the same bits x take a bit string b to the same b ^ x, so each group of them gives
at most one entry in each column.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.compiling import inlined, kernel, subroutine
from .._base.kernel_types import Complexes, Floats, Int32Matrix, Int32s, IntMatrix, Ints, WordMatrix
from .._base.packed import ONE, lowest_bit, popcount
from .string_table import StringTable, row_of


class Ranking(NamedTuple):
    """The tables that give the index of a bit string among the packed `states` on n qubits.

    `choose[a, b]` is C(a, b), and `offsets[k]` is the first index of weight k, or -1 if there is
    none. A set that is not made of whole sectors uses the `slots` of a `StringTable` instead.
    """

    states: WordMatrix
    n: int
    choose: IntMatrix
    offsets: Ints
    slots: Int32s


class TermGroups(NamedTuple):
    """Terms as packed `masks` (x, z, controls) and `values`, grouped by the bits x that they flip.

    Group g has the terms bounds[g]:bounds[g + 1].
    """

    masks: WordMatrix
    values: Complexes
    bounds: Ints


@subroutine
def _rank(words: Array, n: int, weight: int, choose: Array, offsets: Array) -> int:
    """Return the index of a bit string, from its ones or from its zeros, whichever are fewer."""
    by_holes = 2 * weight > n
    left = n - weight if by_holes else weight
    rank = 0
    for w in range(len(words)):
        word = ~words[w] if by_holes else words[w]
        while word and left:
            rank += choose[n - 1 - 64 * w - lowest_bit(word), left]
            word &= word - ONE
            left -= 1
    if by_holes:
        rank = choose[n, n - weight] - 1 - rank
    return offsets[weight] + rank


@subroutine
def _two_sum(a: complex, b: complex) -> tuple[complex, complex]:
    """Return the rounded sum, and exactly what the rounding lost (Knuth)."""
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


@subroutine
def _negligible(values: Array) -> float:
    """Return the magnitude up to which a signed sum of these values is only rounding."""
    total = 0.0
    smallest = np.inf
    for value in values:
        total += abs(value)
        smallest = min(smallest, abs(value))
    return min(2e-16 * total, 1e-12 * smallest)


@subroutine
def _majority(values: Array) -> complex:
    """Return the value that most entries share, if there is one, by Boyer and Moore's vote."""
    leader = 0j
    lead = 0
    for value in values:
        if not lead:
            leader = value
        lead += 1 if value == leader else -1
    return leader


@subroutine
def _shift_diagonal(
    indices: Array, values: Array, remainders: Array, shift: float, negligible: float
) -> int:
    """Subtract `shift` and add `remainders` in place, drop the zeros, and count what is left."""
    kept = 0
    for k in range(len(values)):
        shifted = (values[k] - shift) + remainders[k]
        if abs(shifted) > negligible:
            indices[kept, 1] = indices[kept, 2] = indices[k, 2]
            values[kept] = shifted
            kept += 1
    return kept


@inlined
def _entry(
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
            total, lost = _two_sum(total, -values[term] if parity & 1 else values[term])
            error += lost
    return _two_sum(total, error)


def _cost(states: int, groups: TermGroups) -> float:
    """Estimate the microseconds in Python to apply all the groups to so many bit strings."""
    return (states + 1) * (6 * len(groups.bounds) + 0.7 * groups.masks.size)


def _reach_cost(table: StringTable, groups: TermGroups, first: int, end: int) -> float:
    return _cost(min(end, len(table.strings) - len(groups.bounds) + 2) - first, groups)


@subroutine
def _find_floors(groups: TermGroups, floors: Array) -> None:
    """Write for each group the magnitude up to which its entries are only rounding."""
    for g in range(len(floors)):
        floors[g] = _negligible(groups.values[groups.bounds[g] : groups.bounds[g + 1]])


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
            value, _ = _entry(states, col, masks, values, bounds[group], bounds[group + 1])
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
                value, _ = _entry(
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


@kernel(
    cost=lambda ranking, groups, *_: _cost(len(ranking.states), groups),
    writes=("shifts", "indices", "out"),
)
def entries_while_room(
    ranking: Ranking,
    groups: TermGroups,
    first: int,
    conserve: bool,
    shifts: Floats,
    indices: Int32Matrix,
    out: Complexes,
) -> tuple[int, int]:
    """Write the entries with row <= col for the groups from `first` on, until `out` is full.

    Values go to `out`, and (group, row, col) to `indices`. The result is the next group and the
    number of entries. With `conserve`, a sector leaves out entries between weights. A value that
    most of the diagonal shares is then a global phase, and goes to `shifts` instead. Sums are
    compensated, so huge terms that cancel do not round the small ones.
    """
    states, n, choose, offsets, slots = ranking
    count = np.empty(1, np.int64)
    count[0] = len(states)
    masks, values, bounds = groups
    words = states.shape[1]
    target = np.empty(words, np.uint64)
    remainders = np.empty(len(states))
    used = 0
    for group in range(first, len(bounds) - 1):
        if used + len(states) > len(out):
            return group, used
        low = bounds[group]
        high = bounds[group + 1]
        begin = used
        negligible = _negligible(values[low:high])
        flips = 0
        for w in range(words):
            flips += popcount(masks[low, w])

        for col in range(len(states)):
            # Where the group takes this bit string, if that is in the sector.
            flipped_ones = 0
            for w in range(words):
                flipped_ones += popcount(states[col, w] & masks[low, w])
            if conserve and not len(slots) and 2 * flipped_ones != flips:
                continue
            weight = 0
            for w in range(words):
                target[w] = states[col, w] ^ masks[low, w]
                weight += popcount(target[w])
            if offsets[weight] < 0:
                continue
            row = row_of(target, states, slots, count, False) if len(slots) else 0
            if not 0 <= row <= col:
                continue

            value, error = _entry(states, col, masks, values, low, high)
            remainders[used - begin] = error.real
            if flips and abs(value) <= negligible:
                continue
            if not len(slots):
                row = _rank(target, n, weight, choose, offsets) if flips else col
            if row <= col:
                indices[used, 0] = group
                indices[used, 1] = row
                indices[used, 2] = col
                out[used] = value
                used += 1

        if not flips:
            diagonal = out[begin:used]
            shift = _majority(diagonal).real if conserve else 0.0
            shifts[group] = shift
            used = begin + _shift_diagonal(indices[begin:], diagonal, remainders, shift, negligible)
    return len(bounds) - 1, used
