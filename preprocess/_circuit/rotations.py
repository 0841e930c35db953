"""Write a generator's gate exactly as a product of rotations about single Pauli strings."""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import dense_components, groups
from .._base.packed import pack, syndromes, to_bits
from .._formats.rotations import commuting_terms
from .._operators.operator import Operator
from .._operators.products import string_product
from .._operators.terms import strings

#: A sum of more strings than this is only tested for commuting.
_MAX_SPLIT = 4096


class StringRotation(NamedTuple):
    """The rotation exp(-i (rate θ + fixed) P) about the string P. `rate` or `fixed` is zero."""

    string: tuple[int, int]
    rate: float
    fixed: float = 0.0


def as_rotations(generator: Operator) -> list[StringRotation] | None:
    """Return rotations whose product is exp(-i θ generator) up to a phase, first to last.

    The terms must fall into sets that commute with each other, and anticommute within. Otherwise
    the result is None.
    """
    terms = [(string, float(c.real)) for string, c in strings(generator).items() if any(string)]
    if len(terms) < 2 or commuting_terms(generator) is not None:
        return [StringRotation(*term) for term in terms]
    if len(terms) > _MAX_SPLIT:
        return None
    packed = pack((string for string, _ in terms), generator.n_qubits)
    anticommutes = to_bits(syndromes(packed, packed), len(terms))
    rotations = []
    for members in groups(dense_components(anticommutes)):
        if anticommutes[np.ix_(members, members)].sum() < len(members) * (len(members) - 1):
            return None
        rotations += _about_one_axis([terms[k] for k in members])
    return rotations


def _about_one_axis(terms: list[tuple[tuple[int, int], float]]) -> list[StringRotation]:
    """Return the rotations for a sum Σ c_k P_k of strings that all anticommute.

    Such a sum is U† (|c| P_0) U, where U has one fixed Pauli rotation for each further string. So
    its gate is U, then one rotation about P_0, then U†.
    """
    (axis, length), *others = terms
    basis_change = []
    for string, value in others:
        x, z, power = string_product(*axis, *string)
        basis_change.append(
            StringRotation((x, z), 0.0, (power - 2) * math.atan2(value, length) / 2)
        )
        length = math.hypot(length, value)
    inverse = [rotation._replace(fixed=-rotation.fixed) for rotation in reversed(basis_change)]
    return [*basis_change, StringRotation(axis, length), *inverse]
