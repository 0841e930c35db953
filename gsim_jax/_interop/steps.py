"""The common form of PennyLane's and Qiskit's circuits: a list of steps, each with its value.

A step is a gate or a channel without its angles or traced probabilities, which are its value. So
the steps can be the key of a cache of compiled functions, and new values reuse those functions.

The operators in a step act on the qubits 0, 1, ..., which stand for the step's `qubits`.
"""

import functools
import math
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np
import scipy  # its submodules load on first use

from gsim_jax._preprocess import Array, Operator, check_size, circuits, pauli, paulis, tools

if TYPE_CHECKING:
    from pennylane.typing import TensorLike

#: The terms of an operator with their coefficients, in a form that is quick to hash and to compare.
OperatorKey: TypeAlias = tuple[tuple[paulis.Term, complex], ...]

#: The generator of a global phase.
PHASE: OperatorKey = (((0, 0, 0), 1.0),)

#: A gate or an observable that is known only as a matrix is expanded on at most so many qubits.
MAX_DENSE_QUBITS = 7
#: Powers, loops and nested definitions are written out up to so many steps.
_MAX_STEPS = 10_000_000
#: A phase this close above -π is π, so that rounding does not split the eigenvalue -1.
_BRANCH_ROUNDING = 1e-12 * math.pi
#: A coefficient this much smaller than a matrix's largest entry is rounding.
_NEGLIGIBLE = 1e-15
#: So is this distance from a Clifford angle, in units of π/2. Transpilers leave as much.
_CLIFFORD_ROUNDING = 2e-14
_INVERSES = {"S": "SDG", "SDG": "S", "T": "TDG", "TDG": "T"} | {
    name: name for name in ("X", "Y", "Z", "H", "CNOT", "CZ", "SWAP")
}


# A whole circuit is hashed at each call, which is several times faster for tuples than for
# dataclasses. Tuples compare equal whatever their class, so each ends with a tag of its own.


class RotationStep(NamedTuple):
    """The gate exp(-i θ generator). Its value is the angle θ."""

    generator: OperatorKey
    qubits: tuple[int, ...]
    tag: Literal["rotation"] = "rotation"


class FixedStep(NamedTuple):
    """The gate exp(-i generator). It has no value."""

    generator: OperatorKey
    qubits: tuple[int, ...]
    tag: Literal["fixed"] = "fixed"


class NamedStep(NamedTuple):
    """The `gs.gate` of this name. It has no value."""

    name: str
    qubits: tuple[int, ...]
    tag: Literal["named"] = "named"


class EvolutionStep(NamedTuple):
    """The gate exp(-i Σ θ_j generators[j]). Its value is the list of the θ_j."""

    generators: tuple[OperatorKey, ...]
    qubits: tuple[int, ...]
    tag: Literal["evolution"] = "evolution"


class LayersStep(NamedTuple):
    """A whole `gs.Circuit`. Its value is the array of its angles, as (layers, generators)."""

    generators: tuple[OperatorKey, ...]
    layers: int
    qubits: tuple[int, ...]
    tag: Literal["layers"] = "layers"


class ChannelStep(NamedTuple):
    """A Pauli channel whose errors, the strings (x, z), all have the same probability.

    A traced probability is None here. The step's value is then a list with it for each error.
    """

    errors: tuple[tuple[int, int], ...]
    probability: float | None
    qubits: tuple[int, ...]
    #: Where a traced probability stands among the program's values. `circuit_of` fills it in.
    offset: int | None = None
    tag: Literal["channel"] = "channel"


ProgramStep: TypeAlias = (
    RotationStep | FixedStep | NamedStep | EvolutionStep | LayersStep | ChannelStep
)
#: The value that a step's class describes, or None. Its numbers are formulas if they come from
#: Qiskit, and belong to any array library if they come from PennyLane, so it has no static type.
StepValue: TypeAlias = Any
Steps: TypeAlias = list[tuple[ProgramStep, StepValue]]


def key_of(operator: Operator) -> OperatorKey:
    return tuple(paulis.controlled_strings(operator).items())


@functools.cache
def key_from(text: str) -> OperatorKey:
    """Return the key of the operator that `gs.pauli` parses from this text."""
    return key_of(pauli(text))


def on_qubits(key: OperatorKey, qubits: Sequence[int]) -> Operator:
    """Return the operator of a key, with its qubit k moved to qubits[k]."""

    def move(mask: int) -> int:
        return sum(1 << qubits[k] for k in tools.set_bits(mask))

    return Operator({(move(x), move(z), move(controls)): value for (x, z, controls), value in key})


def scaled(key: OperatorKey, factor: float) -> OperatorKey:
    return tuple((term, factor * value) for term, value in key)


def as_generator(step: ProgramStep) -> RotationStep | FixedStep | EvolutionStep:
    """Return a single gate as an exponential, which makes a named gate a `FixedStep`."""
    if not isinstance(step, NamedStep):
        assert not isinstance(step, LayersStep | ChannelStep)
        return step
    generator = circuits.named_gate(step.name, tuple(range(len(step.qubits)))).generator
    return FixedStep(key_of(generator), step.qubits)


def _map_generators(step: ProgramStep, change: Callable[[OperatorKey], OperatorKey]) -> ProgramStep:
    gate = as_generator(step)
    if isinstance(gate, EvolutionStep):
        return gate._replace(generators=tuple(map(change, gate.generators)))
    return gate._replace(generator=change(gate.generator))


def inverse(steps: Steps) -> Steps:
    """Return the steps of the inverse circuit. Generators are negated, so the values stay."""

    def inverted(step: ProgramStep) -> ProgramStep:
        if isinstance(step, NamedStep) and step.name in _INVERSES:
            return step._replace(name=_INVERSES[step.name])
        return _map_generators(step, lambda key: scaled(key, -1.0))

    return [(inverted(step), value) for step, value in reversed(steps)]


def check_step_count(count: int) -> None:
    check_size(count, _MAX_STEPS, "The program would be written out into {} steps", None)


def power(steps: Steps, exponent: float) -> Steps:
    """Return the steps of the circuit to a power.

    A single exponential has its generators scaled. Any other circuit is repeated, and needs a whole
    exponent.
    """
    if len(steps) == 1 and not isinstance(steps[0][0], NamedStep):
        ((step, value),) = steps
        return [(_map_generators(step, lambda key: scaled(key, exponent)), value)]
    check_step_count(len(steps) * int(abs(exponent)))
    return (steps if exponent > 0 else inverse(steps)) * int(abs(exponent)) if steps else []


def controlled(steps: Steps, controls: Sequence[int], values: Sequence[int]) -> Steps:
    """Return the steps of the circuit that acts only where the `controls` hold the bits `values`.

    Each generator is multiplied by the projector on all ones. A control on zero stands between two
    X gates.
    """
    count = len(controls)

    def with_controls(key: OperatorKey) -> OperatorKey:
        mask = (1 << count) - 1
        return tuple(((x << count, z << count, c << count | mask), v) for (x, z, c), v in key)

    flips = [(NamedStep("X", (qubit,)), None) for qubit, on in zip(controls, values) if not on]
    body = [
        (_map_generators(step, with_controls)._replace(qubits=(*controls, *step.qubits)), value)
        for step, value in steps
    ]
    return [*flips, *body, *flips]


def is_phase(step: ProgramStep) -> bool:
    """Tell whether the step is a global phase."""
    return isinstance(step, (RotationStep, FixedStep)) and not step.qubits


def as_clifford(step: RotationStep, angle: float) -> FixedStep | None:
    """Return the rotation as a fixed step if this angle makes it a Clifford gate, or else None.

    The angle is rounded to the exact Clifford angle. An angle of zero gives None too.
    """
    rates = _clifford_rates(step.generator)
    for rate in rates:
        is_finite = math.isfinite(rate * angle)
        if not is_finite or abs(math.remainder(rate * angle, 1)) > _CLIFFORD_ROUNDING:
            return None
    if not rates or not (multiple := round(rates[0] * angle)):
        return None
    return FixedStep(scaled(step.generator, multiple / rates[0]), step.qubits)


@functools.lru_cache(maxsize=2**12)
def _clifford_rates(key: OperatorKey) -> list[float]:
    """Return the rotation angle of each Pauli string at θ = 1, in units of π/2.

    The list is empty if the terms do not commute, or if one has several controls.
    """
    operator = Operator(dict(key))
    if any(controls.bit_count() > 1 for (_, _, controls), _ in key) or not paulis.commuting_terms(
        operator
    ):
        return []
    return [
        4 * value.real / math.pi
        for string, value in paulis.strings(operator).items()
        if any(string)
    ]


def pauli_coefficients(matrix: "TensorLike", library: ModuleType = np) -> "TensorLike":
    """Expand a (2^k, 2^k) matrix M in Pauli strings, with the functions of its array library.

    Return tr(P M) / 2^k as (4^k,), with the strings P in the order of `every_string`.
    """
    table = library.reshape(matrix, (1, *matrix.shape))
    while (side := table.shape[1] // 2) > 0:
        blocks = library.reshape(table, (-1, 2, side, 2, side))
        (a, b), (c, d) = ([blocks[:, row, :, col] for col in (0, 1)] for row in (0, 1))
        stacked = library.stack([a + d, b + c, 1j * (b - c), a - d], axis=1)
        table = library.reshape(stacked, (-1, side, side)) / 2
    return library.reshape(table, (-1,))


def significant(coefficients: Array) -> Array:
    """Return the indices of the coefficients that are more than rounding."""
    return np.flatnonzero(np.abs(coefficients) > _NEGLIGIBLE * np.abs(coefficients).max())


def unitary_step(matrix: Array, qubits: Sequence[int]) -> FixedStep:
    """Return a unitary matrix U as the step exp(-iH), with H = i log U on the principal branch.

    The first qubit is the most significant bit of the matrix's index.
    """
    diagonal, basis = scipy.linalg.schur(np.asarray(matrix, complex), output="complex")
    phases = np.angle(np.diag(diagonal))
    phases[phases < _BRANCH_ROUNDING - np.pi] += 2 * np.pi
    return FixedStep(key_of_matrix((basis * -phases) @ basis.conj().T), tuple(qubits))


def key_of_matrix(matrix: Array) -> OperatorKey:
    """Return the key of a Hermitian matrix. Qubit 0 is the most significant bit of its index."""
    coefficients = pauli_coefficients(matrix).real
    terms = paulis.every_string(range(len(matrix).bit_length() - 1))
    return tuple((terms[k], float(coefficients[k])) for k in significant(coefficients))
