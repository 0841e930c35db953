"""Propagate Pauli strings from the last gate to the first, and keep those that can contribute.

A string has a non-zero mean only if it commutes with all symmetries of the state. Its syndrome is
the set of symmetries with which it anticommutes, and syndromes add over GF(2) when strings
multiply. So a string can still contribute only if its syndrome is in the span of those of the
earlier gates. Such a string is called active.

In circuit order, each gate with an independent syndrome adds a vector to a basis. A string's
coordinates are its syndrome in that basis. Once the gate that added coordinate k is passed, all
strings that have this coordinate are dropped.
"""

import numpy as np

from ..._base.arrays import Array
from ..._base.compiling import inlined, kernel, subroutine
from ..._base.kernel_types import Flags, Int32Matrix, WordMatrix
from ..._base.packed import ONE, lowest_bit, multiply_into, popcount, syndromes
from ..._spaces.string_table import StringTable, row_of
from .growth_twin import grow_twin
from .local_gates import TESTS_PER_GIVENS, UNSTORED, LocalGates

#: At most this many commuting gates at the start of the circuit are used for further pruning.
_MAX_OPENING = 2048


def grow(
    gates: LocalGates, table: StringTable, coordinates: Array, givens: Array, allowed: int
) -> tuple[int, int, Array]:
    """Add to the table all that its strings reach, and write the Givens rotations into `givens`.

    `coordinates` has a row for each string, and room for the new ones. A rotation is the three
    numbers (row, partner, 2 gate + b), where b is 1 if its rate is positive.

    Return the number of rotations, the work done, and the rows that are active at the start of the
    circuit. If the arrays' capacity or the `allowed` work runs out at gate g, the number is -1 - g.
    """
    return _grow(gates, commuting_prefix(gates.strings), table, coordinates, givens, allowed)


@kernel(twin=grow_twin, writes=("table", "coordinates", "givens"))
def _grow(
    gates: LocalGates,
    opening: int,
    table: StringTable,
    coordinates: WordMatrix,
    givens: Int32Matrix,
    allowed: int,
) -> tuple[int, int, Array]:
    """Do the work of `grow`, given that the first `opening` gates commute."""
    strings, slots, counter = table
    active = np.empty(len(strings), np.int32)
    n_active = counter[0]
    # For each active row, its string and its coordinates as one word each, for a quick first test.
    folds = np.empty((2, len(strings)), np.uint64)
    candidates = np.empty(len(strings) + 1, np.int32)
    # For each row, the last gate that rotated it, or -1 once it cannot contribute.
    last_gate = np.empty(len(strings), np.int32)
    for row in range(n_active):
        folds[0, row], folds[1, row] = _folded(strings, row), _folded(coordinates, row)
        active[row] = row
        last_gate[row] = len(gates.added)
    product = np.empty(strings.shape[1], np.uint64)
    partner_coordinates = np.empty(coordinates.shape[1], np.uint64)
    # An echelon basis, and one spare row.
    basis = np.empty((64 * len(partner_coordinates) + 1, len(partner_coordinates)), np.uint64)
    pivots = np.empty(len(basis), np.int64)
    used = tests = 0

    for gate in range(len(gates.added) - 1, -1, -1):
        string = gates.strings[gate]
        added = gates.added[gate]
        tests += n_active
        folded = _folded(gates.strings, gate)
        coordinate = ONE << np.uint64(added & 63) if added >= 0 else np.uint64(0)
        count = 0
        for k in range(n_active):
            candidates[count] = active[k]
            count += (folds[0, k] & folded | folds[1, k] & coordinate) != 0
        for row in candidates[:count]:
            if not _anticommute(strings, row, gates.strings, gate):
                if _has(coordinates, row, added):
                    last_gate[row] = -1
                continue
            if last_gate[row] == gate or last_gate[row] < 0:
                continue
            for w in range(len(partner_coordinates)):
                partner_coordinates[w] = coordinates[row, w] ^ gates.coordinates[gate, w]
            keeps_row = not _has(coordinates, row, added)
            keeps_partner = keeps_row if added < 0 else not keeps_row
            if added < 0 and gate < opening:
                rank = _anticommuting_basis(gates, gate, strings, row, basis, pivots)
                keeps_row = _is_spanned(coordinates[row], basis, pivots, rank)
                keeps_partner = _is_spanned(partner_coordinates, basis, pivots, rank)
                tests += 4 * gate
            last_gate[row] = gate if keeps_row else -1
            if not keeps_row and not keeps_partner:
                continue
            if used == len(givens) or counter[0] == len(strings):
                return -1 - gate, used + tests // TESTS_PER_GIVENS, active
            power = multiply_into(string, strings[row], product)
            known = counter[0]
            partner = row_of(product, strings, slots, counter, keeps_partner)
            if counter[0] > known:
                for w in range(len(partner_coordinates)):
                    coordinates[partner, w] = partner_coordinates[w]
                active[n_active] = partner
                folds[0, n_active] = _folded(strings, partner)
                folds[1, n_active] = _folded(coordinates, partner)
                n_active += 1
            if partner != UNSTORED:
                last_gate[partner] = gate if keeps_partner else -1
            givens[used, 0] = row
            givens[used, 1] = partner
            givens[used, 2] = 2 * gate + power // 2
            used += 1
        if added >= 0 or gate < opening:
            n_active = _drop_inactive(active, folds, n_active, last_gate)
        if used + tests // TESTS_PER_GIVENS > allowed:
            return -1 - gate, used + tests // TESTS_PER_GIVENS, active
    return used, used + tests // TESTS_PER_GIVENS, active[:n_active]


@kernel(cost=lambda givens, _: 0.7 * len(givens), writes=("is_needed",))
def needed_givens(givens: Int32Matrix, is_needed: Flags) -> Array:
    """Return a mask of the Givens rotations that lead to a string with a non-zero mean.

    `is_needed` flags those strings, and is extended in place to all rows that lead to them.
    """
    keep = np.zeros(len(givens), np.bool_)
    for k in range(len(givens) - 1, -1, -1):
        row, partner = givens[k, 0], givens[k, 1]
        if is_needed[row] or (partner != UNSTORED and is_needed[partner]):
            keep[k] = is_needed[row] = True
            if partner != UNSTORED:
                is_needed[partner] = True
    return keep


@inlined
def _anticommute(left: Array, i: int, right: Array, j: int) -> bool:
    half = left.shape[1] // 2
    word = np.uint64(0)
    for w in range(half):
        word ^= (left[i, w] & right[j, half + w]) ^ (left[i, half + w] & right[j, w])
    return popcount(word) & 1 == 1


@inlined
def _folded(vectors: Array, row: int) -> np.uint64:
    """Return the bitwise OR of all words in a row."""
    word = np.uint64(0)
    for w in range(vectors.shape[1]):
        word |= vectors[row, w]
    return word


@inlined
def _has(vectors: Array, row: int, bit: int) -> bool:
    return bit >= 0 and vectors[row, bit >> 6] >> np.uint64(bit & 63) & ONE == ONE


@subroutine
def _drop_inactive(active: Array, folds: Array, n_active: int, last_gate: Array) -> int:
    """Move the rows that can still contribute to the front of `active`, and count them."""
    kept = 0
    for k in range(n_active):
        active[kept], folds[0, kept], folds[1, kept] = active[k], folds[0, k], folds[1, k]
        kept += last_gate[active[k]] >= 0
    return kept


def commuting_prefix(strings: Array) -> int:
    """Count the gates at the start of the circuit that all commute with each other."""
    first = strings[:_MAX_OPENING]
    anticommuting = syndromes(first, first)
    row, word = np.nonzero(anticommuting)
    lowest = anticommuting[row, word] & -anticommuting[row, word]
    other = 64 * word + np.bitwise_count(lowest - ONE)
    return int(row[other < row].min(initial=len(first)))


@subroutine
def _anticommuting_basis(
    gates: LocalGates, end: int, strings: Array, row: int, basis: Array, pivots: Array
) -> int:
    """Span the coordinates of the gates before `end` that anticommute with the string in `row`.

    If those gates all commute, no other can ever multiply the string. Write an echelon basis into
    `basis` and `pivots`, and return its rank.
    """
    rank = 0
    for gate in range(end):
        if rank < len(basis) - 1 and _anticommute(strings, row, gates.strings, gate):
            rank += not _is_spanned(gates.coordinates[gate], basis, pivots, rank)
    return rank


@subroutine
def _is_spanned(vector: Array, basis: Array, pivots: Array, rank: int) -> bool:
    """Return whether the vector is in the span of an echelon basis.

    What is left of it goes to the row after the basis, and its pivot too if it is not zero.
    """
    for w in range(len(vector)):
        basis[rank, w] = vector[w]
    for k in range(rank):
        if _has(basis, rank, pivots[k]):
            for w in range(len(vector)):
                basis[rank, w] ^= basis[k, w]
    for w in range(len(vector)):
        if basis[rank, w]:
            pivots[rank] = 64 * w + lowest_bit(basis[rank, w])
            return False
    return True
