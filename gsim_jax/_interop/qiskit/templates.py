"""Gate definitions that can be applied to any qubits, with any angles, and to any power."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use

from gsim_jax._circuits.formulas import Formula, substituted
from gsim_jax._interop.steps import (
    EvolutionStep,
    Steps,
    as_generator,
    on_qubits,
    power,
    unitary_step,
)
from gsim_jax._preprocess import GsimError

#: A gate that is given as a matrix is taken whole up to this size, and else by its definition.
MAX_MATRIX_QUBITS = 5


class Template(NamedTuple):
    """A gate on the qubits 0, 1, ..., as steps whose values are formulas of the gate's angles."""

    #: The number of angles that it takes.
    parameters: int
    #: The number of its qubits. None if it acts on none, but may name any number of them.
    qubits: int | None
    steps: Steps

    def steps_for(self, angles: Sequence[Formula], qubits: Sequence[int]) -> Steps:
        """Return the steps of the gate with these angles on these qubits."""
        return [
            (
                step._replace(qubits=tuple([qubits[k] for k in step.qubits])),
                None if value is None else substituted(value, angles),
            )
            for step, value in self.steps
        ]


def real_power(steps: Steps, exponent: float, qubits: Sequence[int]) -> Steps:
    """Return the steps of a gate U on these qubits to any real power.

    A fractional power is taken on the principal branch, where the phases of U lie in (-π, π].
    """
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
        gate = as_generator(step)
        assert not isinstance(gate, EvolutionStep)
        generator = on_qubits(gate.generator, list(map(qubits.index, step.qubits)))
        angle = 1.0 if value is None else value
        matrix = scipy.linalg.expm(-1j * angle * generator.to_matrix(size)) @ matrix
    whole = unitary_step(matrix if qubits else matrix[:1, :1], qubits)
    return power([(whole, None)], exponent)
