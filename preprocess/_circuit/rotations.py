"""A generator's gate as a product of rotations about single Pauli strings."""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import groups, linked
from .._base.packed import pack, syndromes, to_bits
from .._formats.rotations import commuting_terms
from .._operators.operator import Operator
from .._operators.products import string_product
from .._operators.terms import strings

#: A sum of more strings than this is only tested for commuting.
_MAX_SPLIT = 4096


class Rotation(NamedTuple):
    """exp(-i (rate θ + fixed) P) for the string P. One of the two numbers is zero."""

    string: tuple[int, int]
    rate: float
    fixed: float = 0.0


def as_rotations(generator: Operator) -> list[Rotation] | None:
    """exp(-i θ generator) up to its constant, or None.

    The terms must fall into sets that commute with each other, and anticommute within.
    """
    terms = [(string, float(c.real)) for string, c in strings(generator).items() if any(string)]
    if len(terms) < 2 or commuting_terms(generator) is not None:
        return [Rotation(*term) for term in terms]
    if len(terms) > _MAX_SPLIT:
        return None
    packed = pack((string for string, _ in terms), generator.n_qubits)
    clashes = to_bits(syndromes(packed, packed), len(terms))
    rotations = []
    for members in groups(linked(clashes)):
        if clashes[np.ix_(members, members)].sum() < len(members) * (len(members) - 1):
            return None
        rotations += _about_one_axis([terms[k] for k in members])
    return rotations


def _about_one_axis(terms: list[tuple[tuple[int, int], float]]) -> list[Rotation]:
    """Fixed rotations gather anticommuting strings on the first, and spread them again."""
    (axis, length), *others = terms
    gathering = []
    for string, value in others:
        x, z, power = string_product(*axis, *string)
        gathering.append(Rotation((x, z), 0.0, (power - 2) * math.atan2(value, length) / 2))
        length = math.hypot(length, value)
    spreading = [own._replace(fixed=-own.fixed) for own in reversed(gathering)]
    return [*gathering, Rotation(axis, length), *spreading]
