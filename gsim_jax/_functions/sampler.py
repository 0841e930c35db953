"""Exact samples of the measured qubits, as a function of the angles and a key."""

from collections.abc import Sequence

import jax

from gsim_jax._circuits.sequence import AnyCircuit
from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._engine.simulator import check_options
from gsim_jax._functions.function import Batch, CircuitFunction, make_function, make_request
from gsim_jax._preprocess import (
    MAX_DIM,
    GsimError,
    State,
    check_size,
    questions,
    select,
    state_list,
    whole_number,
)

#: The limits on one call, over all states.
MAX_SAMPLES = 100_000_000
MAX_SAMPLED_BITS = 2_000_000_000


class Sampler(CircuitFunction):
    """Exact samples of all qubits, as `sampler` returns them."""

    def __call__(  # type: ignore[override]
        self, theta: PyTree, key: jax.Array, shots: int, batch: Batch | None = None
    ) -> jax.Array:
        angles, rates, indices = self._arguments(theta, batch)
        measurement = self.simulator.representation.measurement
        states = measurement.states if indices is None else len(indices)
        shots = checked_shots(shots, states, measurement.outputs)
        bits = self.simulator.sample(angles, rates, indices, _checked_key(key), shots)
        return bits if self.many_states else bits[0]


def sampler(
    circuit: AnyCircuit,
    state: State | Sequence[State],
    *,
    method: str = "auto",
    diff: str = "reversible",
    backend: str = "auto",
    max_dim: int = MAX_DIM,
) -> Sampler:
    """Return a function `f(theta, key, shots)` that samples exactly, as integers (shots, qubits).

    Under `jax.jit`, `shots` must be static.
    """
    check_options(diff, backend)
    states = state_list(state)
    request = make_request(circuit, states, questions.samples_on(states[0].n_qubits), max_dim)
    choice = select(request, method)
    return make_function(Sampler, circuit, state, choice, diff, backend)


def checked_shots(shots: int, states: int, qubits: int) -> int:
    """Return `shots` as an int, or raise if it is traced or the samples would be too many."""
    if isinstance(shots, jax.core.Tracer):
        raise GsimError("shots sets the shape of the result; pass it to jax.jit as static.")
    shots = whole_number(shots, "shots")
    advice = "Take the shots in several calls: these would be {} "
    check_size(shots * states, MAX_SAMPLES, advice + "bit strings", None)
    check_size(shots * states * qubits, MAX_SAMPLED_BITS, advice + "bits", None)
    return shots


def _checked_key(key: jax.Array) -> jax.Array:
    """Check that this is one random key, typed or raw, and return it as a typed key."""
    try:
        is_typed = jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key)
        typed = key if is_typed else jax.random.wrap_key_data(key)
    except (AttributeError, TypeError):
        typed = None
    if typed is None or typed.shape:
        raise GsimError("key must be one random key, such as jax.random.key(0).")
    return typed
