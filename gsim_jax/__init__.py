"""gsim-jax: a differentiable Lie-algebraic simulator of quantum circuits.

The names in `__all__`, and those of `gsim_jax.states`, `gsim_jax.pennylane` and `gsim_jax.qiskit`,
are the whole public interface. They load on first use, so that the command can start without JAX.
"""

# ruff: noqa: F403, F405

import gc as _gc
import importlib as _importlib
import typing as _typing

__all__ = [
    "Circuit",
    "GsimError",
    "Operator",
    "TooLargeError",
    "amplitudes",
    "channel",
    "correlations",
    "cycle",
    "depolarizing",
    "encoder",
    "entropy",
    "evolution",
    "exchange",
    "excitation",
    "expectation",
    "explain",
    "fisher_information",
    "from_qasm",
    "from_qiskit",
    "gate",
    "ground_energy",
    "lie_closure",
    "linear_loss",
    "load",
    "logistic_loss",
    "molecular_hamiltonian",
    "orbit",
    "overlap",
    "pauli",
    "pauli_channel",
    "predicted_variance",
    "prepare_ground_state",
    "probabilities",
    "rbs",
    "read_graph",
    "read_operator",
    "read_vector",
    "rotation",
    "sample_variance",
    "sampler",
    "save",
    "sequence",
    "sharded",
    "states",
    "to_pennylane",
    "to_qasm",
    "to_qiskit",
    "train",
    "train_classifier",
    "train_many",
    "uccsd",
]

if _typing.TYPE_CHECKING:
    from gsim_jax._api import *
else:

    def _load(name: str) -> object:
        """The imports make many objects and no garbage, so the collector would only slow them."""
        was_collecting = _gc.isenabled()
        _gc.disable()
        try:
            return getattr(_importlib.import_module("gsim_jax._api"), name)
        finally:
            if was_collecting:
                # This moves them to the oldest generation, and saves the passes that would.
                if not _gc.get_freeze_count():
                    _gc.freeze()
                    _gc.unfreeze()
                _gc.enable()

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'gsim_jax' has no attribute {name!r}")
        globals()[name] = _load(name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
