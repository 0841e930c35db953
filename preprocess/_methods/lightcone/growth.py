"""Taking strings backwards through the gates, and keeping the planes that matter for the state.

A string has a mean only if it commutes with the state's symmetries. Which of those it fails is
linear over GF(2), so the gates still to come must be able to cancel that. A string's coordinates
give it in the basis of those gates that, in their order, each add something new.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._base.compiling import compiler, kernel
from ..._base.packed import ONE, lowest_bit, multiply_into, popcount
from ..._spaces.string_table import StringTable, row_of

#: The partner of a string, where that is never needed again and so has no place in the table.
UNSTORED = -1
#: The opening gates are looked at up to this number.
_MAX_OPENING = 2048
#: Testing so many strings takes about as long as one plane.
_TESTS_PER_PLANE = 64

_inlined = compiler(forceinline=True)


class LocalGates(NamedTuple):
    """For each gate its string, its coordinates, and the coordinate that it adds, or -1."""

    strings: Array
    coordinates: Array
    added: Array


@kernel
def grow(
    gates: LocalGates, table: StringTable, coordinates: Array, planes: Array, allowed: int
) -> tuple[int, int, Array]:
    """Grow the table, whose strings have these coordinates, and list the planes.

    A plane is (row, partner, 2 gate + 1 if its rate is positive). Returns their number, or -1 if
    room or the allowed work ran out; the work; and the rows that are alive at the end.
    """
    strings, slots, counter = table
    opening = _commuting_prefix(gates.strings)
    alive = np.empty(len(strings), np.int32)
    living = counter[0]
    alive[:living] = np.arange(living)
    # Beside each living row, its letters and its coordinates folded into one word each.
    folds = np.empty((2, len(strings)), np.uint64)
    near = np.empty(len(strings) + 1, np.int32)
    for row in range(living):
        folds[0, row], folds[1, row] = _folded(strings, row), _folded(coordinates, row)
    # For each row, the last gate that turned it, or -1 once it is dead.
    met = np.empty(len(strings), np.int32)
    met[:living] = len(gates.added)
    product = np.empty(strings.shape[1], np.uint64)
    moved = np.empty(coordinates.shape[1], np.uint64)
    basis = np.empty((64 * len(moved), len(moved)), np.uint64)
    pivots = np.empty(len(basis), np.int64)
    used = tests = 0

    for gate in range(len(gates.added) - 1, -1, -1):
        string = gates.strings[gate]
        added = gates.added[gate]
        tests += living
        letters = _folded(gates.strings, gate)
        coordinate = ONE << np.uint64(added & 63) if added >= 0 else np.uint64(0)
        count = 0
        for k in range(living):
            near[count] = alive[k]
            count += (folds[0, k] & letters | folds[1, k] & coordinate) != 0
        for row in near[:count]:
            if not _anticommute(strings, row, gates.strings, gate):
                if _has(coordinates, row, added):
                    met[row] = -1
                continue
            if met[row] == gate or met[row] < 0:
                continue
            for w in range(len(moved)):
                moved[w] = coordinates[row, w] ^ gates.coordinates[gate, w]
            stays = not _has(coordinates, row, added)
            moves = stays if added < 0 else not stays
            if added < 0 and gate < opening:
                rank = _clashing_basis(gates, gate, strings, row, basis, pivots)
                stays = _is_spanned(coordinates[row].copy(), basis, pivots, rank)
                moves = _is_spanned(moved.copy(), basis, pivots, rank)
                tests += 4 * gate
            met[row] = gate if stays else -1
            if not stays and not moves:
                continue
            if used == len(planes) or counter[0] == len(strings):
                return -1, used + tests // _TESTS_PER_PLANE, alive
            power = multiply_into(string, strings[row], product)
            known = counter[0]
            partner = row_of(product, strings, slots, counter, moves)
            if counter[0] > known:
                for w in range(len(moved)):
                    coordinates[partner, w] = moved[w]
                alive[living] = partner
                folds[0, living] = _folded(strings, partner)
                folds[1, living] = _folded(coordinates, partner)
                living += 1
            if partner != UNSTORED:
                met[partner] = gate if moves else -1
            planes[used, 0] = row
            planes[used, 1] = partner
            planes[used, 2] = 2 * gate + power // 2
            used += 1
        if added >= 0 or gate < opening:
            living = _without_dead(alive, folds, living, met)
        if used + tests // _TESTS_PER_PLANE > allowed:
            return -1, used + tests // _TESTS_PER_PLANE, alive
    return used, used + tests // _TESTS_PER_PLANE, alive[:living]


@kernel
def needed_planes(planes: Array, is_needed: Array) -> Array:
    """From the state's side. `is_needed` flags the rows with a mean, and gains their sources."""
    keep = np.zeros(len(planes), np.bool_)
    for k in range(len(planes) - 1, -1, -1):
        row, partner = planes[k, 0], planes[k, 1]
        if is_needed[row] or (partner != UNSTORED and is_needed[partner]):
            keep[k] = is_needed[row] = True
            if partner != UNSTORED:
                is_needed[partner] = True
    return keep


@_inlined
def _anticommute(left: Array, i: int, right: Array, j: int) -> bool:
    half = left.shape[1] // 2
    word = np.uint64(0)
    for w in range(half):
        word ^= (left[i, w] & right[j, half + w]) ^ (left[i, half + w] & right[j, w])
    return popcount(word) & 1 == 1


@_inlined
def _folded(vectors: Array, row: int) -> Any:
    word = np.uint64(0)
    for w in range(vectors.shape[1]):
        word |= vectors[row, w]
    return word


@_inlined
def _has(vectors: Array, row: int, bit: int) -> bool:
    return bit >= 0 and vectors[row, bit >> 6] >> np.uint64(bit & 63) & ONE == ONE


@kernel
def _without_dead(alive: Array, folds: Array, living: int, met: Array) -> int:
    kept = 0
    for k in range(living):
        alive[kept], folds[0, kept], folds[1, kept] = alive[k], folds[0, k], folds[1, k]
        kept += met[alive[k]] >= 0
    return kept


@kernel
def _commuting_prefix(strings: Array) -> int:
    for later in range(min(len(strings), _MAX_OPENING)):
        for earlier in range(later):
            if _anticommute(strings, later, strings, earlier):
                return later
    return min(len(strings), _MAX_OPENING)


@kernel
def _clashing_basis(
    gates: LocalGates, end: int, strings: Array, row: int, basis: Array, pivots: Array
) -> int:
    """Among gates that commute, a string can only ever take on those that it anticommutes with."""
    rank = 0
    for gate in range(end):
        if rank < len(basis) and _anticommute(strings, row, gates.strings, gate):
            basis[rank] = gates.coordinates[gate]
            if not _is_spanned(basis[rank], basis, pivots, rank):
                word = np.argmax(basis[rank] != 0)
                pivots[rank] = 64 * word + lowest_bit(basis[rank, word])
                rank += 1
    return rank


@kernel
def _is_spanned(vector: Array, basis: Array, pivots: Array, rank: int) -> bool:
    """The vector is reduced in place."""
    for k in range(rank):
        if vector[pivots[k] >> 6] >> np.uint64(pivots[k] & 63) & ONE:
            for w in range(len(vector)):
                vector[w] ^= basis[k, w]
    return not vector.any()
