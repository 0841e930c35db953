"""Answer a question about the final state from the means of Pauli strings, on a few qubits."""

import itertools
from typing import NamedTuple

import numpy as np

from .._base.binary import Span, as_string, as_vector
from .._base.errors import TooLargeError
from .._base.limits import check_size
from .._base.packed import all_bit_strings, pack
from .._circuit.instructions import NoiseInstruction, leaves
from .._ir.measurements import ListedSampling, Postprocessing, ProbabilityPick, Tomography
from .._ir.problem import Request
from .._ir.questions import OfState, Samples, SubsystemEntropy, TargetOverlaps, block_qubits
from .._operators.operator import Operator
from .._operators.terms import every_string
from .._states.base import State, support_of

#: At most 2 to this power of strings are measured apart, or summed in one target.
_MAX_STRING_BITS = 14
_MAX_TARGET_BITS = 20
#: The strings of all targets together, unless max_dim allows more.
_MAX_TARGET_STRINGS = 2**24


class FromMeans(NamedTuple):
    """The observables to measure, and the steps that make so many outputs of their means."""

    observables: list[Operator]
    outputs: int
    steps: tuple[Postprocessing, ...]


def from_string_means(request: Request, question: OfState) -> FromMeans:
    """Return the strings that answer the question. Raise TooLargeError if they are too many."""
    n = request.n
    if isinstance(question, TargetOverlaps):
        bases = list(map(_string_basis, question.targets))
        limit = max(request.max_dim, _MAX_TARGET_STRINGS)
        check_size(
            sum(2 ** len(basis) for basis in bases), limit, "The targets would take {} strings"
        )
        return FromMeans(list(map(_as_operator, question.targets, bases)), len(bases), ())
    if isinstance(question, SubsystemEntropy):
        qubits = _smaller_side(request, question)
        _check_bits(
            2 * len(qubits), _MAX_STRING_BITS, f"Take at most {_MAX_STRING_BITS // 2} qubits."
        )
        means = [Operator({string: 1.0}, n) for string in every_string(qubits)]
        return FromMeans(means, 1, (Tomography(len(qubits), question.order),))

    count = len(question.zs)
    fix = f"Use gs.probabilities on at most {_MAX_STRING_BITS} qubits, chosen with qubits=."
    _check_bits(count, _MAX_STRING_BITS, fix)
    masks = itertools.product(*((0, z) for _, z, _ in question.zs))
    means = [Operator({(0, sum(chosen), 0): 0.5**count}, n) for chosen in masks]
    if isinstance(question, Samples):
        sampling = ListedSampling(all_bit_strings(n))
        return FromMeans(means, n, (ProbabilityPick(n, np.arange(2**n)), sampling))
    index = question.rows @ (1 << np.arange(count)[::-1])
    return FromMeans(means, len(index), (ProbabilityPick(count, index),))


def string_count(request: Request, question: OfState) -> int:
    """Count the strings of `from_string_means`, or for targets the fewest that pure ones have."""
    if isinstance(question, TargetOverlaps):
        return len(question.targets) << request.n
    if isinstance(question, SubsystemEntropy):
        return 4 ** len(_smaller_side(request, question))
    return 2 ** len(question.zs)


def _smaller_side(request: Request, question: SubsystemEntropy) -> list[int]:
    """Return the subsystem's qubits, or the others if they are fewer and the state is pure."""
    is_noisy = any(
        isinstance(own, NoiseInstruction) for own in leaves(request.outline.instructions)
    )
    stays_pure = not is_noisy and all(state.is_pure for state in request.states)
    sides = [question.inside, question.outside] if stays_pure else [question.inside]
    return block_qubits(min(sides, key=len))


def _string_basis(state: State) -> list[int]:
    """Return independent strings whose products include all that have a mean."""
    basis = Span(as_vector(string, state.n_qubits) for string in support_of(state)).basis()
    _check_bits(len(basis), _MAX_TARGET_BITS, "Use a target on fewer qubits.")
    return basis


def _as_operator(state: State, basis: list[int]) -> Operator:
    """Return the state's density matrix Σ <P> P / 2^n, over all products P of the basis."""
    n = state.n_qubits
    vectors = [0]
    for row in basis:
        vectors += [vector ^ row for vector in vectors]
    strings = [as_string(vector, n) for vector in vectors]
    values = state.expect(pack(strings, n)) * 0.5**n
    return Operator({(*string, 0): value for string, value in zip(strings, values.tolist())}, n)


def _check_bits(bits: int, limit: int, fix: str) -> None:
    if bits > limit:
        raise TooLargeError(
            f"To answer this from expectations would take 2^{bits} Pauli strings, past the limit "
            f"of 2^{limit}. {fix}"
        )
