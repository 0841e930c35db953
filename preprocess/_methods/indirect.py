"""Answers from the expectations of strings, which any method gives on a few qubits."""

import itertools
from typing import NamedTuple

import numpy as np

from .._base.binary import Span, as_string, as_vector
from .._base.errors import TooLargeError
from .._base.limits import check_size
from .._base.packed import all_bit_strings, pack
from .._operators.operator import Operator
from .._operators.terms import every_string
from .._states.base import State, support_of
from .common.questions import Entropy, Overlap, Samples, block_qubits
from .common.readings import Request
from .common.readouts import Chances, ListedDraws, Readout, Tomography

#: At most 2 to this power of strings are measured apart, or summed in one target.
_MAX_STRING_BITS = 14
_MAX_TARGET_BITS = 20
#: The strings of all targets together, unless max_dim allows more.
_MAX_TARGET_STRINGS = 2**24


class Detour(NamedTuple):
    """The observables, and the read-outs that make so many outputs of their means."""

    observables: list[Operator]
    outputs: int
    readouts: tuple[Readout, ...]


def detour(request: Request, stays_pure: bool) -> Detour:
    question = request.question
    n = request.n
    if isinstance(question, Overlap):
        bases = list(map(_string_basis, question.targets))
        limit = max(request.max_dim, _MAX_TARGET_STRINGS)
        check_size(sum(2 ** len(basis) for basis in bases), limit, "The targets would take {}")
        return Detour(list(map(_as_operator, question.targets, bases)), len(bases), ())
    if isinstance(question, Entropy):
        sides = [question.inside, question.outside] if stays_pure else [question.inside]
        qubits = block_qubits(min(sides, key=len))
        _check_bits(2 * len(qubits), _MAX_STRING_BITS)
        means = [Operator({string: 1.0}, n) for string in every_string(qubits)]
        return Detour(means, 1, (Tomography(len(qubits), question.order),))

    assert question is not None
    count = len(question.zs)
    _check_bits(count, _MAX_STRING_BITS)
    masks = itertools.product(*((0, z) for _, z, _ in question.zs))
    means = [Operator({(0, sum(chosen), 0): 0.5**count}, n) for chosen in masks]
    if isinstance(question, Samples):
        draws = ListedDraws(all_bit_strings(n))
        return Detour(means, n, (Chances(n, np.arange(2**n)), draws))
    index = question.rows @ (1 << np.arange(count)[::-1])
    return Detour(means, len(index), (Chances(count, index),))


def _string_basis(state: State) -> list[int]:
    """Independent strings whose products include all that have a mean."""
    basis = Span(as_vector(string, state.n_qubits) for string in support_of(state)).basis()
    _check_bits(len(basis), _MAX_TARGET_BITS)
    return basis


def _as_operator(state: State, basis: list[int]) -> Operator:
    """The sum of <P> P / 2^n."""
    n = state.n_qubits
    vectors = [0]
    for row in basis:
        vectors += [vector ^ row for vector in vectors]
    strings = [as_string(vector, n) for vector in vectors]
    values = state.expect(pack(strings, n)) * 0.5**n
    return Operator({(*string, 0): value for string, value in zip(strings, values.tolist())}, n)


def _check_bits(bits: int, limit: int) -> None:
    if bits > limit:
        raise TooLargeError(f"It would take 2^{bits} of them, past the limit of 2^{limit}.")
