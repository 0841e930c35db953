"""Samples of an observable on many wires, whose 2^n eigenvalues PennyLane would list."""

import functools
import operator
from collections.abc import Hashable, Iterable, Iterator
from typing import Self

import numpy as np
import pennylane as qml
from pennylane import measurements as kinds
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator as QmlOperator
from pennylane.ops.qubit.observables import BasisStateProjector
from pennylane.typing import Result, TensorLike
from pennylane.wires import Wires

from gsim_jax._interop.steps import MAX_DENSE_QUBITS
from gsim_jax.pennylane._checks import NOT_HERMITIAN, real_part, unsupported

#: PennyLane lists the eigenvalues on up to so many wires. If the factors share no basis, it must do
#: so up to the second number.
_FEW_WIRES = 10
_MAX_LISTED_WIRES = 24
_OF_EIGENVALUES = kinds.ExpectationMP | kinds.VarianceMP | kinds.SampleMP | kinds.CountsMP


class MeasurementBasis:
    """The gates of the basis change before a measurement, in order and by wire."""

    def __init__(self) -> None:
        self.gates: list[QmlOperator] = []
        self.gates_on: dict[Hashable, list[QmlOperator]] = {}

    def try_add(self, wires: Iterable[Hashable], gates: list[QmlOperator]) -> bool:
        """Add these wires with their gates. Return False if one already has other gates."""
        by_wire = {wire: [gate for gate in gates if wire in gate.wires] for wire in wires}
        if any(self.gates_on.get(wire, wanted) != wanted for wire, wanted in by_wire.items()):
            return False
        self.gates += [gate for gate in gates if gate.wires[0] not in self.gates_on]
        self.gates_on |= by_wire
        return True


class FactoredMeasurement:
    """A stand-in for a measurement that computes each shot's eigenvalue from its factors'."""

    def __init__(self, mp: MeasurementProcess, gates: list[QmlOperator]) -> None:
        self.obs = mp.obs
        self.wires = mp.wires
        self._mp = mp
        self._gates = gates

    @classmethod
    def of(cls, mp: MeasurementProcess, has_small_state: bool) -> Self | None:
        """Return the stand-in, or None if the measurement is to process its own samples.

        PennyLane diagonalises factors that overlap by one matrix. If that is wide, only a small
        state vector takes it quickly.
        """
        if mp.obs is None or not isinstance(mp, _OF_EIGENVALUES):
            return None
        is_slow = not has_small_state and len(mp.wires) > MAX_DENSE_QUBITS
        if len(mp.wires) <= _FEW_WIRES and not (is_slow and _overlap(mp.obs)):
            return None
        gates = None if getattr(mp, "all_outcomes", False) else _shared_basis(mp.obs)
        if gates is None and len(mp.wires) > _MAX_LISTED_WIRES:
            raise unsupported(
                f"Listing all eigenvalues of {mp.obs.name} on {len(mp.wires)} wires",
                "sample terms that share a basis on each wire, and do not ask for all_outcomes",
            )
        return None if gates is None else cls(mp, gates)

    def diagonalizing_gates(self) -> list[QmlOperator]:
        return self._gates

    def process_samples(self, bits: TensorLike, order: Wires) -> Result:
        """Return the measurement's result from bits (shots, wires), with the wires in `order`."""
        values = real_part(_eigenvalues(self.obs, bits, order), NOT_HERMITIAN)
        if isinstance(self._mp, kinds.ExpectationMP):
            return qml.math.mean(values)
        if isinstance(self._mp, kinds.VarianceMP):
            return qml.math.var(values)
        if isinstance(self._mp, kinds.CountsMP):
            return dict(zip(*np.unique(values + 0.0, return_counts=True)))
        return values.astype(self._mp.numeric_type)


def _factors(op: QmlOperator) -> Iterator[QmlOperator]:
    """Yield the operators inside nested sums and products, other than identities."""
    if isinstance(op, qml.ops.Sum | qml.ops.Prod):
        for operand in op.operands:
            yield from _factors(operand)
    elif isinstance(op, qml.ops.SProd):
        yield from _factors(op.base)
    elif not isinstance(op, qml.Identity):
        yield op


def _overlap(op: QmlOperator) -> bool:
    """Tell whether two factors share a wire."""
    return sum(len(factor.wires) for factor in _factors(op)) > len(op.wires)


def _shared_basis(observable: QmlOperator) -> list[QmlOperator] | None:
    """Return the gates that make all factors diagonal, or None if they disagree on a wire."""
    basis = MeasurementBasis()
    fits = all(
        factor.has_diagonalizing_gates and basis.try_add(factor.wires, factor.diagonalizing_gates())
        for factor in _factors(observable)
    )
    return basis.gates if fits else None


def _eigenvalues(op: QmlOperator, bits: TensorLike, order: Wires) -> TensorLike:
    """Return the eigenvalue of the operator in each shot, as (shots,)."""
    if isinstance(op, qml.ops.Sum | qml.ops.Prod):
        combine = operator.add if isinstance(op, qml.ops.Sum) else operator.mul
        return functools.reduce(
            combine, (_eigenvalues(operand, bits, order) for operand in op.operands)
        )
    if isinstance(op, qml.ops.SProd):
        return op.scalar * _eigenvalues(op.base, bits, order)
    if isinstance(op, qml.Identity):
        return 1.0 + 0.0 * bits[:, 0]
    if isinstance(op, BasisStateProjector):
        measured = bits[:, np.array(order.indices(op.wires))]
        return 1.0 * (measured == qml.math.asarray(op.data[0])[None]).all(axis=1)
    return qml.sample(op).process_samples(bits, order)
