"""Which structure a problem's generators have, or nearly have."""

import itertools
from typing import NamedTuple

from .._base.errors import GsimError
from .._ir.problem import Problem
from .._methods.method import Structure
from .._operators.terms import generator_name

#: Generators nearly have a structure if it takes out at most so many, and at most this share.
_MOST_MISFITS = 3
_MOST_SHARE = 0.25


class Finding(NamedTuple):
    """A structure, and the names of the few generators that break it. None do, if it is whole."""

    structure: str
    misfits: list[str]

    def __str__(self) -> str:
        if not self.misfits:
            return self.structure
        return f"{self.structure}, except for {'; '.join(self.misfits)}"


def find(structure: Structure, problem: Problem) -> Finding | None:
    """Return None if more than a few generators break the structure, or if that is not known."""
    most = min(_MOST_MISFITS, int(_MOST_SHARE * len(problem.generators)))
    misfits = first_misfits(structure, problem, most + 1)
    return None if misfits is None or len(misfits) > most else Finding(structure.name, misfits)


def first_misfits(structure: Structure, problem: Problem, count: int) -> list[str] | None:
    """Name up to so many generators that break the structure, or return None if that is unknown."""
    try:
        indices = list(itertools.islice(structure.misfits(problem), count))
    except GsimError:
        return None
    return [generator_name(problem.generators, k, problem.names).rstrip(",") for k in indices]
