"""Which structure a problem's generators have, or nearly have."""

import itertools
from typing import NamedTuple

from .._base.errors import GsimError
from .._ir.problem import Problem
from .._methods.method import Structure

#: Generators nearly have a structure if at most 3 break it, and at most one in every 10.
#: A single one may do so among 4 or more.
_MOST_MISFITS = 3
_GENERATORS_PER_MISFIT = 10
_LEAST_GENERATORS = 4


class Finding(NamedTuple):
    """A structure's name, and the few generators that break it, as their names by their indices."""

    structure: str
    misfits: dict[int, str]

    def __str__(self) -> str:
        if not self.misfits:
            return self.structure
        return f"{self.structure}, except for {'; '.join(self.misfits.values())}"


def find(structure: Structure, problem: Problem) -> Finding | None:
    """Return None if more than a few generators break the structure, or if that is not known."""
    count = len(problem.generators)
    most = min(_MOST_MISFITS, max(count // _GENERATORS_PER_MISFIT, count >= _LEAST_GENERATORS))
    misfits = first_misfits(structure, problem, most + 1)
    if misfits is None or len(misfits) > most:
        return None
    return Finding(structure.name, {index: problem.name_of(index) for index in misfits})


def first_misfits(structure: Structure, problem: Problem, count: int) -> list[int] | None:
    """Return the indices of up to `count` generators that break it, or None if that is unknown."""
    try:
        return list(itertools.islice(structure.misfits(problem), count))
    except GsimError:
        return None
