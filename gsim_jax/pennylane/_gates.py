"""Translate PennyLane's operations into steps: by name, generator, decomposition or matrix."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import pennylane as qml
from pennylane.operation import Operator as QmlOperator
from pennylane.typing import TensorLike

from gsim_jax._interop.runner import FEW_QUBITS
from gsim_jax._interop.steps import (
    MAX_DENSE_QUBITS,
    PHASE,
    ChannelStep,
    EvolutionStep,
    LayersStep,
    NamedStep,
    ProgramStep,
    RotationStep,
    Steps,
    StepValue,
    as_clifford,
    controlled,
    inverse,
    key_from,
    key_of,
    power,
    scaled,
    unitary_step,
)
from gsim_jax._preprocess import paulis
from gsim_jax.pennylane._batches import decomposes_as_one
from gsim_jax.pennylane._channels import Channels, errors_of
from gsim_jax.pennylane._checks import (
    HiddenBatchError,
    UnsupportedCase,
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
from gsim_jax.pennylane._operators import (
    PauliTerm,
    QubitOfWire,
    constant_matrix,
    is_traced_operator,
)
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
_NO_BITS = UnsupportedCase("A BasisState with these entries", "they must be zeros and ones")


class OperationTranslator:
    """Translates operations recursively, down to gates whose generator or matrix is known.

    In each method, `qubits` stand for the operation's wires, and `depth` counts how deeply it is
    nested in wrappers and decompositions. In a batch of `rows`, a value may have a first axis
    of that length.
    """

    def __init__(self, wires: QubitOfWire, rows: int | None = None) -> None:
        self._wires = wires
        self._rows = rows
        self._channels = Channels()

    def steps(self, ops: Iterable[QmlOperator]) -> Steps:
        """Translate the operations. On many wires, constant Clifford angles become fixed steps."""
        steps = self._of_all(ops, depth=0)
        if any(shape != (self._rows,) for shape in _batch_shapes(steps)):
            raise HiddenBatchError
        return (
            steps
            if len(self._wires) <= FEW_QUBITS
            else [_fixed_if_clifford(*pair) for pair in steps]
        )

    def _of_all(self, ops: Iterable[QmlOperator], depth: int) -> Steps:
        """Translate operations, with a fast path for named gates and for known rotations."""
        steps: Steps = []
        wires = self._wires
        for op in ops:
            op_class = type(op)
            qubits = tuple([wires[wire] for wire in op.wires.labels])
            if op_class in _NAMED:
                steps.append((NamedStep(_NAMED[op_class], qubits), None))
            elif key := KNOWN_GENERATORS.get(
                (op_class, len(qubits), op.hyperparameters.get("pauli_word"))
            ):
                steps.append((RotationStep(key, qubits), op.data[0]))
            else:
                steps += self._of_other(op, qubits, depth + 1)
        return steps

    def _of_other(self, op: QmlOperator, qubits: tuple[int, ...], depth: int) -> Steps:
        if is_idle(op):
            return []
        name = builtin_name(op)
        if name == "GlobalPhase":
            return [(RotationStep(PHASE, ()), op.data[0])]
        check_operation(op)
        if isinstance(op, qml.operation.Channel):
            return [self._channels.step(op, qubits)]
        if isinstance(op, CircuitOperation) and depth == 1:
            circuit = op.hyperparameters["circuit"]
            generators = tuple(map(key_of, circuit.generators))
            return [(LayersStep(generators, circuit.layers, qubits), qml.math.asarray(op.data[0]))]
        if isinstance(op, qml.BasisState):
            return _flips(op.data[0], qubits)
        if isinstance(op, qml.SpecialUnitary):
            words = paulis.every_string(range(len(qubits)))[1:]
            angles = qml.math.transpose(op.data[0]) if op.batch_size else op.data[0]
            return exponential([PauliTerm(-angles[k], w) for k, w in enumerate(words)], qubits)
        if isinstance(op, qml.ops.Controlled | qml.ops.Adjoint | qml.ops.Pow):
            return self._wrapped(op, qubits, depth)
        if name in EVOLUTIONS:
            steps = evolution_steps(op, self._wires)
            return self._decomposed(op, qubits, depth) if steps is None else steps
        if name != "PCPhase" and is_rotation(op):
            return [(RotationStep(local_generator(op), qubits), op.data[0])]
        return self._decomposed(op, qubits, depth)

    def _wrapped(self, op: QmlOperator, qubits: tuple[int, ...], depth: int) -> Steps:
        """Translate the controlled form, the adjoint or a power of another operation."""
        if isinstance(op, qml.ops.Pow):
            if is_variable(op.z) or np.ndim(op.z) or is_complex(op.z):
                what = f"A power of {op.base.name} whose exponent is traced, batched or complex"
                raise unsupported(what, "scale the gate's angle instead")
            if op.z % 1:
                return self._fractional_power(op, qubits, depth)
        if isinstance(op, qml.ops.Adjoint) and builtin_name(op.base) == "CommutingEvolution":
            return self._of_all([op.base.adjoint()], depth)  # the same product, at the negated time
        base = self._of_all([op.base], depth)
        if any(isinstance(step, ChannelStep) for step, _ in base):
            raise unsupported(f"The channel in {op.name}", "it cannot be undone or controlled")
        if isinstance(op, qml.ops.Controlled):
            return controlled(base, qubits[: len(op.control_wires)], op.control_values)
        return inverse(base) if isinstance(op, qml.ops.Adjoint) else power(base, int(op.z))

    def _fractional_power(self, op: QmlOperator, qubits: tuple[int, ...], depth: int) -> Steps:
        """Translate U^z on the principal branch, where the phases of U lie in (-π, π].

        PennyLane does so too, except for an outermost power with a trainable angle, which it
        decomposes.
        """
        if op.batch_size is not None:  # each row may lie on another branch
            raise HiddenBatchError
        if depth == 1 and op.has_decomposition and any(map(qml.math.requires_grad, op.data)):
            return self._of_all(_decomposition(op), depth)
        base = self._of_all([op.base], depth)
        if not base:
            return []
        step, angle = base[0]
        if len(base) == 1 and isinstance(step, RotationStep):
            known = known_value(angle)
            bound = sum(abs(value) for _, value in step.generator)
            if known is not None and abs(known) * bound < math.pi - _BRANCH_SLACK:
                return [(step._replace(generator=scaled(step.generator, float(op.z))), angle)]
        if not _has_constant_matrix(op):
            raise unsupported(f"The fractional power {op.name}", "scale the gate's angle instead")
        return _of_matrix(op, qubits)

    def _decomposed(self, op: QmlOperator, qubits: tuple[int, ...], depth: int) -> Steps:
        """Translate an operation with no known generator, by its matrix or its decomposition."""
        if not decomposes_as_one(op):
            raise HiddenBatchError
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


def is_idle(op: QmlOperator) -> bool:
    return builtin_name(op) in _IDLE


def check_operation(op: QmlOperator) -> None:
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


def _batch_shapes(steps: Steps) -> Iterator[tuple[int, ...]]:
    """Yield the further axes of each value that has more than its step needs."""
    for step, value in steps:
        if isinstance(step, RotationStep):
            if getattr(value, "ndim", 0):
                yield tuple(value.shape)
        elif isinstance(step, EvolutionStep):
            yield from (tuple(angle.shape) for angle in value if getattr(angle, "ndim", 0))
        elif isinstance(step, LayersStep) and (axes := tuple(value.shape)[:-2]):
            yield axes


def _fixed_if_clifford(step: ProgramStep, value: StepValue) -> tuple[ProgramStep, StepValue]:
    if not isinstance(step, RotationStep) or not is_constant(value):
        return step, value
    if getattr(value, "ndim", 0):
        angles = np.asarray(known_value(value), float)
        if angles.any() and all(as_clifford(step, angle) for angle in angles[angles != 0]):
            raise HiddenBatchError  # each row has Clifford gates of its own
        return step, value
    clifford = as_clifford(step, float(value))
    return (clifford, None) if clifford else (step, value)


def is_constant(value: TensorLike) -> bool:
    """Whether it is a real number that nothing differentiates."""
    if isinstance(value, float):
        return True
    return not (is_variable(value) or getattr(value, "requires_grad", False) or is_complex(value))


def _flips(bits: TensorLike, qubits: tuple[int, ...]) -> Steps:
    """Prepare a basis state from |0...0>. A traced bit b gives X^b = exp(-iπb (X - 1) / 2)."""
    if not is_variable(bits):
        ones = np.flatnonzero(np.asarray(known_value(bits)))
        return [(NamedStep("X", (qubits[k],)), None) for k in ones]
    bits = checked(bits, lambda entries: (entries * (1 - entries) != 0).any(), _NO_BITS)
    angles = math.pi * (bits.double() if is_torch(bits) else bits)
    flip = key_from("0.5 X0 - 0.5")
    return [(RotationStep(flip, (qubit,)), angles[k]) for k, qubit in enumerate(qubits)]


def _decomposition(op: QmlOperator) -> list[QmlOperator]:
    """Return the decomposition as a list, even for a power of `Exp`, which gives a bare gate."""
    ops = op.decomposition()
    return [ops] if isinstance(ops, QmlOperator) else ops


def _has_constant_matrix(op: QmlOperator) -> bool:
    is_small = len(op.wires) <= MAX_DENSE_QUBITS
    return is_small and (op.has_matrix or op.has_sparse_matrix) and not is_traced_operator(op)


def _of_matrix(op: QmlOperator, qubits: tuple[int, ...]) -> Steps:
    matrix = constant_matrix(op)
    if is_not_unitary(matrix):
        hint = ", and postselection cannot run" if op.name == "Projector" else ""
        raise unsupported(f"The operation {op.name}", f"it is not unitary{hint}")
    return [(unitary_step(matrix, qubits), None)]


def _with_checked_matrix(op: QmlOperator) -> QmlOperator:
    """Return the gate with a check that it is unitary, which its decomposition does not make."""
    refusal = UnsupportedCase(f"{op.name} with this matrix", "it is not unitary")
    if isinstance(op, qml.DiagonalQubitUnitary):
        matrix = checked(op.data[0], lambda phases: is_unnormalised(phases[:, None]), refusal)
    else:
        matrix = checked(op.data[0], is_not_unitary, refusal)
    return qml.ops.functions.bind_new_parameters(op, [matrix])  # it carries the traced check
