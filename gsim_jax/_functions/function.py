"""What all functions of the angles share: how one is made, and how it is called."""

from dataclasses import replace
from typing import Any, ClassVar, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from gsim_jax._circuits.circuit import Circuit, check_angles, check_circuit, is_noisy
from gsim_jax._engine.precision import Evaluator
from gsim_jax._engine.simulator import Simulator
from gsim_jax._preprocess import (
    GsimError,
    Operator,
    Problem,
    Representation,
    State,
    hermitian_list,
    qubit_count,
    starting_angles,
    state_list,
    whole_number,
)


class CircuitFunction(eqx.Module):
    """A function of `theta`. With a list of states, `batch` picks some of them by index."""

    evaluator: Evaluator = eqx.field(static=True)
    circuit: Circuit
    many_states: bool = eqx.field(static=True)
    #: Whether a single output is something to minimise.
    _is_loss: ClassVar[bool] = False

    @property
    def simulator(self) -> Simulator:
        return self.evaluator.simulator

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of `theta`."""
        return self.circuit.shape

    @property
    def method(self) -> str:
        return self.simulator.representation.method

    @property
    def dim(self) -> int:
        """The size of the method's basis: its strings, modes, amplitudes or the like."""
        return self.simulator.representation.dim

    @property
    def backend(self) -> str:
        return self.simulator.backend

    def initial_parameters(self, key: jax.Array) -> jax.Array:
        """Random angles from which training converges quickly.

        They lie near the swap point for free fermions, and near zero for excitations.
        """
        layers, _ = self.shape
        representation = self.simulator.representation
        start = starting_angles(self.circuit.generators, layers, representation, self._is_loss)
        noise = jax.random.normal(key, self.shape)
        centre, last, spread = (jnp.asarray(row[None], noise.dtype) for row in start)
        is_last = jnp.arange(layers)[:, None] == layers - 1
        return jnp.where(is_last, last, centre) + spread * noise

    def __call__(self, theta: Any, batch: Any = None) -> jax.Array:
        theta = check_angles(theta, self.shape)
        if batch is not None:
            batch = self._checked_batch(batch)
        noise = self.circuit.noise
        damping = noise.damping(theta.dtype) if noise is not None and noise.letters else None
        result = self._finish(self.evaluator.run(theta, damping, batch), theta)
        return result if self.many_states else result[0]

    def _checked_batch(self, batch: Any) -> jax.Array:
        """Indices count as in NumPy. A traced one cannot raise, and gives NaN if it is outside."""
        count = self.simulator.representation.output_shape[0]
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(batch))
        try:
            indices = jnp.asarray(batch) if traced else np.asarray(batch)
        except (TypeError, ValueError):
            indices = np.zeros(())
        if not self.many_states or indices.ndim != 1 or indices.dtype.kind not in "iu":
            raise GsimError("batch must be a flat array of indices into a list of states.")
        if not traced and len(indices):
            _check_index(int(indices.min()), count)
            _check_index(int(indices.max()), count)
        return jnp.asarray(indices)

    def _finish(self, table: jax.Array, theta: jax.Array) -> jax.Array:
        """The outputs, from a table with one row for each state."""
        return table

    def __repr__(self) -> str:
        return f"<{type(self).__name__} by {self.method}, dim {self.dim}, on {self.backend}>"


Function = TypeVar("Function", bound=CircuitFunction)


def make_problem(
    circuit: Circuit, state: Any, observables: list[Operator], max_dim: int
) -> Problem:
    """The checked arguments, in the form from which a method is chosen."""
    check_circuit(circuit)
    states = state_list(state)
    n = qubit_count([*circuit.generators, *observables], states[0].n_qubits)
    max_dim = whole_number(max_dim, "max_dim", 1)
    problem = Problem(n, list(circuit.generators), states, observables, max_dim=max_dim)
    if circuit.noise is None:
        return problem
    rates = circuit.noise.rates
    known = all(isinstance(rate, float) for rate in rates)
    return replace(problem, noise=circuit.noise.letters, noise_rates=rates if known else None)


def make_function(
    kind: type[Function],
    circuit: Circuit,
    state: Any,
    representation: Representation,
    diff: str,
    backend: str,
    **fields: Any,
) -> Function:
    """A function of this kind that runs the representation. `fields` are the kind's own."""
    evaluator = make_evaluator(circuit, representation, diff, backend)
    return kind(evaluator, circuit, many_states=not isinstance(state, State), **fields)


def make_evaluator(
    circuit: Circuit, representation: Representation, diff: str, backend: str
) -> Evaluator:
    return Evaluator(representation, circuit.layers, is_noisy(circuit), diff, backend)


def observable_list(observables: Any) -> list[Operator]:
    """At least one Hermitian operator."""
    operators = hermitian_list(observables, "observable")
    if not operators:
        raise GsimError("The list of observables is empty; give at least one.")
    return operators


def _check_index(index: int, count: int) -> None:
    if not -count <= index < count:
        raise GsimError(
            f"batch has the index {index}, but there are {count} states; use 0 to {count - 1}."
        )
