"""The kernel that commutes Pauli strings into a hash table."""

import numpy as np

from .._base.arrays import Array
from .._base.compiling import Spend, TooSlow, kernel
from .._base.kernel_types import Int32Matrix, Ints, WordMatrix
from .._base.packed import ONE, lowest_bit, multiply_into, syndrome_into
from .._base.packed_twins import ones_of, products_twin, syndromes_twin
from .shifts import canonicalise, representatives_twin
from .string_table import StringTable, add_strings, look_up_twin, new_strings, row_of


def _commute_twin(
    spend: Spend,
    terms: Array,
    index: Array,
    rows: Array,
    ring: int,
    table: StringTable,
    grow: bool,
    out: Array,
) -> tuple[int, int]:
    """Commute many rows at once, and then those that they have added to the table."""
    done = used = 0
    while done < len(rows):
        room = len(out) - used if len(out) else None
        try:
            count, entries = _commute_known(
                spend, terms, index, rows[done:], ring, table, grow, room
            )
        except TooSlow:
            if done:  # the table has changed, so the compiled kernel must wait for the next call
                break
            raise
        if not count:
            break
        done += count
        if len(out):
            out[used : used + len(entries)] = entries
            used += len(entries)
    return done, used


def _commute_known(
    spend: Spend,
    terms: Array,
    index: Array,
    rows: Array,
    ring: int,
    table: StringTable,
    grow: bool,
    room: int | None,
) -> tuple[int, Array]:
    """Commute the first rows that the table already has. Return their number, and the entries.

    It stops at the row at which the kernel would, given `room` for so many entries.
    """
    size = int(table.counter[0])
    spare = len(table.strings) - size - len(terms) if grow else 0
    rows = rows[: _leading(rows < size)]
    if not len(rows) or spare < 0 or (room is not None and room < len(terms)):
        return 0, np.zeros((0, 4), np.int64)
    anticommuting = syndromes_twin(spend, table.strings[rows], index)
    # Rows with many more products than the table has room for would be worked out in vain.
    counts = np.bitwise_count(anticommuting).sum(1, dtype=np.int64)
    count = _leading(np.cumsum(counts) - counts <= 4 * len(table.strings))
    spend(100 + 0.2 * int(counts[:count].sum()))
    place, term = ones_of(anticommuting[:count])
    product, power = products_twin(spend, terms, term, table.strings, rows[place])
    if ring:
        product, _ = representatives_twin(spend, product, ring)
    col = look_up_twin(spend, product, table, False)
    first = new_strings(spend, product, col, size) if grow else place[:0]

    each = np.arange(count)
    fits = np.searchsorted(place[first], each) <= spare
    if room is not None:
        fits &= np.searchsorted(place[col >= 0], each) + len(terms) <= room
    count = _leading(fits)
    add_strings(table, product[first[place[first] < count]])
    entries = np.stack([term, rows[place], col, 2 * power - 4], axis=1)
    return count, entries[(place < count) & (col >= 0)]


def _leading(flags: Array) -> int:
    """Count the flags before the first that is not set."""
    return len(flags) if flags.all() else int(flags.argmin())


@kernel(twin=_commute_twin, writes=("table", "out"))
def commute_while_room(
    terms: WordMatrix,
    index: WordMatrix,
    rows: Ints,
    ring: int,
    table: StringTable,
    grow: bool,
    out: Int32Matrix,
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
