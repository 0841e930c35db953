"""The state that a tape's first operations prepare."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
import pennylane as qml

from gsim_jax.pennylane._checks import Refusal, checked, is_unnormalised, is_variable, unsupported
from gsim_jax.pennylane._gates import innermost, is_native, is_rotation
from gsim_jax.pennylane._operators import Wires

_MAX_VECTOR_WIRES = 24
#: A Bloch component this close to -1, 0 or 1 is taken to be exactly that.
_ROUNDING = 1e-15
_FIXED_UNITARIES = ("Hadamard", "PauliX", "PauliY", "PauliZ", "S", "T", "SX")
_NOT_NORMALISED = Refusal(
    "A leading gate or basis state that changes the norm", "it is not unitary"
)


class Split(NamedTuple):
    """A tape's operations: those that make the state, and those that act on it."""

    preparation: list[Any]
    gates: list[Any]


def split(ops: Sequence[Any], with_rotations: bool) -> Split:
    """Take the leading operations of each wire into the state.

    A leading rotation stays a gate unless `with_rotations`, or a fixed gate follows it.
    """
    preparation = []
    gates = []
    prepared_later: set[Any] = set()
    for op, leads in zip(reversed(ops), reversed(_leading(ops))):
        if not leads:
            gates.append(op)
        elif with_rotations or not is_rotation(op) or op.wires[0] in prepared_later:
            preparation.append(op)
            prepared_later.update(op.wires)
        else:
            gates.append(op)
    return Split(preparation[::-1], gates[::-1])


def can_join_state(op: Any) -> bool:
    """A gate on one qubit that can join its state. One with several angles is decomposed first."""
    if len(op.wires) != 1 or not op.has_matrix or op.name == "Projector":
        return False
    if is_rotation(op):
        return True
    return not is_native(op) and (not op.num_params or op.name == "QubitUnitary")


def constant_state(ops: Sequence[Any], wires: Wires) -> np.ndarray | None:
    """Bloch vectors, or amplitudes if there is a `StatePrep`, or None if a parameter is traced."""
    if any(is_variable(value) for op in ops for value in op.data):
        return None
    ops = [_with_numpy_parameters(op) for op in ops]
    with jax.ensure_compile_time_eval():
        if any(isinstance(op, qml.StatePrep) for op in ops):
            return _amplitudes(ops, wires)
        bloch = np.asarray(bloch_vectors(ops, wires), float)
    whole = np.rint(bloch) + 0.0  # -0.0 becomes 0.0, since states are compared as bytes
    return np.where(np.abs(bloch - whole) < _ROUNDING, whole, bloch)


def bloch_vectors(ops: Sequence[Any], wires: Wires) -> Any:
    """x + iy = 2 a* b and z = |a|² - |b|², for each qubit's state a|0> + b|1>.

    They are in the array library of the parameters, so that they can be differentiated.
    """
    spinors = qml.math.stack(_spinors(ops, wires))
    if not all(_keeps_norm(op) for op in ops):
        spinors = checked(spinors, is_unnormalised, _NOT_NORMALISED)
    a, b = qml.math.transpose(spinors)
    transverse = 2 * qml.math.conj(a) * b
    z = qml.math.real(qml.math.conj(a) * a - qml.math.conj(b) * b)
    return qml.math.stack([qml.math.real(transverse), qml.math.imag(transverse), z], axis=1)


def _leading(ops: Sequence[Any]) -> list[bool]:
    """For each operation, whether it could be part of the state."""
    busy: set[Any] = set()
    leading = []
    for op in ops:
        is_vector = isinstance(op, qml.StatePrep)
        if is_vector or isinstance(op, qml.BasisState):
            leads = True
        else:
            leads = can_join_state(op) and op.wires[0] not in busy
        leading.append(leads)
        if is_vector or not leads:
            busy.update(op.wires)
    return leading


def _with_numpy_parameters(op: Any) -> Any:
    if not op.data or isinstance(op, qml.BasisState | qml.StatePrep):
        return op
    return qml.ops.functions.bind_new_parameters(op, [np.asarray(value) for value in op.data])


def _amplitudes(ops: Sequence[Any], wires: Wires) -> np.ndarray:
    """The tensor product of the `StatePrep` vectors and of the other qubits' own states."""
    n = len(wires)
    if n > _MAX_VECTOR_WIRES:
        raise unsupported(
            f"StatePrep on a device of {n} wires", f"the limit is {_MAX_VECTOR_WIRES}"
        )
    vectors = [op for op in ops if isinstance(op, qml.StatePrep)]
    factors = [np.asarray(op.data[0]) for op in vectors]
    qubits = [wires[wire] for op in vectors for wire in op.wires]
    for qubit, spinor in enumerate(_spinors(ops, wires)):
        if qubit not in qubits:
            factors.append(np.asarray(spinor))
            qubits.append(qubit)
    tensor = functools.reduce(np.kron, factors).reshape((2,) * n)
    return tensor.transpose(np.argsort(qubits)).ravel().astype(complex)


def _spinors(ops: Sequence[Any], wires: Wires) -> list[Any]:
    """The two amplitudes of each qubit. Those under a `StatePrep` stay at |0>."""
    spinors: list[Any] = [np.array([1.0, 0.0j])] * len(wires)
    for op in ops:
        if isinstance(op, qml.BasisState):
            for k, wire in enumerate(op.wires):
                bit = op.data[0][k]
                spinors[wires[wire]] = qml.math.cast(qml.math.stack([1 - bit, bit]), complex)
        elif not isinstance(op, qml.StatePrep):
            qubit = wires[op.wires[0]]
            matrix = op.matrix()
            spinor = spinors[qubit]
            spinors[qubit] = matrix[:, 0] * spinor[0] + matrix[:, 1] * spinor[1]
    return spinors


def _keeps_norm(op: Any) -> bool:
    """Whether it is certain to keep the norm. A check under `jit` would take a host callback."""
    if isinstance(op, qml.BasisState):
        return not is_variable(op.data[0])
    if op.num_params:
        return is_rotation(op) and not isinstance(innermost(op), qml.ops.Evolution)
    return op.name in _FIXED_UNITARIES
