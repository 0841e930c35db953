"""The kernel for the matrix entries of Pauli sums on sets of bit strings."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.compiling import Spend, kernel, subroutine
from .._base.kernel_types import Complexes, Floats, Int32Matrix, Int32s, IntMatrix, Ints, WordMatrix
from .._base.packed import ONE, as_keys, lowest_bit, popcount
from .string_table import row_of
from .term_groups import TermGroups, group_entry, negligible_for, two_sum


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


def _entries_twin(
    spend: Spend,
    ranking: Ranking,
    groups: TermGroups,
    first: int,
    conserve: bool,
    shifts: Array,
    indices: Array,
    out: Array,
) -> tuple[int, int]:
    """Take all columns of a group at once, and find their rows by a binary search."""
    states = ranking.states
    masks, values, bounds = groups
    count, words = states.shape
    # The first call pays for all groups, so that a large matrix goes straight to the kernel.
    for_groups = len(bounds) * (40 + count * (0.06 if words == 1 else 0.25))
    spend(0 if first else for_groups + len(values) * (25 + 0.03 * states.size))
    keys = as_keys(states)
    order = np.argsort(keys)
    used = 0
    for group in range(first, len(bounds) - 1):
        if used + count > len(out):
            return group, used
        terms = slice(bounds[group], bounds[group + 1])
        flips = masks[bounds[group], :words]
        row = col = np.arange(count)
        if flips.any():
            if conserve and not len(ranking.slots):
                col = col[2 * _ones(states & flips) == np.bitwise_count(flips).sum()]
            targets = as_keys(states[col] ^ flips)
            row = order[np.searchsorted(keys, targets, sorter=order) % max(count, 1)]
            is_kept = (keys[row] == targets) & (row <= col)
            row, col = row[is_kept], col[is_kept]
        value, error = _group_entries(states[col], masks[terms], values[terms])
        if not flips.any():
            shifts[group] = _majority(value.tolist()).real if conserve else 0.0
            value = (value - shifts[group]) + error.real
        is_kept = np.hypot(value.real, value.imag) > negligible_for(values[terms])
        end = used + np.count_nonzero(is_kept)
        indices[used:end] = np.stack([np.full(end - used, group), row[is_kept], col[is_kept]], 1)
        out[used:end] = value[is_kept]
        used = int(end)
    return len(bounds) - 1, used


def _ones(words: Array) -> Array:
    return np.bitwise_count(words).sum(1, dtype=np.int64)


def _group_entries(states: Array, masks: Array, values: Array) -> tuple[Array, Array]:
    """Return `group_entry` for each of these bit strings."""
    total = error = np.zeros(len(states), complex)
    for (_, signs, controls), value in zip(masks.reshape(len(masks), 3, -1), values):
        term = np.where(_ones(states & signs) & 1, -value, value)
        total, lost = two_sum(total, np.where((controls & ~states).any(1), 0, term))
        error = error + lost
    return two_sum(total, error)


@kernel(twin=_entries_twin, writes=("shifts", "indices", "out"))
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
        negligible = negligible_for(values[low:high])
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

            value, error = group_entry(states, col, masks, values, low, high)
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
