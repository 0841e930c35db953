"""The gates of `initialize`, where Qiskit's own synthesis rounds the amplitudes."""

from typing import TYPE_CHECKING

import numpy as np

from gsim_jax._interop.steps import FixedStep, Steps, significant
from gsim_jax._preprocess import Array, require

if TYPE_CHECKING:
    from qiskit.circuit.library import Initialize

#: Qiskit's gates are kept if they are this accurate, since they show a simple state's structure.
_ROUNDING = 1e-13


def corrected_preparation(initialize: "Initialize", qubits: tuple[int, ...]) -> Steps | None:
    """Return steps that prepare the state from |0...0>, or None if its definition is accurate.

    Qiskit merges gates that agree to five digits, and can miss an amplitude by as much.
    """
    if len(initialize.params) != 2 ** len(qubits):  # a label or a number
        return None
    wanted = np.array(initialize.params, complex)
    wanted /= np.linalg.norm(wanted)
    unitary = initialize.definition.data[-1].operation
    found = require("qiskit.quantum_info", "qiskit").Statevector(unitary).data
    return None if np.abs(found - wanted).max() <= _ROUNDING else _steps(wanted, qubits)


def _steps(amplitudes: Array, qubits: tuple[int, ...]) -> Steps:
    """Prepare the amplitudes, in whose index the first qubit is the least significant bit.

    Each qubit is rotated about Y by an angle that depends on the qubits before it. That gives the
    magnitudes, and a diagonal gate then gives the phases.
    """
    steps: Steps = []
    for target in range(len(qubits)):
        zero, one = np.linalg.norm(amplitudes.reshape(-1, 2, 1 << target), axis=0)
        steps.append((_multiplexed(np.arctan2(one, zero), 1 << target, qubits), None))
    return [*steps, (_multiplexed(-np.angle(amplitudes), 0, qubits), None)]


def _multiplexed(angles: Array, y: int, qubits: tuple[int, ...]) -> FixedStep:
    """Return the gate that is exp(-i angles[k] Y) where the first qubits hold k, lowest bit first.

    Y acts on the qubit in the mask `y`, and is the identity if that is 0. The Walsh-Hadamard
    transform of the angles gives the coefficients of the Z strings on the first qubits.
    """
    coefficients = angles
    for bit in range(len(angles).bit_length() - 1):
        low, high = coefficients.reshape(-1, 2, 1 << bit).swapaxes(0, 1)
        coefficients = np.stack([low + high, low - high], axis=1).ravel() / 2
    key = tuple(((y, y | z, 0), float(coefficients[z])) for z in significant(coefficients).tolist())
    return FixedStep(key, qubits)
