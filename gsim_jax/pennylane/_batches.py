"""What `broadcast_expand` needs around it to split a batch as `default.qubit` would run it."""

from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices.preprocess import null_postprocessing

from gsim_jax.pennylane._operators import rebound


@qml.transform
def prepare_batch(tape: Any) -> Any:
    """PennyLane splits some operations wrongly or not at all, so those get a stand-in."""
    if tape.batch_size is None:
        return (tape,), null_postprocessing
    with qml.QueuingManager.stop_recording():
        ops = [op if _splits_well(op) else _Splittable(op) for op in tape.operations]
    return (tape.copy(ops=ops),), lambda results: _with_counts_in_lists(results[0])


def _splits_well(op: Any) -> bool:
    is_plain = isinstance(op, qml.operation.Operation) and not op.hyperparameters
    return is_plain or not op.batch_size


class _Splittable(qml.operation.Operation):
    """It stands in for an operation until the batch is split."""

    def __init__(self, op: Any) -> None:
        self._hyperparameters = {"op": op}
        super().__init__(*op.data, wires=op.wires)

    @property
    def ndim_params(self) -> tuple[int, ...]:
        return _ranks(self.hyperparameters["op"])


@qml.ops.functions.bind_new_parameters.register
def _member(op: _Splittable, parameters: Any) -> Any:
    """One member of the batch is the plain operation again."""
    return rebound(op.hyperparameters["op"], parameters)


def _ranks(op: Any) -> tuple[int, ...]:
    """The number of axes that each parameter has without a batch."""
    if isinstance(op, qml.ops.CompositeOp):
        return tuple(rank for part in op.operands for rank in _ranks(part))
    if isinstance(op, qml.ops.Exp | qml.ops.SProd):
        return (0, *_ranks(op.base))[: len(op.data)]
    return _ranks(op.base) if isinstance(op, qml.ops.SymbolicOp) else tuple(op.ndim_params)


def _with_counts_in_lists(result: Any) -> Any:
    if isinstance(result, tuple):
        return tuple(map(_with_counts_in_lists, result))
    return list(result) if isinstance(result, np.ndarray) and result.dtype == object else result
