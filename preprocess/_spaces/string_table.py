"""A hash table of packed Pauli strings."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.compiling import Spend, inlined, kernel
from .._base.kernel_types import Int32s, Ints, WordMatrix
from .._base.packed import as_keys


class StringTable(NamedTuple):
    """A hash table with open addressing, of the first `counter[0]` rows of `strings`.

    Each of the `slots` holds a row, or -1 if it is free.
    """

    strings: WordMatrix
    slots: Int32s
    counter: Ints


def table_of(strings: Array, capacity: int) -> StringTable:
    """Return a table of these distinct strings, in their order, with room for `capacity`."""
    table = StringTable(
        np.empty((capacity, strings.shape[1]), np.uint64),
        np.full(2 << capacity.bit_length(), -1, np.int32),
        np.zeros(1, np.int64),
    )
    if len(strings):
        look_up(strings, table, True)
    return table


@inlined
def _mixed(code: Any, word: Any) -> Any:
    """Mix one more word into a hash code. Both may also be arrays."""
    code = (code ^ word) * np.uint64(0x9E3779B97F4A7C15)
    code = (code ^ code >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    return code ^ code >> np.uint64(32)


@inlined
def _slot(string: Array, strings: Array, slots: Array) -> np.int64:
    """Return the slot that holds `string`, or the free one where it would go."""
    code = np.uint64(0)
    for word in string:
        code = _mixed(code, word)
    slot = np.int64(code & np.uint64(len(slots) - 1))
    while slots[slot] >= 0:
        equal_words = 0
        while (
            equal_words < len(string) and strings[slots[slot], equal_words] == string[equal_words]
        ):
            equal_words += 1
        if equal_words == len(string):
            break
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@inlined
def row_of(string: Array, strings: Array, slots: Array, counter: Array, grow: bool) -> int:
    """Return the row of one string, as `look_up` does. The caller must make sure that it fits."""
    slot = _slot(string, strings, slots)
    if slots[slot] < 0 and grow:
        for w in range(len(string)):
            strings[counter[0], w] = string[w]
        slots[slot] = counter[0]
        counter[0] += 1
    return slots[slot]


def _first_slots(wanted: Array, table: StringTable) -> Array:
    """Return the slot at which the search for each string begins."""
    codes = np.zeros(len(wanted), np.uint64)
    for words in wanted.T:
        codes = _mixed(codes, words)
    return (codes & np.uint64(len(table.slots) - 1)).astype(np.int64)


def new_strings(spend: Spend, wanted: Array, rows: Array, size: int) -> Array:
    """Number the distinct strings whose row is -1 from `size` on, in place and in their order.

    Return the index at which each of them first occurs.
    """
    missing = np.flatnonzero(rows < 0)
    spend(50 + len(missing) * (0.6 + 0.05 * wanted.shape[1]))
    _, first, which = np.unique(as_keys(wanted[missing]), return_index=True, return_inverse=True)
    order = np.argsort(first)
    rows[missing] = size + np.argsort(order)[which]
    return missing[first[order]]


def add_strings(table: StringTable, new: Array) -> None:
    """Append distinct strings that the table lacks, with NumPy. They must fit."""
    strings, slots, counter = table
    rows = np.arange(counter[0], counter[0] + len(new))
    strings[rows] = new
    counter[0] += len(new)
    slot = _first_slots(new, table)
    while len(rows):
        is_free = slots[slot] < 0
        slots[slot[is_free]] = rows[is_free]
        has_lost = slots[slot] != rows
        rows, slot = rows[has_lost], (slot[has_lost] + 1) & (len(slots) - 1)


def look_up_twin(spend: Spend, wanted: Array, table: StringTable, grow: bool) -> Array:
    """Search for all strings at once, one slot further in each round."""
    spend(100 + len(wanted) * (0.15 + 0.04 * wanted.shape[1]))
    strings, slots, counter = table
    rows = np.full(len(wanted), -1)
    searching = np.arange(len(wanted))
    slot = _first_slots(wanted, table)
    while len(searching):
        is_taken = slots[slot] >= 0
        searching, slot = searching[is_taken], slot[is_taken]
        differs = (strings.take(slots[slot], axis=0) != wanted.take(searching, axis=0)).any(1)
        rows[searching[~differs]] = slots[slot[~differs]]
        searching, slot = searching[differs], (slot[differs] + 1) & (len(slots) - 1)
    if grow:
        add_strings(table, wanted[new_strings(spend, wanted, rows, int(counter[0]))])
    return rows


@kernel(twin=look_up_twin, writes=("table",))
def look_up(wanted: WordMatrix, table: StringTable, grow: bool) -> Array:
    """Return the row of each string. A missing one is added if `grow`, and otherwise gets -1."""
    strings, slots, counter = table
    rows = np.empty(len(wanted), np.int64)
    for k in range(len(wanted)):
        rows[k] = row_of(wanted[k], strings, slots, counter, grow)
    return rows
