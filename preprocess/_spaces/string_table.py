"""A hash table of packed Pauli strings, and the kernels that commute strings into it."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.compiling import compiler, kernel
from .._base.packed import ONE, lowest_bit, multiply_into, syndrome_into

#: A call that passes arrays costs more than a look-up, so these are inlined into their callers.
_inlined = compiler(forceinline=True)


class StringTable(NamedTuple):
    """A hash table with open addressing, of the first `counter[0]` rows of `strings`.

    Each of the `slots` holds a row, or -1 if it is free.
    """

    strings: Array
    slots: Array
    counter: Array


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


@_inlined
def _slot(string: Array, strings: Array, slots: Array) -> np.int64:
    """Return the slot that holds `string`, or the free one where it would go."""
    code = np.uint64(0)
    for word in string:
        code = (code ^ word) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(32)
        code *= np.uint64(0xD6E8FEB86659FD93)
        code ^= code >> np.uint64(32)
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


@_inlined
def row_of(string: Array, strings: Array, slots: Array, counter: Array, grow: bool) -> int:
    """Return the row of one string, as `look_up` does. The caller must make sure that it fits."""
    slot = _slot(string, strings, slots)
    if slots[slot] < 0 and grow:
        for w in range(len(string)):
            strings[counter[0], w] = string[w]
        slots[slot] = counter[0]
        counter[0] += 1
    return slots[slot]


@kernel
def look_up(wanted: Array, table: StringTable, grow: bool) -> Array:
    """Return the row of each string. A missing one is added if `grow`, and otherwise gets -1."""
    strings, slots, counter = table
    rows = np.empty(len(wanted), np.int64)
    for k in range(len(wanted)):
        rows[k] = row_of(wanted[k], strings, slots, counter, grow)
    return rows


@kernel
def _least_shift(codes: Array, n: int) -> tuple[int, int]:
    """Return the start of the least cyclic shift of n codes, and their period.

    `codes` lists them twice. Two candidate starts are compared letter by letter. Where they differ,
    the greater one and all the starts that it has passed are ruled out, so this takes linear time.
    """
    first = 0
    second = 1
    matched = 0
    while first < n and second < n and matched < n:
        if codes[first + matched] == codes[second + matched]:
            matched += 1
            continue
        if codes[first + matched] > codes[second + matched]:
            first += matched + 1
        else:
            second += matched + 1
        if first == second:
            second += 1
        matched = 0
    return min(first, second), abs(first - second) if matched == n else n


@kernel
def canonicalise(string: Array, n: int, codes: Array) -> int:
    """Shift `string` in place to its cycle's representative, and return its period.

    The representative is the lexicographically least cyclic shift, with the leading identities
    moved to the end. `codes` is work space for 2n letters.
    """
    half = len(string) // 2
    for q in range(n):
        bit = np.uint64(q & 63)
        x = np.int64(string[q >> 6] >> bit & ONE)
        z = np.int64(string[half + (q >> 6)] >> bit & ONE)
        codes[q] = codes[n + q] = x + 2 * z
    start, period = _least_shift(codes, n)
    for _ in range(n):
        if codes[start]:
            break
        start = (start + 1) % n
    for w in range(len(string)):
        string[w] = 0
    for q in range(n):
        bit = np.uint64(q & 63)
        string[q >> 6] |= np.uint64(codes[start + q] & 1) << bit
        string[half + (q >> 6)] |= np.uint64(codes[start + q] >> 1) << bit
    return period


@kernel
def commute_while_room(
    terms: Array, index: Array, rows: Array, ring: int, table: StringTable, grow: bool, out: Array
) -> tuple[int, int]:
    """Commute these rows of the table with the packed `terms`, until the table or `out` is full.

    `index` is the terms' `anticommutation_index`. If `ring` is not 0, products are canonicalised on
    a ring of that length. Entries (term, row, col, value) go to `out`, unless that is empty. The
    result is the number of rows done and of entries written. For strings with P Q = i^k R and odd
    k, i[P, Q] = (2k - 4) R.
    """
    strings, slots, counter = table
    anticommuting = np.empty(index.shape[1], np.uint64)
    product = np.empty(strings.shape[1], np.uint64)
    codes = np.empty(2 * ring, np.int64)
    used = 0
    for done in range(len(rows)):
        table_is_full = grow and counter[0] + len(terms) > len(strings)
        if table_is_full or rows[done] >= counter[0] or 0 < len(out) < used + len(terms):
            return done, used
        string = strings[rows[done]]
        syndrome_into(string, index, anticommuting)
        for w in range(len(anticommuting)):
            word = anticommuting[w]
            while word:
                term = 64 * w + lowest_bit(word)
                word &= word - ONE
                power = multiply_into(terms[term], string, product)
                if ring:
                    canonicalise(product, ring, codes)
                col = row_of(product, strings, slots, counter, grow)
                if len(out) and col >= 0:
                    out[used, 0] = term
                    out[used, 1] = rows[done]
                    out[used, 2] = col
                    out[used, 3] = 2 * power - 4
                    used += 1
    return len(rows), used
