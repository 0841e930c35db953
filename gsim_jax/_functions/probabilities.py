"""The probabilities and amplitudes of bit strings as functions of the angles."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._circuits.outline import is_noisy
from gsim_jax._circuits.sequence import AnyCircuit
from gsim_jax._engine.angles import angles_of, flattened
from gsim_jax._engine.precision import global_phase
from gsim_jax._engine.simulator import check_options
from gsim_jax._functions.function import CircuitFunction, make_function, make_request, qubit_list
from gsim_jax._functions.sampler import checked_shots
from gsim_jax._preprocess import (
    MAX_DIM,
    GsimError,
    State,
    bit_string,
    check_size,
    finite_array,
    questions,
    segments,
    select,
)


class Probabilities(CircuitFunction):
    """What `probabilities` returns."""

    @property
    def labels(self) -> list[str]:
        """The bit string of each output."""
        return list(self.simulator.representation.measurement.labels)

    def sample(self, theta: Any, key: jax.Array, shots: int) -> jax.Array:
        """Measured bit strings as an integer array (shots, qubits), after any axis of states."""
        labels = self.labels
        shots = checked_shots(
            shots, self.simulator.representation.measurement.states, len(labels[0])
        )
        chances = jnp.maximum(self._chances(theta), 0)
        bits = np.array([np.frombuffer(label.encode(), np.int8) for label in labels]) - ord("0")

        def draw(key: jax.Array, p: jax.Array) -> jax.Array:
            return jnp.asarray(bits)[jax.random.choice(key, len(bits), (shots,), p=p)]

        if self.many_states:
            return jax.vmap(draw)(jax.random.split(key, len(chances)), chances)
        return draw(key, chances)

    def _chances(self, theta: Any) -> jax.Array:
        return self(theta)


class Outcomes(Probabilities):
    """What `probabilities` returns for a list of outcomes."""

    def _chances(self, theta: Any) -> jax.Array:
        raise GsimError("Chosen outcomes are no whole distribution to draw from; use gs.sampler.")


class Amplitudes(Probabilities):
    """What `amplitudes` returns."""

    def _finish(self, table: jax.Array, theta: Any) -> jax.Array:
        """Real and imaginary parts alternate, and lack the phase of the generators' constants."""
        gates = self.simulator.representation.gates
        assert gates.identity_parts is not None
        flat = flattened(gates.schedule, theta)
        result = jax.lax.complex(table[:, ::2], table[:, 1::2])
        for segment, counts in segments(gates.schedule.steps):
            angles = angles_of(segment, counts, flat).reshape(-1, len(segment.generators))
            result *= global_phase(angles, gates.identity_parts[segment.generators])
        return result

    def _chances(self, theta: Any) -> jax.Array:
        return jnp.abs(self(theta)) ** 2


def probabilities(
    circuit: AnyCircuit,
    state: State | Sequence[State],
    qubits: Iterable[int] | None = None,
    outcomes: Iterable[Any] | None = None,
    *,
    method: str = "auto",
    diff: str = "reversible",
    backend: str = "auto",
    max_dim: int = MAX_DIM,
) -> Probabilities:
    """The probability of each bit string in `labels`.

    With `qubits`, the marginal on them, in that order. With `outcomes`, only those bit strings.
    With neither, those of the state's Hamming weight if the circuit keeps it, and otherwise all.
    """
    check_options(diff, backend)
    request = make_request(circuit, state, questions.SectorProbabilities(), max_dim)
    if qubits is not None or outcomes is not None:
        chosen = list(range(request.n)) if qubits is None else qubit_list(qubits, request.n)
        rows = None if outcomes is None else _outcome_rows(outcomes, len(chosen), request.max_dim)
        request = request._replace(question=questions.outcomes_on(chosen, rows, request.max_dim))
    choice = select(request, method)
    kind = Probabilities if outcomes is None else Outcomes
    return make_function(kind, circuit, state, choice, diff, backend)


def _outcome_rows(outcomes: Any, length: int, max_dim: int) -> np.ndarray:
    if isinstance(outcomes, str) or not np.iterable(outcomes):
        raise GsimError('outcomes must be a list of bit strings, such as ["01", "11"].')
    if isinstance(outcomes, jax.Array):
        outcomes = finite_array(outcomes, "outcomes")
    labels = list(map(bit_string, itertools.islice(outcomes, max_dim + 1)))
    check_size(len(labels), max_dim, "There are at least {} outcomes")
    if not labels:
        raise GsimError("The list of outcomes is empty; give at least one.")
    for label in labels:
        if len(label) != length:
            raise GsimError(
                f'The outcome "{label[:80]}" has {len(label)} bits, but {length} qubits are '
                "measured. Give one bit for each, or choose them with qubits=."
            )
    return np.frombuffer("".join(labels).encode(), np.uint8).reshape(-1, length) - ord("0")


def amplitudes(
    circuit: AnyCircuit,
    state: State | Sequence[State],
    *,
    method: str = "auto",
    diff: str = "reversible",
    backend: str = "auto",
    max_dim: int = MAX_DIM,
) -> Amplitudes:
    """The complex amplitude of each bit string in `labels`, which are as for `probabilities`."""
    check_options(diff, backend)
    request = make_request(circuit, state, questions.FinalAmplitudes(), max_dim)
    if is_noisy(circuit):
        raise GsimError("Amplitudes cannot carry noise; use gs.probabilities on a noisy circuit.")
    choice = select(request, method)
    return make_function(Amplitudes, circuit, state, choice, diff, backend)
