"""Which batches run as one, and the split of the others into the tapes that they stand for."""

import numpy as np
import pennylane as qml
from pennylane.operation import Operator as QmlOperator
from pennylane.tape import QuantumScript, QuantumScriptBatch
from pennylane.typing import PostprocessingFn, Result, TensorLike

from gsim_jax.pennylane._checks import builtin_name
from gsim_jax.pennylane._operators import with_parameters

#: With a batch of angles, these decompose into gates that each have a batch.
_DECOMPOSABLE = {"Rot", "U2", "U3", "Prod", "BasicEntanglerLayers", "StronglyEntanglingLayers"}
_DECOMPOSABLE |= {"AngleEmbedding", "IQPEmbedding", "QAOAEmbedding"}


def may_run_as_one(tape: QuantumScript) -> bool:
    """Tell whether a tape's measurements take a batch. PennyLane drops the axis of a single row."""
    is_builtin = all(type(mp).__module__.startswith("pennylane.") for mp in tape.measurements)
    return tape.batch_size > 1 and is_builtin


def decomposes_as_one(op: QmlOperator) -> bool:
    return op.batch_size is None or builtin_name(op) in _DECOMPOSABLE


def split_batch(tape: QuantumScript) -> tuple[QuantumScriptBatch, PostprocessingFn]:
    """Return a tape for each row, and the function that stacks their results.

    Each operation that PennyLane would split wrongly or not at all gets a stand-in.
    """
    ops = [op if _splits_well(op) else _Splittable(op) for op in tape.operations]
    tapes, stack = qml.transforms.broadcast_expand(tape.copy(ops=ops))
    return tapes, lambda results: _with_counts_in_lists(stack(results))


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
