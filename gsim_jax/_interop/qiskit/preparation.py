"""The gates of `initialize`, where Qiskit's own synthesis rounds the amplitudes."""

from typing import Any

import numpy as np

from gsim_jax._interop.steps import FIXED, Step, Steps, significant
from gsim_jax._preprocess import Array, require

#: Qiskit's gates are kept if they are this accurate, since they show a simple state's structure.
_ROUNDING = 1e-13


def corrected_preparation(initialize: Any, qubits: tuple[int, ...]) -> Steps | None:
    """Steps that make its state from zeros, or None if its definition does.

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
    """Each qubit turns about Y by an angle that depends on those before it. Phases come last."""
    steps: Steps = []
    for target in range(len(qubits)):
        zero, one = np.linalg.norm(amplitudes.reshape(-1, 2, 1 << target), axis=0)
        steps.append((_multiplexed(np.arctan2(one, zero), 1 << target, qubits), None))
    return [*steps, (_multiplexed(-np.angle(amplitudes), 0, qubits), None)]


def _multiplexed(angles: Array, y: int, qubits: tuple[int, ...]) -> Step:
    """exp(-i angles[k] Y) where the first qubits spell k, lowest bit first. `y` is a mask."""
    weights = angles
    for bit in range(len(angles).bit_length() - 1):
        low, high = weights.reshape(-1, 2, 1 << bit).swapaxes(0, 1)
        weights = np.stack([low + high, low - high], axis=1).ravel() / 2
    key = tuple(((y, y | z, 0), float(weights[z])) for z in significant(weights).tolist())
    return Step(FIXED, key, qubits)
