"""Gates as steps whose values are formulas: on any qubits, with any angles, and to any power."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from gsim_jax._circuits.formulas import Formula, substituted
from gsim_jax._interop.steps import Step, Steps, as_generator, of_unitary, placed, power
from gsim_jax._preprocess import GsimError

#: A gate that is given as a matrix is taken whole up to this size, and else by its definition.
MAX_MATRIX_QUBITS = 5


class Template(NamedTuple):
    """A gate on the qubits 0, 1, ..., whose formulas number its own parameters."""

    parameters: int
    #: None if it acts on no qubit, but may name any number of them.
    qubits: int | None
    steps: Steps

    def steps_for(self, angles: Sequence[Formula], qubits: Sequence[int]) -> Steps:
        return [
            (
                Step(kind, content, tuple([qubits[k] for k in own])),
                None if value is None else substituted(value, angles),
            )
            for (kind, content, own), value in self.steps
        ]


def real_power(steps: Steps, exponent: float, qubits: Sequence[int]) -> Steps:
    """A fractional power is the principal one, whose phases lie in (-π, π] before it is taken."""
    if float(exponent).is_integer():
        return power(steps, int(exponent))
    is_constant = all(value is None or isinstance(value, float) for _, value in steps)
    if len(qubits) > MAX_MATRIX_QUBITS or not is_constant:
        raise GsimError(
            f"A fractional power of a gate with parameters, or on more than {MAX_MATRIX_QUBITS} "
            "qubits, is not supported. Scale the gate's angles instead."
        )
    size = max(len(qubits), 1)
    matrix = np.eye(2**size, dtype=complex)
    for step, value in steps:
        generator = placed(as_generator(step).content, list(map(qubits.index, step.qubits)))
        angle = 1.0 if value is None else value
        matrix = scipy.linalg.expm(-1j * angle * generator.to_matrix(size)) @ matrix
    whole = of_unitary(matrix if qubits else matrix[:1, :1], qubits)
    return power([(whole, None)], exponent)
