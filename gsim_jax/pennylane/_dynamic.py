"""QubitOfWire that a tape allocates, and mid-circuit measurements whose outcome is certain."""

from collections.abc import Hashable

import pennylane as qml
from pennylane.allocation import Allocate
from pennylane.devices.preprocess import device_resolve_dynamic_wires, null_postprocessing
from pennylane.operation import Operator as QmlOperator
from pennylane.tape import QuantumScript, QuantumScriptBatch
from pennylane.typing import PostprocessingFn
from pennylane.wires import Wires

from gsim_jax.pennylane._checks import builtin_name
from gsim_jax.pennylane._gates import MAX_DEPTH, is_idle
from gsim_jax.pennylane._operation import CircuitOperation


def is_dynamic(tape: QuantumScript) -> bool:
    """Tell whether the tape allocates wires or measures in mid-circuit."""
    kinds = set(map(type, tape.operations))
    return any(issubclass(kind, Allocate | qml.ops.MidMeasure) for kind in kinds)


@qml.transform
def allocate_wires(
    tape: QuantumScript, wires: Wires | None
) -> tuple[QuantumScriptBatch, PostprocessingFn]:
    """Replace each allocated wire by an unused one of the device, as `default.qubit` does."""
    ops = [inner for op in tape.operations for inner in _with_visible_allocations(op, 0)]
    if not any(isinstance(op, Allocate) for op in ops):
        return (tape,), null_postprocessing
    return device_resolve_dynamic_wires(tape.copy(ops=ops), wires=wires, allow_resets=False)


def _with_visible_allocations(op: QmlOperator, depth: int) -> list[QmlOperator]:
    """Return the operation, or its decomposition if that allocates, as only a user's code does."""
    is_users = not builtin_name(op) or isinstance(op, qml.templates.SubroutineOp)
    if is_users and not isinstance(op, CircuitOperation) and depth < MAX_DEPTH:
        with qml.QueuingManager.stop_recording():
            ops = op.decomposition() if getattr(op, "has_decomposition", False) else []
        ops = [inner for factor in ops for inner in _with_visible_allocations(factor, depth + 1)]
        if any(isinstance(inner, Allocate) for inner in ops):
            return ops
    return [op]


@qml.transform
def settle_leading_measurements(tape: QuantumScript) -> tuple[QuantumScriptBatch, PostprocessingFn]:
    """Remove mid-circuit measurements of wires that no gate has touched, whose outcome is 0.

    A reset leaves such a wire as it is, and the gates that depend on the outcome are resolved. The
    tape stays unchanged unless this removes all of its mid-circuit measurements.
    """
    if not is_dynamic(tape) or any(mp.mv is not None for mp in tape.measurements):
        return (tape,), null_postprocessing
    touched: set[Hashable] = set()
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
