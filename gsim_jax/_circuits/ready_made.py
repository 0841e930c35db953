"""Ready-made circuits: UCCSD, the amplitude encoder, and exact free-fermion ground states."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from gsim_jax import states
from gsim_jax._circuits.circuit import Circuit
from gsim_jax._preprocess import MAX_DIM, Array, OperatorLike, State, circuits, whole_number


class Preparation(NamedTuple):
    """A circuit, the state that it starts from, and its angles."""

    circuit: Circuit
    state: State
    theta: Array


class Encoder(NamedTuple):
    """A circuit that loads a vector into amplitudes, with its initial state and its angles.

    Entry j of the unit `vector` is the amplitude of labels[j], which is output order[j] of
    `gs.amplitudes` and `gs.probabilities`.
    """

    circuit: Circuit
    state: State
    theta: Array
    vector: Array
    labels: list[str]
    order: Array


def uccsd(bits: str, layers: int = 1, *, conserve_spin: bool = False) -> Circuit:
    """Return a circuit with a gate for each double, then each single, excitation of a bit string.

    `conserve_spin` takes even and odd qubits as the two spins, and leaves out spin flips.
    """
    layers = whole_number(layers, "layers")
    return Circuit(circuits.uccsd_generators(bits, conserve_spin), layers)


def encoder(vector: ArrayLike, n: int, k: int, *, max_dim: int = MAX_DIM) -> Encoder:
    """Return C(n, k) - 1 RBS gates that load a real vector into n qubits at Hamming weight k.

    The vector is normalised, and padded with zeros.
    """
    encoding = circuits.encode(vector, n, k, max_dim)
    state = states.bits(encoding.labels[0])
    theta = encoding.angles[None]
    circuit = Circuit(encoding.gates)
    return Encoder(circuit, state, theta, encoding.vector, encoding.labels, encoding.order)


def prepare_ground_state(hamiltonian: OperatorLike, *, n_qubits: int | None = None) -> Preparation:
    """Return the circuit and the angles that make a ground state, with no training.

    The Hamiltonian must be one of free fermions on an open chain.
    """
    generators, bloch, theta = circuits.ground_state_circuit(hamiltonian, n_qubits)
    return Preparation(Circuit(generators, len(theta)), states.product(bloch), theta)
