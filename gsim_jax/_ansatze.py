"""Ready circuits: UCCSD, the amplitude encoder, and exact free-fermion ground states."""

from typing import Any, NamedTuple

import numpy as np

from gsim_jax._circuit import Circuit
from gsim_jax._preprocess import (
    MAX_DIM,
    Array,
    State,
    constructors,
    encoder_gates,
    gray_code,
    ground_state_circuit,
    hyperspherical_angles,
    padded_vector,
    uccsd_generators,
    whole_number,
)


class Preparation(NamedTuple):
    """A circuit, the state that it starts from, and its angles."""

    circuit: Circuit
    state: State
    theta: Array


class Encoder(NamedTuple):
    """Entry j of the unit `vector` is the amplitude of labels[j], which is output order[j] of
    `gs.amplitudes` and `gs.probabilities`."""

    circuit: Circuit
    state: State
    theta: Array
    vector: Array
    labels: list[str]
    order: Array


def uccsd(bits: str, layers: int = 1, *, conserve_spin: bool = False) -> Circuit:
    """A gate for each double, then each single, excitation out of a bit string.

    `conserve_spin` takes even and odd qubits as the two spins, and leaves out spin flips.
    """
    layers = whole_number(layers, "layers")
    return Circuit(uccsd_generators(constructors.bit_string(bits), conserve_spin), layers)


def encoder(vector: Any, n: int, k: int, *, max_dim: int = MAX_DIM) -> Encoder:
    """C(n, k) - 1 RBS gates that load a real vector, normalised and padded, at Hamming weight k."""
    n = whole_number(n, "n", 1)
    masks = gray_code(n, whole_number(k, "k"), max_dim)
    unit = padded_vector(vector, len(masks))
    labels = [f"{mask:0{n}b}"[::-1] for mask in masks]
    circuit = Circuit(encoder_gates(masks))
    state = constructors.bits(labels[0])
    order = np.argsort(sorted(range(len(labels)), key=labels.__getitem__))
    return Encoder(circuit, state, hyperspherical_angles(unit)[None], unit, labels, order)


def prepare_ground_state(hamiltonian: Any, *, n_qubits: int | None = None) -> Preparation:
    """The circuit that makes the ground state of free fermions on an open chain, untrained."""
    generators, bloch, theta = ground_state_circuit(hamiltonian, n_qubits)
    return Preparation(Circuit(generators, len(theta)), constructors.product(bloch), theta)
