"""The probabilities and amplitudes of bit strings as functions of the angles."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._circuits.sequence import AnyCircuit
from gsim_jax._engine.angles import angles_of, flattened
from gsim_jax._engine.precision import global_phase
from gsim_jax._engine.simulator import check_options
from gsim_jax._functions.function import CircuitFunction, make_function, make_request
from gsim_jax._preprocess import (
    MAX_DIM,
    State,
    check_size,
    represent_amplitudes,
    represent_probabilities,
    stretches,
    whole_number,
)

#: The limits on one call of `sample`, over all states.
MAX_DRAWS = 100_000_000
MAX_DRAWN_BITS = 2_000_000_000


class Probabilities(CircuitFunction):
    """What `probabilities` returns."""

    @property
    def labels(self) -> list[str]:
        """The bit string of each output."""
        return list(self.simulator.representation.labels)

    def sample(self, theta: Any, key: jax.Array, shots: int) -> jax.Array:
        """Measured bit strings as an integer array (shots, qubits), after any axis of states."""
        shots = whole_number(shots, "shots")
        draws = shots * self.simulator.representation.output_shape[0]
        labels = self.labels
        advice = "Take the shots in several calls: these would be {} "
        check_size(draws, MAX_DRAWS, advice + "bit strings", None)
        check_size(draws * len(labels[0]), MAX_DRAWN_BITS, advice + "bits", None)
        chances = jnp.maximum(self._chances(theta), 0)
        bits = np.array([np.frombuffer(label.encode(), np.int8) for label in labels]) - ord("0")

        def draw(key: jax.Array, p: jax.Array) -> jax.Array:
            return jnp.asarray(bits)[jax.random.choice(key, len(bits), (shots,), p=p)]

        if self.many_states:
            return jax.vmap(draw)(jax.random.split(key, len(chances)), chances)
        return draw(key, chances)

    def _chances(self, theta: Any) -> jax.Array:
        return self(theta)


class Amplitudes(Probabilities):
    """What `amplitudes` returns."""

    def _finish(self, table: jax.Array, theta: Any) -> jax.Array:
        """Real and imaginary parts alternate, and lack the phase of the generators' constants."""
        representation = self.simulator.representation
        assert representation.shifts is not None
        flat = flattened(representation.course, theta)
        result = jax.lax.complex(table[:, ::2], table[:, 1::2])
        for stretch, counts in stretches(representation.course.steps):
            angles = angles_of(stretch, counts, flat).reshape(-1, len(stretch.generators))
            result *= global_phase(angles, representation.shifts[stretch.generators])
        return result

    def _chances(self, theta: Any) -> jax.Array:
        return jnp.abs(self(theta)) ** 2


def probabilities(
    circuit: AnyCircuit,
    state: State | Sequence[State],
    *,
    method: str = "auto",
    diff: str = "reversible",
    backend: str = "auto",
    max_dim: int = MAX_DIM,
) -> Probabilities:
    """The probability of each bit string with the state's Hamming weight; see `labels`."""
    check_options(diff, backend)
    request = make_request(circuit, state, [], max_dim)
    representation = represent_probabilities(request, method)
    return make_function(Probabilities, circuit, state, representation, diff, backend)


def amplitudes(
    circuit: AnyCircuit,
    state: State | Sequence[State],
    *,
    diff: str = "reversible",
    backend: str = "auto",
    max_dim: int = MAX_DIM,
) -> Amplitudes:
    """The complex amplitude of each bit string with the state's Hamming weight; see `labels`."""
    check_options(diff, backend)
    request = make_request(circuit, state, [], max_dim)
    representation = represent_amplitudes(request)
    return make_function(Amplitudes, circuit, state, representation, diff, backend)
