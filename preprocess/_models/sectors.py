"""The sets of bit strings that a Hamiltonian leaves invariant, such as those of spin and parity."""

import math
from collections.abc import Iterator

import numpy as np

from .._base.errors import TooLargeError
from .._base.limits import MAX_DIM
from .._operators.operator import Operator
from .._spaces.bit_strings import BitStrings, ChosenStrings, grouped_by_flips
from .._spaces.sector import Sector
from .._spaces.string_table import table_of
from .._spaces.term_groups import connected_sets

#: The most bit strings that are diagonalised together.
MAX_STATES = 2**16
#: Small sectors are taken together, up to about this many bit strings.
_TOGETHER = 2**13


def is_large(n: int, weight: int) -> bool:
    """Whether the weight has too many bit strings for one matrix. Vast ones are not counted."""
    return math.comb(n, min(weight, n - weight, MAX_STATES.bit_length())) > MAX_STATES


def sectors_of(operator: Operator, n: int, weight: int | None) -> Iterator[BitStrings]:
    """Yield all bit strings, or those of one weight: at once if few, and else in invariant sets."""
    whole = Sector(n, range(n + 1) if weight is None else [weight], MAX_DIM)
    if whole.size <= MAX_STATES:
        yield whole
        return
    groups, _ = grouped_by_flips([operator], n)
    order, ends = connected_sets(table_of(whole.words, whole.size), groups, MAX_STATES)
    if not len(ends):
        raise TooLargeError(f"The Hamiltonian joins over {MAX_STATES:,} bit strings.")
    begin = 0
    for end, following in zip(ends.tolist(), [*ends[1:].tolist(), np.inf]):
        if following - begin > _TOGETHER:
            yield ChosenStrings(n, whole.words[np.sort(order[begin:end])], MAX_DIM)
            begin = end
