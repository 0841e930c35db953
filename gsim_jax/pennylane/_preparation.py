"""The state that a tape's first operations prepare."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
import pennylane as qml

from gsim_jax.pennylane._gates import is_native, is_rotation, is_variable, unsupported

_MAX_VECTOR_WIRES = 24


def expanded(ops: Sequence[Any], busy: set[Any], depth: int = 0) -> list[Any]:
    """The operations as gates that the device runs and ones that prepare a state.

    `busy` collects the wires whose state is no longer that of a single qubit.
    """
    result: list[Any] = []
    for op in ops:
        fresh = not busy & set(op.wires)
        if op.name in ("Identity", "Barrier", "GlobalPhase"):
            continue
        if op.name in ("BasisState", "BasisEmbedding", "StatePrep", "AmplitudeEmbedding"):
            if not fresh or any(set(earlier.wires) & set(op.wires) for earlier in result):
                raise unsupported(f"{op.name} after other gates", "put it first")
            result.append(op)
            busy.update(() if _is_bits(op) else op.wires)
        elif fresh and _is_single(op):
            result.append(op)
        elif is_native(op):
            result.append(op)
            busy.update(op.wires)
        else:
            problem = unsupported(
                f"The gate {op.name}",
                "it is no rotation, and only a wire's first gates may be other single-qubit gates",
            )
            if not op.has_decomposition or not op.num_params and len(op.wires) < 4 or depth > 8:
                raise problem
            try:
                result += expanded(op.decomposition(), busy, depth + 1)
            except qml.exceptions.DeviceError:
                raise problem from None
    return result


def _is_bits(op: Any) -> bool:
    return op.name.startswith("Basis")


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


def bloch_vectors(ops: Sequence[Any], wires: Mapping[Any, int]) -> Any:
    """In the array library of the parameters, so that it can be differentiated."""
    zero, one = qml.math.transpose(qml.math.stack(_spinors(ops, wires)))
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
