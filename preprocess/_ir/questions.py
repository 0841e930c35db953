"""What can be asked of the final state. Each method plans some of these questions.

A measured qubit is named by its Pauli strings, so that a Clifford frame can transform it.
"""

import functools
import math
import operator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from .._base.arrays import Array
from .._base.errors import GsimError, TooLargeError
from .._base.packed import all_bit_strings, parities, set_bits
from .._circuit.ends import state_in_frame
from .._operators.frames import CliffordFrame
from .._operators.operator import Operator
from .._operators.products import PhasedString
from .._states.base import State, letters_on
from .projectors import Projector

FEWER_OUTCOMES = "Ask for some with qubits= or outcomes=, or sample them with gs.sampler."


class Expectations(NamedTuple):
    """The expectation value of each observable."""

    observables: list[Operator]


class ProjectorExpectations(NamedTuple):
    """The same, where the observables have further terms that are too wide to write as strings."""

    observables: list[Operator]
    projectors: list[Projector]


class EvolvedObservables(NamedTuple):
    """The operator U†OU for each observable O, whatever the state."""

    observables: list[Operator]


@dataclass(frozen=True)
class SectorProbabilities:
    """The probabilities of the bit strings with the states' Hamming weights.

    If the circuit does not conserve the weight, it asks for those of all bit strings.
    """


@dataclass(frozen=True)
class FinalAmplitudes:
    """The amplitudes, with their global phase, of the bit strings of `SectorProbabilities`."""


@dataclass(frozen=True)
class FisherMatrix:
    """The quantum Fisher matrix of each pure state, over all angles."""


class OutcomeProbabilities(NamedTuple):
    """The probability of each row of bits. Bit k is 1 where the string zs[k] measures -1."""

    zs: list[PhasedString]
    rows: Array


class Samples(NamedTuple):
    """Random bit strings. Bit k is 1 where the string zs[k] measures -1."""

    zs: list[PhasedString]


class TargetOverlaps(NamedTuple):
    """tr(ρ σ) of the final state ρ and each target σ."""

    targets: list[State]


class SubsystemEntropy(NamedTuple):
    """The Rényi entropy of the qubits whose X's and Z's are `inside`. The others' are `outside`."""

    inside: list[tuple[int, int]]
    outside: list[tuple[int, int]]
    order: float


#: The questions that have observables.
OfObservables: TypeAlias = Expectations | ProjectorExpectations | EvolvedObservables
#: The questions about the final state that the means of Pauli strings can also answer.
OfState: TypeAlias = OutcomeProbabilities | Samples | TargetOverlaps | SubsystemEntropy
Question: TypeAlias = OfObservables | OfState | SectorProbabilities | FinalAmplitudes | FisherMatrix


def outcomes_on(qubits: list[int], rows: Array | None, max_dim: int) -> OutcomeProbabilities:
    """Ask for the probabilities of these rows of bits on these qubits, or with None of all rows."""
    if rows is None:
        if len(qubits) > math.log2(max_dim):
            raise TooLargeError(
                f"There are 2^{len(qubits)} bit strings, past max_dim = {max_dim:,}. "
                + FEWER_OUTCOMES
            )
        rows = all_bit_strings(len(qubits))
    return OutcomeProbabilities(_zs_on(qubits), rows)


def samples_on(n: int) -> Samples:
    """Ask for samples of all n qubits."""
    return Samples(_zs_on(range(n)))


def entropy_of(qubits: list[int], n: int, order: float) -> SubsystemEntropy:
    """Ask for the entropy of some of the n qubits."""
    others = sorted(set(range(n)) - set(qubits))
    return SubsystemEntropy(letters_on(qubits), letters_on(others), order)


def _zs_on(qubits: list[int] | range) -> list[PhasedString]:
    return [(0, 1 << qubit, 0) for qubit in qubits]


def in_frame(question: Question, frame: CliffordFrame) -> Question | None:
    """Ask the same question before the frame's Clifford gates, or return None if that cannot be."""
    match question:
        case Expectations(observables):
            return Expectations(list(map(frame.of, observables)))
        case ProjectorExpectations(observables, projectors):
            moved = [projector.in_frame(frame) for projector in projectors]
            return ProjectorExpectations(list(map(frame.of, observables)), moved)
        case OutcomeProbabilities() | Samples():
            return question._replace(zs=[frame.image(x, z) for x, z, _ in question.zs])
        case SubsystemEntropy():
            inside, outside = ([frame.image(*own)[:2] for own in side] for side in question[:2])
            return SubsystemEntropy(inside, outside, question.order)
        case TargetOverlaps(targets):
            states = [state for own in targets if (state := state_in_frame(frame, own))]
            return TargetOverlaps(states) if len(states) == len(targets) else None
        case SectorProbabilities():
            return question if frame.keeps_bits else None
        case FisherMatrix():
            return question
    return None


def measured_bits(zs: list[PhasedString], bits: Array) -> Array:
    """Return what measuring these strings of Z's gives on each row of bits."""
    if any(x for x, _, _ in zs):
        raise GsimError("The circuit's Clifford gates rotate the measured basis.")
    flips = np.array([power // 2 for _, _, power in zs], np.uint8)
    return parities(bits, [z for _, z, _ in zs]) ^ flips


def block_qubits(letters: list[tuple[int, int]]) -> list[int]:
    """Return the qubits whose Pauli strings are generated by these X's and Z's."""
    touched = functools.reduce(operator.or_, (x | z for x, z in letters), 0)
    if 2 * touched.bit_count() != len(letters):
        raise GsimError("The circuit's Clifford gates entangle the chosen qubits with others.")
    return list(set_bits(touched))
