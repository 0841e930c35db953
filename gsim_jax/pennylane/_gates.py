"""PennyLane's operations as steps: by name, by generator, by decomposition, or by matrix."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pennylane as qml

from gsim_jax._interop.runner import FEW_QUBITS
from gsim_jax._interop.steps import (
    CHANNEL,
    FREE,
    LAYERS,
    MAX_DENSE_QUBITS,
    NAMED,
    PHASE,
    Step,
    Steps,
    as_clifford,
    controlled,
    inverse,
    key_from,
    key_of,
    of_unitary,
    power,
    scaled,
)
from gsim_jax._preprocess import every_string
from gsim_jax.pennylane._channels import Channels, errors_of
from gsim_jax.pennylane._checks import (
    HiddenBatchError,
    Refusal,
    builtin_name,
    checked,
    is_complex,
    is_not_unitary,
    is_unnormalised,
    is_variable,
    known_value,
    unsupported,
)
from gsim_jax.pennylane._operation import CircuitOperation
from gsim_jax.pennylane._operators import PauliTerm, Wires, constant_matrix, is_traced_operator
from gsim_jax.pennylane._rotations import (
    EVOLUTIONS,
    KNOWN_GENERATORS,
    evolution_steps,
    exponential,
    is_rotation,
    local_generator,
)
from gsim_jax.pennylane._tensors import is_torch
from gsim_jax.pennylane._unitaries import MAX_TRACED_QUBITS, of_traced_unitary

_NAMED = {
    getattr(qml, name): name
    for name in ("X", "Y", "Z", "H", "S", "T", "SX", "CNOT", "CZ", "SWAP", "ISWAP")
}
_IDLE = ("Identity", "Barrier", "WireCut", "Snapshot")
#: The most decompositions inside one another.
MAX_DEPTH = 40
#: The phases of a rotation are on the principal branch if they stay this far inside π.
_BRANCH_SLACK = 2e-6
_NO_BITS = Refusal("A BasisState with these entries", "they must be zeros and ones")


class Translator:
    def __init__(self, wires: Wires) -> None:
        self._wires = wires
        self._channels = Channels()

    def steps(self, ops: Iterable[Any]) -> Steps:
        """On many wires, constants that make a Clifford gate are fixed."""
        steps = self._of_all(ops, depth=0)
        if any(step.kind == FREE and getattr(value, "ndim", 0) for step, value in steps):
            raise HiddenBatchError
        return steps if len(self._wires) <= FEW_QUBITS else [_settled(*own) for own in steps]

    def _of_all(self, ops: Iterable[Any], depth: int) -> Steps:
        steps: Steps = []
        wires = self._wires
        for op in ops:
            kind = type(op)
            qubits = tuple([wires[wire] for wire in op.wires.labels])
            if kind in _NAMED:
                steps.append((Step(NAMED, _NAMED[kind], qubits), None))
            elif key := KNOWN_GENERATORS.get(
                (kind, len(qubits), op.hyperparameters.get("pauli_word"))
            ):
                steps.append((Step(FREE, key, qubits), op.data[0]))
            else:
                steps += self._of_other(op, qubits, depth + 1)
        return steps

    def _of_other(self, op: Any, qubits: tuple[int, ...], depth: int) -> Steps:
        if is_idle(op):
            return []
        name = builtin_name(op)
        if name == "GlobalPhase":
            return [(Step(FREE, PHASE, ()), op.data[0])]
        check_operation(op)
        if isinstance(op, qml.operation.Channel):
            return [self._channels.step(op, qubits)]
        if isinstance(op, CircuitOperation) and depth == 1:
            circuit = op.hyperparameters["circuit"]
            content = (tuple(map(key_of, circuit.generators)), circuit.layers)
            return [(Step(LAYERS, content, qubits), qml.math.asarray(op.data[0]))]
        if isinstance(op, qml.BasisState):
            return _flips(op.data[0], qubits)
        if isinstance(op, qml.SpecialUnitary):
            words = every_string(range(len(qubits)))[1:]
            return exponential([PauliTerm(-op.data[0][k], w) for k, w in enumerate(words)], qubits)
        if isinstance(op, qml.ops.Controlled | qml.ops.Adjoint | qml.ops.Pow):
            return self._wrapped(op, qubits, depth)
        if name in EVOLUTIONS:
            steps = evolution_steps(op, self._wires)
            return self._decomposed(op, qubits, depth) if steps is None else steps
        if name != "PCPhase" and is_rotation(op):
            return [(Step(FREE, local_generator(op), qubits), op.data[0])]
        return self._decomposed(op, qubits, depth)

    def _wrapped(self, op: Any, qubits: tuple[int, ...], depth: int) -> Steps:
        if isinstance(op, qml.ops.Pow):
            if is_variable(op.z) or np.ndim(op.z) or is_complex(op.z):
                what = f"A power of {op.base.name} whose exponent is traced, batched or complex"
                raise unsupported(what, "scale the gate's angle instead")
            if op.z % 1:
                return self._fractional_power(op, qubits, depth)
        if isinstance(op, qml.ops.Adjoint) and builtin_name(op.base) == "CommutingEvolution":
            return self._of_all([op.base.adjoint()], depth)  # the same product, at the negated time
        base = self._of_all([op.base], depth)
        if any(step.kind == CHANNEL for step, _ in base):
            raise unsupported(f"The channel in {op.name}", "it cannot be undone or controlled")
        if isinstance(op, qml.ops.Controlled):
            return controlled(base, qubits[: len(op.control_wires)], op.control_values)
        return inverse(base) if isinstance(op, qml.ops.Adjoint) else power(base, int(op.z))

    def _fractional_power(self, op: Any, qubits: tuple[int, ...], depth: int) -> Steps:
        """PennyLane takes U^z on the principal branch, where the phases of U lie in (-π, π].

        The exception is an outermost power with a trainable angle, which it decomposes.
        """
        if depth == 1 and op.has_decomposition and any(map(qml.math.requires_grad, op.data)):
            return self._of_all(_decomposition(op), depth)
        base = self._of_all([op.base], depth)
        if not base:
            return []
        if len(base) == 1 and base[0][0].kind == FREE:
            ((step, angle),) = base
            known = known_value(angle)
            bound = sum(abs(value) for _, value in step.content)
            if known is not None and abs(known) * bound < math.pi - _BRANCH_SLACK:
                return [(step._replace(content=scaled(step.content, float(op.z))), angle)]
        if not _has_constant_matrix(op):
            raise unsupported(f"The fractional power {op.name}", "scale the gate's angle instead")
        return _of_matrix(op, qubits)

    def _decomposed(self, op: Any, qubits: tuple[int, ...], depth: int) -> Steps:
        is_matrix = isinstance(op, qml.QubitUnitary | qml.DiagonalQubitUnitary)
        if (is_matrix or not op.has_decomposition) and _has_constant_matrix(op):
            return _of_matrix(op, qubits)
        if isinstance(op, qml.QubitUnitary) and any(map(is_variable, op.data)):
            if len(qubits) > MAX_TRACED_QUBITS:
                what = f"A traced {op.name} on over {MAX_TRACED_QUBITS} wires"
                raise unsupported(what, "write it as gates, or as qml.evolve")
            return of_traced_unitary(_with_checked_matrix(op).data[0], qubits)
        if not op.has_decomposition or depth > MAX_DEPTH:
            reason = "it has no generator, no decomposition and no small constant matrix"
            raise unsupported(f"The operation {op.name}", reason)
        return self._of_all(_decomposition(_with_checked_matrix(op) if is_matrix else op), depth)


def is_idle(op: Any) -> bool:
    return builtin_name(op) in _IDLE


def check_operation(op: Any) -> None:
    """Refuse the kinds of operation that never run."""
    if isinstance(op, qml.QubitDensityMatrix):
        raise unsupported(op.name, "prepare a pure state, and mix it with Pauli channels")
    if isinstance(op, qml.operation.Channel):
        errors_of(op)
    if builtin_name(op) == "PauliMeasure":
        raise unsupported("The mid-circuit qml.pauli_measure", "measure at the end")
    if isinstance(op, qml.ops.Conditional | qml.ops.MidMeasure):
        raise unsupported(f"The mid-circuit {op.name}", "apply qml.defer_measurements first")
    if isinstance(op, qml.allocation.Allocate):
        raise unsupported("qml.allocate inside this operation", "allocate the wires outside it")


def _settled(step: Step, value: Any) -> tuple[Step, Any]:
    if step.kind != FREE or not is_constant(value):
        return step, value
    clifford = as_clifford(step, float(value))
    return (clifford, None) if clifford else (step, value)


def is_constant(value: Any) -> bool:
    """Whether it is a real number that nothing differentiates."""
    if isinstance(value, float):
        return True
    return not (is_variable(value) or getattr(value, "requires_grad", False) or is_complex(value))


def _flips(bits: Any, qubits: tuple[int, ...]) -> Steps:
    if not is_variable(bits):
        ones = np.flatnonzero(np.asarray(known_value(bits)))
        return [(Step(NAMED, "X", (qubits[k],)), None) for k in ones]
    bits = checked(bits, lambda own: (own * (1 - own) != 0).any(), _NO_BITS)
    angles = math.pi * (bits.double() if is_torch(bits) else bits)
    flip = key_from("0.5 X0 - 0.5")
    return [(Step(FREE, flip, (qubit,)), angles[k]) for k, qubit in enumerate(qubits)]


def _decomposition(op: Any) -> list[Any]:
    """The gate's parts, as a list even for a power of `Exp`, where PennyLane gives one gate."""
    parts = op.decomposition()
    return [parts] if isinstance(parts, qml.operation.Operator) else parts


def _has_constant_matrix(op: Any) -> bool:
    is_small = len(op.wires) <= MAX_DENSE_QUBITS
    return is_small and (op.has_matrix or op.has_sparse_matrix) and not is_traced_operator(op)


def _of_matrix(op: Any, qubits: tuple[int, ...]) -> Steps:
    matrix = constant_matrix(op)
    if is_not_unitary(matrix):
        hint = ", and postselection cannot run" if op.name == "Projector" else ""
        raise unsupported(f"The operation {op.name}", f"it is not unitary{hint}")
    return [(of_unitary(matrix, qubits), None)]


def _with_checked_matrix(op: Any) -> Any:
    """PennyLane decomposes any matrix into rotations, whether or not it is unitary."""
    refusal = Refusal(f"{op.name} with this matrix", "it is not unitary")
    if isinstance(op, qml.DiagonalQubitUnitary):
        matrix = checked(op.data[0], lambda phases: is_unnormalised(phases[:, None]), refusal)
    else:
        matrix = checked(op.data[0], is_not_unitary, refusal)
    return qml.ops.functions.bind_new_parameters(op, [matrix])  # it carries the traced check
