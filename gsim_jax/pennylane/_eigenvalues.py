"""Samples of an observable on many wires, whose 2^n eigenvalues PennyLane would list."""

import functools
import operator
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np
import pennylane as qml
from pennylane import measurements as kinds
from pennylane.ops.qubit.observables import BasisStateProjector

from gsim_jax.pennylane._checks import NOT_HERMITIAN, real_part, unsupported

#: PennyLane lists the eigenvalues on up to so many wires. If the factors share no basis, it must do
#: so up to the second number.
_FEW_WIRES = 10
_MAX_LISTED_WIRES = 24
_OF_EIGENVALUES = kinds.ExpectationMP | kinds.VarianceMP | kinds.SampleMP | kinds.CountsMP


class Basis:
    """The gates that turn some wires before they are measured."""

    def __init__(self) -> None:
        self.gates: list[Any] = []
        self.gates_on: dict[Any, list[Any]] = {}

    def takes(self, wires: Iterable[Any], gates: list[Any]) -> bool:
        """Add these wires, unless one of them is already turned by other gates."""
        own = {wire: [gate for gate in gates if wire in gate.wires] for wire in wires}
        if any(self.gates_on.get(wire, wanted) != wanted for wire, wanted in own.items()):
            return False
        self.gates += [gate for gate in gates if gate.wires[0] not in self.gates_on]
        self.gates_on |= own
        return True


class Factors:
    """Stands in for a measurement. Its eigenvalue in a shot is made from those of its factors."""

    def __init__(self, mp: Any, gates: list[Any]) -> None:
        self.obs = mp.obs
        self.wires = mp.wires
        self._mp = mp
        self._gates = gates

    @classmethod
    def of(cls, mp: Any) -> Self | None:
        """None if the measurement can process its own samples."""
        if mp.obs is None or len(mp.wires) <= _FEW_WIRES or not isinstance(mp, _OF_EIGENVALUES):
            return None
        gates = None if getattr(mp, "all_outcomes", False) else _shared_basis(mp.obs)
        if gates is None and len(mp.wires) > _MAX_LISTED_WIRES:
            raise unsupported(
                f"Listing all eigenvalues of {mp.obs.name} on {len(mp.wires)} wires",
                "sample terms that share a basis on each wire, and do not ask for all_outcomes",
            )
        return None if gates is None else cls(mp, gates)

    def diagonalizing_gates(self) -> list[Any]:
        return self._gates

    def process_samples(self, bits: Any, order: Any) -> Any:
        values = real_part(_eigenvalues(self.obs, bits, order), NOT_HERMITIAN)
        if isinstance(self._mp, kinds.ExpectationMP):
            return qml.math.mean(values)
        if isinstance(self._mp, kinds.VarianceMP):
            return qml.math.var(values)
        if isinstance(self._mp, kinds.CountsMP):
            return dict(zip(*np.unique(values + 0.0, return_counts=True)))
        return values.astype(self._mp.numeric_type)


def _factors(op: Any) -> Iterator[Any]:
    if isinstance(op, qml.ops.Sum | qml.ops.Prod):
        for part in op.operands:
            yield from _factors(part)
    elif isinstance(op, qml.ops.SProd):
        yield from _factors(op.base)
    elif not isinstance(op, qml.Identity):
        yield op


def _shared_basis(observable: Any) -> list[Any] | None:
    """The gates that make all factors diagonal, if they agree on each wire."""
    basis = Basis()
    fits = all(
        factor.has_diagonalizing_gates and basis.takes(factor.wires, factor.diagonalizing_gates())
        for factor in _factors(observable)
    )
    return basis.gates if fits else None


def _eigenvalues(op: Any, bits: Any, order: Any) -> Any:
    if isinstance(op, qml.ops.Sum | qml.ops.Prod):
        combine = operator.add if isinstance(op, qml.ops.Sum) else operator.mul
        return functools.reduce(combine, (_eigenvalues(own, bits, order) for own in op.operands))
    if isinstance(op, qml.ops.SProd):
        return op.scalar * _eigenvalues(op.base, bits, order)
    if isinstance(op, qml.Identity):
        return 1.0 + 0.0 * bits[:, 0]
    if isinstance(op, BasisStateProjector):
        measured = bits[:, np.array(order.indices(op.wires))]
        return 1.0 * (measured == qml.math.asarray(op.data[0])[None]).all(axis=1)
    return qml.sample(op).process_samples(bits, order)
