"""A whole circuit as one PennyLane operation."""

import math
from typing import Any

import numpy as np
import pennylane as qml

from gsim_jax._circuits.circuit import Circuit
from gsim_jax._circuits.outline import is_noisy
from gsim_jax._circuits.sequence import check_circuit
from gsim_jax._export import exporter
from gsim_jax._preprocess import GsimError, qubit_count
from gsim_jax.pennylane._checks import is_variable


class CircuitOperation(qml.operation.Operation):
    """`circuit` with all its angles in one array; qubit q is `wires[q]`, by default wire q.

    On `gsim.jax` it compiles in a time that does not grow with the number of angles. Other
    devices get plain Pauli rotations.
    """

    num_params = 1
    ndim_params = (2,)
    grad_method = None

    def __init__(self, theta: Any, circuit: Circuit, wires: Any = None) -> None:
        check_circuit(circuit)
        if not isinstance(circuit, Circuit):
            raise GsimError(
                "An operation holds one gs.Circuit. Use one for each of a sequence's circuits, "
                "with PennyLane's own gates between them, or gs.to_pennylane for the whole."
            )
        if is_noisy(circuit):
            raise GsimError(
                "An operation cannot hold noise; use gs.expectation for a noisy circuit."
            )
        if tuple(qml.math.shape(theta))[-2:] != circuit.shape:
            raise GsimError(
                f"theta has shape {qml.math.shape(theta)}, but the circuit needs {circuit.shape}."
            )
        if wires is None:
            wires = range(qubit_count(circuit.generators, None))
        wires = qml.wires.Wires(wires)
        qubit_count(circuit.generators, len(wires))  # refuses too few wires
        self._hyperparameters = {"circuit": circuit}
        super().__init__(theta, wires=wires)

    @property
    def hash(self) -> int:
        """Exact. PennyLane hashes printed text, which rounds the angles and leaves most out."""
        circuit = self.hyperparameters["circuit"]
        theta = self.data[0]
        angles: int | bytes
        if is_variable(theta):
            angles = id(theta)
        else:
            angles = np.asarray(qml.math.toarray(theta), complex).tobytes()
        generators = tuple(map(str, circuit.generators))
        return hash((self.name, tuple(self.wires), qml.math.shape(theta), angles, generators))

    @staticmethod
    def compute_decomposition(theta: Any, wires: Any, circuit: Circuit) -> list[Any]:
        if qml.math.ndim(theta) == 3:  # with the batch last, each gate gets a batch of angles
            theta = qml.math.transpose(theta, (1, 2, 0))
        angles = qml.math.reshape(theta, (math.prod(circuit.shape), *qml.math.shape(theta)[2:]))
        return exporter(circuit).pennylane_gates(angles, list(wires))
