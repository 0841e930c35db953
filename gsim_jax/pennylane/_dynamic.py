"""Wires that a tape allocates, and mid-circuit measurements whose outcome is certain."""

from typing import Any

import pennylane as qml
from pennylane.allocation import Allocate
from pennylane.devices.preprocess import device_resolve_dynamic_wires, null_postprocessing

from gsim_jax.pennylane._checks import builtin_name
from gsim_jax.pennylane._gates import MAX_DEPTH, is_idle
from gsim_jax.pennylane._operation import CircuitOperation


def is_dynamic(tape: Any) -> bool:
    kinds = set(map(type, tape.operations))
    return any(issubclass(kind, Allocate | qml.ops.MidMeasure) for kind in kinds)


@qml.transform
def allocate_wires(tape: Any, wires: Any) -> Any:
    """Each allocated wire becomes an unused one of the device, as on `default.qubit`."""
    ops = [part for op in tape.operations for part in _showing_allocations(op, 0)]
    if not any(isinstance(op, Allocate) for op in ops):
        return (tape,), null_postprocessing
    return device_resolve_dynamic_wires(tape.copy(ops=ops), wires=wires, allow_resets=False)


def _showing_allocations(op: Any, depth: int) -> list[Any]:
    """The operation, or its decomposition if that allocates. Only a user's own code does so."""
    is_users = not builtin_name(op) or isinstance(op, qml.templates.SubroutineOp)
    if is_users and not isinstance(op, CircuitOperation) and depth < MAX_DEPTH:
        with qml.QueuingManager.stop_recording():
            parts = op.decomposition() if getattr(op, "has_decomposition", False) else []
        parts = [part for own in parts for part in _showing_allocations(own, depth + 1)]
        if any(isinstance(part, Allocate) for part in parts):
            return parts
    return [op]


@qml.transform
def settle_leading_measurements(tape: Any) -> Any:
    """A wire that no gate has touched is measured as 0, and a reset leaves it as it is.

    The tape stays as it is unless that settles all of its mid-circuit measurements.
    """
    if not is_dynamic(tape) or any(mp.mv is not None for mp in tape.measurements):
        return (tape,), null_postprocessing
    touched: set[Any] = set()
    ops = []
    with qml.QueuingManager.stop_recording():
        for op in tape.operations:
            if isinstance(op, qml.ops.MidMeasure):
                if op.postselect or not touched.isdisjoint(op.wires):
                    return (tape,), null_postprocessing
                op = qml.Identity(op.wires)
            elif isinstance(op, qml.ops.Conditional):
                op = op.base if op.meas_val[0] else qml.Identity(op.wires)
            if not is_idle(op):
                touched.update(op.wires)
            ops.append(op)
    return (tape.copy(ops=ops),), null_postprocessing
