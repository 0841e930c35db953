"""Sorting the wanted Pfaffians into a few arrays of equal size."""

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
#: One array takes the sizes down to this fraction of its largest, and any rest that is so cheap.
_SIZE_RATIO = 0.6
_CHEAP = 4e6


class Minor(NamedTuple):
    """exp(log_scale) times the Pfaffian on these columns, whose first pairs gain `shifts`.

    With no shifts the columns ascend, and there is no scale.
    """

    part: int
    columns: Sequence[int]
    shifts: Array | None = None
    log_scale: float = 0.0


class _Group(NamedTuple):
    """The minors with these numbers all have the columns `core`, and some of `extras`."""

    numbers: list[int]
    core: Sequence[int]
    extras: list[int]


class Sorted(NamedTuple):
    """Minor k is signs[k] times the Pfaffian with the number places[k], of `total` in all."""

    minors: tuple[Minors, ...]
    places: Array
    signs: Array
    total: int


def sort_minors(wanted: Sequence[Minor], max_dim: int) -> Sorted:
    check_entries(2 * sum(len(minor.columns) for minor in wanted), max_dim, "The Pfaffians' tables")
    found = list(_groups(wanted))
    places = np.zeros(len(wanted), int)
    signs = np.ones(len(wanted))
    arrays = []
    count = 0
    for is_shared in (False, True):
        for alike in _by_size([group for group in found if bool(group.extras) == is_shared]):
            arrays.append(_as_arrays(alike, wanted))
            _, width, _ = arrays[-1].picks.shape
            for group in alike:
                places[group.numbers] = count + np.arange(len(group.numbers))
                count += width
                if is_shared:
                    signs[group.numbers] = [_sign(group, wanted[k]) for k in group.numbers]
    return Sorted(tuple(arrays), places, signs, count)


def _groups(wanted: Sequence[Minor]) -> Iterator[_Group]:
    """In sorted order, nested minors follow each other."""
    sharing = []
    for number, minor in enumerate(wanted):
        if minor.shifts is None and len(minor.columns) >= _LEAST_CORE:
            sharing.append(number)
        else:
            yield _Group([number], minor.columns, [])
    sharing.sort(key=lambda number: (wanted[number].part, wanted[number].columns))
    for _, same_part in itertools.groupby(sharing, lambda number: wanted[number].part):
        numbers: list[int] = []
        core: set[int] = set()
        union: set[int] = set()
        for number in same_part:
            own = set(wanted[number].columns)
            common = core & own
            if len(common) >= _LEAST_CORE and len(union | own) - len(common) <= _room(len(common)):
                numbers, core, union = [*numbers, number], common, union | own
                continue
            if numbers:
                yield _closed(numbers, core, union)
            numbers, core, union = [number], own, own
        yield _closed(numbers, core, union)


def _room(core: int) -> float:
    """More extras share the core's work more widely, but make each minor's own work larger."""
    return 1.3 * math.sqrt(core)


def _closed(numbers: list[int], core: set[int], union: set[int]) -> _Group:
    even = sorted(core)[len(core) % 2 :]
    return _Group(numbers, even, sorted(union.difference(even)))


def _by_size(groups: list[_Group]) -> Iterator[list[_Group]]:
    waiting = sorted(groups, key=lambda group: -len(group.core))
    while waiting:
        largest = len(waiting[0].core)
        count = sum(len(group.core) >= _SIZE_RATIO * largest for group in waiting)
        if (len(waiting) - count) * largest**3 <= _CHEAP:
            count = len(waiting)
        yield waiting[:count]
        waiting = waiting[count:]


def _as_arrays(groups: list[_Group], wanted: Sequence[Minor]) -> Minors:
    """A short core is filled with pairs that have no columns, and the Pfaffian one."""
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
            own = np.flatnonzero(np.isin(group.extras, wanted[number].columns))
            picks[g, j, : len(own)] = own
    part = np.array([first.part for first in firsts], np.int32)
    return Minors(part, columns, shifts, np.array([first.log_scale for first in firsts]), picks)


def _sign(group: _Group, minor: Minor) -> int:
    """That of moving the minor's extra columns behind the core."""
    own = np.setdiff1d(minor.columns, group.core, assume_unique=True)
    return (-1) ** int((len(group.core) - np.searchsorted(group.core, own)).sum())
