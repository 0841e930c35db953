"""The operations that are exponentials, as steps with their generators."""

import pennylane as qml
from pennylane.operation import Operator as QmlOperator
from pennylane.typing import TensorLike

from gsim_jax._interop.steps import EvolutionStep, OperatorKey, RotationStep, Steps, key_of
from gsim_jax._preprocess import excitation, paulis
from gsim_jax.pennylane._checks import (
    HiddenBatchError,
    builtin_name,
    is_complex,
    is_variable,
    unsupported,
)
from gsim_jax.pennylane._operators import (
    PauliTerm,
    QubitOfWire,
    any_traced,
    constant_sum,
    numbered,
    pauli_terms,
)

#: These are defined as products of rotations, and are exponentials only if their terms commute.
_PRODUCTS = ("CommutingEvolution", "ApproxTimeEvolution")
EVOLUTIONS = ("Evolution", "Exp", *_PRODUCTS)
#: The generators of PennyLane's own gates, by class, number of wires and Pauli word.
KNOWN_GENERATORS: dict[tuple[type, int, str | None], OperatorKey] = {}


def is_rotation(op: QmlOperator) -> bool:
    """Whether the gate is exp(iθG), with one angle θ and a generator G that is known."""
    if builtin_name(op) in ("FermionicSingleExcitation", "FermionicDoubleExcitation"):
        return True
    if not op.has_generator or op.num_params != 1:
        return False
    return qml.math.ndim(op.data[0]) == bool(builtin_name(op) and op.batch_size)


def local_generator(op: QmlOperator) -> OperatorKey:
    """Return H of the gate exp(-i θ H), with the gate's wires numbered from 0."""
    count = len(op.wires)
    if builtin_name(op) == "FermionicDoubleExcitation":
        split = len(op.hyperparameters["wires1"])
        return key_of(-0.5 * excitation([0, split - 1], [split, count - 1]))
    if builtin_name(op) == "FermionicSingleExcitation":
        key = key_of(0.5 * excitation(0, count - 1))
    else:
        terms = pauli_terms(op.generator(), numbered(op.wires))
        if any_traced(terms):
            raise unsupported(f"{op.name} with a traced generator", "use qml.evolve by itself")
        key = key_of(-constant_sum(terms, "generator"))
    # Any other gate may keep what its generator depends on anywhere.
    if builtin_name(op) and set(op.hyperparameters) <= {"pauli_word", "num_wires"}:
        KNOWN_GENERATORS[type(op), count, op.hyperparameters.get("pauli_word")] = key
    return key


def evolution_steps(op: QmlOperator, wires: QubitOfWire) -> Steps | None:
    """Translate exp(-i t H) as one rotation, or with an angle for each traced coefficient.

    Return None for a product formula whose terms do not commute, which is no such exponential.
    """
    hamiltonian, time = _hamiltonian_and_time(op)
    if qml.math.ndim(time) and (op.name in _PRODUCTS or op.batch_size is None):
        raise HiddenBatchError
    terms = pauli_terms(hamiltonian, numbered(hamiltonian.wires))
    qubits = tuple(wires[wire] for wire in hamiltonian.wires)
    if op.name in _PRODUCTS:
        terms = [term for term in terms if any(term.string)]  # their decomposition has no phase
        if not _commute(terms):
            return None
    if not any_traced(terms):
        return [(RotationStep(key_of(constant_sum(terms, "generator")), qubits), time)]
    return exponential([PauliTerm(value * time, string) for value, string in terms], qubits)


def exponential(terms: list[PauliTerm], qubits: tuple[int, ...]) -> Steps:
    """Return the steps of exp(-i Σ terms), with the coefficients as their angles."""
    keys = [((string, 1.0),) for _, string in terms]
    angles = [value for value, _ in terms]
    if _commute(terms):
        return [(RotationStep(key, qubits), angle) for key, angle in zip(keys, angles)]
    return [(EvolutionStep(tuple(keys), qubits), angles)]


def _commute(terms: list[PauliTerm]) -> bool:
    return paulis.terms_commute(string for _, string in terms)


def _hamiltonian_and_time(op: QmlOperator) -> tuple[QmlOperator, TensorLike]:
    """Return H and t of the gate exp(-i t H). The factor i of `Exp` may be in its base."""
    if op.name == "Evolution":
        return op.base, op.param
    if op.name == "Exp":
        terms = pauli_terms(op.base, numbered(op.wires))
        if not any_traced(terms) and any(complex(value).imag for value, _ in terms):
            return qml.s_prod(1j, op.base), op.coeff
        if not is_complex(op.coeff) and not any(map(is_variable, op.base.data)):
            raise unsupported("Exp with a real exponent", "it is not unitary")
        return op.base, 1j * op.coeff
    time = op.data[0] if op.name == "CommutingEvolution" else op.data[-1]
    return op.hyperparameters["hamiltonian"], time
