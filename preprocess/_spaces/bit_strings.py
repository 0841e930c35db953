"""Sets of bit strings as a basis of states, and the matrices of operators on them.

`BitStrings.matrices` builds every such matrix, whether the set is a whole sector or not.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array
from .._base.errors import TooLargeError
from .._base.limits import MAX_DIM, check_entries
from .._base.matrices import Hermitian
from .._base.packed import bit_labels, pack, to_bits
from .._base.progress import progress_bar
from .._operators.operator import Operator
from .._operators.products import PHASES
from .._operators.terms import controlled_strings
from .._states.base import State
from .sector_entries import Ranking, entries_while_room
from .string_table import StringTable, look_up, table_of
from .term_groups import TermGroups, reach_while_room

#: The limit on bit strings times qubits, for each unit of max_dim. Each bit takes a byte.
BITS_PER_DIM = 500
#: The limit on bit strings times terms in a search, for each unit of max_dim.
_TESTS_PER_DIM = 1500
#: Entries are written in batches of about this many.
_BATCH = 2**16
#: A search reports its progress after about this many tests.
_TESTS_AT_ONCE = 2**25


class BitStrings(ABC):
    """A basis of `size` bit strings on n qubits. Each row of `words` packs one into uint64s."""

    n: int
    size: int
    words: Array
    max_dim: int
    limit_name = "max_dim"

    @abstractmethod
    def _ranking(self) -> Ranking:
        """Return the tables with which the kernels find the index of a bit string."""

    @functools.cached_property
    def bits(self) -> Array:
        """The bit strings unpacked, as (size, n)."""
        return to_bits(self.words, self.n)

    def names(self) -> tuple[str, ...]:
        return bit_labels(self.bits)

    def density_matrix(self, state: State) -> Array:
        """Return the state's density matrix on these bit strings, as (size, size)."""
        vectors, probabilities = state.ensemble(self.bits)
        return (vectors * probabilities) @ vectors.conj().T

    def matrices(
        self, operators: Sequence[Operator], conserve: bool = False, numbers_per_entry: int = 4
    ) -> tuple[Hermitian, Array]:
        """Return the operators' matrices, and the multiple of the identity taken out of each.

        Those multiples are zero without `conserve`, which is for operators that keep the set of bit
        strings invariant: see `entries_while_room`. The size limit counts `numbers_per_entry` for
        each entry, since a complex one becomes up to four real ones.
        """
        groups, item = grouped_by_flips(operators, self.n)
        shifts = np.zeros(len(item))
        found_indices = [np.zeros((0, 3), np.int32)]
        found_values = [np.zeros(0)]
        done = total = 0
        with progress_bar(None, total=len(item), desc="matrices", delay=2, leave=False) as bar:
            while done < len(item):
                indices = np.empty((self.size + _BATCH, 3), np.int32)
                values = np.empty(self.size + _BATCH, complex)
                arguments = (self._ranking(), groups, done, conserve, shifts, indices, values)
                reached, used = entries_while_room(*arguments)
                bar.update(reached - done)
                done = reached
                found_indices.append(indices[:used].copy())
                found_values.append(_narrowed(values[:used]))
                total += used
                what = "The operators on the bit strings"
                check_entries(numbers_per_entry * total, self.max_dim, what, self.limit_name)
        group, row, col = np.concatenate(found_indices).T
        owner = item.astype(np.int32)[group]
        entries = Hermitian(
            owner, np.zeros(len(row), np.int32), row, col, np.concatenate(found_values)
        )
        # With no terms at all, `bincount` gives integers.
        return entries, np.bincount(item, shifts, len(operators)).astype(float)


def _narrowed(values: Array) -> Array:
    """Return a copy of complex values, as real ones if that loses nothing."""
    return values.copy() if values.imag.any() else values.real.copy()


class ChosenStrings(BitStrings):
    """Any distinct bit strings, in the order given."""

    def __init__(self, n: int, words: Array, max_dim: int) -> None:
        self.n = n
        self.words = np.ascontiguousarray(words)
        self.size = len(words)
        self.max_dim = max_dim

    def index_of(self, words: Array) -> Array:
        """Return the index of each packed bit string, or -1 for one that is not in the set."""
        return look_up(words, self._table, False)

    @functools.cached_property
    def _table(self) -> StringTable:
        return table_of(self.words, self.size)

    def _ranking(self) -> Ranking:
        offsets = np.full(self.n + 1, -1)
        offsets[np.bitwise_count(self.words).sum(1)] = 0
        return Ranking(self.words, self.n, np.zeros((0, 0), int), offsets, self._table.slots)


def reached_from(words: Array, groups: TermGroups, n: int, max_dim: int) -> Array:
    """Return these packed bit strings and all that the terms lead to, in any number of steps.

    They are in ascending order, with qubit 0 as the most significant bit.
    """
    terms = max(len(groups.values), 1)
    limit = min(max_dim, max(max_dim, MAX_DIM) * min(BITS_PER_DIM / n, _TESTS_PER_DIM / terms))
    spare = len(groups.bounds)
    table = table_of(words, 2 * len(words) + spare)
    done = 0
    with progress_bar(None, desc="bit strings", delay=2, leave=False) as bar:
        while done < (size := int(table.counter[0])) <= limit:
            if size + spare > len(table.strings):
                table = table_of(table.strings[:size], min(4 * size, int(limit) + 1) + spare)
            reached = reach_while_room(table, groups, done, done + _TESTS_AT_ONCE // terms + 1)
            bar.update(reached - done)
            done = reached
    if size > limit:
        raise TooLargeError(
            f"The generators reach more than {int(limit):,} bit strings. Pass a larger max_dim to "
            "go on."
        )
    found = table.strings[:size]
    packed = np.packbits(to_bits(found, n), axis=1)
    return found[np.argsort(packed.view(f"S{packed.shape[1]}").ravel(), kind="stable")]


def grouped_by_flips(operators: Sequence[Operator], n: int) -> tuple[TermGroups, Array]:
    """Group each operator's terms by the bits that they flip. Also return each group's operator."""
    terms = sorted(
        (item, x, z, controls, value)
        for item, operator in enumerate(operators)
        for (x, z, controls), value in controlled_strings(operator).items()
    )
    masks = pack(((x, z, controls) for _, x, z, controls, _ in terms), n, 3)
    # A string is i^|x & z| X^x Z^z.
    values = np.array([v * PHASES[(x & z).bit_count() % 4] for _, x, z, _, v in terms], complex)
    starts = [k for k, term in enumerate(terms) if k == 0 or term[:2] != terms[k - 1][:2]]
    item = np.array([terms[k][0] for k in starts], np.int64)
    return TermGroups(masks, values, np.array([*starts, len(terms)])), item
