"""Expectation values, correlations, probabilities and amplitudes as functions of the angles."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._circuit import Circuit, check_angles, check_circuit, is_noisy
from gsim_jax._engine.simulator import Simulator, check_options
from gsim_jax._precision import Evaluator, global_phase
from gsim_jax._preprocess import (
    MAX_DIM,
    GsimError,
    Operator,
    Problem,
    Representation,
    State,
    check_entries,
    check_size,
    hermitian,
    hermitian_list,
    hermitian_part,
    qubit_count,
    represent,
    represent_amplitudes,
    represent_probabilities,
    state_list,
    whole_number,
)

#: The limits on one call of `sample`, over all states.
MAX_DRAWS = 100_000_000
MAX_DRAWN_BITS = 2_000_000_000


class CircuitFunction(eqx.Module):
    """A function of `theta`. With a list of states, `batch` picks some of them by index."""

    _evaluator: Evaluator = eqx.field(static=True)
    _circuit: Circuit
    _many_states: bool = eqx.field(static=True)

    @property
    def _simulator(self) -> Simulator:
        return self._evaluator.simulator

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of `theta`."""
        return self._circuit.shape

    @property
    def method(self) -> str:
        return self._simulator.representation.method

    @property
    def dim(self) -> int:
        """The size of the method's basis: its strings, modes, amplitudes or the like."""
        return self._simulator.representation.dim

    @property
    def backend(self) -> str:
        return self._simulator.backend

    def __call__(self, theta: Any, batch: Any = None) -> jax.Array:
        theta = check_angles(theta, self.shape)
        if batch is not None:
            batch = self._checked_batch(batch)
        noise = self._circuit.noise
        damping = noise._damping(theta.dtype) if noise is not None and noise._letters else None
        result = self._finish(self._evaluator.run(theta, damping, batch), theta)
        return result if self._many_states else result[0]

    def _checked_batch(self, batch: Any) -> jax.Array:
        """Indices count as in NumPy. A traced one cannot raise, and gives NaN if it is outside."""
        count = self._simulator.representation.output_shape[0]
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(batch))
        try:
            indices = jnp.asarray(batch) if traced else np.asarray(batch)
        except (TypeError, ValueError):
            indices = np.zeros(())
        if not self._many_states or indices.ndim != 1 or indices.dtype.kind not in "iu":
            raise GsimError("batch must be a flat array of indices into a list of states.")
        if not traced and len(indices):
            for index in (int(indices.min()), int(indices.max())):
                if not -count <= index < count:
                    raise GsimError(
                        f"batch has the index {index}, but there are {count} states; "
                        f"use 0 to {count - 1}."
                    )
        return jnp.asarray(indices)

    def _finish(self, table: jax.Array, theta: jax.Array) -> jax.Array:
        """The outputs, from a table with one row for each state."""
        return table

    def __repr__(self) -> str:
        return f"<{type(self).__name__} by {self.method}, dim {self.dim}, on {self.backend}>"


class Expectation(CircuitFunction):
    """What `expectation` returns."""

    _many_observables: bool = eqx.field(static=True)

    def _finish(self, table: jax.Array, theta: jax.Array) -> jax.Array:
        return table if self._many_observables else table[:, 0]


class Correlations(CircuitFunction):
    """What `correlations` returns."""

    _count: int = eqx.field(static=True)

    def _finish(self, table: jax.Array, theta: jax.Array) -> jax.Array:
        # The real parts fill the upper triangle, and the imaginary parts the lower one.
        square = table.reshape(-1, self._count, self._count)
        real, imaginary = jnp.triu(square), jnp.tril(square, -1)
        return jax.lax.complex(real + jnp.triu(square, 1).mT, imaginary.mT - imaginary)


class Probabilities(CircuitFunction):
    """What `probabilities` returns."""

    @property
    def labels(self) -> list[str]:
        """The bit string of each output."""
        return list(self._simulator.representation.labels)

    def sample(self, theta: Any, key: jax.Array, shots: int) -> jax.Array:
        """Measured bit strings as an integer array (shots, qubits), after any axis of states."""
        shape = (whole_number(shots, "shots"),)
        draws = shape[0] * self._simulator.representation.output_shape[0]
        labels = self.labels
        advice = "Take the shots in several calls: these would be {} "
        check_size(draws, MAX_DRAWS, advice + "bit strings", None)
        check_size(draws * len(labels[0]), MAX_DRAWN_BITS, advice + "bits", None)
        chances = jnp.maximum(self._chances(theta), 0)
        bits = np.array([np.frombuffer(label.encode(), np.int8) for label in labels]) - ord("0")

        def draw(key: jax.Array, p: jax.Array) -> jax.Array:
            return jnp.asarray(bits)[jax.random.choice(key, len(bits), shape, p=p)]

        if self._many_states:
            return jax.vmap(draw)(jax.random.split(key, len(chances)), chances)
        return draw(key, chances)

    def _chances(self, theta: Any) -> jax.Array:
        return self(theta)


class Amplitudes(Probabilities):
    """What `amplitudes` returns."""

    def _finish(self, table: jax.Array, theta: jax.Array) -> jax.Array:
        shifts = self._simulator.representation.shifts
        assert shifts is not None
        return jax.lax.complex(table[:, ::2], table[:, 1::2]) * global_phase(theta, shifts)

    def _chances(self, theta: Any) -> jax.Array:
        return jnp.abs(self(theta)) ** 2


def split_constant(loss: Any) -> tuple[Any, Any]:
    """A function and a float64 constant that add up to `loss`, if it has a large known one."""
    if not isinstance(loss, Expectation):
        return loss, 0.0
    offset = loss._simulator.representation.offset
    if offset is None or np.abs(offset).max() <= 1:
        return loss, 0.0
    offset = offset if loss._many_observables else offset[:, 0]
    varying = replace(loss, _evaluator=loss._evaluator.without_offset())
    return varying, offset if loss._many_states else offset[0]


def make_problem(
    circuit: Circuit, state: Any, observables: list[Operator], max_dim: int
) -> Problem:
    check_circuit(circuit)
    states = state_list(state)
    n = qubit_count([*circuit.generators, *observables], states[0].n_qubits)
    problem = Problem(
        n, list(circuit.generators), states, observables, "", whole_number(max_dim, "max_dim", 1)
    )
    if circuit.noise is None:
        return problem
    rates = circuit.noise.rates
    known = all(isinstance(rate, float) for rate in rates)
    return replace(problem, noise=circuit.noise._letters, noise_rates=rates if known else None)


def make_evaluator(
    circuit: Circuit, representation: Representation, diff: str, backend: str
) -> Evaluator:
    return Evaluator(representation, circuit.layers, is_noisy(circuit), diff, backend)


def _fields(
    circuit: Circuit, state: Any, representation: Representation, diff: str, backend: str
) -> tuple[Evaluator, Circuit, bool]:
    evaluator = make_evaluator(circuit, representation, diff, backend)
    return evaluator, circuit, not isinstance(state, State)


def _observables(observables: Any) -> list[Operator]:
    if not (found := hermitian_list(observables, "observable")):
        raise GsimError("The list of observables is empty; give at least one.")
    return found


def expectation(
    circuit: Circuit,
    state: State | Sequence[State],
    observable: Any,
    *,
    method: str = "auto",
    diff: str = "reversible",
    backend: str = "auto",
    max_dim: int = MAX_DIM,
) -> Expectation:
    """The exact expectation of `observable` after `circuit`, as a function of its angles.

    A list of states and a list of observables each add an output axis, states first.
    `diff="reversible"` stores nothing per layer; `"autodiff"` does, and allows `jax.jvp` and
    `jax.hessian`. `backend` is `"numba"`, the threaded CPU kernel, or `"xla"`, with no callback.
    """
    check_options(diff, backend)
    many = isinstance(observable, list | tuple)
    observables = _observables(observable) if many else [hermitian(observable, "observable")]
    representation = represent(make_problem(circuit, state, observables, max_dim), method)
    return Expectation(*_fields(circuit, state, representation, diff, backend), many)


def correlations(
    circuit: Circuit,
    state: State | Sequence[State],
    observables: Sequence[Any],
    *,
    method: str = "auto",
    diff: str = "reversible",
    backend: str = "auto",
    max_dim: int = MAX_DIM,
) -> Correlations:
    """The complex Hermitian matrix <A_i A_j> as a function of the angles."""
    check_options(diff, backend)
    factors = _observables(observables)
    max_dim = make_problem(circuit, state, factors, max_dim).max_dim
    check_size(len(factors) ** 2, max(max_dim, MAX_DIM), "The correlations would have {} entries")
    check_entries(sum(map(len, factors)) ** 2 // 2, max_dim, "The products of the observables")
    parts = {}
    for i, j in itertools.combinations_with_replacement(range(len(factors)), 2):
        product = factors[i] @ factors[j]
        parts[j, i], parts[i, j] = hermitian_part(-1j * product), hermitian_part(product)
    problem = make_problem(circuit, state, [parts[key] for key in sorted(parts)], max_dim)
    return Correlations(
        *_fields(circuit, state, represent(problem, method), diff, backend), len(factors)
    )


def probabilities(
    circuit: Circuit,
    state: State | Sequence[State],
    *,
    method: str = "auto",
    diff: str = "reversible",
    backend: str = "auto",
    max_dim: int = MAX_DIM,
) -> Probabilities:
    """The probability of each bit string with the state's Hamming weight; see `labels`."""
    check_options(diff, backend)
    representation = represent_probabilities(make_problem(circuit, state, [], max_dim), method)
    return Probabilities(*_fields(circuit, state, representation, diff, backend))


def amplitudes(
    circuit: Circuit,
    state: State | Sequence[State],
    *,
    diff: str = "reversible",
    backend: str = "auto",
    max_dim: int = MAX_DIM,
) -> Amplitudes:
    """The complex amplitude of each bit string with the state's Hamming weight; see `labels`."""
    check_options(diff, backend)
    representation = represent_amplitudes(make_problem(circuit, state, [], max_dim))
    return Amplitudes(*_fields(circuit, state, representation, diff, backend))
