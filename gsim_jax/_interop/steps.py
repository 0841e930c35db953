"""A program as a list of steps, which is quick to hash, and the values of their angles."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from gsim_jax._preprocess import (
    Array,
    Operator,
    Term,
    check_size,
    commuting_terms,
    controlled_strings,
    every_string,
    named_gate,
    pauli,
    set_bits,
    strings,
)

#: An operator in a form that is quick to hash and to compare.
Key = tuple[tuple[Term, Any], ...]

#: The kinds of step, each with its `content` and its value:
#: - FREE: a generator, and its angle
#: - FIXED: a generator that turns by one
#: - NAMED: the name of a `gs.gate`
#: - JOINT: the generators of an evolution, and a list of their angles
#: - LAYERS: the generators and the depth of a `gs.Circuit`, and its array of angles
#: - CHANNEL: Pauli strings (x, z), each with a probability; or with None, and that in a list
FREE, FIXED, NAMED, JOINT, LAYERS, CHANNEL = range(6)
#: The generator of a global phase.
PHASE: Key = (((0, 0, 0), 1.0),)

#: A gate or an observable that is known only as a matrix is expanded on at most so many qubits.
MAX_DENSE_QUBITS = 7
#: Powers, loops and nested definitions are written out up to so many steps.
_MAX_STEPS = 10_000_000
#: A phase this close above -π is π, so that rounding does not split the eigenvalue -1.
_BRANCH_ROUNDING = 1e-12 * math.pi
#: A coefficient this much smaller than a matrix's largest entry is rounding.
_NEGLIGIBLE = 1e-15
#: So is this distance from a Clifford angle, in quarter turns. Transpilers leave as much.
_CLIFFORD_ROUNDING = 2e-14
_INVERSES = {"S": "SDG", "SDG": "S", "T": "TDG", "TDG": "T"} | {
    name: name for name in ("X", "Y", "Z", "H", "CNOT", "CZ", "SWAP")
}


class Step(NamedTuple):
    """`content` acts on the qubits 0, 1, ..., which stand for `qubits`."""

    kind: int
    content: Any
    qubits: tuple[int, ...]


#: Each step with its value, or with None.
Steps = list[tuple[Step, Any]]


def key_of(operator: Operator) -> Key:
    return tuple(controlled_strings(operator).items())


@functools.cache
def key_from(text: str) -> Key:
    return key_of(pauli(text))


def placed(key: Key, qubits: Sequence[int]) -> Operator:
    """The operator with its qubit k moved to qubits[k]."""

    def move(mask: int) -> int:
        return sum(1 << qubits[k] for k in set_bits(mask))

    return Operator({(move(x), move(z), move(controls)): value for (x, z, controls), value in key})


def scaled(key: Key, factor: float) -> Key:
    return tuple((term, factor * value) for term, value in key)


def as_generator(step: Step) -> Step:
    """A named gate as a fixed one."""
    if step.kind != NAMED:
        return step
    generator = named_gate(step.content, tuple(range(len(step.qubits)))).generator
    return Step(FIXED, key_of(generator), step.qubits)


def _changed(step: Step, change: Any) -> Step:
    step = as_generator(step)
    content = tuple(map(change, step.content)) if step.kind == JOINT else change(step.content)
    return step._replace(content=content)


def inverse(steps: Steps) -> Steps:
    def undone(step: Step) -> Step:
        if step.kind == NAMED and step.content in _INVERSES:
            return step._replace(content=_INVERSES[step.content])
        return _changed(step, lambda key: scaled(key, -1.0))

    return [(undone(step), value) for step, value in reversed(steps)]


def check_step_count(count: int) -> None:
    check_size(count, _MAX_STEPS, "The program would be written out into {} steps", None)


def power(steps: Steps, exponent: float) -> Steps:
    """The exponent is whole, unless there is a single step and it has a generator."""
    if len(steps) == 1 and steps[0][0].kind != NAMED:
        ((step, value),) = steps
        return [(_changed(step, lambda key: scaled(key, exponent)), value)]
    check_step_count(len(steps) * int(abs(exponent)))
    return (steps if exponent > 0 else inverse(steps)) * int(abs(exponent)) if steps else []


def controlled(steps: Steps, controls: Sequence[int], values: Sequence[Any]) -> Steps:
    """Each generator gains the projector on the controls. X gates turn a zero into a one."""
    count = len(controls)

    def with_controls(key: Key) -> Key:
        mask = (1 << count) - 1
        return tuple(((x << count, z << count, c << count | mask), v) for (x, z, c), v in key)

    flips = [(Step(NAMED, "X", (qubit,)), None) for qubit, on in zip(controls, values) if not on]
    body = [
        (_changed(step, with_controls)._replace(qubits=(*controls, *step.qubits)), value)
        for step, value in steps
    ]
    return [*flips, *body, *flips]


def is_phase(step: Step) -> bool:
    return step.kind in (FREE, FIXED) and not step.qubits


def as_clifford(step: Step, angle: float) -> Step | None:
    """The free step as a fixed one, if this angle makes it a Clifford gate other than none."""
    rates = _quarter_turns(step.content)
    for rate in rates:
        is_finite = math.isfinite(rate * angle)
        if not is_finite or abs(math.remainder(rate * angle, 1)) > _CLIFFORD_ROUNDING:
            return None
    if not rates or not (turns := round(rates[0] * angle)):
        return None
    return Step(FIXED, scaled(step.content, turns / rates[0]), step.qubits)


@functools.lru_cache(maxsize=2**12)
def _quarter_turns(key: Key) -> list[float]:
    """Of each string, for a unit angle; or none, unless they are few and commute."""
    operator = Operator(dict(key))
    if any(controls.bit_count() > 1 for (_, _, controls), _ in key) or not commuting_terms(
        operator
    ):
        return []
    return [4 * value.real / math.pi for string, value in strings(operator).items() if any(string)]


def pauli_weights(matrix: Any, library: Any = np) -> Any:
    """tr(P M) / 2^k for each string of `every_string`, in the array library of the matrix."""
    weights = library.reshape(matrix, (1, *matrix.shape))
    while (side := weights.shape[1] // 2) > 0:
        blocks = library.reshape(weights, (-1, 2, side, 2, side))
        (a, b), (c, d) = ([blocks[:, row, :, col] for col in (0, 1)] for row in (0, 1))
        stacked = library.stack([a + d, b + c, 1j * (b - c), a - d], axis=1)
        weights = library.reshape(stacked, (-1, side, side)) / 2
    return library.reshape(weights, (-1,))


def significant(weights: Array) -> Array:
    return np.flatnonzero(np.abs(weights) > _NEGLIGIBLE * np.abs(weights).max())


def of_unitary(matrix: Array, qubits: Sequence[int]) -> Step:
    """exp(-iH) with H = i log U. The first qubit is the most significant bit of the index."""
    diagonal, basis = scipy.linalg.schur(np.asarray(matrix, complex), output="complex")
    phases = np.angle(np.diag(diagonal))
    phases[phases < _BRANCH_ROUNDING - np.pi] += 2 * np.pi
    return Step(FIXED, key_of_matrix((basis * -phases) @ basis.conj().T), tuple(qubits))


def key_of_matrix(matrix: Array) -> Key:
    """That of a Hermitian matrix. Qubit 0 is the most significant bit of the index."""
    weights = pauli_weights(matrix).real
    terms = every_string(range(len(matrix).bit_length() - 1))
    return tuple((terms[k], float(weights[k])) for k in significant(weights))
