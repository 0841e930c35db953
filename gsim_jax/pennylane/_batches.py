"""Prepare a tape for `broadcast_expand`, so that a batch is split as `default.qubit` runs it."""

import numpy as np
import pennylane as qml
from pennylane.devices.preprocess import null_postprocessing
from pennylane.operation import Operator as QmlOperator
from pennylane.tape import QuantumScript, QuantumScriptBatch
from pennylane.typing import PostprocessingFn, Result, TensorLike

from gsim_jax.pennylane._operators import with_parameters


@qml.transform
def prepare_batch(tape: QuantumScript) -> tuple[QuantumScriptBatch, PostprocessingFn]:
    """Give a stand-in to each operation that PennyLane would split wrongly or not at all."""
    if tape.batch_size is None:
        return (tape,), null_postprocessing
    with qml.QueuingManager.stop_recording():
        ops = [op if _splits_well(op) else _Splittable(op) for op in tape.operations]
    return (tape.copy(ops=ops),), lambda results: _with_counts_in_lists(results[0])


def _splits_well(op: QmlOperator) -> bool:
    is_plain = isinstance(op, qml.operation.Operation) and not op.hyperparameters
    return is_plain or not op.batch_size


class _Splittable(qml.operation.Operation):
    """A stand-in that holds a batched operation until the batch is split."""

    def __init__(self, op: QmlOperator) -> None:
        self._hyperparameters = {"op": op}
        super().__init__(*op.data, wires=op.wires)

    @property
    def ndim_params(self) -> tuple[int, ...]:
        return _ranks(self.hyperparameters["op"])


@qml.ops.functions.bind_new_parameters.register
def _member(op: _Splittable, parameters: list[TensorLike]) -> QmlOperator:
    """Return the original operation with the parameters of one member of the batch."""
    return with_parameters(op.hyperparameters["op"], parameters)


def _ranks(op: QmlOperator) -> tuple[int, ...]:
    """Return the number of axes that each parameter has without a batch."""
    if isinstance(op, qml.ops.CompositeOp):
        return tuple(rank for operand in op.operands for rank in _ranks(operand))
    if isinstance(op, qml.ops.Exp | qml.ops.SProd):
        return (0, *_ranks(op.base))[: len(op.data)]
    return _ranks(op.base) if isinstance(op, qml.ops.SymbolicOp) else tuple(op.ndim_params)


def _with_counts_in_lists(result: Result) -> Result:
    """Make a list of each batch of counts, which PennyLane stacks into an array of objects."""
    if isinstance(result, tuple):
        return tuple(map(_with_counts_in_lists, result))
    return list(result) if isinstance(result, np.ndarray) and result.dtype == object else result
