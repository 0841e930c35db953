"""Decomposing a tape's operations until the device can run each, or take it into the state."""

from collections.abc import Sequence
from typing import Any

import pennylane as qml

from gsim_jax._preprocess import GsimError
from gsim_jax.pennylane._checks import (
    Refusal,
    checked,
    is_not_unitary,
    is_unnormalised,
    unsupported,
)
from gsim_jax.pennylane._gates import decomposition, innermost, is_native
from gsim_jax.pennylane._powers import rewritten_power
from gsim_jax.pennylane._preparation import can_join_state

#: The most decompositions inside one another.
_MAX_DEPTH = 8
#: A gate without parameters on at most this many wires, such as CNOT, is refused as it stands.
_MAX_FIXED_WIRES = 3


def expanded(ops: Sequence[Any]) -> list[Any]:
    """The operations as gates that the device runs and ones that prepare a state."""
    expansion = _Expansion()
    for op in ops:
        expansion.add(op, depth=0)
    return expansion.ops


class _Expansion:
    """The operations so far, and the wires that they touch.

    A wire is lone while it has seen only bits and gates that can join its state, and then busy.
    """

    def __init__(self) -> None:
        self.ops: list[Any] = []
        self._touched: set[Any] = set()
        self._busy: set[Any] = set()

    def add(self, op: Any, depth: int) -> None:
        if op.name in ("Identity", "Barrier", "GlobalPhase"):
            return
        can_lead = self._busy.isdisjoint(op.wires) and can_join_state(op)
        if isinstance(op, qml.BasisState | qml.StatePrep):
            if not self._touched.isdisjoint(op.wires):
                raise unsupported(f"{op.name} after other gates", "put it first")
            self._keep(op, is_lone=isinstance(op, qml.BasisState))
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
        is_fixed = not op.num_params and len(op.wires) <= _MAX_FIXED_WIRES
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
    refusal = Refusal(f"{inner.name} with this matrix", "it is not unitary")
    if isinstance(inner, qml.QubitUnitary) and not inner.has_sparse_matrix:
        matrix = checked(inner.data[0], is_not_unitary, refusal)
    elif isinstance(inner, qml.DiagonalQubitUnitary):
        matrix = checked(inner.data[0], lambda phases: is_unnormalised(phases[:, None]), refusal)
    else:
        return op
    if matrix is inner.data[0]:
        return op
    return qml.ops.functions.bind_new_parameters(op, [matrix])  # it carries the traced check
