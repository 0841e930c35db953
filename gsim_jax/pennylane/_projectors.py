"""Observables that hold projectors on bit strings.

A projector on k wires is a sum of 2^k Pauli strings, but its expectation value is the probability
of one outcome. So an observable is kept as a sum of words: Pauli strings times such projectors.
"""

import functools
import itertools
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator as QmlOperator
from pennylane.ops.qubit.observables import BasisStateProjector
from pennylane.typing import TensorLike

from gsim_jax._interop.outputs import ExpectationsOutput, ProbabilitiesOutput
from gsim_jax._interop.steps import MAX_DENSE_QUBITS
from gsim_jax._preprocess import Operator, tools
from gsim_jax.pennylane._checks import is_variable, known_value
from gsim_jax.pennylane._operators import QubitOfWire, TooManyStringsError, check_no_batch, expanded
from gsim_jax.pennylane._run import TapeRun

#: A projector is written as strings on up to so many wires if it is the whole observable, and on
#: up to `MAX_DENSE_QUBITS` inside a larger one, where one function computes all strings.
_FEW_WIRES = 3
#: Beside a projector, so many Pauli letters are measured. CNOTs add the parity of the others.
_LISTED_LETTERS = 4


class Word(NamedTuple):
    """The Pauli string (x, z), times the projector on `bits` of the other qubits in `mask`."""

    x: int
    z: int
    mask: int = 0
    bits: int = 0


#: Each word with its coefficient, which may be traced.
Words = list[tuple[TensorLike, Word]]


def words_of(observable: QmlOperator, wires: QubitOfWire) -> Words:
    """Expand an observable in words, of which only those on many wires keep their projectors.

    It raises `TooManyStringsError` if the sum would be too long.
    """
    most = _FEW_WIRES if isinstance(observable, BasisStateProjector) else MAX_DENSE_QUBITS
    words = _words(observable, wires)
    check_no_batch(observable, words)
    return _with_small_projectors_expanded(words, most)


def square(words: Words) -> Words:
    """Return the square of a Hermitian sum. The imaginary parts of its products cancel."""
    products = [(qml.math.real(value), word) for value, word in _product(words, words)]
    return _with_small_projectors_expanded(products, MAX_DENSE_QUBITS)


def word_means(run: TapeRun, words: Sequence[Word]) -> TensorLike:
    """Return the exact expectation value of each word, along the last axis.

    All plain strings share one compiled function, and so do words that differ only in `bits`.
    """
    labels = list(run.wires)
    if run.vector is not None:
        state = run.state()
        means = [run.measure(qml.expval(_operator(word)), state) for word in words]
        return qml.math.stack(means, axis=-1)
    groups: dict[Word | None, list[int]] = {}
    for index, word in enumerate(words):
        groups.setdefault(word._replace(bits=0) if word.mask else None, []).append(index)
    pieces = []
    for shared, indices in groups.items():
        members = [words[index] for index in indices]
        if shared is None:
            keys = tuple((((word.x, word.z, 0), 1.0),) for word in members)
            pieces.append(run.outputs(ExpectationsOutput(keys)))
        else:
            pieces.append(_from_outcomes(run, labels, shared, [word.bits for word in members]))
    order = np.argsort(list(itertools.chain(*groups.values())))
    return qml.math.concatenate(pieces, axis=-1)[..., order]


def _from_outcomes(
    run: TapeRun, labels: list[Hashable], word: Word, patterns: list[int]
) -> TensorLike:
    """Return the expectation value of the word with each of `patterns` as its `bits`.

    A basis change makes its letters Z's. The probability of each outcome then counts with the sign
    of their parity.
    """
    letters = list(tools.set_bits(word.x | word.z))
    listed, others = letters[:_LISTED_LETTERS], letters[_LISTED_LETTERS:]
    rotations = [qml.adjoint(qml.S(labels[qubit])) for qubit in tools.set_bits(word.x & word.z)]
    rotations += [qml.H(labels[qubit]) for qubit in tools.set_bits(word.x)]
    rotations += [qml.CNOT([labels[qubit], labels[listed[-1]]]) for qubit in others]
    fixed = list(tools.set_bits(word.mask))
    tails = ["".join(tail) for tail in itertools.product("01", repeat=len(listed))]
    heads = ["".join(str(bits >> qubit & 1) for qubit in fixed) for bits in patterns]
    outcomes = tuple(head + tail for head in heads for tail in tails)
    probabilities = run.outputs(ProbabilitiesOutput((*fixed, *listed), outcomes), rotations)
    signs = np.array([(-1.0) ** tail.count("1") for tail in tails])
    shape = (*probabilities.shape[:-1], len(heads), len(tails))
    return qml.math.dot(qml.math.reshape(probabilities, shape), signs)


def _operator(word: Word) -> QmlOperator:
    """Return the word as a PennyLane operator whose wires are the qubits."""
    letters = (qml.I, qml.X, qml.Z, qml.Y)
    x, z, mask, bits = word
    factors = [letters[(x >> q & 1) + 2 * (z >> q & 1)](q) for q in tools.set_bits(x | z)]
    factors += [qml.Projector([bits >> qubit & 1], qubit) for qubit in tools.set_bits(mask)]
    return qml.prod(*factors) if factors else qml.I(0)


def has_projector(op: QmlOperator) -> bool:
    """Whether a projector on constant bits is a term or a factor, at any depth."""
    if op.pauli_rep is not None:
        return False
    if isinstance(op, qml.ops.Sum | qml.ops.Prod):
        return any(map(has_projector, op.operands))
    is_power = isinstance(op, qml.ops.Pow) and isinstance(op.z, int) and op.z > 0
    if is_power or isinstance(op, qml.ops.SProd | qml.ops.Adjoint):
        return has_projector(op.base)
    return isinstance(op, BasisStateProjector) and not is_variable(op.data[0])


def _words(op: QmlOperator, wires: QubitOfWire) -> Words:
    if not has_projector(op):
        return [(value, Word(x, z)) for value, (x, z, _) in expanded(op, wires)]
    if isinstance(op, BasisStateProjector):
        masks = [1 << wires[wire] for wire in op.wires]
        ones = itertools.compress(masks, np.asarray(known_value(op.data[0])))
        return [(1.0, Word(0, 0, sum(masks), sum(ones)))]
    if isinstance(op, qml.ops.Sum):
        return [term for operand in op.operands for term in _words(operand, wires)]
    if isinstance(op, qml.ops.SProd):
        return [(op.scalar * value, word) for value, word in _words(op.base, wires)]
    if isinstance(op, qml.ops.Adjoint):
        return [(qml.math.conj(value), word) for value, word in _words(op.base, wires)]
    factors = op.operands if isinstance(op, qml.ops.Prod) else [op.base] * op.z
    return functools.reduce(_limited_product, (_words(factor, wires) for factor in factors))


def _limited_product(left: Words, right: Words) -> Words:
    if len(left) * len(right) > 4**MAX_DENSE_QUBITS:
        raise TooManyStringsError
    return _product(left, right)


def _product(left: Words, right: Words) -> Words:
    pairs = itertools.product(left, right)
    return merged([(a * b * c, word) for (a, p), (b, q) in pairs for c, word in _times(p, q)])


def _times(left: Word, right: Word) -> Iterator[tuple[complex, Word]]:
    """Yield the terms of a product. A projector is expanded only where the other word flips."""
    if left.mask & right.mask & (left.bits ^ right.bits):
        return
    flipped = left.mask & right.x | right.mask & left.x
    if flipped.bit_count() > 2 * MAX_DENSE_QUBITS:
        raise TooManyStringsError
    mask = (left.mask | right.mask) & ~flipped
    bits = (left.bits | right.bits) & mask
    for (x, z, _), value in (_strings(left, flipped) @ _strings(right, flipped)).by_term.items():
        sign = (-1) ** (z & bits).bit_count()  # a Z beside a projector is its eigenvalue
        yield sign * (value if value.imag else value.real), Word(x, z & ~mask, mask, bits)


def _strings(word: Word, qubits: int) -> Operator:
    """Expand the word's Pauli string times its projector on the mask `qubits` alone."""
    terms = {(word.x, word.z, 0): 1.0}
    for qubit in tools.set_bits(word.mask & qubits):
        halves = ((0, 0.5), (1 << qubit, 0.5 - (word.bits >> qubit & 1)))
        terms = {
            (x, z | bit, 0): v * half for (x, z, _), v in terms.items() for bit, half in halves
        }
    return Operator(terms)


def _with_small_projectors_expanded(words: Words, most: int) -> Words:
    """Write each projector on at most `most` qubits as a sum of Z strings."""
    found: Words = []
    for value, word in words:
        if 0 < word.mask.bit_count() <= most:
            strings = _strings(word, word.mask).by_term
            found += [
                (value * coefficient, Word(x, z)) for (x, z, _), coefficient in strings.items()
            ]
        else:
            found.append((value, word))
    return found


def merged(words: Words) -> Words:
    """Add up the coefficients of equal words."""
    total: dict[Word, TensorLike] = {}
    for value, word in words:
        total[word] = total[word] + value if word in total else value
    return [(value, word) for word, value in total.items()]
