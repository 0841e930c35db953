"""The probabilities and amplitudes of bit strings as functions of the angles."""

import itertools
import math
from collections.abc import Iterable, Sequence

import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._circuits.outline import is_noisy
from gsim_jax._circuits.sequence import AnyCircuit
from gsim_jax._engine.angles import angles_of, flattened
from gsim_jax._engine.constants import indices
from gsim_jax._engine.jax_extensions.pytrees import PyTree
from gsim_jax._engine.measurements.sampling import sample_indices
from gsim_jax._engine.precision import global_phase
from gsim_jax._engine.simulator import check_options
from gsim_jax._functions.function import CircuitFunction, make_function, make_request, qubit_list
from gsim_jax._functions.sampler import checked_shots
from gsim_jax._preprocess import (
    MAX_DIM,
    Array,
    GsimError,
    State,
    check_size,
    finite_array,
    ir,
    questions,
    select,
    tools,
)

#: Segments that run up to this many gates share one global phase, which is compiled only once.
_SHORT_SEGMENT = 4_000


class Probabilities(CircuitFunction):
    """The probabilities of bit strings, as `probabilities` returns them."""

    @property
    def labels(self) -> list[str]:
        """The bit string of each output."""
        return list(self.simulator.representation.measurement.labels)

    def sample(self, theta: PyTree, key: jax.Array, shots: int) -> jax.Array:
        """Sample bit strings, as an integer array (shots, qubits) after any axis of states."""
        labels = self.labels
        shots = checked_shots(
            shots, self.simulator.representation.measurement.states, len(labels[0])
        )
        distribution = self._distribution(theta)
        bits = np.array([np.frombuffer(label.encode(), np.int8) for label in labels]) - ord("0")

        def sample_state(key: jax.Array, p: jax.Array) -> jax.Array:
            return jnp.asarray(bits)[sample_indices(key, p, shots)]

        if self.many_states:
            return jax.vmap(sample_state)(jax.random.split(key, len(distribution)), distribution)
        return sample_state(key, distribution)

    def _distribution(self, theta: PyTree) -> jax.Array:
        """Return the probability of each label, to sample from."""
        return self(theta)


class Outcomes(Probabilities):
    """The probabilities of chosen outcomes, which need not add up to 1."""

    def _distribution(self, theta: PyTree) -> jax.Array:
        raise GsimError(
            "Chosen outcomes are not a whole distribution to sample from; use gs.sampler."
        )


class Amplitudes(Probabilities):
    """The complex amplitudes of bit strings, as `amplitudes` returns them."""

    def _finish(self, table: jax.Array, angles: tuple[jax.Array, ...]) -> jax.Array:
        """Join the table's alternating real and imaginary parts, and apply the global phase.

        That phase comes from the multiple of the identity in each generator.
        """
        gates = self.simulator.representation.gates
        assert gates.identity_parts is not None
        flat = flattened(angles, np.ones(1))
        result = jax.lax.complex(table[:, ::2], table[:, 1::2])
        listed, shifts = [], []
        for segment, counts in ir.segments(gates.schedule.steps):
            own = gates.identity_parts[segment.generators]
            if not own.any():
                continue
            if math.prod(counts) * len(own) <= _SHORT_SEGMENT:
                listed.append(ir.angle_indices(segment, counts).ravel())
                shifts.append(np.tile(own, math.prod(counts)))
            else:
                result *= global_phase(angles_of(segment, counts, flat).reshape(-1, len(own)), own)
        if listed:
            together = flat[indices(np.concatenate(listed))]
            result *= global_phase(together[None], np.concatenate(shifts))
        return result

    def _distribution(self, theta: PyTree) -> jax.Array:
        return jnp.abs(self(theta)) ** 2


def probabilities(
    circuit: AnyCircuit,
    state: State | Sequence[State],
    qubits: Iterable[int] | None = None,
    outcomes: Iterable[str | Iterable[int]] | None = None,
    *,
    method: str = "auto",
    diff: str = "reversible",
    backend: str = "auto",
    max_dim: int = MAX_DIM,
) -> Probabilities:
    """Return the probability of each bit string in `labels`, as a function of the angles.

    With `qubits`, it is the marginal on them, in that order. With `outcomes`, only those bit
    strings are listed. With neither, it lists those of the state's Hamming weight if the circuit
    keeps it, and otherwise all.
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


def _outcome_rows(outcomes: Iterable[str | Iterable[int]], length: int, max_dim: int) -> Array:
    """Check bit strings of this length, and return their bits as (outcomes, length)."""
    if isinstance(outcomes, str) or not np.iterable(outcomes):
        raise GsimError('outcomes must be a list of bit strings, such as ["01", "11"].')
    if isinstance(outcomes, jax.Array):
        outcomes = finite_array(outcomes, "outcomes")
    labels = list(map(tools.bit_string, itertools.islice(outcomes, max_dim + 1)))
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
    """Return the complex amplitude of each bit string in `labels`, as a function of the angles.

    The labels are as for `probabilities`.
    """
    check_options(diff, backend)
    request = make_request(circuit, state, questions.FinalAmplitudes(), max_dim)
    if is_noisy(circuit):
        raise GsimError("Amplitudes cannot carry noise; use gs.probabilities on a noisy circuit.")
    choice = select(request, method)
    return make_function(Amplitudes, circuit, state, choice, diff, backend)
