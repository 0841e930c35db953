"""Where each name of `gsim_jax.__all__` comes from."""

# ruff: noqa: F401

import gsim_jax.states as states
from gsim_jax._ansatze import encoder, prepare_ground_state, uccsd
from gsim_jax._circuit import Circuit, depolarizing, pauli_channel
from gsim_jax._classifier import linear_loss, logistic_loss, train_classifier
from gsim_jax._export import to_pennylane, to_qasm, to_qiskit
from gsim_jax._functions import amplitudes, correlations, expectation, probabilities
from gsim_jax._sharding import sharded
from gsim_jax._storage import load, save
from gsim_jax._train import train, train_many
from gsim_jax._variance import sample_variance
from preprocess._algebra.closure import lie_closure
from preprocess._algebra.variance import predicted_variance
from preprocess._common import GsimError, TooLargeError
from preprocess._datafiles import read_graph, read_vector
from preprocess._models.chemistry import molecular_hamiltonian
from preprocess._models.ground import ground_energy
from preprocess._operators.build import cycle, exchange, excitation, orbit, rbs
from preprocess._operators.operator import Operator
from preprocess._operators.reading import pauli, read_operator
