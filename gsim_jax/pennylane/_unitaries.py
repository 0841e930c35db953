"""A traced unitary matrix as steps, with derivatives that are right at every matrix.

Decompositions into rotations are singular at many ordinary gates. So U is split as U₀ (U₀† U). No
derivative passes through U₀, which has the value of U. The rest is near one, with a short series
as its logarithm.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml

from gsim_jax._interop.steps import FREE, JOINT, PHASE, Step, Steps, key_from, pauli_weights, scaled
from gsim_jax._preprocess import every_string, require
from gsim_jax.pennylane._checks import known_value
from gsim_jax.pennylane._tensors import is_torch

MAX_TRACED_QUBITS = 3
#: Eigenvectors are those of the Hermitian part of U times this phase, which no usual gate has.
_TILT = complex(np.exp(0.7390851332j))


def of_traced_unitary(matrix: Any, qubits: tuple[int, ...]) -> Steps:
    library: Any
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
    first = pauli_weights((basis * -phases[None]) @ basis.conj().T, library).real
    rest = _exponents(matrix, (basis * library.exp(1j * phases)[None]) @ basis.conj().T)
    step = Step(
        JOINT, tuple(((string, 1.0),) for string in every_string(range(len(qubits)))), qubits
    )
    return [(step, [own[k] for k in range(len(first))]) for own in (rest, first)]


def _on_one_qubit(matrix: Any, value: Any, qubits: tuple[int, ...], library: Any) -> Steps:
    """Plain rotations keep a circuit's structure. A mirrored product is right to second order."""
    phase = library.angle(value[0, 0] * value[1, 1] - value[0, 1] * value[1, 0]) / 2
    top, bottom = value[:, 0] * library.exp(-1j * phase)
    polar = library.arctan2(abs(bottom), abs(top))
    plus, minus = -library.angle(top), library.angle(bottom)
    rest = _exponents(matrix, value)
    one, x, y, z = (rest[k] for k in range(4))
    turns = [("0.5 X0", x), ("0.5 Y0", y), ("Z0", z), ("0.5 Y0", y), ("0.5 X0", x)]
    turns += [("0.5 Z0", plus - minus), ("Y0", polar), ("0.5 Z0", plus + minus)]
    steps = [(Step(FREE, key_from(text), qubits), angle) for text, angle in turns]
    return [*steps, (Step(FREE, PHASE, ()), one), (Step(FREE, scaled(PHASE, -1.0), ()), phase)]


def _exponents(matrix: Any, value: Any) -> Any:
    """The weights of the strings in i log(value† matrix)."""
    one = np.eye(len(value))
    small = qml.math.dot(value.conj().T, matrix) - (
        qml.math.convert_like(one, matrix) if is_torch(matrix) else one
    )
    square = qml.math.dot(small, small)
    logarithm = small - square / 2 + qml.math.dot(square, small) / 3
    return qml.math.real(pauli_weights(1j * logarithm, qml.math))
