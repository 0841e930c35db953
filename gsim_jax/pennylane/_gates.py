"""PennyLane operations and observables as generators and angles."""

import functools
import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
import pennylane as qml

import gsim_jax as gs
from gsim_jax._preprocess import (
    Operator,
    Term,
    add_all,
    commuting_terms,
    controlled_strings,
    hermitian,
    set_bits,
)
from gsim_jax.pennylane._checks import NOT_UNITARY, is_variable, real_part, unsupported
from gsim_jax.pennylane._operation import CircuitOperation

#: An operator in a form that is quick to hash and to compare.
Key = tuple[tuple[Term, Any], ...]
#: An operator known only as a matrix is expanded in strings on at most this many wires.
MAX_DENSE_WIRES = 5
#: These are defined as products of rotations, and are exponentials only if their terms commute.
_PRODUCTS = ("CommutingEvolution", "ApproxTimeEvolution")
_EVOLUTIONS = ("Evolution", "Exp", *_PRODUCTS)
WRAPPERS = (qml.ops.Pow, qml.ops.Adjoint, qml.ops.Controlled)


class Gates(NamedTuple):
    """Gates with one angle each: `angles` is a number, or an array that lists them in order."""

    generators: tuple[Key, ...]
    angles: Any


def key_of(operator: Operator) -> Key:
    return tuple(operator.by_term.items())


@functools.lru_cache(maxsize=2**16)
def _placed(key: Key, qubits: tuple[int, ...]) -> Key:
    """The operator with its qubit k moved to qubits[k]."""

    def move(mask: int) -> int:
        return sum(1 << qubits[k] for k in set_bits(mask))

    return tuple(((move(x), move(z), move(c)), value) for (x, z, c), value in key)


def pauli_terms(op: Any, wires: Mapping[Any, int]) -> list[tuple[Any, Operator]]:
    """A Hermitian operator as coefficients, which may be traced, and strings."""
    terms = _pauli_terms(op, wires)
    if any(qml.math.ndim(value) for value, _ in terms):
        raise unsupported(f"{op.name} with a batch of coefficients", "map over them with jax.vmap")
    return terms


def _pauli_terms(op: Any, wires: Mapping[Any, int]) -> list[tuple[Any, Operator]]:
    if op.pauli_rep is not None:
        names = [
            " ".join(f"{letter}{wires[w]}" for w, letter in word.items()) for word in op.pauli_rep
        ]
        return [(value, _string(name)) for name, value in zip(names, op.pauli_rep.values())]
    if isinstance(op, qml.ops.Sum):
        return [term for part in op.operands for term in pauli_terms(part, wires)]
    if isinstance(op, qml.ops.SProd):
        return [(op.scalar * value, string) for value, string in pauli_terms(op.base, wires)]
    if (
        len(op.wires) > MAX_DENSE_WIRES
        or any(map(is_variable, op.data))
        or not (op.has_matrix or op.has_sparse_matrix)
    ):
        raise unsupported(f"The operator {op.name}", "write it as a sum of Pauli words")
    with qml.QueuingManager.stop_recording():
        matrix = np.asarray(qml.matrix(op, wire_order=op.wires))
    terms = []
    for word in itertools.product("IXYZ", repeat=len(op.wires)):
        value = np.vdot(gs.pauli("".join(word)).to_matrix(len(word)), matrix) / len(matrix)
        if abs(value) > 1e-15 * np.abs(matrix).max():
            terms.append(
                (value, _string(" ".join(f"{k}{wires[w]}" for w, k in zip(op.wires, word))))
            )
    return terms


@functools.lru_cache(maxsize=2**16)
def _string(text: str) -> Operator:
    return gs.pauli(text or "I")


def constant_sum(terms: list[tuple[Any, Operator]], role: str) -> Operator:
    return hermitian(add_all([complex(value) * string for value, string in terms]), role)


_LOCAL: dict[Any, Key] = {}


def local_generator(op: Any) -> Key:
    """H of the gate exp(-i θ H) on its own wires, numbered from 0."""
    count = len(op.wires)
    if op.name == "FermionicSingleExcitation":
        return key_of(0.5 * gs.excitation(0, count - 1))
    if op.name == "FermionicDoubleExcitation":
        split = len(op.hyperparameters["wires1"])
        return key_of(-0.5 * gs.excitation([0, split - 1], [split, count - 1]))
    # A user's own gate may keep what its generator depends on anywhere.
    is_builtin = type(op).__module__.startswith("pennylane.")
    simple = is_builtin and set(op.hyperparameters) <= {"pauli_word", "num_wires"}
    name = type(op), count, op.hyperparameters.get("pauli_word")
    if not simple or name not in _LOCAL:
        terms = pauli_terms(op.generator(), {wire: k for k, wire in enumerate(op.wires)})
        if any(is_variable(value) for value, _ in terms):
            raise unsupported(f"{op.name} with a traced generator", "use qml.evolve by itself")
        key = key_of(-constant_sum(terms, "generator"))
        return _LOCAL.setdefault(name, key) if simple else key
    return _LOCAL[name]


def _angle(value: Any) -> Any:
    """A real angle. Those that JAX traces stay complex here, to be checked all in one go."""
    return value if isinstance(value, jax.core.Tracer) else real_part(value, NOT_UNITARY)


def _hamiltonian_and_time(op: Any) -> tuple[Any, Any]:
    """H and t of the gate exp(-i t H)."""
    if op.name == "Evolution":
        return op.base, op.param
    if op.name == "Exp":
        if not np.iscomplexobj(op.coeff):
            raise unsupported("Exp with a real exponent", "it is not unitary")
        return op.base, 1j * op.coeff
    return op.hyperparameters["hamiltonian"], op.data[0 if op.name == "CommutingEvolution" else -1]


def _evolution(op: Any, wires: Mapping[Any, int]) -> Iterator[Gates]:
    hamiltonian, time = _hamiltonian_and_time(op)
    if qml.math.ndim(time):
        raise unsupported(f"{op.name} with a batch of times", "map over them with jax.vmap")
    terms = pauli_terms(hamiltonian, wires)
    commute = commuting_terms(add_all([string for _, string in terms])) is not None
    if op.name in _PRODUCTS and not commute:
        for part in op.decomposition():
            yield from gates_of(part, wires)
    elif not any(is_variable(value) for value, _ in terms):
        yield Gates((key_of(constant_sum(terms, "generator")),), _angle(time))
    elif commute:
        yield from (Gates((key_of(string),), _angle(value * time)) for value, string in terms)
    else:
        raise unsupported(
            f"{op.name} with traced coefficients on terms that do not commute",
            "give the coefficients as Python or NumPy numbers",
        )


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
    """That of a power of `Exp` comes as one gate, and not as a list."""
    parts = op.decomposition()
    return [parts] if isinstance(parts, qml.operation.Operator) else parts


def gates_of(op: Any, wires: Mapping[Any, int]) -> Iterator[Gates]:
    """The gates of an operation for which `is_native` holds."""
    qubits = tuple(wires[wire] for wire in op.wires)
    if isinstance(op, CircuitOperation):
        circuit = op.hyperparameters["circuit"]
        keys = (key_of(Operator(controlled_strings(generator))) for generator in circuit.generators)
        yield Gates(tuple(_placed(key, qubits) for key in keys) * circuit.layers, op.data[0])
    elif op.name in _EVOLUTIONS:
        yield from _evolution(op, wires)
    else:
        yield Gates((_placed(local_generator(op), qubits),), _angle(op.data[0]))


def is_native(op: Any) -> bool:
    return isinstance(op, CircuitOperation) or op.name in _EVOLUTIONS or is_rotation(op)


def merged(gates: list[Gates]) -> list[Gates]:
    """Join neighbours that commute and share one angle object, so that their symmetry shows."""
    result = []
    for _, group in itertools.groupby(gates, key=lambda gate: id(gate.angles)):
        run = list(group)
        if len(run) > 1 and not qml.math.ndim(run[0].angles):
            parts = [Operator(dict(gate.generators[0])) for gate in run]
            every = Operator({term: 1.0 for part in parts for term in part.by_term})
            if commuting_terms(every) is not None:
                run = [Gates((key_of(add_all(parts)),), run[0].angles)]
        result += run
    return result
