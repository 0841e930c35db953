"""Lower bounds on a light cone's table, which refuse a hopeless one before it is built.

Both rest on the last gates of the circuit. Those come after every gate at which a string can be
pruned, so in the Heisenberg picture the table only grows while it passes them.
"""

import numpy as np

from ..._base.arrays import Array
from ..._base.packed import as_keys, syndromes, to_bits
from ..._spaces.closure_bound import least_propagated_size
from .growth import commuting_prefix
from .local_gates import TESTS_PER_GIVENS, LocalGates

#: The bound on the work counts only so many distinct gates, the most frequent ones.
_COUNTED_GATES = 512
#: It tests so many strings at a time.
_STRINGS_AT_ONCE = 2**14


def least_size(gates: LocalGates, terms: Array) -> int:
    """Return a lower bound on the number of strings in the table that starts from these terms."""
    unpruned = gates.strings[_first_unpruned(gates) :]
    return least_propagated_size(unpruned[::-1], terms, 32 * terms.shape[1])


def least_work(gates: LocalGates, found: Array, reached: int) -> int:
    """Return a lower bound on the work still to come, counted as in `grow`.

    The table holds the strings `found`, and has passed all gates after the one at `reached`. Each
    earlier gate tests them all, and rotates those that it anticommutes with, two at a time.
    """
    waiting = gates.strings[_first_unpruned(gates) : reached]
    if not len(waiting):
        return 0
    _, first, repeats = np.unique(as_keys(waiting), return_index=True, return_counts=True)
    chosen = np.argsort(-repeats)[:_COUNTED_GATES]
    counted = waiting[first[chosen]]
    hits = np.zeros(len(chosen), np.int64)
    for begin in range(0, len(found), _STRINGS_AT_ONCE):
        flags = syndromes(found[begin : begin + _STRINGS_AT_ONCE], counted)
        hits += to_bits(flags, len(counted)).sum(0, dtype=np.uint16)
    return int(hits @ repeats[chosen]) // 2 + len(found) * len(waiting) // TESTS_PER_GIVENS


def _first_unpruned(gates: LocalGates) -> int:
    """Return the index from which on no gate prunes a string."""
    last_pruning = int(np.flatnonzero(gates.added >= 0).max(initial=-1))
    return max(last_pruning + 1, commuting_prefix(gates.strings))
