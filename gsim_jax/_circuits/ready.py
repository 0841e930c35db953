"""Ready circuits: UCCSD, the amplitude encoder, and exact free-fermion ground states."""

from typing import Any, NamedTuple

from gsim_jax import states
from gsim_jax._circuits.circuit import Circuit
from gsim_jax._preprocess import (
    MAX_DIM,
    Array,
    State,
    encode,
    ground_state_circuit,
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
    return Circuit(uccsd_generators(bits, conserve_spin), layers)


def encoder(vector: Any, n: int, k: int, *, max_dim: int = MAX_DIM) -> Encoder:
    """C(n, k) - 1 RBS gates that load a real vector, normalised and padded, at Hamming weight k."""
    encoding = encode(vector, n, k, max_dim)
    state = states.bits(encoding.labels[0])
    theta = encoding.angles[None]
    circuit = Circuit(encoding.gates)
    return Encoder(circuit, state, theta, encoding.vector, encoding.labels, encoding.order)


def prepare_ground_state(hamiltonian: Any, *, n_qubits: int | None = None) -> Preparation:
    """The circuit that makes the ground state of free fermions on an open chain, untrained."""
    generators, bloch, theta = ground_state_circuit(hamiltonian, n_qubits)
    return Preparation(Circuit(generators, len(theta)), states.product(bloch), theta)
