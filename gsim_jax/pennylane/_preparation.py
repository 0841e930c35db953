"""The state that a tape's first operations prepare."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
import pennylane as qml

from gsim_jax._preprocess import GsimError
from gsim_jax.pennylane._checks import NORM_SLACK, checked, is_not_unitary, is_variable, unsupported
from gsim_jax.pennylane._gates import decomposition, innermost, is_native, is_rotation
from gsim_jax.pennylane._powers import rewritten_power

_MAX_VECTOR_WIRES = 24
_MAX_DEPTH = 8
_NOT_NORMALISED = "A leading gate or basis state that changes the norm", "it is not unitary"


def expanded(ops: Sequence[Any]) -> list[Any]:
    """The operations as gates that the device runs and ones that prepare a state."""
    expansion = _Expansion()
    for op in ops:
        expansion.add(op, 0)
    return expansion.ops


class _Expansion:
    """The operations so far, the wires they touch, and those that are no longer a lone qubit."""

    def __init__(self) -> None:
        self.ops: list[Any] = []
        self._touched: set[Any] = set()
        self._busy: set[Any] = set()

    def add(self, op: Any, depth: int) -> None:
        if op.name in ("Identity", "Barrier", "GlobalPhase"):
            return
        can_lead = self._busy.isdisjoint(op.wires) and _is_single(op)
        if isinstance(op, qml.BasisState | qml.StatePrep):
            if not self._touched.isdisjoint(op.wires):
                raise unsupported(f"{op.name} after other gates", "put it first")
            self._keep(op, is_lone=_is_bits(op))
        elif can_lead and not op.num_params:
            self._keep(op, is_lone=True)
        elif (parts := rewritten_power(op)) is not None:
            for part in parts:
                self.add(part, depth + 1)
        elif can_lead or is_native(op):
            self._keep(op, is_lone=can_lead)
        else:
            self._decompose(op, depth)

    def _keep(self, op: Any, is_lone: bool) -> None:
        self.ops.append(op)
        self._touched.update(op.wires)
        if not is_lone:
            self._busy.update(op.wires)

    def _decompose(self, op: Any, depth: int) -> None:
        problem = unsupported(
            f"The gate {op.name}",
            "it is no rotation, and only a wire's first gates may be other single-qubit gates",
        )
        is_fixed = not op.num_params and len(op.wires) < 4
        if not op.has_decomposition or is_fixed or depth > _MAX_DEPTH:
            raise problem
        op = _with_checked_matrix(op)
        try:
            for part in decomposition(op):
                self.add(part, depth + 1)
        except (qml.exceptions.DeviceError, GsimError) as error:
            raise problem from error


def _with_checked_matrix(op: Any) -> Any:
    """PennyLane decomposes any matrix into rotations, whether or not it is unitary."""
    inner = innermost(op)
    refusal = (f"{inner.name} with this matrix", "it is not unitary")
    if isinstance(inner, qml.QubitUnitary) and not inner.has_sparse_matrix:
        matrix = checked(inner.data[0], is_not_unitary, refusal)
    elif isinstance(inner, qml.DiagonalQubitUnitary):
        matrix = checked(inner.data[0], lambda phases: _is_unnormalised(phases[:, None]), refusal)
    else:
        return op
    return op if matrix is inner.data[0] else qml.ops.functions.bind_new_parameters(op, [matrix])


def _is_bits(op: Any) -> bool:
    return isinstance(op, qml.BasisState)


def _is_single(op: Any) -> bool:
    """A gate on one qubit that can join its state. One with several angles is split first."""
    return (
        len(op.wires) == 1
        and op.has_matrix
        and op.name != "Projector"
        and (
            is_rotation(op)
            or not is_native(op)
            and (not op.num_params or op.name == "QubitUnitary")
        )
    )


def split(ops: Sequence[Any], with_rotations: bool) -> tuple[list[Any], list[Any]]:
    """The operations that make the state, and the gates.

    A leading rotation stays a gate unless `with_rotations`, or a fixed gate follows it.
    """
    busy: set[Any] = set()
    leading = []
    for op in ops:
        is_vector = isinstance(op, qml.StatePrep)
        leading.append(is_vector or _is_bits(op) or _is_single(op) and op.wires[0] not in busy)
        busy.update(op.wires if is_vector or not leading[-1] else ())
    fixed: set[Any] = set()
    for k in reversed(range(len(ops))):
        if leading[k] and not (
            is_rotation(ops[k]) and not with_rotations and ops[k].wires[0] not in fixed
        ):
            fixed.update(ops[k].wires)
        else:
            leading[k] = False
    return [op for op, lead in zip(ops, leading) if lead], [
        op for op, lead in zip(ops, leading) if not lead
    ]


def _spinors(ops: Sequence[Any], wires: Mapping[Any, int]) -> list[Any]:
    spinors: list[Any] = [np.array([1.0, 0.0j])] * len(wires)
    for op in ops:
        if _is_bits(op):
            for k, wire in enumerate(op.wires):
                bit = op.data[0][k]
                spinors[wires[wire]] = qml.math.cast(qml.math.stack([1 - bit, bit]), complex)
        elif not isinstance(op, qml.StatePrep):
            matrix, spinor = op.matrix(), spinors[wires[op.wires[0]]]
            spinors[wires[op.wires[0]]] = matrix[:, 0] * spinor[0] + matrix[:, 1] * spinor[1]
    return spinors


def _keeps_norm(op: Any) -> bool:
    """Whether that is certain. Checking the others under `jit` takes a host callback."""
    if _is_bits(op):
        return not is_variable(op.data[0])
    if op.num_params:
        return is_rotation(op) and not isinstance(innermost(op), qml.ops.Evolution)
    return op.name in ("Hadamard", "PauliX", "PauliY", "PauliZ", "S", "T", "SX")


def _is_unnormalised(spinors: Any) -> Any:
    return (abs((abs(spinors) ** 2).sum(axis=1) - 1) > NORM_SLACK).any()


def bloch_vectors(ops: Sequence[Any], wires: Mapping[Any, int]) -> Any:
    """In the array library of the parameters, so that it can be differentiated."""
    spinors = qml.math.stack(_spinors(ops, wires))
    if not all(_keeps_norm(op) for op in ops):
        spinors = checked(spinors, _is_unnormalised, _NOT_NORMALISED)
    zero, one = qml.math.transpose(spinors)
    across, real = 2 * qml.math.conj(zero) * one, qml.math.real
    along = real(qml.math.conj(zero) * zero - qml.math.conj(one) * one)
    return qml.math.stack([real(across), qml.math.imag(across), along], axis=1)


def constant_state(ops: Sequence[Any], wires: Mapping[Any, int]) -> np.ndarray | None:
    """Bloch vectors, or amplitudes if there is a `StatePrep`, or None if a parameter is traced."""
    if any(is_variable(value) for op in ops for value in op.data):
        return None
    ops = [
        qml.ops.functions.bind_new_parameters(op, [np.asarray(v) for v in op.data])
        if op.data and not _is_bits(op) and not isinstance(op, qml.StatePrep)
        else op
        for op in ops
    ]
    vectors = [op for op in ops if isinstance(op, qml.StatePrep)]
    with jax.ensure_compile_time_eval():
        if not vectors:
            bloch = np.asarray(bloch_vectors(ops, wires), float)
            return np.where(np.abs(bloch - np.rint(bloch)) < 1e-15, np.rint(bloch) + 0.0, bloch)
        if len(wires) > _MAX_VECTOR_WIRES:
            raise unsupported(
                f"StatePrep on a device of {len(wires)} wires", f"the limit is {_MAX_VECTOR_WIRES}"
            )
        factors = [(np.asarray(op.data[0]), [wires[w] for w in op.wires]) for op in vectors]
        covered = {q for _, qubits in factors for q in qubits}
        factors += [
            (np.asarray(s), [q]) for q, s in enumerate(_spinors(ops, wires)) if q not in covered
        ]
    tensor = functools.reduce(np.kron, (factor for factor, _ in factors)).reshape((2,) * len(wires))
    return (
        tensor.transpose(np.argsort([q for _, qubits in factors for q in qubits]))
        .ravel()
        .astype(complex)
    )
