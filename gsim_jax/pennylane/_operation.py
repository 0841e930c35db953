"""A whole circuit as one PennyLane operation."""

import itertools
import math
import zlib

import pennylane as qml
from pennylane.operation import Operator as QmlOperator
from pennylane.typing import TensorLike
from pennylane.wires import Wires, WiresLike

from gsim_jax._circuits.circuit import Circuit
from gsim_jax._circuits.outline import is_noisy
from gsim_jax._circuits.sequence import check_circuit
from gsim_jax._interop.export import exporter
from gsim_jax._preprocess import GsimError, paulis
from gsim_jax.pennylane._checks import is_variable, known_value

#: Numbers the operations, since a tracer's id may pass to another once it is freed.
_SERIALS = itertools.count()


class CircuitOperation(qml.operation.Operation):
    """`circuit` with all its angles in one array; qubit q is `wires[q]`, by default wire q.

    On `gsim.jax` it compiles in a time that does not grow with the number of angles. Other
    devices get plain Pauli rotations.
    """

    num_params = 1
    ndim_params = (2,)
    grad_method = None

    def __init__(self, theta: TensorLike, circuit: Circuit, wires: WiresLike | None = None) -> None:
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
            wires = range(paulis.qubit_count(circuit.generators, None))
        wires = Wires(wires)
        paulis.qubit_count(circuit.generators, len(wires))  # refuses too few wires
        self._hyperparameters = {"circuit": circuit}
        self._serial = next(_SERIALS)
        super().__init__(theta, wires=wires)

    def __hash__(self) -> int:
        """Hash every angle exactly. PennyLane hashes printed text, which rounds and omits some."""
        theta = self.data[0]
        known = known_value(theta)
        angles = self._serial if known is None else (known.astype(complex) + 0).tobytes()
        variable = id(theta) if is_variable(theta) else None
        shape = tuple(qml.math.shape(theta))
        return hash((self.name, tuple(self.wires), shape, angles, variable, self._generators()))

    @property
    def hash(self) -> int:
        return hash(self)

    def __repr__(self) -> str:
        """Show a checksum of the circuit, since a template hashes the text of its operations."""
        checksum = zlib.crc32(self._generators().encode())
        return f"{super().__repr__().removesuffix(')')}, circuit=<{checksum:08x}>)"

    def _generators(self) -> str:
        return "\n".join(map(str, self.hyperparameters["circuit"].generators))

    @staticmethod
    def compute_decomposition(
        theta: TensorLike, wires: Wires, circuit: Circuit
    ) -> list[QmlOperator]:
        if qml.math.ndim(theta) == 3:  # with the batch last, each gate gets a batch of angles
            theta = qml.math.transpose(theta, (1, 2, 0))
        angles = qml.math.reshape(theta, (math.prod(circuit.shape), *qml.math.shape(theta)[2:]))
        return exporter(circuit).pennylane_gates(angles, list(wires))
