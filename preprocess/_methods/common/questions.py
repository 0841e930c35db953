"""What a read-out other than an expectation asks of the final state.

Qubits are named by their Pauli strings, so that a Clifford frame can rename them.
"""

import functools
import operator
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import GsimError
from ..._base.packed import parities, set_bits
from ..._courses.ends import state_in_frame
from ..._operators.frames import Frame
from ..._operators.products import PhasedString
from ..._states.base import State, letters_on


class Outcomes(NamedTuple):
    """The probability of each row of bits. Bit k is 1 where zs[k] is -1."""

    zs: list[PhasedString]
    rows: Array


class Samples(NamedTuple):
    """Bit strings of all qubits."""

    zs: list[PhasedString]


class Overlap(NamedTuple):
    targets: list[State]


class Entropy(NamedTuple):
    """Of the qubits whose X's and Z's are `inside`. Those of the others are `outside`."""

    inside: list[tuple[int, int]]
    outside: list[tuple[int, int]]
    order: float


Question: TypeAlias = Outcomes | Samples | Overlap | Entropy


def zs_on(qubits: list[int] | range) -> list[PhasedString]:
    return [(0, 1 << qubit, 0) for qubit in qubits]


def entropy_of(qubits: list[int], n: int, order: float) -> Entropy:
    others = sorted(set(range(n)) - set(qubits))
    return Entropy(letters_on(qubits), letters_on(others), order)


def in_frame(question: Question, frame: Frame) -> Question | None:
    """The same question, asked before the frame's gates. None if a target has no such form."""
    if isinstance(question, Outcomes | Samples):
        return question._replace(zs=[frame.image(x, z) for x, z, _ in question.zs])
    if isinstance(question, Entropy):
        inside, outside = ([frame.image(*each)[:2] for each in side] for side in question[:2])
        return Entropy(inside, outside, question.order)
    targets = [moved for own in question.targets if (moved := state_in_frame(frame, own))]
    return Overlap(targets) if len(targets) == len(question.targets) else None


def measured_bits(zs: list[PhasedString], bits: Array) -> Array:
    """What measuring these strings gives on each row of bits."""
    if any(x for x, _, _ in zs):
        raise GsimError("The circuit's Clifford gates turn the measured basis.")
    flips = np.array([power // 2 for _, _, power in zs], np.uint8)
    return parities(bits, [z for _, z, _ in zs]) ^ flips


def block_qubits(letters: list[tuple[int, int]]) -> list[int]:
    """The qubits whose strings these letters generate."""
    touched = functools.reduce(operator.or_, (x | z for x, z in letters), 0)
    if 2 * touched.bit_count() != len(letters):
        raise GsimError("The circuit's Clifford gates entangle the chosen qubits with others.")
    return list(set_bits(touched))
