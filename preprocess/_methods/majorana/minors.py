"""Sort the wanted Pfaffians into a few arrays, in each of which they are padded to one size.

A minor here is the Pfaffian of a principal submatrix of the covariance. Large minors that differ in
few columns form a group, so that their common columns, the core, are eliminated only once.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._base.limits import check_entries
from ..._ir.measurements import Minors

#: Minors that share at least this many columns share their elimination too.
_LEAST_CORE = 40
#: One array takes the sizes down to this fraction of its largest. It takes all smaller ones too if
#: their number times the largest size cubed is at most `_CHEAP`.
_SIZE_RATIO = 0.6
_CHEAP = 4e6


class Minor(NamedTuple):
    """exp(log_scale) times the Pfaffian of a block's covariance on these columns.

    shifts[k] is first added to the entry of the k-th pair of columns. With no shifts, the columns
    ascend and there is no scale.
    """

    block: int
    columns: Sequence[int]
    shifts: Array | None = None
    log_scale: float = 0.0


class _MinorGroup(NamedTuple):
    """The minors with these numbers all have the columns `core`, and some of `extras`."""

    numbers: list[int]
    core: Sequence[int]
    extras: list[int]


class SortedMinors(NamedTuple):
    """The engine's arrays. Minor k is signs[k] times Pfaffian indices[k], of `total` in all."""

    minors: tuple[Minors, ...]
    indices: Array
    signs: Array
    total: int


def sort_minors(wanted: Sequence[Minor], max_dim: int) -> SortedMinors:
    """Arrange the minors in the engine's arrays, and record where each of them is."""
    check_entries(2 * sum(len(minor.columns) for minor in wanted), max_dim, "The Pfaffians' tables")
    found = list(_groups(wanted))
    indices = np.zeros(len(wanted), int)
    signs = np.ones(len(wanted))
    arrays = []
    count = 0
    for is_shared in (False, True):
        for alike in _by_size([group for group in found if bool(group.extras) == is_shared]):
            arrays.append(_as_arrays(alike, wanted))
            _, width, _ = arrays[-1].picks.shape
            for group in alike:
                indices[group.numbers] = count + np.arange(len(group.numbers))
                count += width
                if is_shared:
                    signs[group.numbers] = [_sign(group, wanted[k]) for k in group.numbers]
    return SortedMinors(tuple(arrays), indices, signs, count)


def _groups(wanted: Sequence[Minor]) -> Iterator[_MinorGroup]:
    """Group the minors that share a large core. Sorting makes nested minors follow each other."""
    sharing = []
    for number, minor in enumerate(wanted):
        if minor.shifts is None and len(minor.columns) >= _LEAST_CORE:
            sharing.append(number)
        else:
            yield _MinorGroup([number], minor.columns, [])
    sharing.sort(key=lambda number: (wanted[number].block, wanted[number].columns))
    for _, same_block in itertools.groupby(sharing, lambda number: wanted[number].block):
        numbers: list[int] = []
        core: set[int] = set()
        union: set[int] = set()
        for number in same_block:
            columns = set(wanted[number].columns)
            common = core & columns
            if len(common) >= _LEAST_CORE and len(union | columns) - len(common) <= _max_extras(
                len(common)
            ):
                numbers, core, union = [*numbers, number], common, union | columns
                continue
            if numbers:
                yield _group_of(numbers, core, union)
            numbers, core, union = [number], columns, columns
        yield _group_of(numbers, core, union)


def _max_extras(core: int) -> float:
    """Return how many extra columns a core of this size may have.

    More extras share the core's work more widely, but make each minor's own work larger.
    """
    return 1.3 * math.sqrt(core)


def _group_of(numbers: list[int], core: set[int], union: set[int]) -> _MinorGroup:
    """Return the group of these minors. A core of odd size gives one column to the extras."""
    even = sorted(core)[len(core) % 2 :]
    return _MinorGroup(numbers, even, sorted(union.difference(even)))


def _by_size(groups: list[_MinorGroup]) -> Iterator[list[_MinorGroup]]:
    """Yield lists of groups whose cores have similar sizes, from the largest down."""
    waiting = sorted(groups, key=lambda group: -len(group.core))
    while waiting:
        largest = len(waiting[0].core)
        count = sum(len(group.core) >= _SIZE_RATIO * largest for group in waiting)
        if (len(waiting) - count) * largest**3 <= _CHEAP:
            count = len(waiting)
        yield waiting[:count]
        waiting = waiting[count:]


def _as_arrays(groups: list[_MinorGroup], wanted: Sequence[Minor]) -> Minors:
    """Return these groups as arrays. The first must have the largest core.

    A shorter core is padded with pairs that have no columns and a shift of one, which leave its
    Pfaffian unchanged.
    """
    core = max(len(groups[0].core), 2)
    extras = max(len(group.extras) for group in groups)
    extras += extras % 2
    width = max(len(group.numbers) for group in groups)
    columns = np.full((len(groups), core + extras), -1, np.int32)
    shifts = np.zeros((len(groups), (core + extras) // 2))
    picks = np.full((len(groups), width, extras), -1, np.int32)
    firsts = [wanted[group.numbers[0]] for group in groups]
    for g, (group, first) in enumerate(zip(groups, firsts)):
        columns[g, : len(group.core)] = group.core
        columns[g, core : core + len(group.extras)] = group.extras
        shifts[g, len(group.core) // 2 : core // 2] = 1.0
        if first.shifts is not None:
            shifts[g, : len(first.shifts)] = first.shifts
        for j, number in enumerate(group.numbers if extras else ()):
            picked = np.flatnonzero(np.isin(group.extras, wanted[number].columns))
            picks[g, j, : len(picked)] = picked
    block = np.array([first.block for first in firsts], np.int32)
    return Minors(block, columns, shifts, np.array([first.log_scale for first in firsts]), picks)


def _sign(group: _MinorGroup, minor: Minor) -> int:
    """Return the sign of the permutation that moves the minor's extra columns behind the core."""
    extras = np.setdiff1d(minor.columns, group.core, assume_unique=True)
    return (-1) ** int((len(group.core) - np.searchsorted(group.core, extras)).sum())
