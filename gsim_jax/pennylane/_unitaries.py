"""A traced unitary matrix as steps, with derivatives that are right at every matrix.

Decompositions into rotations are singular at many ordinary gates. So U is split as U₀ (U₀† U). No
derivative passes through U₀, which has the value of U. The rest is near one, with a short series
as its logarithm.
"""

from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike

from gsim_jax._interop.steps import (
    PHASE,
    EvolutionStep,
    RotationStep,
    Steps,
    key_from,
    pauli_coefficients,
    scaled,
)
from gsim_jax._preprocess import paulis, require
from gsim_jax.pennylane._checks import known_value
from gsim_jax.pennylane._tensors import is_torch

MAX_TRACED_QUBITS = 3
#: Eigenvectors are those of the Hermitian part of U times this phase, which no usual gate has.
_TILT = complex(np.exp(0.7390851332j))


def of_traced_unitary(matrix: TensorLike, qubits: tuple[int, ...]) -> Steps:
    """Return two evolutions, first U₀† U and then U₀, or plain rotations on a single qubit."""
    library: ModuleType
    if is_torch(matrix):
        library = require("torch", "pennylane")
        matrix = matrix.to(library.complex128)
        value = matrix.detach()
    else:
        matrix = matrix + 0j
        known = known_value(matrix)
        library = jnp if known is None else np
        value = jax.lax.stop_gradient(matrix) if known is None else known.astype(complex)
    if len(qubits) == 1:
        return _on_one_qubit(matrix, value, qubits, library)
    _, basis = library.linalg.eigh(_TILT * value + (_TILT * value).conj().T)
    phases = library.angle(library.diag(basis.conj().T @ value @ basis))
    first = pauli_coefficients((basis * -phases[None]) @ basis.conj().T, library).real
    rest = _exponents(matrix, (basis * library.exp(1j * phases)[None]) @ basis.conj().T)
    step = EvolutionStep(
        tuple(((string, 1.0),) for string in paulis.every_string(range(len(qubits)))), qubits
    )
    return [(step, [angles[k] for k in range(len(first))]) for angles in (rest, first)]


def _on_one_qubit(
    matrix: TensorLike, value: TensorLike, qubits: tuple[int, ...], library: ModuleType
) -> Steps:
    """Write U₀ by its Euler angles, since plain rotations keep a circuit's structure.

    The rest U₀† U is a symmetric product of rotations, which is right to second order.
    """
    phase = library.angle(value[0, 0] * value[1, 1] - value[0, 1] * value[1, 0]) / 2
    top, bottom = value[:, 0] * library.exp(-1j * phase)
    polar = library.arctan2(abs(bottom), abs(top))
    plus, minus = -library.angle(top), library.angle(bottom)
    rest = _exponents(matrix, value)
    one, x, y, z = (rest[k] for k in range(4))
    rotations = [("0.5 X0", x), ("0.5 Y0", y), ("Z0", z), ("0.5 Y0", y), ("0.5 X0", x)]
    rotations += [("0.5 Z0", plus - minus), ("Y0", polar), ("0.5 Z0", plus + minus)]
    steps: Steps = [(RotationStep(key_from(text), qubits), angle) for text, angle in rotations]
    return [*steps, (RotationStep(PHASE, ()), one), (RotationStep(scaled(PHASE, -1.0), ()), phase)]


def _exponents(matrix: TensorLike, value: TensorLike) -> TensorLike:
    """Return the coefficients of the Pauli strings in i log(value† matrix), to third order."""
    one = np.eye(len(value))
    small = qml.math.dot(value.conj().T, matrix) - (
        qml.math.convert_like(one, matrix) if is_torch(matrix) else one
    )
    square = qml.math.dot(small, small)
    logarithm = small - square / 2 + qml.math.dot(square, small) / 3
    return qml.math.real(pauli_coefficients(1j * logarithm, qml.math))
