"""Fractional powers of gates.

PennyLane takes U^z on the principal branch, where the phases of U lie in (-π, π]. So the power of
exp(iθG) is exp(izθG) only while θG stays inside that range. The exception is a power whose angle
is trainable, which `default.qubit` decomposes.
"""

import math
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import pennylane as qml
import scipy.linalg

from gsim_jax.pennylane._checks import (
    NORM_SLACK,
    is_not_unitary,
    is_variable,
    known_value,
    unsupported,
)
from gsim_jax.pennylane._gates import WRAPPERS, decomposition, is_rotation, local_generator
from gsim_jax.pennylane._operators import MAX_DENSE_WIRES, constant_sum, numbered, pauli_terms


def rewritten_power(op: Any) -> list[Any] | None:
    """Gates equal to `op`, if it is or wraps a fractional power that its generator misstates."""
    powers = list(_fractional_powers(op))
    if not powers:
        return None
    is_trainable = any(qml.math.requires_grad(value) for value in op.data)
    if is_trainable and isinstance(op, qml.ops.Pow) and op.has_decomposition:
        return decomposition(op)
    if is_rotation(op) and all(_stays_on_branch(power.base) for power in powers):
        return None
    if any(map(is_variable, op.data)) or len(op.wires) > MAX_DENSE_WIRES or not op.has_matrix:
        raise unsupported(f"The fractional power {op.name}", "scale the gate's angle instead")
    return [_as_evolution(op)]


def _fractional_powers(op: Any) -> Iterator[Any]:
    while isinstance(op, WRAPPERS):
        if isinstance(op, qml.ops.Pow):
            if is_variable(op.z) or np.ndim(op.z) or np.iscomplexobj(op.z):
                raise unsupported(
                    f"A power of {op.base.name} whose exponent is traced, batched or complex",
                    "scale the gate's angle instead",
                )
            if op.z % 1:
                yield op
        op = op.base


def _stays_on_branch(rotation: Any) -> bool:
    """The sum of the generator's coefficients bounds its eigenvalues."""
    angle = known_value(rotation.data[0])
    bound = sum(abs(value) for _, value in local_generator(rotation))
    return angle is not None and abs(float(angle)) * bound < math.pi - NORM_SLACK


def _as_evolution(op: Any) -> Any:
    """exp(-iH) with H = i log U, from the matrix U of a constant gate."""
    with jax.ensure_compile_time_eval():
        matrix = np.asarray(op.matrix(), complex)
    if is_not_unitary(matrix):
        raise unsupported(f"The gate {op.name}", "it is not unitary")
    if not op.wires:
        return qml.Identity()
    diagonal, basis = scipy.linalg.schur(matrix, output="complex")
    logarithm = (basis * -np.angle(np.diag(diagonal))) @ basis.conj().T
    terms = pauli_terms(qml.Hermitian(logarithm, op.wires), numbered(op.wires))
    return qml.evolve(constant_sum(terms, "generator").to_pennylane(op.wires), 1.0)
