"""An imported circuit as a dense matrix, which needs no compilation."""

import numpy as np
from qiskit.quantum_info import Operator

from gsim_jax._circuits.circuit import Circuit
from gsim_jax._circuits.parts import Rotation
from gsim_jax._circuits.sequence import Sequence, from_flat
from tests.gsim_jax import sequences


def _recipe(part):
    if isinstance(part, Sequence):
        return ["sequence", part.repeat, *map(_recipe, part.parts)]
    if isinstance(part, Circuit):
        return ["Circuit", part.generators, part.layers]
    if isinstance(part, Rotation):
        return ["rotation", part.generator, part.angle]
    return ["gate", part.name, *np.ravel(part.qubits)]


def matrix_of(imported, n, theta=()):
    """With qubit 0 as the most significant bit."""
    angles = from_flat(imported.body, imported.formulas(np.asarray(theta, float)))
    return sequences.unitary(_recipe(imported.body), angles, n)


def qiskit_matrix(circuit, theta=()):
    return Operator(circuit.assign_parameters(np.asarray(theta))).reverse_qargs().data


def assert_same_gates(imported, circuit, up_to_phase=False):
    theta = np.random.default_rng(0).uniform(0.1, 0.9, circuit.num_parameters)
    found, wanted = matrix_of(imported, circuit.num_qubits, theta), qiskit_matrix(circuit, theta)
    if up_to_phase:
        found = found * np.exp(1j * np.angle(np.vdot(found, wanted)))
    np.testing.assert_allclose(found, wanted, atol=1e-11)
