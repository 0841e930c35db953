"""Where each name of `gsim_jax.__all__` comes from. Each is imported on its first use."""

# ruff: noqa: F401

from gsim_jax._preprocess import tools

if tools.cannot_defer(globals()):
    import gsim_jax.states as states
    from gsim_jax._circuits.circuit import Circuit
    from gsim_jax._circuits.noise import channel, depolarizing, pauli_channel
    from gsim_jax._circuits.parts import evolution, gate, rotation
    from gsim_jax._circuits.ready_made import encoder, prepare_ground_state, uccsd
    from gsim_jax._circuits.sequence import sequence
    from gsim_jax._functions.correlations import correlations
    from gsim_jax._functions.entropy import entropy
    from gsim_jax._functions.expectation import expectation
    from gsim_jax._functions.explain import explain
    from gsim_jax._functions.fisher import fisher_information
    from gsim_jax._functions.overlap import overlap
    from gsim_jax._functions.probabilities import amplitudes, probabilities
    from gsim_jax._functions.sampler import sampler
    from gsim_jax._interop.export import to_pennylane, to_qasm, to_qiskit
    from gsim_jax._interop.qiskit.importing import from_qasm, from_qiskit
    from gsim_jax._preprocess import (
        GsimError,
        Operator,
        TooLargeError,
        cycle,
        exchange,
        excitation,
        ground_energy,
        lie_closure,
        molecular_hamiltonian,
        orbit,
        pauli,
        predicted_variance,
        rbs,
        read_graph,
        read_operator,
        read_vector,
    )
    from gsim_jax._storage.saving import load, save
    from gsim_jax._training.classifier import linear_loss, logistic_loss, train_classifier
    from gsim_jax._training.sharding import sharded
    from gsim_jax._training.train import train, train_many
    from gsim_jax._training.variance import sample_variance
