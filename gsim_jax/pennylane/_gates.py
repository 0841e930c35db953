"""PennyLane's operations as generators and angles."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
import pennylane as qml

import gsim_jax as gs
from gsim_jax._preprocess import Operator, add_all, commuting_terms, controlled_strings, set_bits
from gsim_jax.pennylane._checks import NOT_UNITARY, is_variable, real_part, unsupported
from gsim_jax.pennylane._operation import CircuitOperation
from gsim_jax.pennylane._operators import (
    Key,
    Wires,
    any_traced,
    constant_sum,
    key_of,
    numbered,
    operator_of,
    pauli_terms,
)

WRAPPERS = (qml.ops.Pow, qml.ops.Adjoint, qml.ops.Controlled)
#: These are defined as products of rotations, and are exponentials only if their terms commute.
_PRODUCTS = ("CommutingEvolution", "ApproxTimeEvolution")
_EVOLUTIONS = ("Evolution", "Exp", *_PRODUCTS)
#: The generators of PennyLane's own gates, by class, number of wires and Pauli word.
_KNOWN_GENERATORS: dict[tuple[type, int, str | None], Key] = {}


class Gates(NamedTuple):
    """Gates with one angle each: `angles` is a number, or an array that lists them in order."""

    generators: tuple[Key, ...]
    angles: Any


def is_native(op: Any) -> bool:
    """Whether the device runs the operation without decomposing it."""
    return isinstance(op, CircuitOperation) or op.name in _EVOLUTIONS or is_rotation(op)


def is_rotation(op: Any) -> bool:
    """Whether the gate is exp(iθG), with one real angle θ and a constant generator G."""
    if op.name.startswith("Fermionic") and op.name.endswith("Excitation"):
        return True
    inner = innermost(op)
    if isinstance(inner, qml.ops.Evolution):
        if any(map(is_variable, inner.base.data)):
            return False
    elif isinstance(inner, qml.ops.Exp) or not op.has_generator:
        return False  # a traced `Exp` claims a generator even if it is not unitary
    if op.num_params != 1 or qml.math.ndim(op.data[0]):
        return False
    return not np.iscomplexobj(op.data[0])


def innermost(op: Any) -> Any:
    """The gate inside any powers, adjoints and controls."""
    while isinstance(op, WRAPPERS):
        op = op.base
    return op


def decomposition(op: Any) -> list[Any]:
    """The gate's parts, as a list even for a power of `Exp`, where PennyLane gives one gate."""
    parts = op.decomposition()
    return [parts] if isinstance(parts, qml.operation.Operator) else parts


def gates_of(op: Any, wires: Wires) -> Iterator[Gates]:
    """The gates of an operation for which `is_native` holds."""
    qubits = tuple(wires[wire] for wire in op.wires)
    if isinstance(op, CircuitOperation):
        circuit = op.hyperparameters["circuit"]
        strings = [Operator(controlled_strings(generator)) for generator in circuit.generators]
        layer = tuple(_placed(key_of(generator), qubits) for generator in strings)
        yield Gates(layer * circuit.layers, op.data[0])
    elif op.name in _EVOLUTIONS:
        yield from _evolution(op, wires)
    else:
        generator = _placed(local_generator(op), qubits)
        yield Gates((generator,), _angle(op.data[0]))


def merged(gates: list[Gates]) -> list[Gates]:
    """Join neighbours that commute and share one angle object, so that their symmetry shows."""
    result = []
    for _, group in itertools.groupby(gates, key=lambda gate: id(gate.angles)):
        run = list(group)
        if len(run) > 1 and not qml.math.ndim(run[0].angles):
            run = _joined_if_commuting(run)
        result += run
    return result


def local_generator(op: Any) -> Key:
    """H of the gate exp(-i θ H) on its own wires, numbered from 0."""
    count = len(op.wires)
    if op.name == "FermionicSingleExcitation":
        return key_of(0.5 * gs.excitation(0, count - 1))
    if op.name == "FermionicDoubleExcitation":
        split = len(op.hyperparameters["wires1"])
        return key_of(-0.5 * gs.excitation([0, split - 1], [split, count - 1]))
    is_builtin = type(op).__module__.startswith("pennylane.")
    if not is_builtin or not set(op.hyperparameters) <= {"pauli_word", "num_wires"}:
        # Not cached: such a gate may keep what its generator depends on anywhere.
        return _declared_generator(op)
    kind = (type(op), count, op.hyperparameters.get("pauli_word"))
    if kind not in _KNOWN_GENERATORS:
        _KNOWN_GENERATORS[kind] = _declared_generator(op)
    return _KNOWN_GENERATORS[kind]


def _declared_generator(op: Any) -> Key:
    """H = -G, for the G of exp(iθG) that the gate gives as its generator."""
    terms = pauli_terms(op.generator(), numbered(op.wires))
    if any_traced(terms):
        raise unsupported(f"{op.name} with a traced generator", "use qml.evolve by itself")
    return key_of(-constant_sum(terms, "generator"))


@functools.lru_cache(maxsize=2**16)
def _placed(key: Key, qubits: tuple[int, ...]) -> Key:
    """The operator with its qubit k moved to qubits[k]."""

    def move(mask: int) -> int:
        return sum(1 << qubits[k] for k in set_bits(mask))

    return tuple(((move(x), move(z), move(controls)), value) for (x, z, controls), value in key)


def _angle(value: Any) -> Any:
    """A real angle. Those that JAX traces stay complex here, to be checked all in one go."""
    return value if isinstance(value, jax.core.Tracer) else real_part(value, NOT_UNITARY)


def _evolution(op: Any, wires: Wires) -> Iterator[Gates]:
    """exp(-i t H) as one gate, or as one for each term if the coefficients are traced."""
    hamiltonian, time = _hamiltonian_and_time(op)
    if qml.math.ndim(time):
        raise unsupported(f"{op.name} with a batch of times", "map over them with jax.vmap")
    terms = pauli_terms(hamiltonian, wires)
    commute = commuting_terms(add_all([term.string for term in terms])) is not None
    if op.name in _PRODUCTS and not commute:
        for part in op.decomposition():
            yield from gates_of(part, wires)
    elif not any_traced(terms):
        generator = key_of(constant_sum(terms, "generator"))
        yield Gates((generator,), _angle(time))
    elif commute:
        for coefficient, string in terms:
            yield Gates((key_of(string),), _angle(coefficient * time))
    else:
        raise unsupported(
            f"{op.name} with traced coefficients on terms that do not commute",
            "give the coefficients as Python or NumPy numbers",
        )


def _hamiltonian_and_time(op: Any) -> tuple[Any, Any]:
    """H and t of the gate exp(-i t H)."""
    if op.name == "Evolution":
        return op.base, op.param
    if op.name == "Exp":
        if not np.iscomplexobj(op.coeff):
            raise unsupported("Exp with a real exponent", "it is not unitary")
        return op.base, 1j * op.coeff
    time = op.data[0] if op.name == "CommutingEvolution" else op.data[-1]
    return op.hyperparameters["hamiltonian"], time


def _joined_if_commuting(run: list[Gates]) -> list[Gates]:
    """exp(-iθA) exp(-iθB) = exp(-iθ(A + B)), if all the strings of A and B commute."""
    generators = [operator_of(gate.generators[0]) for gate in run]
    all_strings = Operator({term: 1.0 for generator in generators for term in generator.by_term})
    if commuting_terms(all_strings) is None:
        return run
    total = key_of(add_all(generators))
    return [Gates((total,), run[0].angles)]
