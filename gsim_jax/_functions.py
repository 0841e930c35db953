"""Expectation values, correlations, probabilities and amplitudes as functions of the angles."""

import itertools
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._circuit import Circuit, check_angles, check_circuit
from gsim_jax._engine.simulator import Simulator, check_options
from gsim_jax._methods import represent, represent_amplitudes, represent_probabilities
from preprocess._common import MAX_DIM, GsimError, whole_number
from preprocess._operators.operator import Operator, hermitian_part, qubit_count
from preprocess._operators.reading import hermitian, hermitian_list
from preprocess._problem import Problem
from preprocess._representation import Representation
from preprocess._states.base import State, state_list


class CircuitFunction(eqx.Module):
    """A function of `theta`. With a list of states, `batch` picks some of them by index."""

    _simulator: Simulator = eqx.field(static=True)
    _circuit: Circuit
    _many_states: bool = eqx.field(static=True)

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
            batch = jnp.asarray(batch)
            if (
                not self._many_states
                or batch.ndim != 1
                or not jnp.issubdtype(batch.dtype, jnp.integer)
            ):
                raise GsimError("batch must be a flat array of indices into a list of states.")
        noise = self._circuit.noise
        damping = noise._damping(theta.dtype) if noise is not None and noise._letters else None
        result = self._finish(self._simulator.run(theta, damping, batch), theta)
        return result if self._many_states else result[0]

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
        chances = jnp.maximum(self._chances(theta), 0)
        bits = np.array([np.frombuffer(label.encode(), np.int8) for label in self.labels]) - ord(
            "0"
        )
        shape = (whole_number(shots, "shots"),)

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
        phase = jnp.sum(
            theta.sum(0) * jnp.asarray(self._simulator.representation.shifts, theta.dtype)
        )
        return jax.lax.complex(table[:, ::2], table[:, 1::2]) * jax.lax.complex(
            jnp.cos(phase), -jnp.sin(phase)
        )

    def _chances(self, theta: Any) -> jax.Array:
        return jnp.abs(self(theta)) ** 2


def make_problem(
    circuit: Circuit, state: Any, observables: list[Operator], max_dim: int
) -> Problem:
    check_circuit(circuit)
    states = state_list(state)
    n = qubit_count([*circuit.generators, *observables], states[0].n_qubits)
    noise = "" if circuit.noise is None else circuit.noise._letters
    return Problem(
        n, list(circuit.generators), states, observables, noise, whole_number(max_dim, "max_dim", 1)
    )


def _fields(
    circuit: Circuit, state: Any, representation: Representation, diff: str, backend: str
) -> tuple[Simulator, Circuit, bool]:
    simulator = Simulator(representation, circuit.layers, diff, backend)
    return simulator, circuit, not isinstance(state, State)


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
    make_problem(circuit, state, factors, max_dim)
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
